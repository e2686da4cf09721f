//! The UTXO changes of the highest chain blocks, which are kept apart from the stored set.
//!
//! Nearly every new block reorganises the top of the chain. Here that swaps a few pointers, where in the
//! store it would rewrite thousands of rows. Nothing is lost in a kill, since each block records what it accepted.

use std::sync::Arc;

use ghostloom_types::{Outpoint, UtxoEntry};

use super::{UtxoDiff, recorded_diff};
use crate::graph::{Node, chain};
use crate::store::tables::LayerCount;
use crate::store::{Result, View};

/// Few reorganisations go deeper, and a look-up of an old entry has to miss in each.
pub(crate) const MAX_LAYERS: usize = 6;

/// One diff for each chain block, lowest first.
#[derive(Debug, Clone, Default)]
pub(crate) struct Layers(Vec<Arc<UtxoDiff>>);

impl Layers {
    /// Those that lay between the stored set and this sink at the last commit.
    pub(crate) fn load(view: &impl View, sink: &Arc<Node>) -> Result<Self> {
        let count = view.get::<LayerCount>(&())?.unwrap_or(0);
        let blocks = chain::above(view, sink, sink.height.saturating_sub(count))?;
        blocks.iter().map(|block| recorded_diff(view, block).map(Arc::new)).collect::<Result<_>>().map(Self)
    }

    pub(crate) fn diffs(&self) -> &[Arc<UtxoDiff>] {
        &self.0
    }

    /// What the top holds at an outpoint, if any layer has changed it.
    pub(crate) fn get(&self, outpoint: &Outpoint) -> Option<Option<&UtxoEntry>> {
        self.0.iter().rev().find_map(|diff| diff.get(outpoint))
    }

    pub(crate) fn push(&mut self, diff: Arc<UtxoDiff>) {
        self.0.push(diff);
    }

    /// Takes off the highest. False if there is none.
    pub(crate) fn pop(&mut self) -> bool {
        self.0.pop().is_some()
    }

    /// Folds all but the highest `keep` into the diff that ends where the layers start.
    pub(crate) fn settle(&mut self, keep: usize, below: &mut UtxoDiff) {
        self.0.drain(..self.0.len().saturating_sub(keep)).for_each(|diff| below.apply(&diff));
    }

    /// All of them as one.
    pub(crate) fn flatten(&self) -> UtxoDiff {
        let mut all = UtxoDiff::default();
        self.0.iter().for_each(|diff| all.apply(diff));
        all
    }

    pub(crate) fn net_amount(&self) -> i128 {
        self.0.iter().map(|diff| diff.net_amount()).sum()
    }

    /// The layers of each side above the highest that they share, if they share one. Only blocks with the
    /// same mergeset share a diff, so both sides have the same set there.
    pub(crate) fn above_common<'a>(&'a self, other: &'a Self) -> Option<[&'a [Arc<UtxoDiff>]; 2]> {
        self.0.iter().enumerate().rev().find_map(|(at, diff)| {
            let other_at = other.0.iter().position(|theirs| Arc::ptr_eq(diff, theirs))?;
            Some([self.0.get(at..)?.get(1..)?, other.0.get(other_at..)?.get(1..)?])
        })
    }
}

//! The UTXO changes of the highest chain blocks, which are kept apart from the stored set.
//!
//! Nearly every new block reorganises the top of the chain. Here that swaps a few pointers, where in the
//! store it would rewrite thousands of rows. Nothing is lost in a kill, since each block records what it accepted.
//!
//! The lowest layer goes into the store in slices, so that no block waits for all of it. A slice is a range of the
//! first byte of transaction ids. What is left of the layer stays as a smaller one.

use std::sync::Arc;

use ghostloom_types::{Outpoint, UtxoEntry};
use itertools::Itertools;

use super::{UtxoDiff, recorded_diff};
use crate::graph::{Node, chain};
use crate::store::tables::{LayerCount, LayerMark};
use crate::store::{Draft, Result, View};

/// Few reorganisations go deeper, and a look-up of an old entry has to miss in each.
pub(crate) const MAX_LAYERS: usize = 6;

/// How many more a commit may leave, to be settled once its blocks are announced.
pub(crate) const SPARE_LAYERS: usize = 4;

/// About how many changes a slice has. Writing them takes a few milliseconds.
const SLICE_CHANGES: usize = 1024;

/// How many values a [`lead`] can have.
const LEADS: u16 = 256;

#[derive(Debug, Clone, Default)]
pub(crate) struct Layers {
    /// One for each chain block, lowest first.
    diffs: Vec<Arc<UtxoDiff>>,
    /// The lowest has lost its changes whose [`lead`] is below this.
    mark: u16,
}

impl Layers {
    /// Those that lay between the stored set and this sink at the last commit.
    pub(crate) fn load(view: &impl View, sink: &Arc<Node>) -> Result<Self> {
        let (count, mark) = (view.get::<LayerCount>(&())?.unwrap_or(0), view.get::<LayerMark>(&())?.unwrap_or(0));
        let blocks = chain::above(view, sink, sink.height.saturating_sub(count))?;
        let mut diffs: Vec<_> = blocks.iter().map(|block| recorded_diff(view, block).map(Arc::new)).try_collect()?;
        if let Some(lowest) = diffs.first_mut().filter(|_| mark > 0) {
            *lowest = Arc::new(lowest.part(|outpoint| lead(outpoint) >= mark));
        }
        Ok(Self { diffs, mark })
    }

    /// Writes what [`Layers::load`] needs.
    pub(crate) fn store(&self, draft: &mut Draft) {
        draft.put::<LayerCount>(&(), &(self.diffs.len() as u64));
        draft.put::<LayerMark>(&(), &self.mark);
    }

    pub(crate) fn diffs(&self) -> &[Arc<UtxoDiff>] {
        &self.diffs
    }

    /// What the top holds at an outpoint, if any layer has changed it.
    pub(crate) fn get(&self, outpoint: &Outpoint) -> Option<Option<&UtxoEntry>> {
        self.diffs.iter().rev().find_map(|diff| diff.get(outpoint))
    }

    pub(crate) fn push(&mut self, diff: Arc<UtxoDiff>) {
        self.diffs.push(diff);
    }

    /// Takes off the highest. False if there is no whole one: its block then has to be undone in `below`.
    pub(crate) fn pop(&mut self, below: &mut UtxoDiff) -> bool {
        if self.diffs.len() == 1 && self.mark > 0 {
            self.settle(0, below);
        }
        self.diffs.pop().is_some()
    }

    /// Folds all but the highest `keep` into the diff that ends where the layers start.
    pub(crate) fn settle(&mut self, keep: usize, below: &mut UtxoDiff) {
        for diff in self.diffs.drain(..self.diffs.len().saturating_sub(keep)) {
            below.apply(&diff);
            self.mark = 0;
        }
    }

    /// Folds only one slice of those: as many whole layers as fit, or else a part of the lowest.
    pub(crate) fn settle_slice(&mut self, keep: usize, below: &mut UtxoDiff) {
        let mut room = Some(SLICE_CHANGES);
        let fit = |diff: &&Arc<UtxoDiff>| {
            room = room.and_then(|room| room.checked_sub(diff.len()));
            room.is_some()
        };
        let (whole, has_spare) = (self.diffs.iter().take_while(fit).count(), self.diffs.len() > keep);
        let Some(lowest) = self.diffs.first_mut().filter(|_| whole == 0 && has_spare) else {
            return self.settle(self.diffs.len().saturating_sub(whole).max(keep), below);
        };
        let slices = lowest.len().div_ceil(SLICE_CHANGES).try_into().unwrap_or(LEADS);
        let mark = self.mark.saturating_add(LEADS.saturating_sub(self.mark).div_ceil(slices));
        if mark >= LEADS {
            return self.settle(self.diffs.len().saturating_sub(1), below);
        }
        below.apply(&lowest.part(|outpoint| lead(outpoint) < mark));
        (*lowest, self.mark) = (Arc::new(lowest.part(|outpoint| lead(outpoint) >= mark)), mark);
    }

    /// All of them as one.
    pub(crate) fn flatten(&self) -> UtxoDiff {
        let mut all = UtxoDiff::default();
        self.diffs.iter().for_each(|diff| all.apply(diff));
        all
    }

    pub(crate) fn net_amount(&self) -> i128 {
        self.diffs.iter().map(|diff| diff.net_amount()).sum()
    }

    /// The layers of each side above the highest that they share, if they share one. Only blocks with the
    /// same mergeset share a diff, so both sides have the same set there.
    pub(crate) fn above_common<'a>(&'a self, other: &'a Self) -> Option<[&'a [Arc<UtxoDiff>]; 2]> {
        self.diffs.iter().enumerate().rev().find_map(|(at, diff)| {
            let other_at = other.diffs.iter().position(|theirs| Arc::ptr_eq(diff, theirs))?;
            Some([self.diffs.get(at..)?.get(1..)?, other.diffs.get(other_at..)?.get(1..)?])
        })
    }
}

fn lead(outpoint: &Outpoint) -> u16 {
    outpoint.transaction_id.as_bytes()[0].into()
}

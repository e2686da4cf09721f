//! What the checks of the built-in indexes share. Each works out from the DAG which rows there must be.

use std::hash::{BuildHasher, Hash as Hashable};

use foldhash::quality::FixedState;
use ghostloom_dag::Snapshot;
use ghostloom_types::Hash;

use crate::indexer::{Result, failed};

const BLOCKS_PER_PAGE: u64 = 1024;

/// A checksum of a collection, whatever its order. It is for finding damage, and would not stop a forger.
#[derive(Default, PartialEq, Eq)]
pub(crate) struct Tally(u128);

impl Tally {
    /// Counts an item so many times.
    pub(crate) fn add(&mut self, item: impl Hashable, times: u64) {
        self.0 = self.0.wrapping_add(u128::from(FixedState::default().hash_one(item)) * u128::from(times));
    }
}

/// Visits the chain blocks above the retention root, lowest first.
pub(crate) fn for_each_chain_block(dag: &Snapshot, mut visit: impl FnMut(&Hash) -> Result) -> Result {
    let mut reached = dag.state().retention_root.hash;
    while reached != dag.state().sink.hash {
        for block in dag.chain_path(&reached, BLOCKS_PER_PAGE)?.added {
            visit(&block)?;
            reached = block;
        }
    }
    Ok(())
}

pub(crate) fn ensure(matches: bool, index: &str, what: impl std::fmt::Display) -> Result {
    matches.then_some(()).ok_or_else(|| failed(format_args!("{index} does not match the DAG in {what}")))
}

//! What recent mergesets accepted, so that it is worked out once.
//!
//! A miner builds on the tips that it sees, and we have often seen the same: its block then accepts exactly what
//! one of our virtual blocks did. And where the sink goes back and forth between rivals, their diffs are at hand.

use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::Arc;

use super::accept::Accepted;
use crate::graph::{Merged, Node};
use crate::load::{Lookups, counted};

/// A few seconds of blocks.
const MAX_MERGESETS: usize = 48;

pub(crate) struct Recent {
    /// The mergeset starts with the selected parent, which fixes the UTXO set and the chain that scripts see.
    /// With the DAA score, it fixes the outcome.
    oldest_first: VecDeque<(Vec<Merged>, u64, Arc<Accepted>)>,
    max_bytes: usize,
    pub(crate) lookups: Cell<Lookups>,
}

impl Recent {
    pub(crate) fn new(max_bytes: usize) -> Self {
        Self { oldest_first: VecDeque::new(), max_bytes, lookups: Cell::default() }
    }

    pub(crate) fn get(&self, block: &Node) -> Option<Arc<Accepted>> {
        let mut known = self.oldest_first.iter().rev();
        let found = known.find(|(mergeset, daa_score, _)| *daa_score == block.daa_score && *mergeset == block.mergeset);
        counted(&self.lookups, found.map(|(.., accepted)| Arc::clone(accepted)))
    }

    pub(crate) fn insert(&mut self, block: &Node, accepted: Arc<Accepted>) {
        self.oldest_first.retain(|(.., known)| !Arc::ptr_eq(known, &accepted));
        self.oldest_first.push_back((block.mergeset.clone(), block.daa_score, accepted));
        while self.oldest_first.len() > MAX_MERGESETS || self.memory_bytes() > self.max_bytes {
            self.oldest_first.pop_front();
        }
    }

    fn memory_bytes(&self) -> usize {
        self.oldest_first.iter().map(|(.., accepted)| accepted.memory_bytes).sum()
    }
}

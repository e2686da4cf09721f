//! Work for the next virtual blocks, done while the writer is idle.
//!
//! An output's element in the UTXO commitment holds the DAA score of the block that accepts it. So each new virtual
//! block has to multiply in all outputs of its mergeset anew, which is half of its cost. But the score rises by one
//! with each block, and the mergeset keeps most of its bodies: what they will need is known before the block comes.

use std::cell::Cell;
use std::collections::VecDeque;

use ghostloom_types::MuHash;

use super::MergedBlock;
use super::multiset::{creation, payments};
use crate::graph::BlockId;
use crate::load::{Lookups, counted};
use crate::store::{Draft, View};

/// So many blocks may come in a burst, with no idle time between them.
const SCORES_AHEAD: u64 = 4;

/// Fewer are quickly done when they are needed.
const MIN_PAYMENTS: usize = 16;

/// Several mergesets of the usual width.
const MAX_WANTED: usize = 64;

/// Those of a few seconds, since a chain block has the score of some earlier virtual block.
const MAX_MADE: usize = 256;

/// Each takes under a millisecond if its block is full.
const PRODUCTS_PER_SLICE: usize = 3;

#[derive(Default)]
pub(crate) struct Foresight {
    /// The most urgent first.
    wanted: VecDeque<Key>,
    /// The oldest first.
    made: VecDeque<(Key, MuHash)>,
    pub(crate) lookups: Cell<Lookups>,
}

/// All that fixes a product of outputs.
#[derive(PartialEq, Eq)]
struct Key {
    block: BlockId,
    daa_score: u64,
    /// The positions of the accepted transactions but the coinbase.
    payments: Vec<u32>,
}

impl Foresight {
    /// Plans for the successors of a virtual block that accepts these, in place of any earlier plan.
    pub(crate) fn expect(&mut self, blocks: &[MergedBlock], daa_score: u64) {
        let scores = (1..=SCORES_AHEAD).map(|step| daa_score.saturating_add(step));
        let keys = scores.flat_map(|score| blocks.iter().filter_map(move |merged| Key::of(merged, score)));
        self.wanted = keys.take(MAX_WANTED).filter(|key| self.find(key).is_none()).collect();
    }

    pub(crate) fn has_work(&self) -> bool {
        !self.wanted.is_empty()
    }

    /// Does a few milliseconds of the plan. A body that has left the cache is not worth a read.
    pub(crate) fn work(&mut self, draft: &Draft) {
        for key in self.wanted.drain(..self.wanted.len().min(PRODUCTS_PER_SLICE)) {
            let Some(body) = draft.cached_body(key.block) else { continue };
            let product = creation(body.entries_at(&key.payments), key.daa_score);
            if self.made.len() >= MAX_MADE {
                self.made.pop_front();
            }
            self.made.push_back((key, product));
        }
    }

    /// What the outputs of the accepted payments add to the commitment at a DAA score, if that was foreseen.
    pub(super) fn get(&self, merged: &MergedBlock, daa_score: u64) -> Option<MuHash> {
        counted(&self.lookups, self.find(&Key::of(merged, daa_score)?).cloned())
    }

    fn find(&self, key: &Key) -> Option<&MuHash> {
        self.made.iter().rev().find(|(made, _)| made == key).map(|(_, product)| product)
    }
}

impl Key {
    /// `None` if the block has too few payments to be worth it.
    fn of(merged: &MergedBlock, daa_score: u64) -> Option<Self> {
        let payments = Vec::from_iter(payments(merged.accepted.iter().map(|accepted| accepted.index)));
        (payments.len() >= MIN_PAYMENTS).then_some(Self { block: merged.block, daa_score, payments })
    }
}

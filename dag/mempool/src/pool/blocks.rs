//! What the growth of the DAG does to the pool.

use ghostloom_types::{Outpoint, Params, Transaction, TransactionId};

use super::{Age, Pool};
use crate::record::{Priority, outpoints};

const REBROADCAST_INTERVAL_MS: u64 = 30_000;

/// The most members that expire at one change of the virtual block, descendants aside.
const MAX_EXPIRIES: usize = 1024;

/// How long things are kept, in DAA score.
#[derive(Clone, Copy)]
pub(crate) struct Lifetimes {
    member: u64,
    orphan: u64,
    seen_id: u64,
}

impl Lifetimes {
    pub(crate) fn new(params: &Params) -> Self {
        let score = |seconds: u64| seconds.saturating_mul(params.blocks_per_second().get());
        Self { member: score(24 * 3600), orphan: score(60), seen_id: score(120) }
    }
}

impl Pool {
    /// Takes in the transactions of a block, whether or not they will ever be accepted.
    ///
    /// They do not return after a reorganisation: the new chain merges the blocks of the old.
    pub(crate) fn take_block<'a>(
        &mut self,
        daa_score: u64,
        transactions: impl IntoIterator<Item = (&'a TransactionId, &'a Transaction)>,
    ) {
        self.news += 1;
        for (id, tx) in transactions {
            self.unlink(id);
            self.orphans.provide(*id);
            self.seen.insert(*id, daa_score);
            for outpoint in outpoints(tx) {
                self.orphans.remove_spender(&outpoint);
                if let Some(&rival) = self.spenders.get(&outpoint) {
                    self.remove_family(rival);
                }
            }
        }
    }

    /// Moves on to a new virtual block. `undone` are the entries that a reorganisation removed or redated.
    pub(crate) fn advance(&mut self, daa_score: u64, undone: &[Outpoint]) {
        self.news += 1;
        self.epoch += 1;
        self.daa_score = daa_score;
        self.seen.forget_below(daa_score.saturating_sub(self.lifetimes.seen_id));
        self.orphans.expire_below(daa_score.saturating_sub(self.lifetimes.orphan));
        self.orphans.wake_unmerged();
        self.expire_below(daa_score.saturating_sub(self.lifetimes.member));
        for outpoint in undone {
            if let Some(&spender) = self.spenders.get(outpoint) {
                self.review_soon(&spender);
            }
        }
    }

    /// Whether a member spends an outpoint.
    pub(crate) fn spends(&self, outpoint: &Outpoint) -> bool {
        self.spenders.contains_key(outpoint)
    }

    /// Doubts everything, because blocks went by unseen.
    pub(crate) fn missed_blocks(&mut self) {
        self.news += 1;
        self.sweep = Some(Age::first(Priority::Low));
        self.orphans.wake_all();
    }

    /// Starts a review of the high-priority members if one is due. Those that pass are announced again.
    pub(crate) fn rebroadcast_if_due(&mut self, now_ms: u64) {
        let last_ms = *self.rebroadcast_at_ms.get_or_insert(now_ms);
        // The distance, so that a clock that is set back does not stop rebroadcasts.
        if now_ms.abs_diff(last_ms) >= REBROADCAST_INTERVAL_MS {
            self.rebroadcast_at_ms = Some(now_ms);
            self.sweep.get_or_insert(Age::first(Priority::High));
        }
    }

    fn expire_below(&mut self, daa_score: u64) {
        let expired = self.by_age.range(..Age { daa_score, ..Age::first(Priority::Low) });
        let ids: Vec<_> = expired.take(MAX_EXPIRIES).map(|(_, record)| record.id()).collect();
        ids.into_iter().for_each(|id| self.remove_family(id));
    }
}

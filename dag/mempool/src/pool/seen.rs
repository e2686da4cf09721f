//! The ids that were lately in a block, so that they are neither fetched nor admitted again.

use std::collections::BTreeMap;

use foldhash::HashSet;
use ghostloom_types::TransactionId;

/// Half of an id. Nobody can make a transaction that shares it with somebody else's.
type ShortId = [u8; 16];

pub(super) struct Seen {
    ids: HashSet<ShortId>,
    /// Each id is under the DAA score of the first block that held it.
    by_score: BTreeMap<u64, Vec<ShortId>>,
    capacity: usize,
}

impl Seen {
    pub(super) fn new(capacity: usize) -> Self {
        Self { ids: HashSet::default(), by_score: BTreeMap::new(), capacity }
    }

    pub(super) fn contains(&self, id: &TransactionId) -> bool {
        self.ids.contains(&shorten(id))
    }

    pub(super) fn insert(&mut self, id: TransactionId, daa_score: u64) {
        let id = shorten(&id);
        if self.ids.insert(id) {
            self.by_score.entry(daa_score).or_default().push(id);
        }
        if self.ids.len() > self.capacity {
            self.forget_oldest();
        }
    }

    pub(super) fn forget_below(&mut self, daa_score: u64) {
        while self.by_score.first_key_value().is_some_and(|(&oldest, _)| oldest < daa_score) {
            self.forget_oldest();
        }
    }

    fn forget_oldest(&mut self) {
        for id in self.by_score.pop_first().into_iter().flat_map(|(_, ids)| ids) {
            self.ids.remove(&id);
        }
    }
}

fn shorten(id: &TransactionId) -> ShortId {
    std::array::from_fn(|at| id.as_bytes()[at])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_scores_go_first_by_age_and_for_room() {
        let ids = [1, 2, 3].map(|byte| TransactionId::from_bytes([byte; 32]));
        let mut seen = Seen::new(2);
        ids.into_iter().zip([20, 10, 30]).for_each(|(id, daa_score)| seen.insert(id, daa_score));
        seen.forget_below(20);
        assert_eq!(ids.map(|id| seen.contains(&id)), [true, false, true]);
        seen.forget_below(21);
        assert_eq!(ids.map(|id| seen.contains(&id)), [false, false, true]);
    }
}

//! Decides when to ask DNS seeds, and which. It does no I/O and reads no clock.
//!
//! A seed learns who runs a node and can lie, so seeds are asked only while the address book does not
//! yield enough peers, and never one alone.

use std::time::Duration;

use rand::Rng;
use rand::seq::SliceRandom;
use tokio::time::Instant;

/// How long the book is given to make up for missing peers.
const BOOK_FIRST: Duration = Duration::from_secs(15);

/// The wait between two rounds doubles from the first to the second.
const SHORTEST_WAIT: Duration = Duration::from_secs(30);
const LONGEST_WAIT: Duration = Duration::from_secs(600);

/// The seeds of a round while at least half the target is there.
const FEW: usize = 2;

pub(super) struct Seeds {
    /// Each name, with the port of the nodes behind it.
    seeds: Vec<(String, u16)>,
    short_since: Option<Instant>,
    next_round: Option<Instant>,
    wait: Duration,
}

/// How the search for peers stands.
#[derive(Clone, Copy)]
pub(super) struct Need {
    pub(super) target: usize,
    pub(super) connected: usize,
    /// Whether the book has given anything that is being dialled.
    pub(super) is_dialling: bool,
}

impl Seeds {
    pub(super) fn new(seeds: Vec<(String, u16)>) -> Self {
        Self { seeds, short_since: None, next_round: None, wait: SHORTEST_WAIT }
    }

    /// The seeds to ask now, each with its place in the list.
    pub(super) fn due(&mut self, need: Need, now: Instant, rng: &mut impl Rng) -> Vec<(usize, (String, u16))> {
        if need.connected >= need.target {
            (self.short_since, self.wait) = (None, SHORTEST_WAIT);
            return Vec::new();
        }
        let is_books_turn = now < *self.short_since.get_or_insert(now) + BOOK_FIRST && need.is_dialling;
        if is_books_turn || self.next_round.is_some_and(|at| now < at) {
            return Vec::new();
        }
        (self.next_round, self.wait) = (Some(now + self.wait), (self.wait * 2).min(LONGEST_WAIT));
        let mut seeds = Vec::from_iter(self.seeds.iter().cloned().enumerate());
        seeds.shuffle(rng);
        if need.connected * 2 >= need.target {
            seeds.truncate(FEW);
        }
        seeds
    }
}

#[cfg(test)]
mod tests {
    use ghostloom_runtime::StdRng;
    use rand::SeedableRng;

    use super::*;

    /// The second and the size of each round in the first half hour.
    fn rounds(target: usize, connected: usize, is_dialling: bool) -> Vec<(u64, usize)> {
        let (mut seeds, start) = (Seeds::new(vec![("seed.test".to_owned(), 1); 5]), Instant::now());
        let (need, mut rng) = (Need { target, connected, is_dialling }, StdRng::seed_from_u64(1));
        let asked = (0..1800).map(|at| (at, seeds.due(need, start + Duration::from_secs(at), &mut rng).len()));
        asked.filter(|(_, count)| *count > 0).collect()
    }

    #[test]
    fn seeds_are_asked_only_while_peers_are_missing_and_ever_less_often() {
        assert_eq!(rounds(8, 0, false), [0, 30, 90, 210, 450, 930, 1530].map(|at| (at, 5)));
        assert_eq!(rounds(8, 3, true)[..2], [(15, 5), (45, 5)]);
        assert_eq!(rounds(8, 4, true)[..2], [(15, 2), (45, 2)]);
        assert_eq!((rounds(8, 8, false), rounds(0, 0, false)), (vec![], vec![]));
    }
}

//! The shares that have been counted, for as long as their jobs can be named.

use std::collections::BTreeSet;

use crate::jobs::JOBS_KEPT;

/// Shares in a generation: eight times what 10,000 miners send while a job lasts, at 20 a minute each.
///
/// Past it the oldest are forgotten early, and one of those could be counted again.
const MAX_SHARES: usize = 800_000;

/// Two generations of fingerprints, of which the older is dropped whole.
#[derive(Debug, Default)]
pub(crate) struct Seen {
    current: BTreeSet<u64>,
    previous: BTreeSet<u64>,
    templates: u64,
}

impl Seen {
    /// Returns whether the share is new.
    pub(crate) fn insert(&mut self, fingerprint: u64) -> bool {
        if self.current.len() >= MAX_SHARES {
            self.age();
        }
        !self.previous.contains(&fingerprint) && self.current.insert(fingerprint)
    }

    /// Lets a share that came to nothing be sent again.
    pub(crate) fn remove(&mut self, fingerprint: u64) {
        self.current.remove(&fingerprint);
        self.previous.remove(&fingerprint);
    }

    pub(crate) fn on_template(&mut self) {
        self.templates += 1;
        if self.templates > JOBS_KEPT {
            self.age();
        }
    }

    fn age(&mut self) {
        (self.previous, self.templates) = (std::mem::take(&mut self.current), 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_share_is_known_while_its_job_lasts_and_is_then_forgotten() {
        for before in [0, 1, JOBS_KEPT - 1, JOBS_KEPT] {
            let mut seen = Seen::default();
            (0..before).for_each(|_| seen.on_template());
            assert!(seen.insert(7));
            (0..JOBS_KEPT).for_each(|_| seen.on_template());
            assert!(!seen.insert(7));
            (0..JOBS_KEPT + 2).for_each(|_| seen.on_template());
            assert!(seen.insert(7));
        }
    }

    #[test]
    fn a_flood_of_shares_is_forgotten_after_two_generations() {
        let mut seen = Seen { previous: [u64::MAX].into(), current: (1..800_000).collect(), templates: 0 };
        assert_eq!([u64::MAX, 0, u64::MAX, 1].map(|share| seen.insert(share)), [false, true, true, false]);
        assert_eq!((seen.current.len(), seen.previous.len()), (1, 800_000));
    }
}

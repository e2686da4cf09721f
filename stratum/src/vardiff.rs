//! Steers one connection's difficulty to a wanted rate of shares.
//!
//! Shares arrive at random, so their count says little until it is large. The difficulty therefore
//! moves only when the count of a recent stretch is very unlikely for any rate in a band round the
//! wanted one, and then it moves all the way. It starts out *searching*, where little evidence
//! will do. After a hundred shares' time without a move it is trimmed once and is *settled*, where
//! it takes far more.
//!
//! It reads no clock: callers pass `now_ms`.

use std::collections::VecDeque;

use crate::Difficulty;

/// Rates within this factor of the wanted one are left alone. Powers of two come within √2 of any rate.
const BAND: f64 = 1.6;

/// The logarithm of how much likelier a count must be under its own rate than under the band's nearest.
const EVIDENCE_SEARCHING: f64 = 4.0;
const EVIDENCE_SETTLED: f64 = 16.0;

/// These three count time in wanted shares.
const BUCKET_SHARES: f64 = 10.0;
const SETTLING_SHARES: f64 = 100.0;
const WINDOW_SHARES: f64 = 200.0;

/// A smaller error is not worth trimming.
const TRIM: f64 = 1.15;

/// Silence does not tell how far off the difficulty is, and nor does a burst within a millisecond.
const MAX_STEP_DOWN: f64 = 16.0;
const MAX_STEP_UP: f64 = 256.0;

/// The limits within which a difficulty is steered.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Policy {
    pub(crate) shares_per_min: u32,
    pub(crate) powers_of_two: bool,
    pub(crate) floor: Difficulty,
}

#[derive(Debug)]
pub(crate) struct Vardiff {
    policy: Policy,
    /// When each stretch began, with the summed difficulty of its shares. The newest is last.
    buckets: VecDeque<(u64, f64)>,
    settled: bool,
}

impl Vardiff {
    pub(crate) fn new(policy: Policy) -> Self {
        Self { policy, buckets: VecDeque::new(), settled: false }
    }

    /// Forgets what was measured. Measuring starts again at the next review.
    pub(crate) fn pause(&mut self) {
        self.buckets.clear();
    }

    /// Counts a share at the difficulty of its job, which may be an earlier one.
    pub(crate) fn record(&mut self, share: Difficulty) {
        if let Some((_, work)) = self.buckets.back_mut() {
            *work += share.value();
        }
    }

    /// The difficulty to change to, if any. Call it after each share and about once a second.
    pub(crate) fn review(&mut self, current: Difficulty, now_ms: u64) -> Option<Difficulty> {
        let per_ms = f64::from(self.policy.shares_per_min) / 60_000.0;
        let wanted_since = |start_ms: u64| now_ms.saturating_sub(start_ms).max(1) as f64 * per_ms;
        if self.buckets.back().is_none_or(|&(start_ms, _)| wanted_since(start_ms) >= BUCKET_SHARES) {
            self.buckets.push_back((now_ms, 0.0));
        }
        self.buckets.pop_front_if(|(start_ms, _)| wanted_since(*start_ms) > WINDOW_SHARES);

        let needed = if self.settled { EVIDENCE_SETTLED } else { EVIDENCE_SEARCHING };
        let (mut found, mut wanted) = (0.0, 0.0);
        for (older, &(start_ms, work)) in self.buckets.iter().enumerate().rev() {
            (found, wanted) = (found + work / current.value(), wanted_since(start_ms));
            // A short stretch may hold shares that the network delayed, and a share or two that are early are luck.
            let is_telling = (older == 0 || wanted >= BUCKET_SHARES) && (found < wanted || found > 2.0);
            if is_telling && evidence(found, wanted) > needed {
                self.settled = false;
                return self.retarget(current, found / wanted, now_ms);
            }
        }
        if self.settled || wanted < SETTLING_SHARES {
            return None;
        }
        self.settled = true;
        let ratio = found / wanted;
        (ratio.max(ratio.recip()) > TRIM).then(|| self.retarget(current, ratio, now_ms))?
    }

    fn retarget(&mut self, current: Difficulty, ratio: f64, now_ms: u64) -> Option<Difficulty> {
        self.buckets.clear();
        self.buckets.push_back((now_ms, 0.0));
        let exact = current.value() * ratio.clamp(MAX_STEP_DOWN.recip(), MAX_STEP_UP);
        // Some miners read only whole difficulties, so fractions are kept for those who need them.
        let rounded = match self.policy.powers_of_two {
            true => exact.log2().round().exp2(),
            false if exact >= 4.0 => exact.round(),
            false => exact,
        };
        Some(Difficulty::closest(rounded.max(self.policy.floor.value()))).filter(|&next| next != current)
    }
}

/// The log-likelihood ratio of a Poisson count against the nearest rate in the band.
fn evidence(found: f64, wanted: f64) -> f64 {
    let nearest = found.clamp(wanted / BAND, wanted * BAND);
    let surprise = if found > 0.0 { found * (found / nearest).ln() } else { 0.0 };
    surprise - (found - nearest)
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    const MINUTE_MS: u64 = 60_000;

    /// A miner that finds shares at random, in virtual time.
    struct Rig {
        vardiff: Vardiff,
        difficulty: Difficulty,
        now_ms: u64,
        rng: StdRng,
    }

    impl Rig {
        fn new(start: f64, powers_of_two: bool, seed: u64) -> Self {
            let vardiff = Vardiff::new(Policy { shares_per_min: 20, powers_of_two, floor: Difficulty::MIN });
            Self { vardiff, difficulty: Difficulty::closest(start), now_ms: 0, rng: StdRng::seed_from_u64(seed) }
        }

        /// Returns how often the difficulty changed.
        fn mine(&mut self, hashes_per_second: f64, minutes: u64) -> usize {
            let (end_ms, mut changes) = (self.now_ms + minutes * MINUTE_MS, 0);
            while self.now_ms < end_ms {
                if let Some(next) = self.vardiff.review(self.difficulty, self.now_ms) {
                    (self.difficulty, changes) = (next, changes + 1);
                }
                let wait = -self.rng.random::<f64>().ln() * self.difficulty.hashes() / hashes_per_second;
                if wait < 1.0 {
                    self.vardiff.record(self.difficulty);
                }
                self.now_ms += u64::try_from(std::time::Duration::from_secs_f64(wait.min(1.0)).as_millis()).unwrap();
            }
            changes
        }

        fn shares_per_min(&self, hashes_per_second: f64) -> f64 {
            hashes_per_second * 60.0 / self.difficulty.hashes()
        }
    }

    #[test]
    fn it_settles_and_stays_from_a_megahash_to_a_hundred_terahashes() {
        for (seed, rate) in (0..).zip((0..=16).map(|step| 1e6 * 10_f64.powf(f64::from(step) / 2.0))) {
            for (start, powers_of_two) in [(4.0, true), (8192.0, true), (4.0, false), (8192.0, false)] {
                let case = format!("{rate:.1e} H/s from {start}, powers of two: {powers_of_two}");
                let mut rig = Rig::new(start, powers_of_two, seed);
                rig.mine(rate, 4);
                assert!((5.0..80.0).contains(&rig.shares_per_min(rate)), "{case}: far off after four minutes");
                rig.mine(rate, 26);
                assert!((11.0..36.0).contains(&rig.shares_per_min(rate)), "{case}: {}", rig.shares_per_min(rate));
                assert_eq!(rig.mine(rate, 120), 0, "{case}");
                assert!(!powers_of_two || rig.difficulty.value().log2().fract() == 0.0, "{case}");
            }
        }
    }

    #[test]
    fn a_rate_between_two_powers_does_not_swing() {
        for (seed, ratio) in (0..).zip([1.25, 1.35, std::f64::consts::SQRT_2, 1.5]) {
            let (mut rig, rate) = (Rig::new(1024.0, true, seed), Difficulty::closest(1024.0).hashes() * ratio / 3.0);
            rig.mine(rate, 30);
            assert_eq!(rig.mine(rate, 12 * 60), 0, "{ratio} times the wanted rate");
        }
    }

    #[test]
    fn it_follows_a_miner_that_changes_or_falls_silent() {
        let mut rig = Rig::new(4096.0, false, 1);
        for rate in [1e13, 1e11, 1e-9, 1e13, 3e13] {
            rig.mine(rate, 30);
            assert!(rate < 1.0 || (11.0..36.0).contains(&rig.shares_per_min(rate)), "{rate:e} H/s");
        }
    }

    #[test]
    fn shares_that_arrive_in_bursts_do_not_move_it() {
        let mut rig = Rig::new(64.0, false, 1);
        assert_eq!(rig.vardiff.review(rig.difficulty, 0), None);
        for burst_ms in (1..100).map(|burst| burst * 12_000) {
            for _ in 0..4 {
                rig.vardiff.record(rig.difficulty);
                assert_eq!(rig.vardiff.review(rig.difficulty, burst_ms), None, "at {burst_ms} ms");
            }
        }
    }

    #[test]
    fn two_shares_and_then_silence_lower_it_as_far_as_the_floor() {
        let mut rig = Rig::new(8192.0, true, 1);
        rig.vardiff.policy.floor = Difficulty::closest(16.0);
        assert_eq!(rig.vardiff.review(rig.difficulty, 0), None);
        (0..2).for_each(|_| rig.vardiff.record(rig.difficulty));
        rig.mine(1e-9, 5);
        assert_eq!(rig.difficulty.value(), 16.0);
    }
}

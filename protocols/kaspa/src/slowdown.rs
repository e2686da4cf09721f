//! Notices when the whole network has slowed down.
//!
//! A node with an old sink refuses to mine, taking itself to be behind. If every miner did that after
//! a stall, the network would never start again.

use std::collections::VecDeque;
use std::time::Duration;

use ghostloom_types::Params;
use tokio::time::Instant;

pub(crate) const SAMPLE_INTERVAL: Duration = Duration::from_secs(10);
const SAMPLE_INTERVAL_MS: u64 = 10_000;
const LEAST_SAMPLES: usize = 6;
const MOST_SAMPLES: usize = 30;

/// How fast headers and bodies have been arriving.
#[derive(Debug, Default)]
pub(crate) struct SlowdownWatch {
    /// The DAA scores of the best header and the virtual block, which count what has arrived.
    last_scores: Option<(u64, u64)>,
    sampled_at: Option<Instant>,
    received: VecDeque<u64>,
}

impl SlowdownWatch {
    /// Takes the next sample, and tells whether the network is slow.
    pub(crate) fn sample(
        &mut self,
        scores: (u64, u64),
        finality_point_age_ms: u64,
        params: &Params,
        now: Instant,
    ) -> bool {
        // A process that was suspended gets all the ticks that it missed at once. They say nothing of the network.
        if self.sampled_at.replace(now).is_some_and(|last| now.duration_since(last) < SAMPLE_INTERVAL / 2) {
            (self.last_scores, self.received) = Default::default();
        }
        if let Some(last) = self.last_scores.replace(scores) {
            self.received.push_back(scores.0.saturating_sub(last.0).max(scores.1.saturating_sub(last.1)));
        }
        if self.received.len() > MOST_SAMPLES {
            self.received.pop_front();
        }
        let expected = self.received.len() as u64 * (SAMPLE_INTERVAL_MS / params.blockrate.target_time_per_block);
        self.received.len() >= LEAST_SAMPLES
            && self.received.iter().sum::<u64>().saturating_mul(2) < expected
            // A node that is days behind and receives nothing is stuck, whatever the network does.
            && finality_point_age_ms <= params.finality_duration_ms().saturating_mul(3)
    }
}

#[cfg(test)]
mod tests {
    use ghostloom_types::Network;

    use super::*;

    #[test]
    fn slow_means_under_half_the_rate_for_a_minute_near_the_top() {
        let params = Network::Mainnet.params();
        let verdicts_every = |gap: Duration, per_sample: u64, age_ms| {
            let (mut watch, start) = (SlowdownWatch::default(), Instant::now());
            (0..7)
                .map(|n| watch.sample((u64::from(n) * per_sample, 0), age_ms, &params, start + gap * n))
                .collect::<Vec<_>>()
        };
        assert_eq!(verdicts_every(Duration::ZERO, 0, 0), [false; 7], "a burst of missed ticks");
        let verdicts = |per_sample, age_ms| verdicts_every(SAMPLE_INTERVAL, per_sample, age_ms);
        assert_eq!(verdicts(49, 129_600_000), [false, false, false, false, false, false, true]);
        assert_eq!(verdicts(50, 0), [false; 7]);
        assert_eq!(verdicts(0, 129_600_001), [false; 7]);
    }
}

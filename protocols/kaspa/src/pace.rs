//! Notices when the whole network has slowed down.
//!
//! A node with an old sink refuses to mine, taking itself to be behind. If every miner did that after
//! a stall, the network would never start again.

use std::collections::VecDeque;
use std::time::Duration;

use ghostloom_types::Params;

pub(crate) const SAMPLE_INTERVAL: Duration = Duration::from_secs(10);
const SAMPLE_INTERVAL_MS: u64 = 10_000;
const LEAST_SAMPLES: usize = 6;
const MOST_SAMPLES: usize = 30;

/// How fast headers and bodies have been arriving.
#[derive(Debug, Default)]
pub(crate) struct Pace {
    /// The DAA scores of the best header and the virtual block, which count what has arrived.
    last_scores: Option<(u64, u64)>,
    received: VecDeque<u64>,
}

impl Pace {
    /// Takes the next sample, and tells whether the network is slow.
    pub(crate) fn sample(&mut self, scores: (u64, u64), finality_point_age_ms: u64, params: &Params) -> bool {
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
        let verdicts = |per_sample: u64, age_ms| {
            let mut pace = Pace::default();
            (0..7).map(|n| pace.sample((n * per_sample, 0), age_ms, &params)).collect::<Vec<_>>()
        };
        assert_eq!(verdicts(49, 129_600_000), [false, false, false, false, false, false, true]);
        assert_eq!(verdicts(50, 0), [false; 7]);
        assert_eq!(verdicts(0, 129_600_001), [false; 7]);
    }
}

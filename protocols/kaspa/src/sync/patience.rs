//! How long a sync may wait for its peer.
//!
//! There is one sync at a time, and a plain timeout would let a peer keep it for ever by sending a
//! little now and then. So waiting uses up an allowance, and only new headers and bodies refill it, each
//! by the time that the network takes to make a block. A peer that is slower than that never gets us
//! to the top anyway.

use std::time::Duration;

use ghostloom_types::Params;
use tokio::time::Instant;

const FULL: Duration = Duration::from_secs(60);

pub(super) struct Patience {
    left: Duration,
    counted_to: Instant,
}

impl Patience {
    pub(super) fn new(now: Instant) -> Self {
        Self { left: FULL, counted_to: now }
    }

    pub(super) fn spend_until(&mut self, now: Instant) {
        self.left = self.left.saturating_sub(now.duration_since(self.counted_to));
        self.counted_to = now;
    }

    pub(super) fn excuse_until(&mut self, now: Instant) {
        self.counted_to = now;
    }

    pub(super) fn earn(&mut self, new: usize, params: &Params) {
        let earned = Duration::from_millis(params.blockrate.target_time_per_block.saturating_mul(new as u64));
        self.left = self.left.saturating_add(earned).min(FULL);
    }

    pub(super) fn is_spent(&self) -> bool {
        self.left.is_zero()
    }
}

#[cfg(test)]
mod tests {
    use ghostloom_types::Network;

    use super::*;

    #[test]
    fn only_the_pace_of_the_network_keeps_a_sync_and_no_burst_buys_more_than_a_minute() {
        let (params, start) = (Network::Mainnet.params(), Instant::now());
        for (per_second, expected) in [(0, Some(60)), (5, Some(119)), (10, None)] {
            let mut patience = Patience::new(start);
            patience.earn(usize::MAX, &params);
            let spent_after = (1..1000).find(|&second| {
                patience.spend_until(start + Duration::from_secs(second));
                let is_spent = patience.is_spent();
                patience.earn(per_second, &params);
                is_spent
            });
            assert_eq!(spent_after, expected, "{per_second} a second");
        }
    }
}

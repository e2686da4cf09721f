//! A limit on a rate, which slows a sender down and drops nothing.

use std::time::Duration;

use tokio::time::{Instant, sleep};

/// Lets a burst of events through at once, and the rest at a steady rate.
#[derive(Debug)]
#[doc(hidden)]
pub struct Pace {
    interval: Duration,
    burst: Duration,
    /// When the events so far would all have passed, at one in each interval.
    paid_until: Instant,
}

impl Pace {
    /// Allows `burst` events at once, and then one in each `interval`.
    pub fn new(interval: Duration, burst: u32) -> Self {
        Self { interval, burst: interval.saturating_mul(burst), paid_until: Instant::now() }
    }

    /// Counts an event at once. The future ends when it may pass.
    pub fn turn(&mut self) -> impl Future<Output = ()> + Send + use<> {
        let room = self.room();
        self.count();
        room
    }

    /// Ends when one more event may pass, and counts none.
    pub(crate) fn room(&self) -> impl Future<Output = ()> + Send + use<> {
        let wait =
            (self.paid_until.saturating_duration_since(Instant::now()) + self.interval).saturating_sub(self.burst);
        async move {
            if !wait.is_zero() {
                sleep(wait).await;
            }
        }
    }

    pub(crate) fn count(&mut self) {
        self.paid_until = self.paid_until.max(Instant::now()) + self.interval;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_burst_passes_at_once_and_no_rest_earns_a_longer_one() {
        let mut pace = Pace::new(Duration::from_secs(1), 3);
        for _ in 0..2 {
            let start = Instant::now();
            for expected in [0, 0, 0, 1, 2] {
                pace.turn().await;
                assert_eq!(start.elapsed().as_secs(), expected);
            }
            sleep(Duration::from_secs(100)).await;
        }
    }
}

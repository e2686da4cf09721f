//! How long to wait before an address is dialled again.

use std::time::Duration;

use rand::{Rng, RngExt};

/// The wait starts here and doubles with each failure.
const FIRST_WAIT: Duration = Duration::from_secs(1);

/// The longest wait. A connection that lasted this long was no failure.
const LONGEST_WAIT: Duration = Duration::from_secs(30);

#[derive(Debug, Default)]
pub(super) struct Backoff {
    failures: u32,
}

impl Backoff {
    /// The dials in a row that failed, or whose connection was short.
    pub(super) fn failures(&self) -> u32 {
        self.failures
    }

    /// Notes the end of a connection that `lasted` so long, and returns the wait.
    pub(super) fn next_wait(&mut self, lasted: Duration, rng: &mut impl Rng) -> Duration {
        let earlier = if lasted >= LONGEST_WAIT { 0 } else { self.failures };
        self.failures = earlier.saturating_add(1);
        // Two nodes that dial each other at the same moment may refuse both connections as duplicates.
        FIRST_WAIT.saturating_mul(2_u32.saturating_pow(earlier)).min(LONGEST_WAIT).mul_f64(rng.random_range(0.75..1.0))
    }
}

//! The wall clock.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{Duration, SystemTime};

use tokio::time::Instant;

/// Tells Unix time. Deadlines use tokio's monotonic `Instant` instead, which nobody can set back.
#[derive(Debug, Clone)]
pub struct Clock {
    /// A Unix time in milliseconds and the instant that stands for it; none for the system clock.
    anchor: Option<(u64, Instant)>,
    skew_ms: Arc<AtomicI64>,
}

impl Clock {
    /// The operating system's clock.
    pub fn system() -> Self {
        Self { anchor: None, skew_ms: Arc::default() }
    }

    /// A clock that shows `unix_ms` now and then follows tokio's time, also when that is paused.
    pub fn starting_at(unix_ms: u64) -> Self {
        Self { anchor: Some((unix_ms, Instant::now())), skew_ms: Arc::default() }
    }

    /// Makes this clock and its clones show a time that is so far ahead of the true one, or behind it.
    pub fn skew(&self, ahead_ms: i64) {
        self.skew_ms.store(ahead_ms, Ordering::Relaxed);
    }

    /// Milliseconds since 1970.
    pub fn now_ms(&self) -> u64 {
        let (base_ms, elapsed) = match self.anchor {
            Some((unix_ms, instant)) => (unix_ms, instant.elapsed()),
            None => (0, SystemTime::UNIX_EPOCH.elapsed().unwrap_or(Duration::ZERO)),
        };
        let true_ms = base_ms.saturating_add(elapsed.as_millis().try_into().unwrap_or(u64::MAX));
        true_ms.saturating_add_signed(self.skew_ms.load(Ordering::Relaxed))
    }
}

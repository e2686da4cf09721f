//! How long a transfer may take.
//!
//! A timeout on each message would let a peer keep us for ever by sending a little now and then. So a
//! transfer starts with an allowance, and only entries refill it.

use std::time::Duration;

use tokio::time::Instant;

use super::TransferError;

#[derive(Debug)]
pub(crate) struct Deadline {
    what: &'static str,
    at: Instant,
    allowance: Duration,
}

impl Deadline {
    pub(crate) fn new(what: &'static str, allowance: Duration, now: Instant) -> Self {
        Self { what, at: now + allowance, allowance }
    }

    pub(crate) fn at(&self) -> Instant {
        self.at
    }

    pub(crate) fn check(&self, now: Instant) -> Result<(), TransferError> {
        if now < self.at { Ok(()) } else { Err(TransferError::TooSlow(self.what)) }
    }

    /// Gives back time in which the peer had to wait for us.
    pub(crate) fn excuse(&mut self, ours: Duration) {
        self.at += ours;
    }

    /// No burst buys more than the full allowance.
    pub(crate) fn earn(&mut self, entries: usize, each: Duration, now: Instant) {
        let earned = each.saturating_mul(entries.try_into().unwrap_or(u32::MAX));
        self.at = (self.at + earned).min(now + self.allowance);
    }
}

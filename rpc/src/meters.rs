//! Counts of connections, bytes and calls, since the start.

use std::sync::atomic::{AtomicU64, Ordering};

#[derive(Debug, Default)]
pub(crate) struct Meters {
    pub(crate) grpc: Meter,
    pub(crate) borsh: Meter,
    pub(crate) json: Meter,
    pub(crate) http: Meter,
    pub(crate) kaspad_calls: Counter,
    pub(crate) api_calls: Counter,
}

#[derive(Debug, Default)]
pub(crate) struct Meter {
    pub(crate) attempts: Counter,
    pub(crate) handshake_failures: Counter,
    pub(crate) sent_bytes: Counter,
    pub(crate) received_bytes: Counter,
    live: AtomicU64,
}

#[derive(Debug, Default)]
pub(crate) struct Counter(AtomicU64);

/// Counts as a live connection until it is dropped.
pub(crate) struct Live<'a>(&'a AtomicU64);

impl Meter {
    pub(crate) fn connect(&self) -> Live<'_> {
        self.live.fetch_add(1, Ordering::Relaxed);
        Live(&self.live)
    }

    /// Counts a connection, which is live until `serving` ends.
    pub(crate) async fn count_connection(&self, serving: impl Future<Output = ()>) {
        self.attempts.add(1);
        let _live = self.connect();
        serving.await;
    }

    pub(crate) fn live(&self) -> u32 {
        self.live.load(Ordering::Relaxed).try_into().unwrap_or(u32::MAX)
    }
}

impl Drop for Live<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Counter {
    pub(crate) fn add(&self, amount: usize) {
        self.0.fetch_add(amount as u64, Ordering::Relaxed);
    }

    pub(crate) fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

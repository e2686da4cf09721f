//! Counts what crosses the connections of each link.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use futures::{StreamExt, TryStreamExt};

use crate::Channel;

/// The bytes of all messages since the start, without a link's framing or compression.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// What was queued for peers.
    pub sent_bytes: u64,
    /// What was read from peers.
    pub received_bytes: u64,
}

/// One for each link. Clones share the counts.
#[derive(Debug, Clone, Default)]
pub(crate) struct Meters {
    pub(crate) native: Meter,
    pub(crate) other: Meter,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Meter {
    sent: Counter,
    received: Counter,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Counter(Arc<AtomicU64>);

impl Meter {
    pub(crate) fn attach(&self, Channel { incoming, outbox, limit }: Channel) -> Channel {
        let received = self.received.clone();
        let incoming = incoming.inspect_ok(move |message| received.add(message.len())).boxed();
        Channel { incoming, outbox: outbox.counted_by(self.sent.clone()), limit }
    }

    pub(crate) fn read(&self) -> Traffic {
        Traffic { sent_bytes: self.sent.get(), received_bytes: self.received.get() }
    }
}

impl Counter {
    pub(crate) fn add(&self, bytes: usize) {
        self.0.fetch_add(bytes as u64, Ordering::Relaxed);
    }

    fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

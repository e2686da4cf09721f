//! How much the service is asked to do, for the node's metrics.

use crate::Service;
use crate::meters::Meter;

/// The load of a service at one moment. The names in it are few and fixed, but may change between releases.
#[doc(hidden)]
#[derive(Debug)]
#[non_exhaustive]
pub struct Load {
    pub transports: [TransportLoad; 4],
    /// The calls of each of the two APIs since the start, those from within the process included.
    pub calls: [(&'static str, u64); 2],
    /// The name, length and capacity of each queue. One with no capacity is bounded for each client.
    pub queues: [(&'static str, usize, Option<usize>); 3],
}

/// The load of one port.
#[doc(hidden)]
#[derive(Debug)]
#[non_exhaustive]
pub struct TransportLoad {
    pub name: &'static str,
    pub open_connections: u32,
    pub connections: u64,
    /// Of kaspad's API alone, as is the next.
    pub sent_bytes: u64,
    pub received_bytes: u64,
}

impl Service {
    /// What the service holds now, and has done since the start.
    #[doc(hidden)]
    pub fn load(&self) -> Load {
        let (meters, [reads, streams]) = (&self.meters, self.api.queues(self.options.max_streams));
        let transports =
            [("grpc", &meters.grpc), ("borsh", &meters.borsh), ("json", &meters.json), ("http", &meters.http)];
        Load {
            transports: transports.map(|(name, meter)| TransportLoad::read(name, meter)),
            calls: [("kaspad", meters.kaspad_calls.get()), ("v1", meters.api_calls.get())],
            queues: [reads, streams, ("rpc_notification_bytes", self.subscribers.unread_bytes(), None)],
        }
    }
}

impl TransportLoad {
    fn read(name: &'static str, meter: &Meter) -> Self {
        Self {
            name,
            open_connections: meter.live(),
            connections: meter.attempts.get(),
            sent_bytes: meter.sent_bytes.get(),
            received_bytes: meter.received_bytes.get(),
        }
    }
}

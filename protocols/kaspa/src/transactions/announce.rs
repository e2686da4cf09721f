//! Tells peers of the transactions that the mempool takes in.
//!
//! Ids are gathered into batches, which all sessions read from one ring at their own pace. A peer that
//! falls a whole ring behind misses batches and nothing else: it is not dropped, and costs no memory.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use ghostloom_protocols::Sender;
use ghostloom_types::TransactionId;
use tokio::sync::broadcast::{self, error::RecvError};
use tokio::time::Instant;

use crate::error::PeerError;
use crate::wire::{Envelope, KaspaSpec, Message};

/// kaspad takes a round trip over each announcement, so more frequent ones would queue up there.
const FLUSH_INTERVAL: Duration = Duration::from_millis(500);
const MAX_BATCH_IDS: usize = 2048;
const RING_BATCHES: usize = 128;

/// The latest announcements.
pub(crate) struct Ring(broadcast::Sender<Arc<Envelope>>);

impl Ring {
    pub(crate) fn new() -> Self {
        Self(broadcast::Sender::new(RING_BATCHES))
    }

    /// Sends a peer every batch from now on that it can keep up with.
    pub(crate) async fn forward(&self, sender: &Sender<KaspaSpec>) -> Result<(), PeerError> {
        let mut batches = self.0.subscribe();
        loop {
            match batches.recv().await {
                Ok(batch) => sender.send_background(&batch).await?,
                Err(RecvError::Lagged(_)) => {}
                Err(RecvError::Closed) => return Ok(()),
            }
        }
    }

    pub(super) fn publish(&self, ids: Vec<TransactionId>) {
        // It fails if there is no peer to tell.
        drop(self.0.send(Arc::new(Message::AnnounceTransactions(ids).into())));
    }
}

/// Gathers ids in order and without repeats. After a quiet spell, the first go out at once.
#[derive(Default)]
pub(super) struct Batcher {
    ids: Vec<TransactionId>,
    seen: BTreeSet<TransactionId>,
    flushed_at: Option<Instant>,
}

impl Batcher {
    /// Returns the batch if this id fills it.
    pub(super) fn push(&mut self, id: TransactionId, now: Instant) -> Option<Vec<TransactionId>> {
        self.ids.extend(self.seen.insert(id).then_some(id));
        (self.ids.len() == MAX_BATCH_IDS).then(|| self.flush(now))
    }

    /// Returns the batch if it is due.
    pub(super) fn poll(&mut self, now: Instant) -> Option<Vec<TransactionId>> {
        let is_due = self.flushed_at.is_none_or(|at| now.duration_since(at) >= FLUSH_INTERVAL);
        (is_due && !self.ids.is_empty()).then(|| self.flush(now))
    }

    fn flush(&mut self, now: Instant) -> Vec<TransactionId> {
        self.flushed_at = Some(now);
        self.seen.clear();
        std::mem::take(&mut self.ids)
    }
}

#[cfg(test)]
mod tests {
    use futures::{FutureExt, StreamExt};
    use ghostloom_p2p::{Channel, Direction, Outbox, PeerId, PeerInfo};
    use ghostloom_protocols::{Peer, Spec};

    use super::*;

    fn id(number: usize) -> TransactionId {
        TransactionId::from_bytes(std::array::from_fn(|index| number.to_le_bytes()[index % 4]))
    }

    #[test]
    fn a_batch_leaves_when_it_is_due_or_full() {
        let (mut batcher, now) = (Batcher::default(), Instant::now());
        assert_eq!(batcher.poll(now), None);
        batcher.push(id(1), now);
        assert_eq!(batcher.poll(now), Some(vec![id(1)]));
        assert_eq!([3, 1, 3].map(|number| batcher.push(id(number), now)), [None, None, None]);
        assert_eq!(batcher.poll(now + FLUSH_INTERVAL / 2), None);
        assert_eq!(batcher.poll(now + FLUSH_INTERVAL), Some(vec![id(3), id(1)]));
        let full = (0..=2 * MAX_BATCH_IDS).filter_map(|number| batcher.push(id(number), now + FLUSH_INTERVAL));
        assert_eq!(Vec::from_iter(full.map(|batch| batch.len())), [MAX_BATCH_IDS; 2]);
    }

    #[test]
    fn a_peer_that_does_not_read_misses_batches_and_still_gets_blocks() {
        let (ring, (outbox, mut sent)) = (Ring::new(), Outbox::new());
        let info = PeerInfo::new(PeerId(1), ([127, 0, 0, 1], 1).into(), Direction::Inbound);
        let peer = Peer::<KaspaSpec>::new(info, Channel::new(futures::stream::pending().boxed(), outbox));
        let mut forward = Box::pin(ring.forward(peer.sender()));
        for number in 0..2 * RING_BATCHES {
            assert!((&mut forward).now_or_never().is_none());
            ring.publish(vec![id(number); MAX_BATCH_IDS]);
        }
        let block = Envelope::from(Message::AnnounceBlock(Default::default()));
        peer.sender().post(&block).unwrap();

        let mut read = || {
            assert!((&mut forward).now_or_never().is_none());
            KaspaSpec::decode(0, sent.next().now_or_never().unwrap().unwrap()).unwrap()
        };
        let batch = |number| Envelope::from(Message::AnnounceTransactions(vec![id(number); MAX_BATCH_IDS]));
        assert_eq!([read(), read(), read(), read()], [batch(0), block, batch(1), batch(RING_BATCHES)]);
    }
}

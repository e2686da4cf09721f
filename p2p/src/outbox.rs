//! The sending half of a channel, bounded in bytes.

use std::sync::Arc;

use bytes::Bytes;
use futures::Stream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use crate::LinkError;
use crate::traffic::Counter;

/// The bytes that [`Outbox::send`] may have queued. A larger message goes alone.
const BULK_BYTES: u32 = 1 << 20;

/// The bytes that [`Outbox::post`] may have queued.
const POSTED_BYTES: u32 = 2 << 20;

/// The bytes that [`Outbox::send_background`] may have queued, and so put ahead of an urgent message.
const BACKGROUND_BYTES: u32 = 128 << 10;

/// What a queued message costs beside its bytes, so that tiny ones are bounded too.
const OVERHEAD_BYTES: u32 = 64;

/// Queues messages for one peer, in order. Clones share the queue.
///
/// The three ways to send have separate budgets, so a long reply never starves a ping.
#[derive(Debug, Clone)]
pub struct Outbox {
    queue: mpsc::UnboundedSender<(Bytes, OwnedSemaphorePermit)>,
    bulk: Arc<Semaphore>,
    posted: Arc<Semaphore>,
    background: Arc<Semaphore>,
    sent: Counter,
}

impl Outbox {
    /// An outbox, and the stream from which a link takes its messages.
    pub fn new() -> (Self, impl Stream<Item = Bytes> + Send + Unpin + 'static) {
        let (queue, mut queued) = mpsc::unbounded_channel();
        let budget = |bytes| Arc::new(Semaphore::new(bytes as usize));
        let messages =
            futures::stream::poll_fn(move |cx| queued.poll_recv(cx).map(|next| next.map(|(message, _permit)| message)));
        let [bulk, posted, background] = [BULK_BYTES, POSTED_BYTES, BACKGROUND_BYTES].map(budget);
        (Self { queue, bulk, posted, background, sent: Counter::default() }, messages)
    }

    /// Queues a message, waiting while the peer is slow to read.
    pub async fn send(&self, message: Bytes) -> Result<(), LinkError> {
        let permit = Arc::clone(&self.bulk).acquire_many_owned(cost(&message, BULK_BYTES)).await;
        self.push(message, permit.map_err(|_| LinkError::Closed)?)
    }

    /// Like [`Outbox::send`], for traffic that must not delay the rest: little of it is queued at a time.
    pub async fn send_background(&self, message: Bytes) -> Result<(), LinkError> {
        let permit = Arc::clone(&self.background).acquire_many_owned(cost(&message, BACKGROUND_BYTES)).await;
        self.push(message, permit.map_err(|_| LinkError::Closed)?)
    }

    /// Queues a short message at once, or fails if the peer has stopped reading.
    pub fn post(&self, message: Bytes) -> Result<(), LinkError> {
        let permit = Arc::clone(&self.posted).try_acquire_many_owned(cost(&message, POSTED_BYTES));
        self.push(message, permit.map_err(|_| LinkError::NotReading)?)
    }

    pub(crate) fn counted_by(self, sent: Counter) -> Self {
        Self { sent, ..self }
    }

    fn push(&self, message: Bytes, permit: OwnedSemaphorePermit) -> Result<(), LinkError> {
        let bytes = message.len();
        self.queue.send((message, permit)).map_err(|_| LinkError::Closed)?;
        self.sent.add(bytes);
        Ok(())
    }
}

fn cost(message: &Bytes, budget: u32) -> u32 {
    u32::try_from(message.len()).map_or(budget, |len| len.saturating_add(OVERHEAD_BYTES).min(budget))
}

#[cfg(test)]
mod tests {
    use futures::{FutureExt, StreamExt};

    use super::*;

    #[tokio::test]
    async fn stalled_background_traffic_leaves_room_for_the_rest() {
        let (outbox, _unread) = Outbox::new();
        let message = || Bytes::from(vec![0; 100 << 10]);
        outbox.send_background(message()).await.unwrap();
        assert_eq!(outbox.send_background(message()).now_or_never(), None);
        assert_eq!((outbox.send(message()).now_or_never(), outbox.post(message())), (Some(Ok(())), Ok(())));
    }

    #[tokio::test]
    async fn a_peer_that_does_not_read_stalls_bulk_and_then_fails_posts() {
        let (outbox, mut sent) = Outbox::new();
        let large = || Bytes::from(vec![0; 3 << 20]);
        outbox.send(large()).await.unwrap();
        assert!(outbox.send(Bytes::new()).now_or_never().is_none());

        let posted = std::iter::repeat_with(|| outbox.post(Bytes::new())).take_while(Result::is_ok).count();
        assert_eq!(posted, (POSTED_BYTES / OVERHEAD_BYTES) as usize);
        assert!(matches!(outbox.post(Bytes::new()), Err(LinkError::NotReading)));

        assert_eq!(sent.next().await, Some(large()));
        outbox.send(Bytes::new()).await.unwrap();
        drop(sent);
        assert!(matches!(outbox.send(large()).await, Err(LinkError::Closed)));
    }
}

//! The sending half of a channel, bounded in bytes.

use std::sync::Arc;
use std::task::{Poll, ready};

use bytes::Bytes;
use futures::Stream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use crate::LinkError;
use crate::traffic::Counter;

/// The bytes that [`Outbox::reserve`] may have queued. A larger message goes alone.
const BULK_BYTES: u32 = 1 << 20;

/// The bytes that [`Outbox::reserve_now`] may have queued.
const POSTED_BYTES: u32 = 2 << 20;

/// The bytes that [`Outbox::reserve_background`] may have queued, and so put ahead of an urgent message.
const BACKGROUND_BYTES: u32 = 128 << 10;

/// What a queued message costs beside its bytes, so that tiny ones are bounded too.
const OVERHEAD_BYTES: u32 = 64;

/// Queues messages for one peer, in order. Clones share the queue.
///
/// The three ways to take room have separate budgets, so a long reply never starves a ping.
#[derive(Debug, Clone)]
pub struct Outbox {
    /// `None` marks the end.
    queue: mpsc::UnboundedSender<Option<(Bytes, OwnedSemaphorePermit)>>,
    bulk: Arc<Semaphore>,
    posted: Arc<Semaphore>,
    background: Arc<Semaphore>,
    sent: Counter,
}

/// Room in an [`Outbox`] for one message. With it in hand, sending cannot wait or be cancelled halfway.
#[derive(Debug)]
#[doc(hidden)]
pub struct Room<'a> {
    outbox: &'a Outbox,
    permit: OwnedSemaphorePermit,
}

impl Outbox {
    /// An outbox, and the stream from which a link takes its messages.
    pub fn new() -> (Self, impl Stream<Item = Bytes> + Send + Unpin + 'static) {
        let (queue, queued) = mpsc::unbounded_channel::<Option<(Bytes, _)>>();
        let mut queued = Some(queued);
        let budget = |bytes| Arc::new(Semaphore::new(bytes as usize));
        let messages = futures::stream::poll_fn(move |cx| {
            let next = ready!(queued.as_mut().map_or(Poll::Ready(None), |queued| queued.poll_recv(cx))).flatten();
            queued.take_if(|_| next.is_none());
            Poll::Ready(next.map(|(message, _permit)| message))
        });
        let [bulk, posted, background] = [BULK_BYTES, POSTED_BYTES, BACKGROUND_BYTES].map(budget);
        (Self { queue, bulk, posted, background, sent: Counter::default() }, messages)
    }

    /// Queues a message, waiting while the peer is slow to read.
    pub async fn send(&self, message: Bytes) -> Result<(), LinkError> {
        self.reserve(message.len()).await?.fill(message)
    }

    /// Waits for room for a message of `len` bytes.
    pub async fn reserve(&self, len: usize) -> Result<Room<'_>, LinkError> {
        self.wait_for_room(&self.bulk, cost(len, BULK_BYTES)).await
    }

    /// Like [`Outbox::reserve`], for traffic that must not delay the rest: little of it is queued at a time.
    pub async fn reserve_background(&self, len: usize) -> Result<Room<'_>, LinkError> {
        self.wait_for_room(&self.background, cost(len, BACKGROUND_BYTES)).await
    }

    /// Takes room for a short message at once, or fails if the peer has stopped reading.
    pub fn reserve_now(&self, len: usize) -> Result<Room<'_>, LinkError> {
        let permit = Arc::clone(&self.posted).try_acquire_many_owned(cost(len, POSTED_BYTES));
        Ok(Room { outbox: self, permit: permit.map_err(|_| LinkError::NotReading)? })
    }

    /// Ends the stream after what is queued, whoever still holds a clone.
    pub(crate) fn close(&self) {
        drop(self.queue.send(None));
    }

    pub(crate) fn counted_by(self, sent: Counter) -> Self {
        Self { sent, ..self }
    }

    async fn wait_for_room(&self, budget: &Arc<Semaphore>, cost: u32) -> Result<Room<'_>, LinkError> {
        let permit = Arc::clone(budget).acquire_many_owned(cost).await;
        Ok(Room { outbox: self, permit: permit.map_err(|_| LinkError::Closed)? })
    }
}

impl Room<'_> {
    /// Queues the message that the room was taken for.
    pub fn fill(self, message: Bytes) -> Result<(), LinkError> {
        let bytes = message.len();
        self.outbox.queue.send(Some((message, self.permit))).map_err(|_| LinkError::Closed)?;
        self.outbox.sent.add(bytes);
        Ok(())
    }
}

fn cost(len: usize, budget: u32) -> u32 {
    u32::try_from(len).map_or(budget, |len| len.saturating_add(OVERHEAD_BYTES).min(budget))
}

#[cfg(test)]
mod tests {
    use futures::{FutureExt, StreamExt};

    use super::*;

    #[tokio::test]
    async fn stalled_background_traffic_leaves_room_for_the_rest() {
        let (outbox, _unread) = Outbox::new();
        let len = 100 << 10;
        outbox.reserve_background(len).await.unwrap().fill(vec![0; len].into()).unwrap();
        assert!(outbox.reserve_background(len).now_or_never().is_none());
        assert!(matches!((outbox.reserve(len).now_or_never(), outbox.reserve_now(len)), (Some(Ok(_)), Ok(_))));
    }

    #[tokio::test]
    async fn a_peer_that_does_not_read_stalls_bulk_and_then_fails_posts() {
        let (outbox, mut sent) = Outbox::new();
        let large = || Bytes::from(vec![0; 3 << 20]);
        outbox.send(large()).await.unwrap();
        assert!(outbox.send(Bytes::new()).now_or_never().is_none());

        let posted =
            std::iter::repeat_with(|| outbox.reserve_now(0)?.fill(Bytes::new())).take_while(Result::is_ok).count();
        assert_eq!(posted, (POSTED_BYTES / OVERHEAD_BYTES) as usize);
        assert!(matches!(outbox.reserve_now(0), Err(LinkError::NotReading)));

        assert_eq!(sent.next().await, Some(large()));
        outbox.send(Bytes::new()).await.unwrap();
        drop(sent);
        assert!(matches!(outbox.send(large()).await, Err(LinkError::Closed)));
    }
}

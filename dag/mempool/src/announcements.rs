//! Tells relay which transactions to offer to peers.

use ghostloom_types::TransactionId;
use parking_lot::Mutex;
use tokio::sync::mpsc::{self, error::TrySendError};

/// How many ids a subscriber may fall behind.
const BACKLOG: usize = 131_072;

const MAX_BATCH: usize = 4096;

/// The ids of transactions that entered the main pool, parents first, or are due for rebroadcast.
///
/// A subscriber never holds up the pool: while it is 131,072 ids behind, it misses further ones.
#[derive(Debug)]
#[doc(hidden)]
pub struct Announcements(mpsc::Receiver<TransactionId>);

impl Announcements {
    /// The next 1 to 4,096 ids, or `None` once the pool has stopped. Dropping the future loses nothing.
    pub async fn next(&mut self) -> Option<Vec<TransactionId>> {
        let mut ids = Vec::new();
        (self.0.recv_many(&mut ids, MAX_BATCH).await > 0).then_some(ids)
    }
}

/// The subscribers, until it is closed.
pub(crate) struct Announcer(Mutex<Option<Vec<mpsc::Sender<TransactionId>>>>);

impl Announcer {
    pub(crate) fn new() -> Self {
        Self(Mutex::new(Some(Vec::new())))
    }

    pub(crate) fn subscribe(&self) -> Announcements {
        let (sender, receiver) = mpsc::channel(BACKLOG);
        if let Some(subscribers) = &mut *self.0.lock() {
            subscribers.retain(|subscriber| !subscriber.is_closed());
            subscribers.push(sender);
        }
        Announcements(receiver)
    }

    pub(crate) fn announce(&self, id: TransactionId) {
        if let Some(subscribers) = &mut *self.0.lock() {
            subscribers.retain(|subscriber| !matches!(subscriber.try_send(id), Err(TrySendError::Closed(_))));
        }
    }

    pub(crate) fn close(&self) {
        self.0.lock().take();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_stalled_subscriber_keeps_only_its_backlog() {
        let announcer = Announcer::new();
        let (mut announcements, mut sizes) = (announcer.subscribe(), Vec::new());
        (0..=BACKLOG).for_each(|_| announcer.announce(TransactionId::ZERO));
        announcer.close();
        while let Some(ids) = announcements.next().await {
            sizes.push(ids.len());
        }
        assert_eq!(sizes, [MAX_BATCH; BACKLOG / MAX_BATCH]);
        assert_eq!(announcer.subscribe().next().await, None);
    }
}

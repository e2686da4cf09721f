//! Lets callers wait until a background task has done a round of its work.

use tokio::sync::{mpsc, oneshot};

/// Further callers wait to get into the queue.
const MAX_WAITERS: usize = 256;

pub(crate) struct Barrier(mpsc::Sender<oneshot::Sender<()>>);

/// The task's end of a [`Barrier`].
pub(crate) struct Gate(mpsc::Receiver<oneshot::Sender<()>>);

/// Callers that go on when this is dropped.
pub(crate) type Waiters = Vec<oneshot::Sender<()>>;

impl Barrier {
    pub(crate) fn new() -> (Self, Gate) {
        let (sender, receiver) = mpsc::channel(MAX_WAITERS);
        (Self(sender), Gate(receiver))
    }

    /// Resolves when a round that began after this call is over, or the task has ended.
    pub(crate) async fn pass(&self) {
        let (waiter, released) = oneshot::channel();
        drop(self.0.send(waiter).await);
        drop(released.await);
    }
}

impl Gate {
    /// Resolves when somebody waits. Dropping the future loses nothing.
    pub(crate) async fn waiters(&mut self) -> Waiters {
        let mut waiters = Vec::new();
        self.0.recv_many(&mut waiters, MAX_WAITERS).await;
        waiters
    }
}

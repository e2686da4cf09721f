//! The bytes of large answers that one connection has not taken yet.
//!
//! The size of an answer is known only once it is made, and making them one at a time would slow every
//! client. So calls run side by side, and an answer that finds no room is thrown away and made again once
//! there is. Only calls that change nothing may come here.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::connection::holding_each;

/// A larger answer goes alone.
const MAX_BYTES: u32 = 32 << 20;

/// Answers up to this size are bounded by their number, and never wait behind large ones.
const SMALL_BYTES: usize = 64 << 10;

/// What an answer holds until it is on the socket.
pub(super) type Room = Option<OwnedSemaphorePermit>;

/// Clones share the room.
#[derive(Clone)]
pub(super) struct Backlog(Arc<Semaphore>);

/// One stream's way to its connection's backlog.
#[derive(Clone)]
pub(super) struct Share {
    pub(super) backlog: Backlog,
    /// The room of the answers that tonic is encoding into its next piece.
    encoding: Arc<Mutex<Vec<OwnedSemaphorePermit>>>,
}

impl Backlog {
    pub(super) fn new() -> Self {
        Self(Arc::new(Semaphore::new(MAX_BYTES as usize)))
    }

    /// Finds room for `answer`, or for a later one from `remake`.
    pub(super) async fn fit<T, F: Future<Output = T>>(
        &self,
        mut answer: T,
        size: impl Fn(&T) -> usize,
        remake: impl Fn() -> F,
    ) -> (T, Room) {
        let mut room: Room = None;
        loop {
            let bytes = size(&answer);
            if bytes <= SMALL_BYTES {
                return (answer, None);
            }
            let cost = u32::try_from(bytes).unwrap_or(u32::MAX).min(MAX_BYTES);
            let held = room.as_ref().map_or(0, OwnedSemaphorePermit::num_permits);
            let lacking = cost.saturating_sub(u32::try_from(held).unwrap_or(u32::MAX));
            if let Ok(mut more) = Arc::clone(&self.0).try_acquire_many_owned(lacking) {
                room.into_iter().for_each(|held| more.merge(held));
                return (answer, Some(more));
            }
            // One that has outgrown its room waits for all of it, so none is made a fourth time.
            let wanted = if room.take().is_some() { MAX_BYTES } else { cost };
            drop(answer);
            room = Arc::clone(&self.0).acquire_many_owned(wanted).await.ok();
            answer = remake().await;
        }
    }
}

impl Share {
    /// Keeps an answer's room until the next piece of the response has been sent.
    pub(super) fn hand_over(&self, room: Room) {
        self.encoding.lock().extend(room);
    }
}

/// Gives a request its [`Share`].
pub(super) async fn share(State(backlog): State<Backlog>, mut request: Request, next: Next) -> Response {
    let encoding = Arc::default();
    request.extensions_mut().insert(Share { backlog, encoding: Arc::clone(&encoding) });
    holding_each(next.run(request).await, move || std::mem::take(&mut *encoding.lock()))
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::future::ready;
    use std::pin::pin;

    use futures::FutureExt;

    use super::*;

    const MIB: usize = 1 << 20;

    #[tokio::test]
    async fn an_answer_of_any_size_goes_alone_and_small_ones_pass_it() {
        let backlog = Backlog::new();
        let fit = |bytes| backlog.fit(bytes, |&bytes| bytes, move || ready(bytes));
        let huge = fit(5000 * MIB).now_or_never().unwrap();
        let mut large = pin!(fit(SMALL_BYTES + 1));
        assert!(large.as_mut().now_or_never().is_none());
        assert!(fit(SMALL_BYTES).now_or_never().is_some());
        drop(huge);
        assert!(large.now_or_never().is_some());
    }

    #[tokio::test]
    async fn an_answer_that_keeps_growing_is_made_three_times() {
        let (backlog, made) = (Backlog::new(), Cell::new(1));
        let fit = |bytes| backlog.fit(bytes, |&bytes| bytes, || ready((made.replace(made.get() + 1) + 16) * MIB));
        let (first, second) = (fit(16 * MIB).await, fit(16 * MIB).await);
        let mut growing = pin!(fit(16 * MIB));
        for earlier in [first, second] {
            assert!(growing.as_mut().now_or_never().is_none());
            drop(earlier);
        }
        assert_eq!((growing.now_or_never().unwrap().0, made.get()), (18 * MIB, 3));
    }
}

//! The three streams.
//!
//! None has a queue. Each event is made when its client is ready for it, from the store or from the
//! mempool's one log, so a slow client only falls behind.

mod addresses;
mod chain;
mod mempool;
mod place;
#[cfg(test)]
mod properties;

use std::sync::Arc;

use futures::{Stream, StreamExt};
use ghostloom_rpc_api::v1::ErrorCode;
use tokio::sync::OwnedSemaphorePermit;

pub(super) use self::addresses::RecentEffects;
use super::{ApiError, Events, Result};
use crate::Service;

/// The right to one open stream.
struct Slot(OwnedSemaphorePermit);

impl Slot {
    fn take(service: &Service) -> Result<Self> {
        let full = |_| {
            let message = "the node has no room for another stream; close one, or raise its --rpcmaxclients";
            ApiError::new(ErrorCode::Overloaded, message)
        };
        Arc::clone(&service.api.streams).try_acquire_owned().map(Self).map_err(full)
    }

    /// Keeps the slot as long as the stream.
    fn fill<T>(self, events: impl Stream<Item = Result<T>> + Send + 'static) -> Events<T> {
        let Self(permit) = self;
        events.inspect(move |_| _ = &permit).boxed()
    }
}

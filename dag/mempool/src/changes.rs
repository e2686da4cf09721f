//! A subscription from which the main pool's contents can be rebuilt.

use std::fmt;
use std::sync::Arc;

use ghostloom_types::TransactionId;

use crate::pool::Bookmark;
use crate::shared::Shared;

/// One change to a copy of the main pool that starts out empty.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Change {
    /// A transaction that the copy lacks is in the pool.
    #[non_exhaustive]
    Added {
        /// Its id.
        id: TransactionId,
        /// Its fee.
        fee: u64,
        /// The mass by which its fee rate is reckoned.
        mass: u64,
    },
    /// A transaction of the copy has left the pool.
    #[non_exhaustive]
    Removed {
        /// Its id.
        id: TransactionId,
    },
    /// From here on the copy is exactly what the pool held at some moment. It comes once.
    Synced,
}

/// Why a subscription to the pool's changes has ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum ChangesError {
    #[error("the subscriber fell too far behind the mempool")]
    Lagged,
    #[error("the node is stopping")]
    Stopped,
}

/// The members of the main pool, and then its changes in order.
///
/// A subscriber never holds up the pool. One that falls 131,072 changes behind is told so.
pub struct Changes {
    shared: Arc<Shared>,
    bookmark: Bookmark,
}

impl Changes {
    pub(crate) fn new(shared: Arc<Shared>) -> Self {
        let bookmark = shared.pool.lock().bookmark();
        Self { shared, bookmark }
    }

    /// The next changes, at least one. Dropping the future loses nothing.
    pub async fn next(&mut self) -> Result<Vec<Change>, ChangesError> {
        loop {
            let batch = self.shared.pool.lock().read(&mut self.bookmark)?;
            match batch {
                Some(batch) if batch.is_empty() => {}
                Some(batch) => return Ok(batch),
                None => tokio::select! {
                    biased;
                    () = self.shared.lifeline.stopping() => return Err(ChangesError::Stopped),
                    _ = self.bookmark.news.changed() => {}
                },
            }
        }
    }
}

impl fmt::Debug for Changes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Changes").finish_non_exhaustive()
    }
}

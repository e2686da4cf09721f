//! The end of one connection, which its link, its sessions and the manager can each call for.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use super::LinkError;

/// How long the other side is given to act on the end of a connection.
pub(crate) const GRACE: Duration = Duration::from_secs(2);

/// Clones share it. Only the first cause is kept, since later ones follow from it.
#[derive(Debug, Clone, Default)]
pub(crate) struct Hangup {
    cause: Arc<OnceLock<LinkError>>,
    called: CancellationToken,
}

impl Hangup {
    pub(crate) fn call(&self, cause: impl Into<LinkError>) {
        self.cause.get_or_init(|| cause.into());
        self.called.cancel();
    }

    pub(crate) fn cause(&self) -> Option<LinkError> {
        self.cause.get().cloned()
    }

    pub(crate) async fn called(self) -> LinkError {
        self.called.cancelled().await;
        self.cause().unwrap_or(LinkError::Closed)
    }
}

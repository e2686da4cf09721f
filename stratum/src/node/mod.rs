//! All that the bridge asks of the node, which it knows only through the gRPC client.

mod feed;
mod rewards;
mod status;

use std::time::Duration;

use ghostloom_rpc_api::{BlockRejection, Client, ClientError};
use ghostloom_types::{Block, Network};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

pub(crate) use self::feed::Feed;
pub(crate) use self::rewards::follow_blocks;
pub(crate) use self::status::{NodeStatus, report_status};

/// A block is offered for this long, which covers a restart of the node.
const SUBMIT_TIMEOUT: Duration = Duration::from_secs(20);
const SUBMIT_RETRY: Duration = Duration::from_millis(50);

/// A connection to the node.
#[derive(Debug, Clone)]
pub(crate) struct Link {
    client: Client,
    network: Network,
}

#[derive(Debug, Clone, thiserror::Error)]
pub(crate) enum SubmitError {
    #[error(transparent)]
    Refused(ClientError),
    #[error("the node gave no answer on the block within {SUBMIT_TIMEOUT:?}")]
    NoAnswer,
}

impl SubmitError {
    /// Whether the node is known not to have the block.
    pub(crate) fn is_certain(&self) -> bool {
        matches!(self, Self::Refused(_))
    }
}

/// Hands a block to the node, again and again if need be. A node takes one that it already has.
pub(crate) async fn submit(link: watch::Receiver<Option<Link>>, block: Box<Block>) -> Result<(), SubmitError> {
    let attempts = async {
        loop {
            let current = link.borrow().clone();
            if let Some(Link { client, .. }) = current {
                match client.submit_block(&block).await {
                    Err(
                        ClientError::Disconnected { .. }
                        | ClientError::Timeout { .. }
                        | ClientError::BlockRejected(BlockRejection::QueueFull),
                    ) => {}
                    outcome => return outcome.map_err(SubmitError::Refused),
                }
            }
            sleep(SUBMIT_RETRY).await;
        }
    };
    timeout(SUBMIT_TIMEOUT, attempts).await.unwrap_or(Err(SubmitError::NoAnswer))
}

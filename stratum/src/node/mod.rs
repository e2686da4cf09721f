//! All that the bridge asks of the node, which it knows only through the gRPC client.

mod cpu_miner;
mod feed;
mod rewards;
mod status;

use std::time::Duration;

use ghostloom_rpc_api::{BlockRejection, Client, ClientError};
use ghostloom_types::{Block, Network};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

pub(crate) use self::cpu_miner::{CpuMiner, CpuTally};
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
    #[error("the node gave no verdict on the block within {SUBMIT_TIMEOUT:?}")]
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
    insist(|| {
        let (current, block) = (link.borrow().clone(), &block);
        async move { Some(current?.client.submit_block(block).await) }
    })
    .await
}

/// Repeats an attempt, which gives nothing while there is no connection, until the node has judged the block.
async fn insist<F: Future<Output = Option<Result<(), ClientError>>>>(
    mut attempt: impl FnMut() -> F,
) -> Result<(), SubmitError> {
    let attempts = async {
        loop {
            match attempt().await {
                None
                | Some(Err(ClientError::Disconnected { .. } | ClientError::Timeout { .. }))
                // A node that has just restarted counts as not synced until it has a peer.
                | Some(Err(ClientError::BlockRejected(BlockRejection::QueueFull | BlockRejection::NotSynced))) => {}
                Some(outcome) => return outcome.map_err(SubmitError::Refused),
            }
            sleep(SUBMIT_RETRY).await;
        }
    };
    timeout(SUBMIT_TIMEOUT, attempts).await.unwrap_or(Err(SubmitError::NoAnswer))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_block_outlasts_a_node_that_restarts_and_is_not_yet_synced() {
        let not_synced = || Some(Err(ClientError::BlockRejected(BlockRejection::NotSynced)));
        let mut answers = [None, not_synced(), not_synced(), Some(Ok(()))].into_iter();
        insist(|| std::future::ready(answers.next().unwrap())).await.unwrap();
        assert!(!insist(|| std::future::ready(not_synced())).await.unwrap_err().is_certain());
    }
}

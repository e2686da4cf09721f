//! The cursor of a walk along the chain: `{hash}-{blue score}`, or any block's hash alone.
//!
//! A node cannot tell a block that it has pruned from one that it has yet to hear of. The score can.

use std::fmt;

use ghostloom_dag::{BlockSummary, QueryError, Snapshot};
use ghostloom_rpc_api::v1::ErrorCode;
use ghostloom_types::Hash;

use crate::api::{ApiError, Result, input};

/// The block that a client stands on.
#[derive(Debug, Clone, Copy)]
pub(super) struct Place {
    pub(super) block: Hash,
    blue_score: Option<u64>,
}

impl Place {
    pub(super) fn read(text: &str) -> Result<Self> {
        let scored = text.split_once('-').and_then(|(hash, score)| Some((hash, Some(score.parse().ok()?))));
        let (hash, blue_score) = scored.unwrap_or((text, None));
        let block = input::hash("an event's cursor or a block hash", hash);
        Ok(Self { block: block.map_err(|error| ApiError { code: ErrorCode::InvalidCursor, ..error })?, blue_score })
    }

    /// The same place as this node knows it, if it has all that happened since.
    pub(super) fn find(&self, dag: &Snapshot) -> Result<Self> {
        let root = dag.state().retention_root;
        let is_old = self.blue_score.is_some_and(|score| score <= root.blue_score);
        match dag.is_chain_ancestor(&root.hash, &self.block) {
            Ok(true) => Ok(dag.summary(&self.block)?.into()),
            Ok(false) | Err(QueryError::Pruned) => Err(self.lost(root)),
            Err(QueryError::Unknown(_)) if is_old => Err(self.lost(root)),
            Err(error) => Err(error.into()),
        }
    }

    pub(super) fn lost(&self, root: BlockSummary) -> ApiError {
        let message = format!(
            "the history after block {} is gone, since the node has pruned it or has synced from a later pruning \
             point; it begins at block {}, blue score {}. Load your state again, and go on from its `asOf` block",
            self.block, root.hash, root.blue_score
        );
        ApiError::new(ErrorCode::Pruned, message)
    }
}

impl From<BlockSummary> for Place {
    fn from(block: BlockSummary) -> Self {
        Self { block: block.hash, blue_score: Some(block.blue_score) }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.block)?;
        self.blue_score.map_or(Ok(()), |score| write!(f, "-{score}"))
    }
}

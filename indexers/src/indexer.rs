//! What an index has to implement.

use ghostloom_dag::{QueryError, Snapshot, StoreError};
use ghostloom_types::Hash;

use crate::Rows;

/// Turns the DAG's changes into rows. All its state must be in those rows, since they alone are
/// committed with the cursor.
///
/// Each method is given a snapshot in which to look up whatever it needs: the block, its
/// [accepted transactions](Snapshot::accepted_transactions) or its [UTXO diff](Snapshot::utxo_diff).
/// What only the virtual block accepts changes with every block and is never written; a reader lays
/// [that diff](Snapshot::virtual_utxo_diff) over the rows.
pub trait Indexer: Send + 'static {
    /// Names the index in logs and reports, and its folder: up to 64 of `a-z`, `0-9`, `-` and `_`.
    const NAME: &str;

    /// The version of its rows. Rows of another version are deleted and built again.
    const VERSION: u32;

    /// A block got its body. Every block is offered once, genesis first and parents before children.
    fn block_added(&mut self, _rows: &mut Rows, _dag: &Snapshot, _block: &Hash) -> Result<(), IndexError> {
        Ok(())
    }

    /// A block became the top of the selected chain. It and all of its past have been added.
    fn chain_block_added(&mut self, _rows: &mut Rows, _dag: &Snapshot, _block: &Hash) -> Result<(), IndexError> {
        Ok(())
    }

    /// The top of the selected chain left it. This must undo [`Indexer::chain_block_added`].
    fn chain_block_removed(&mut self, _rows: &mut Rows, _dag: &Snapshot, _block: &Hash) -> Result<(), IndexError> {
        Ok(())
    }
}

/// Why an index cannot go on, or cannot answer.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum IndexError {
    #[error("{index} is off; start the node with --{index}")]
    Off { index: &'static str },
    #[error("{index} is catching up, at blue score {done} of {total}; try again later")]
    CatchingUp { index: &'static str, done: u64, total: u64 },
    #[error("the index has stopped, with its node")]
    Stopped,
    #[error("the index has failed: {0}; restart the node, and if that does not help, use `ghostloom db drop-index`")]
    Failed(String),
    #[error(transparent)]
    Dag(#[from] QueryError),
}

impl From<StoreError> for IndexError {
    fn from(error: StoreError) -> Self {
        Self::Dag(error.into())
    }
}

pub(crate) type Result<T = (), E = IndexError> = std::result::Result<T, E>;

pub(crate) fn failed(cause: impl std::fmt::Display) -> IndexError {
    IndexError::Failed(cause.to_string())
}

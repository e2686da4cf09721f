//! What an index has to implement.

use std::ops::ControlFlow;

use ghostloom_dag::{QueryError, Snapshot, StoreError};
use ghostloom_types::{Hash, Outpoint, UtxoEntry};

use crate::Rows;

/// Turns the DAG's changes into rows. All its state must be in those rows, since they alone are
/// committed with the cursor.
///
/// Each method is given a snapshot in which to look up whatever it needs: the block, its
/// [accepted transactions](Snapshot::accepted_transactions) or its [UTXO diff](Snapshot::utxo_diff).
/// What only the virtual block accepts changes with every block and is never written; a reader lays
/// [that diff](Snapshot::virtual_utxo_diff) over the rows.
///
/// An index starts without rows at its *base*: the DAG's retention root, which is genesis until the node
/// prunes or syncs from a proof. Whenever the history that it needs next is gone, it starts so again.
pub trait Indexer: Send + 'static {
    /// Names the index in logs and reports, and its folder: up to 64 of `a-z`, `0-9`, `-` and `_`.
    const NAME: &str;

    /// The version of its rows. Rows of another version are deleted and built again.
    const VERSION: u32;

    /// A part of the UTXO set of a base other than genesis, before any block. Each entry comes once, in no
    /// order, for as long as the answer is `Continue`. An index that follows the UTXO set needs them all.
    fn base_utxos(
        &mut self,
        _rows: &mut Rows,
        _utxos: &[(Outpoint, UtxoEntry)],
    ) -> Result<ControlFlow<()>, IndexError> {
        Ok(ControlFlow::Break(()))
    }

    /// A block got its body. The base and every block outside its past are offered once, parents first.
    fn block_added(&mut self, _rows: &mut Rows, _dag: &Snapshot, _block: &Hash) -> Result<(), IndexError> {
        Ok(())
    }

    /// A block above the base became the top of the selected chain. It and all that it merges have been added.
    /// One that left the chain again before the index got to it is never offered.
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
    #[error("the index has failed: {0}; {remedy}", remedy = remedy_for(.0))]
    Failed(String),
    #[error(transparent)]
    Dag(#[from] QueryError),
}

/// RocksDB's bindings give the kind of an I/O error only in its text.
fn remedy_for(cause: &str) -> &'static str {
    if cause.contains("No space left on device") {
        "free some space on the disk, and restart the node"
    } else {
        "restart the node, and if that does not help, use `ghostloom db drop-index`"
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_disk_is_not_blamed_on_the_index() {
        let full = failed("IO error: No space left on device").to_string();
        assert!(full.ends_with("device; free some space on the disk, and restart the node"), "{full}");
        assert!(failed("a row does not decode").to_string().ends_with("use `ghostloom db drop-index`"));
    }
}

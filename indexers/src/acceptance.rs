//! The index of what each chain block accepted.
//!
//! The DAG records this to undo reorganisations, in the same commit as the block. So this index has no
//! rows, takes no space and is never behind.

use ghostloom_dag::{BlockAcceptance, BlockSummary, Dag, QueryError, Snapshot};
use ghostloom_runtime::Lifeline;
use ghostloom_types::Hash;

use crate::indexer::Result;
use crate::{IndexError, IndexState};

pub(crate) const NAME: &str = "acceptanceindex";

/// The running acceptance index. Clones share it.
#[derive(Debug, Clone)]
pub struct AcceptanceIndex {
    pub(crate) dag: Dag,
    pub(crate) lifeline: Lifeline,
}

/// What the blocks of one selected chain accepted. Its methods may wait for the disk.
#[derive(Debug, Clone)]
pub struct AcceptanceView(Snapshot);

impl AcceptanceIndex {
    /// How the index is doing.
    pub fn state(&self) -> IndexState {
        if self.lifeline.is_stopping() { IndexState::Unavailable(IndexError::Stopped) } else { IndexState::Ready }
    }

    /// The selected chain as of now.
    pub async fn view(&self) -> Result<AcceptanceView> {
        match self.state() {
            IndexState::Ready => Ok(AcceptanceView(self.dag.snapshot())),
            IndexState::Unavailable(error) => Err(error),
        }
    }
}

impl AcceptanceView {
    /// The DAG that the answers are as of.
    pub fn dag(&self) -> &Snapshot {
        &self.0
    }

    /// The chain block above which every one has an answer.
    pub fn complete_since(&self) -> BlockSummary {
        self.0.state().retention_root
    }

    /// What a chain block accepts from each block that it merges, in merge order.
    pub fn get(&self, block: &Hash) -> Result<Vec<BlockAcceptance>> {
        if self.0.summary(block)?.blue_score < self.complete_since().blue_score {
            return Err(QueryError::Pruned.into());
        }
        if !self.0.chain_verdict(block)? {
            return Err(QueryError::NotChainBlock(*block).into());
        }
        Ok(self.0.acceptance(block)?)
    }
}

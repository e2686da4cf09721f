//! What the indexes note of an accepting block, so that an answer need not ask the DAG for each item.

use ghostloom_dag::Snapshot;
use ghostloom_types::Hash;

use crate::indexer::Result;

/// A block of the selected chain.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "they are the header's fields")]
pub struct ChainBlock {
    pub hash: Hash,
    pub blue_score: u64,
    pub daa_score: u64,
    pub timestamp_ms: u64,
}

pub(crate) type StoredChainBlock = ([u8; 32], u64, u64, u64);

impl ChainBlock {
    pub(crate) fn find(dag: &Snapshot, hash: &Hash) -> Result<Self> {
        let block = dag.summary(hash)?;
        Ok(Self::from_stored((*hash.as_bytes(), block.blue_score, block.daa_score, block.timestamp_ms)))
    }

    pub(crate) fn stored(&self) -> StoredChainBlock {
        (*self.hash.as_bytes(), self.blue_score, self.daa_score, self.timestamp_ms)
    }

    pub(crate) fn from_stored((hash, blue_score, daa_score, timestamp_ms): StoredChainBlock) -> Self {
        Self { hash: Hash::from_bytes(hash), blue_score, daa_score, timestamp_ms }
    }
}

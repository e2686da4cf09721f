//! How far the committed rows of an index go.

use ghostloom_dag::{BlockStatus, ExportCursor, Snapshot};
use ghostloom_types::{Hash, Outpoint, TransactionId};

use crate::indexer::Result;
use crate::rows::{decode, encode};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Cursor {
    /// The top of the selected chain as the index has it.
    pub(crate) chain_block: Hash,
    /// The position of the next of the DAG's arrivals.
    pub(crate) arrivals: u64,
    /// A block that it has been offered, as late as is known, or else its base.
    pub(crate) last_arrival: Hash,
    pub(crate) stage: Stage,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    /// The chain block is the base, whose UTXO set is being offered.
    Utxos(ExportCursor),
    /// The chain block is the base, and blocks of its past are passed over.
    Base,
    Chain,
}

/// The version, the chain block, the arrivals and their checksum, whether it is at its base, and its export.
type Stored = (u32, [u8; 32], u64, Option<u64>, bool, Option<StoredExport>);
type StoredExport = ([u8; 32], u32, Option<([u8; 32], u32)>);

impl Cursor {
    /// The place of an index without rows.
    pub(crate) fn start(dag: &Snapshot) -> Self {
        let base = dag.state().retention_root;
        // Genesis has no UTXOs, which an export would read the whole chain to find.
        let stage = if base.blue_score == 0 { Stage::Base } else { Stage::Utxos(ExportCursor::start(base.hash)) };
        Self { chain_block: base.hash, arrivals: dag.first_arrival(), last_arrival: base.hash, stage }
    }

    /// Whether the DAG still has the blocks at which it stands.
    pub(crate) fn is_within(&self, dag: &Snapshot) -> Result<bool> {
        let has_arrivals = self.stage != Stage::Chain || self.arrivals >= dag.first_arrival();
        Ok(has_arrivals && dag.status(&self.chain_block)? == Some(BlockStatus::UtxoValid))
    }

    pub(crate) fn to_bytes(self, version: u32, dag: &Snapshot) -> Result<Vec<u8>> {
        let export = if let Stage::Utxos(ExportCursor { checkpoint, position, after, .. }) = self.stage {
            Some((*checkpoint.as_bytes(), position, after.map(|at| (*at.transaction_id.as_bytes(), at.index))))
        } else {
            None
        };
        let (checksum, is_at_base) = (dag.arrival_checksum(self.arrivals)?, self.stage != Stage::Chain);
        encode::<Stored>(&(version, *self.chain_block.as_bytes(), self.arrivals, checksum, is_at_base, export))
    }

    /// `None` if the rows cannot be continued. After a power cut the DAG may have lost commits that the
    /// index kept, and may have taken other blocks in their place.
    pub(crate) fn resume(bytes: &[u8], version: u32, dag: &Snapshot) -> Result<Option<Self>> {
        let Ok((stored_version, block, arrivals, checksum, is_at_base, export)) = decode::<Stored>(bytes) else {
            return Ok(None);
        };
        let block = Hash::from_bytes(block);
        let stage = match export {
            Some((checkpoint, position, after)) => {
                let after = after.map(|(id, index)| Outpoint { transaction_id: TransactionId::from_bytes(id), index });
                Stage::Utxos(ExportCursor { block, checkpoint: Hash::from_bytes(checkpoint), position, after })
            }
            None if is_at_base => Stage::Base,
            None => Stage::Chain,
        };
        let cursor = Self { chain_block: block, arrivals, last_arrival: block, stage };
        let has_same_blocks = arrivals <= dag.first_arrival() || dag.arrival_checksum(arrivals)? == checksum;
        Ok((stored_version == version && has_same_blocks && cursor.is_within(dag)?).then_some(cursor))
    }
}

//! Questions about the ledger, and block templates.

use std::sync::Arc;

use ghostloom_types::{
    Block, CoinbasePayload, CoinbasePayloadError, Hash, Header, Outpoint, ScriptPublicKey, UtxoEntry,
};
use itertools::Itertools;

use super::{QueryError, Snapshot};
use crate::graph::{BlockId, Node, chain};
use crate::ledger;
use crate::rules::sequencing;
use crate::store::tables::{Acceptances, ChainStates, LaneForks};
use crate::store::{StoreError, View};
use crate::{AcceptedTransaction, BlockStatus, UtxoDiff};

/// What a chain block accepts from one block of its mergeset.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlockAcceptance {
    /// The merged block.
    pub block: Hash,
    /// Its accepted transactions, in block order.
    pub accepted: Vec<AcceptedTransaction>,
}

/// The state of one lane as of a chain block, with all that is needed to rebuild that block's
/// sequencing commitment.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct LaneProof {
    /// The path through the lane tree, in kaspad's encoding.
    pub path: Vec<u8>,
    /// The lane's tip and the blue score at which it was last used, unless it is inactive.
    pub lane: Option<(Hash, u64)>,
    /// The digest of the mergeset's context and miner payloads.
    pub mergeset_digest: Hash,
    /// The selected parent's sequencing commitment.
    pub parent_commitment: Hash,
    /// The sequencing commitment of the highest chain block whose lanes have all expired.
    pub inactivity_shortcut: Hash,
}

impl LaneProof {
    /// The sequencing commitment that this leads to for the lane with `key`, or `None` if the path is
    /// malformed. The proof holds if that is the commitment in the block's header.
    pub fn commitment(&self, key: &Hash) -> Option<Hash> {
        let leaf = self.lane.map(|(tip, blue_score)| ledger::Lane::new(*key, tip, blue_score).leaf);
        let lanes_root = ledger::root_of(&self.path, key, leaf)?;
        Some(sequencing::commitment(
            &self.parent_commitment,
            &self.inactivity_shortcut,
            &lanes_root,
            &self.mergeset_digest,
        ))
    }
}

impl Snapshot {
    /// The entry at an outpoint in the virtual block's UTXO set.
    pub fn utxo(&self, outpoint: &Outpoint) -> Result<Option<UtxoEntry>, StoreError> {
        let next = self.virtual_block();
        match next.diff.get(outpoint).or_else(|| next.layers.get(outpoint)) {
            Some(entry) => Ok(entry.cloned()),
            None => self.view().utxo(outpoint),
        }
    }

    /// The sink's UTXO set in the order of outpoints, from just after one.
    pub(super) fn sink_utxos_after(
        &self,
        after: Option<Outpoint>,
    ) -> impl Iterator<Item = Result<(Outpoint, UtxoEntry), StoreError>> {
        let changes = self.virtual_block().layers.flatten();
        let added = changes.added().into_iter().filter(|(outpoint, _)| Some(**outpoint) > after);
        let added: Vec<_> = added.map(|(outpoint, entry)| Ok((*outpoint, entry.clone()))).collect();
        let kept = self.view().utxos_after(after).filter_ok(move |(outpoint, _)| !changes.touches(outpoint));
        // An error sorts first, so that nothing after it is given out.
        let place = |row: &Result<(Outpoint, _), _>| row.as_ref().ok().map(|(outpoint, _)| *outpoint);
        kept.merge_by(added, move |a, b| place(a) <= place(b))
    }

    /// What a block accepts when it is in the selected chain: one record for each block of its
    /// mergeset, in merge order. The first starts with the selected parent's coinbase.
    pub fn acceptance(&self, hash: &Hash) -> Result<Vec<BlockAcceptance>, QueryError> {
        let records = self.view().require::<Acceptances>(&self.utxo_valid(hash)?.id)?;
        let name = |merged: ledger::MergedBlock| {
            Ok(BlockAcceptance { block: self.view().node(merged.block)?.hash, accepted: merged.accepted })
        };
        records.into_iter().map(name).collect()
    }

    /// From the UTXO set of a UTXO-valid block's selected parent to its own.
    pub fn utxo_diff(&self, hash: &Hash) -> Result<UtxoDiff, QueryError> {
        Ok(ledger::recorded_diff(self.view(), &*self.utxo_valid(hash)?)?)
    }

    /// From the sink's UTXO set to the virtual block's.
    pub fn virtual_utxo_diff(&self) -> &UtxoDiff {
        &self.virtual_block().diff
    }

    /// How far the sum of the virtual block's UTXO set is below its highest since the DAG was opened.
    ///
    /// The sum dips because a fee leaves the set one chain block before a coinbase pays it out, and
    /// because a reorganisation can take rewards back.
    #[doc(hidden)]
    pub fn supply_dip(&self) -> u64 {
        self.virtual_block().supply_dip
    }

    pub(super) fn utxo_valid(&self, hash: &Hash) -> Result<Arc<Node>, QueryError> {
        match self.find(hash)? {
            // A base is taken on the strength of its commitments, with no record of what it accepted.
            (id, BlockStatus::UtxoValid) if id <= self.head().retention_root && !self.has_acceptance(id)? => {
                Err(QueryError::Pruned)
            }
            (id, BlockStatus::UtxoValid) => Ok(self.view().node(id)?),
            (id, _) if id < self.view().floors().bodies => Err(QueryError::Pruned),
            _ => Err(QueryError::NotUtxoValid(*hash)),
        }
    }

    fn has_acceptance(&self, id: BlockId) -> Result<bool, StoreError> {
        Ok(self.view().with_bytes::<Acceptances, _>(&id, |_| ())?.is_some())
    }

    /// Proves the state of the lane with this [key](crate::lane_key) as of a UTXO-valid block other than genesis.
    pub fn lane_proof(&self, block: &Hash, key: &Hash) -> Result<LaneProof, QueryError> {
        let (view, node) = (self.view(), self.node(block)?);
        let state = view.get::<ChainStates>(&node.id)?.filter(|_| node.selected_parent().is_some());
        let state = state.ok_or(QueryError::NotUtxoValid(*block))?;
        let (path, lane) = ledger::prove(&state.lanes, key, |fork| view.require::<LaneForks>(fork))?;
        Ok(LaneProof {
            path,
            lane: lane.map(|lane| (lane.tip, lane.blue_score)),
            mergeset_digest: state.mergeset_digest,
            parent_commitment: view.header(chain::parent_of(view, &node)?.id)?.sequencing_commitment,
            inactivity_shortcut: state.shortcut,
        })
    }

    /// The next block for a miner, complete but for its nonce. Its one transaction is the coinbase.
    ///
    /// The timestamp may be changed, and transactions may be appended followed by
    /// [`Block::update_merkle_root`]: no other field depends on them.
    pub fn template(
        &self,
        miner_script: ScriptPublicKey,
        extra_data: Vec<u8>,
        now_ms: u64,
    ) -> Result<Block, CoinbasePayloadError> {
        let (next, params) = (self.virtual_block(), self.params());
        let Header { blue_score, daa_score, .. } = next.header;
        let payload = CoinbasePayload { blue_score, subsidy: params.subsidy(daa_score), miner_script, extra_data };
        let timestamp_ms = now_ms.max(next.past_median_time_ms.saturating_add(1));
        let mut block = Block {
            header: Header { timestamp_ms, ..next.header.clone() },
            transactions: vec![next.rewards.coinbase(payload, params)?],
        };
        block.update_merkle_root();
        Ok(block)
    }
}

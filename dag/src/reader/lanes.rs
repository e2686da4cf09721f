//! The whole lane tree of a chain block, for a peer that syncs from it.

use ghostloom_types::Hash;

use super::{QueryError, Snapshot};
use crate::base::{ActiveLane, LaneSummary};
use crate::ledger::{self, Lane, LaneTree};
use crate::store::View;
use crate::store::tables::{ChainStates, LaneForks};

impl Snapshot {
    /// What ties the lanes of a UTXO-valid block other than genesis to its sequencing commitment.
    #[doc(hidden)]
    pub fn lane_summary(&self, block: &Hash) -> Result<LaneSummary, QueryError> {
        // The proof of any lane carries the other inputs of the commitment.
        let (proof, tree) = (self.lane_proof(block, &Hash::ZERO)?, self.lane_tree(block)?);
        Ok(LaneSummary {
            lanes_root: tree.root_hash(),
            mergeset_digest: proof.mergeset_digest,
            parent_commitment: proof.parent_commitment,
            count: tree.count(),
        })
    }

    /// The first `limit` lanes of a UTXO-valid block whose keys are above `after`, by rising key.
    ///
    /// They come without proofs; see [`lane_proof`](Self::lane_proof).
    #[doc(hidden)]
    pub fn active_lanes(
        &self,
        block: &Hash,
        after: Option<&Hash>,
        limit: usize,
    ) -> Result<Vec<ActiveLane>, QueryError> {
        let load = |fork: &_| self.view().require::<LaneForks>(fork);
        let lanes = ledger::lanes_after(&self.lane_tree(block)?, after, limit, load)?;
        let active = |Lane { key, tip, blue_score, .. }| ActiveLane { key, tip, blue_score, proof: Vec::new() };
        Ok(lanes.into_iter().map(active).collect())
    }

    fn lane_tree(&self, block: &Hash) -> Result<LaneTree, QueryError> {
        let state = self.view().get::<ChainStates>(&self.find(block)?.0)?;
        Ok(state.ok_or(QueryError::NotUtxoValid(*block))?.lanes)
    }
}

//! What a peer needs to start from our pruning point.

use std::sync::Arc;

use foldhash::HashMap;
use ghostloom_types::{Hash, Header};

use super::{QueryError, Snapshot};
use crate::base::{self, GhostdagRecord, Offer, Proof, TrustedHashes};
use crate::graph::BlockId;
use crate::pruning;
use crate::store::tables::ProofHeaders;
use crate::store::{Result, StoreError, View};

impl Snapshot {
    /// The proof of the pruning point, level 0 first. `None` for the moments in which it is being built.
    #[doc(hidden)]
    pub fn proof_hashes(&self) -> Result<Option<Vec<Vec<Hash>>>, QueryError> {
        Ok(self.current_offer()?.map(|offer| offer.proof))
    }

    /// The blocks of the pruning point's trusted data. `None` for the moments in which the proof is being built.
    #[doc(hidden)]
    pub fn trusted_hashes(&self) -> Result<Option<TrustedHashes>, QueryError> {
        let Some(Offer { blocks, headers, segment, .. }) = self.current_offer()? else {
            return Ok(None);
        };
        let view = self.view();
        let (blocks, headers, segment) = (view.hashes(blocks)?, view.hashes(headers)?, view.hashes(segment)?);
        Ok(Some(TrustedHashes { blocks, headers, segment }))
    }

    /// Any header that is held, even one of the proof or the chain segment, which are not [known](Self::status).
    #[doc(hidden)]
    pub fn held_header(&self, hash: &Hash) -> Result<Header, QueryError> {
        self.any_header(hash)?.map(Arc::unwrap_or_clone).ok_or(QueryError::Unknown(*hash))
    }

    /// The outcome of GHOSTDAG for a block, without the blocks that are no longer known.
    #[doc(hidden)]
    pub fn ghostdag_record(&self, hash: &Hash) -> Result<GhostdagRecord, QueryError> {
        let node = self.node(hash)?;
        let (blues, reds) = (self.known_hashes(node.blues())?, self.known_hashes(node.reds())?);
        let mut anticone_sizes = Vec::new();
        for &(blue, size) in &node.anticone_sizes {
            anticone_sizes.extend(self.known_hashes([blue])?.pop().map(|blue| (blue, size)));
        }
        Ok(GhostdagRecord {
            blue_score: node.blue_score,
            blue_work: node.blue_work,
            selected_parent: self.known_hashes(node.selected_parent())?.pop().unwrap_or(Hash::ORIGIN),
            blues,
            reds,
            anticone_sizes,
        })
    }

    /// Every pruning point so far, from genesis to the current one.
    #[doc(hidden)]
    pub fn pruning_points(&self) -> Result<Vec<Header>, QueryError> {
        Ok(self.point_list()?)
    }

    /// At most `count` pruning points, from the current one back.
    #[doc(hidden)]
    pub fn recent_pruning_points(&self, count: usize) -> Result<Vec<Hash>, QueryError> {
        let points = base::newest_first(self.view(), self.pruning_node().hash).take(count);
        points.map(|point| Ok(point?.0)).collect()
    }

    /// When this DAG was made, be it from genesis or from a proof, in Unix milliseconds.
    #[doc(hidden)]
    pub fn base_created_ms(&self) -> u64 {
        self.head().created_ms
    }

    /// Whether the proof or the deletion of history has yet to catch up with the pruning point.
    pub fn is_pruning(&self) -> bool {
        pruning::next_chore(self, u64::MAX).is_some()
    }

    pub(crate) fn point_list(&self) -> Result<Vec<Header>> {
        let points = base::newest_first(self.view(), self.pruning_node().hash).map(|point| Ok(point?.1));
        Ok(points.collect::<Result<Vec<_>>>()?.into_iter().rev().collect())
    }

    pub(crate) fn any_header(&self, hash: &Hash) -> Result<Option<Arc<Header>>> {
        match self.view().id_of(hash)? {
            Some(id) => self.view().header(id).map(Some),
            None => Ok(self.view().get::<ProofHeaders>(hash)?.map(Arc::new)),
        }
    }

    /// The last proof that was built or adopted.
    pub(crate) fn stored_proof(&self) -> Result<Proof> {
        let mut loaded = HashMap::<Hash, Arc<Header>>::default();
        let mut load = |hash: Hash| {
            let header = loaded.get(&hash).cloned().map_or_else(|| self.any_header(&hash), |held| Ok(Some(held)))?;
            let header = header.ok_or_else(|| StoreError::Damaged(format!("the proof lacks header {hash}")))?;
            loaded.insert(hash, Arc::clone(&header));
            Ok(header)
        };
        let lists = Offer::load(self.view(), self.params())?.proof.into_iter();
        Ok(Proof { levels: lists.map(|list| list.into_iter().map(&mut load).collect()).collect::<Result<_>>()? })
    }

    /// The hashes of those blocks that have not been pruned.
    pub(super) fn known_hashes(&self, ids: impl IntoIterator<Item = BlockId>) -> Result<Vec<Hash>> {
        let floor = self.view().floors().known;
        self.view().hashes(ids.into_iter().filter(|&id| id >= floor))
    }

    fn current_offer(&self) -> Result<Option<Offer>> {
        let is_current = self.head().proven_point == self.head().pruning_point;
        is_current.then(|| Offer::load(self.view(), self.params())).transpose()
    }
}

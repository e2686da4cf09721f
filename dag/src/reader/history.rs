//! Questions about the selected chain's past and the order of arrival.

use std::sync::Arc;

use ghostloom_types::Hash;

use super::{BlockSummary, QueryError, Snapshot};
use crate::base;
use crate::graph::reachability::reaches;
use crate::graph::{BlockId, chain, window};
use crate::store::tables::{ArrivalSums, Arrivals};
use crate::store::{StoreError, View};

/// The extremes among the most recent blocks below some block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[doc(hidden)]
pub struct RecentSpan {
    /// How many blocks were found.
    pub count: usize,
    /// The one with the least blue work.
    pub lowest: BlockSummary,
    /// The one with the most.
    pub highest: BlockSummary,
    /// From the earliest timestamp among them to the latest.
    pub duration_ms: u64,
}

impl Snapshot {
    /// The number of blocks that have had a body, genesis included. It grows with every new virtual block.
    pub fn arrival_count(&self) -> u64 {
        self.virtual_block().arrival_count
    }

    /// The lowest position among those that pruning has left. A new base skips one.
    #[doc(hidden)]
    pub fn first_arrival(&self) -> u64 {
        self.view().floors().arrivals
    }

    /// The blocks at the `max` positions from `start`, in the order in which this node took them. Those
    /// that have lost their bodies are left out.
    pub fn arrivals(&self, start: u64, max: u64) -> Result<Vec<Hash>, StoreError> {
        let id_at =
            |position| if position == 0 { Ok(BlockId::GENESIS) } else { self.view().require::<Arrivals>(&position) };
        let positions = start.max(self.first_arrival())..start.saturating_add(max).min(self.arrival_count());
        let ids = positions.map(id_at).collect::<Result<Vec<_>, _>>()?;
        self.view().hashes(ids.into_iter().filter(|&id| id >= self.view().floors().bodies))
    }

    /// A checksum of the first `count` of those blocks, whatever their order, or `None` if there are
    /// fewer or that position has been pruned.
    ///
    /// It tells whether a position that was noted earlier still stands for the same blocks. After a
    /// power cut, or on another node, it may not.
    #[doc(hidden)]
    pub fn arrival_checksum(&self, count: u64) -> Result<Option<u64>, StoreError> {
        let sum = self.view().get::<ArrivalSums>(&count.saturating_sub(1))?.unwrap_or(0);
        Ok((self.first_arrival()..=self.arrival_count()).contains(&count).then_some(sum))
    }

    /// The block of the selected chain that has this one in its mergeset, if any has yet.
    pub fn merger(&self, hash: &Hash) -> Result<Option<Hash>, QueryError> {
        let (view, (id, _)) = (self.view(), self.find(hash)?);
        let is_above =
            |chain_block: &Arc<_>| Ok::<_, StoreError>(reaches(view, chain_block, id)? && chain_block.id != id);
        let lowest = chain::lowest_where(view, self.sink(), is_above)?;
        Ok(is_above(&lowest)?.then_some(lowest.hash))
    }

    /// The highest block of the selected chain whose DAA score is at most this, or genesis.
    pub fn chain_block_at(&self, daa_score: u64) -> Result<BlockSummary, StoreError> {
        Ok(BlockSummary::of(&*chain::highest_where(
            self.view(),
            self.sink(),
            |block| Ok(block.daa_score <= daa_score),
        )?))
    }

    /// Blocks that span the selected chain, lowest first: every pruning point so far from genesis on,
    /// the blocks at each third of the way from the last to the sink, and the sink.
    #[doc(hidden)]
    pub fn landmarks(&self) -> Result<Vec<BlockSummary>, StoreError> {
        let (view, sink, pruning_point) = (self.view(), self.sink(), &self.0.pruning_point);
        let points = base::newest_first(view, pruning_point.hash);
        let points = points.map(|point| point.map(|(hash, header)| BlockSummary::of_header(hash, &header)));
        let mut blocks = points.collect::<Result<Vec<_>, _>>()?;
        blocks.reverse();
        let (step, mut height) = ((sink.height.saturating_sub(pruning_point.height) / 3).max(1), pruning_point.height);
        while height < sink.height {
            height = height.saturating_add(step).min(sink.height);
            blocks.push(BlockSummary::of(&*chain::at_height(view, sink, height)?));
        }
        Ok(blocks)
    }

    /// Measures the `count` highest-ranked blocks in the past of a block, or of the virtual one.
    /// `None` if there is no block there but genesis.
    #[doc(hidden)]
    pub fn recent_span(&self, top: Option<&Hash>, count: u64) -> Result<Option<RecentSpan>, QueryError> {
        let top = top.map_or_else(|| Ok(Arc::new(self.virtual_block().node.clone())), |hash| self.node(hash))?;
        let blocks = window::unsampled(self.view(), &top, count)?;
        let (Some(lowest), Some(highest)) = (blocks.first(), blocks.last()) else {
            return Ok(None);
        };
        let times = blocks.iter().map(|block| block.timestamp_ms);
        Ok(Some(RecentSpan {
            count: blocks.len(),
            lowest: BlockSummary::of(&*self.view().node(lowest.id)?),
            highest: BlockSummary::of(&*self.view().node(highest.id)?),
            duration_ms: times.clone().max().unwrap_or(0).saturating_sub(times.min().unwrap_or(0)),
        }))
    }
}

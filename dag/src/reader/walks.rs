//! Questions about stretches of the DAG, as syncing peers and wallets ask them.

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashSet;
use ghostloom_types::Hash;

use super::{QueryError, Snapshot};
use crate::BlockStatus;
use crate::graph::reachability::reaches;
use crate::graph::{BlockId, Node, chain};
use crate::store::View;
use crate::store::tables::Statuses;

/// The way from a block to the sink along selected chains.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChainPath {
    /// The block and its selected ancestors that are off the sink's chain, going down.
    pub removed: Vec<Hash>,
    /// The chain blocks above those, going up.
    pub added: Vec<Hash>,
}

/// One part of a listing of blocks, parents before children.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Page {
    /// The blocks.
    pub hashes: Vec<Hash>,
    /// The chain block that the page ends with, from which the next page starts.
    pub reached: Hash,
}

impl Snapshot {
    /// The way from `start` to the sink, with at most `max_added` blocks going up.
    pub fn chain_path(&self, start: &Hash, max_added: u64) -> Result<ChainPath, QueryError> {
        let (view, start) = (self.view(), self.node(start)?);
        let common = chain::common_block(view, &start, self.sink())?;
        if common.id < view.floors().known {
            return Err(QueryError::Pruned);
        }
        let height = common.height;
        let top = chain::at_height(view, self.sink(), height.saturating_add(max_added))?;
        Ok(ChainPath {
            removed: chain::above(view, &start, height)?.iter().rev().map(|block| block.hash).collect(),
            added: chain::above(view, &top, height)?.iter().map(|block| block.hash).collect(),
        })
    }

    /// The first page of the blocks that are `high` or in its past, but not `low` or in its past.
    ///
    /// They come in consensus order, in whole mergesets that total at most `max_merged` blocks. A
    /// page has room for one mergeset whatever is asked.
    pub fn blocks_between(&self, low: &Hash, high: &Hash, max_merged: u64) -> Result<Page, QueryError> {
        let (ids, reached) = self.ids_between(low, high, max_merged)?;
        Ok(Page { hashes: self.view().hashes(ids)?, reached })
    }

    /// That page, but for the blocks that have a body. An invalid block in it is an error.
    #[doc(hidden)]
    pub fn headers_between(&self, low: &Hash, high: &Hash, max_merged: u64) -> Result<Page, QueryError> {
        let (view, (ids, reached)) = (self.view(), self.ids_between(low, high, max_merged)?);
        // A bare header has no status row. Where that is so of all, one seek saves as many misses.
        let lowest = ids.iter().copied().min().unwrap_or_default();
        let first_row = view.first_id_from::<Statuses>(lowest)?;
        let mut hashes = Vec::new();
        for id in ids.into_iter().filter(|&id| id >= view.floors().known) {
            match if first_row.is_some_and(|first| first <= id) { view.status(id)? } else { BlockStatus::HeaderOnly } {
                BlockStatus::HeaderOnly => hashes.push(view.node(id)?.hash),
                BlockStatus::Invalid => return Err(QueryError::Invalid(view.node(id)?.hash)),
                BlockStatus::Untested | BlockStatus::UtxoValid | BlockStatus::Disqualified => {}
            }
        }
        Ok(Page { hashes, reached })
    }

    fn ids_between(&self, low: &Hash, high: &Hash, max_merged: u64) -> Result<(Vec<BlockId>, Hash), QueryError> {
        let (view, low, high) = (self.view(), self.node(low)?, self.node(high)?);
        let max_merged = max_merged.max(self.params().blockrate.mergeset_size_limit);
        let base = chain::common_block(view, &low, &high)?;
        // Only blocks outside the past of `low` fill the page, and it has at most this many blues more than `base`.
        let ceiling =
            low.blue_score.saturating_add(max_merged).saturating_add(self.params().blockrate.mergeset_size_limit);
        let top = chain::highest_where(view, &high, |block| Ok(block.blue_score <= ceiling))?;

        let (mut ids, mut reached) = (Vec::new(), Arc::clone(&base));
        for block in chain::above(view, &top, base.height)? {
            if ids.len().saturating_add(block.mergeset.len()) as u64 > max_merged {
                break;
            }
            for merged in block.merged() {
                if !reaches(view, &low, merged)? {
                    ids.push(merged);
                }
            }
            reached = block;
        }
        ids.extend((reached.id != base.id).then_some(reached.id));
        Ok((ids, reached.hash))
    }

    /// The blocks that are `high` or in its past, but not `low` or in its past, by rising rank.
    /// Neither needs to be in the other's chain.
    #[doc(hidden)]
    pub fn past_difference(&self, low: &Hash, high: &Hash, max: usize) -> Result<Vec<Hash>, QueryError> {
        let mut blocks = self.walk_down_to(&self.node(low)?, &[self.find(high)?.0], max)?;
        blocks.sort_unstable_by_key(|block| block.rank());
        Ok(blocks.iter().map(|block| block.hash).collect())
    }

    /// The blocks beside the sink that the virtual block merges, from its parents down.
    #[doc(hidden)]
    pub fn sink_anticone(&self) -> Result<Vec<Hash>, QueryError> {
        let blocks = self.walk_down_to(self.sink(), &self.virtual_block().node.parents, usize::MAX)?;
        Ok(blocks.iter().map(|block| block.hash).collect())
    }

    /// The highest block in the selected chain of `high` whose body is held, or else the pruning point.
    #[doc(hidden)]
    pub fn highest_with_body(&self, high: &Hash) -> Result<Hash, QueryError> {
        let view = self.view();
        let is_done = |block: &Arc<Node>| Ok(block.id <= self.0.pruning_point.id || view.status(block.id)?.has_body());
        Ok(chain::highest_where(view, &self.node(high)?, is_done)?.hash)
    }

    /// At most `limit` blocks of the chain of `high` down to the pruning point, at doubling
    /// distances in blue score. A hash repeats where one step does not leave its block.
    #[doc(hidden)]
    pub fn block_locator(&self, high: &Hash, limit: usize) -> Result<Vec<Hash>, QueryError> {
        let floor = self.0.pruning_point.blue_score;
        let mut block = self.node(high)?;
        let (mut locator, mut step) = (vec![block.hash], 1_u64);
        while locator.len() < limit && block.blue_score > floor && step > 0 {
            let score = block.blue_score.saturating_sub(step).max(floor);
            block = chain::lowest_where(self.view(), &block, |lower| Ok(lower.blue_score >= score))?;
            locator.push(block.hash);
            step = step.wrapping_shl(1);
        }
        Ok(locator)
    }

    /// Blocks of the sink's chain from `high` down to `low`, at doubling distances.
    ///
    /// The list is empty if either is no longer in that chain.
    #[doc(hidden)]
    pub fn chain_locator(&self, low: &Hash, high: &Hash) -> Result<Vec<Hash>, QueryError> {
        let (view, bottom, mut block) = (self.view(), self.node(low)?, self.node(high)?);
        if low != high && !(self.is_chain_block(low)? && self.is_chain_block(high)?) {
            return Ok(Vec::new());
        }
        if bottom.height > block.height {
            return Err(QueryError::NotInChain { low: *low, high: *high });
        }
        let (mut locator, mut step) = (vec![block.hash], 1_u64);
        while block.height > bottom.height {
            block = chain::at_height(view, &block, block.height.saturating_sub(step).max(bottom.height))?;
            locator.push(block.hash);
            step = step.saturating_mul(2);
        }
        Ok(locator)
    }

    /// Breadth first from `tops`, stopping at `low` and its past.
    fn walk_down_to(&self, low: &Arc<Node>, tops: &[BlockId], max: usize) -> Result<Vec<Arc<Node>>, QueryError> {
        let (mut queue, mut seen) = (VecDeque::from_iter(tops.iter().copied()), HashSet::default());
        let mut blocks = Vec::new();
        while let Some(id) = queue.pop_front() {
            if seen.insert(id) && !reaches(self.view(), low, id)? {
                if blocks.len() == max {
                    return Err(QueryError::TooMany { max });
                }
                let block = self.view().node(id)?;
                queue.extend(&block.parents);
                blocks.push(block);
            }
        }
        Ok(blocks)
    }
}

//! Lists the missing bodies below a header, parents first.

use std::collections::VecDeque;

use ghostloom_dag::{BlockStatus, QueryError, Snapshot};
use ghostloom_types::Hash;

use crate::error::PeerError;
use crate::sync::locate;

const BLOCKS_PER_PAGE: u64 = 512;

/// The part of the goal's chain that merges some blocks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Stretch {
    /// The blue score of a chain block that has none of them in its past.
    pub(super) floor: u64,
    /// A chain block that has all of them in its past, or is the last of them.
    pub(super) top: Hash,
}

pub(super) struct Listing {
    goal: Hash,
    /// About how many bodies were missing at the start.
    pub(super) estimate: u64,
    page: VecDeque<Hash>,
    stretch: Stretch,
}

impl Listing {
    pub(super) fn new(goal: Hash, dag: &Snapshot) -> Result<Self, PeerError> {
        if dag.status(&goal)? == Some(BlockStatus::Invalid) {
            return Err(PeerError::InvalidBlock(goal));
        }
        locate::check_above_base(&goal, dag)?;
        let start = dag.summary(&dag.highest_with_body(&goal)?)?;
        let estimate = dag.summary(&goal)?.daa_score.saturating_sub(start.daa_score);
        Ok(Self {
            goal,
            estimate,
            page: VecDeque::new(),
            stretch: Stretch { floor: start.blue_score, top: start.hash },
        })
    }

    /// The next bodies, at most `len` of them.
    pub(super) fn next_chunk(&mut self, len: usize, dag: &Snapshot) -> Result<Option<(Vec<Hash>, Stretch)>, PeerError> {
        while self.page.is_empty() && self.stretch.top != self.goal {
            let page = match dag.headers_between(&self.stretch.top, &self.goal, BLOCKS_PER_PAGE) {
                Err(QueryError::Invalid(hash)) => return Err(PeerError::InvalidBlock(hash)),
                page => page?,
            };
            self.page.extend(page.hashes);
            self.stretch = Stretch { floor: dag.summary(&self.stretch.top)?.blue_score, top: page.reached };
        }
        let hashes: Vec<_> = self.page.drain(..self.page.len().min(len)).collect();
        Ok((!hashes.is_empty()).then_some((hashes, self.stretch)))
    }
}

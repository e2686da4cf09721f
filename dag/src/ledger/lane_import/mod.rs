//! Builds the lane tree of a pruning point from a peer's stream of lanes.
//!
//! Lanes come by rising key, so all to the left of the latest one is final. Only the subtrees that
//! hang off its path are in memory; every fork is handed over as soon as it is whole.
//!
//! Those subtrees are also the left siblings in the latest lane's proof. So each proof in the stream
//! vouches for all lanes before it, and a peer can make us store at most one interval of false ones.

use std::ops::RangeInclusive;

use ghostloom_types::{Hash, U256};

use super::lane_proof::Path;
use super::lanes::{Fork, ForkRef, Lane, LaneTree, Subtree, goes_right};
use crate::base::{ActiveLane, LaneSummary};
use crate::graph::BlockId;

/// Keys are hashes, which take 1.44 forks a lane. Made-up ones with long common starts would take over 100.
const MAX_FORKS_PER_LANE: u64 = 32;
const SPARE_FORKS: u64 = 1024;

/// Why the lanes that a peer sends are refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum LaneError {
    #[error("more lanes came than the {count} that were announced")]
    TooMany { count: u64 },
    #[error("only {found} of {count} lanes came")]
    TooFew { found: u64, count: u64 },
    #[error("lane {key} does not come after lane {previous}")]
    OutOfOrder { key: Hash, previous: Hash },
    #[error("lane {key} was last used at blue score {blue_score}, which is outside {min} to {max}")]
    Inactive { key: Hash, blue_score: u64, min: u64, max: u64 },
    #[error("the keys of the first {lanes} lanes are too alike to be hashes")]
    TooDeep { lanes: u64 },
    #[error("the proof of lane {key} is missing or malformed")]
    MalformedProof { key: Hash },
    #[error("the proof of lane {key} does not lead to the root of the lane tree")]
    WrongProof { key: Hash },
    #[error("the lanes before lane {key} are not those that its proof commits to")]
    WrongBefore { key: Hash },
    #[error("the lanes have the root {found}, but the pruning point commits to {expected}")]
    WrongRoot { found: Hash, expected: Hash },
}

impl LaneError {
    /// Whether no honest peer can have caused this.
    pub(crate) fn is_proven_lie(&self) -> bool {
        match self {
            Self::TooMany { .. }
            | Self::OutOfOrder { .. }
            | Self::Inactive { .. }
            | Self::TooDeep { .. }
            | Self::MalformedProof { .. } => true,
            // A peer that prunes while it serves may lose part of the tree on the way.
            Self::TooFew { .. } | Self::WrongProof { .. } | Self::WrongBefore { .. } | Self::WrongRoot { .. } => false,
        }
    }
}

/// A lane transfer under way. After an error it is of no further use.
#[derive(Debug)]
pub(crate) struct LaneImport {
    owner: BlockId,
    summary: LaneSummary,
    scores: RangeInclusive<u64>,
    proof_interval: u64,
    latest: Option<Lane>,
    /// Each subtree to the left of the latest lane's path, with the depth of the fork that they share.
    lefts: Vec<(usize, Subtree)>,
    lanes: u64,
    forks: u32,
}

impl LaneImport {
    /// The forks will be numbered under `owner`. A lane's blue score must be within `scores`.
    pub(crate) fn new(owner: BlockId, summary: &LaneSummary, scores: RangeInclusive<u64>) -> Self {
        let (summary, proof_interval) = (*summary, ActiveLane::PROOF_INTERVAL);
        Self { owner, summary, scores, proof_interval, latest: None, lefts: Vec::new(), lanes: 0, forks: 0 }
    }

    pub(crate) fn add(&mut self, lanes: &[ActiveLane], mut store: impl FnMut(ForkRef, Fork)) -> Result<(), LaneError> {
        if self.lanes.saturating_add(lanes.len() as u64) > self.summary.count {
            return Err(LaneError::TooMany { count: self.summary.count });
        }
        for &ActiveLane { key, tip, blue_score, ref proof } in lanes {
            if !self.scores.contains(&blue_score) {
                return Err(LaneError::Inactive {
                    key,
                    blue_score,
                    min: *self.scores.start(),
                    max: *self.scores.end(),
                });
            }
            if let Some(previous) = self.latest {
                if key <= previous.key {
                    return Err(LaneError::OutOfOrder { key, previous: previous.key });
                }
                let fork_depth = common_bits(&previous.key, &key);
                let left = self.close(previous, fork_depth.saturating_add(1), &mut store)?;
                self.lefts.push((fork_depth, left));
            }
            let lane = Lane::new(key, tip, blue_score);
            if self.lanes.is_multiple_of(self.proof_interval) {
                self.check_proof(&lane, proof)?;
            }
            (self.latest, self.lanes) = (Some(lane), self.lanes.saturating_add(1));
        }
        Ok(())
    }

    /// Whether as many lanes are in as were announced.
    pub(crate) fn is_complete(&self) -> bool {
        self.lanes == self.summary.count
    }

    /// Stores the last forks, and checks the root.
    pub(crate) fn finish(mut self, mut store: impl FnMut(ForkRef, Fork)) -> Result<LaneTree, LaneError> {
        let LaneSummary { count, lanes_root: expected, .. } = self.summary;
        if !self.is_complete() {
            return Err(LaneError::TooFew { found: self.lanes, count });
        }
        let root = self.latest.map_or(Ok(Subtree::Empty), |latest| self.close(latest, 0, &mut store))?;
        let found = root.hash(0);
        if found == expected { Ok(LaneTree { root, count }) } else { Err(LaneError::WrongRoot { found, expected }) }
    }

    /// Completes the subtree at `top` on the path of `latest`, which is the last lane in it.
    fn close(&mut self, latest: Lane, top: usize, store: &mut impl FnMut(ForkRef, Fork)) -> Result<Subtree, LaneError> {
        let mut subtree = Subtree::Lane(latest);
        // Below its lowest fork a lane stands alone.
        let bottom = self.lefts.last().map_or(0, |(depth, _)| depth.saturating_add(1));
        for depth in (top..bottom).rev() {
            let sibling = self.lefts.pop_if(|(at, _)| *at == depth).map_or(Subtree::Empty, |(_, left)| left);
            let fork = match goes_right(&latest.key, depth) {
                true => Fork { left: sibling, right: subtree },
                false => Fork { left: subtree, right: sibling },
            };
            let (number, max) = (self.forks, self.lanes.saturating_mul(MAX_FORKS_PER_LANE).saturating_add(SPARE_FORKS));
            let next = number.checked_add(1).filter(|&forks| u64::from(forks) <= max);
            self.forks = next.ok_or(LaneError::TooDeep { lanes: self.lanes })?;
            subtree = fork.branch((self.owner, number), depth);
            store((self.owner, number), fork);
        }
        Ok(subtree)
    }

    fn check_proof(&self, lane: &Lane, proof: &[u8]) -> Result<(), LaneError> {
        let key = lane.key;
        let path = Path::decode(proof).ok_or(LaneError::MalformedProof { key })?;
        if path.root(&key, Some(lane.leaf)) != self.summary.lanes_root {
            return Err(LaneError::WrongProof { key });
        }
        let is_left = |&(depth, sibling): &(usize, Hash)| {
            goes_right(&key, depth) && sibling != Subtree::Empty.hash(depth.saturating_add(1))
        };
        let proven = path.siblings.into_iter().enumerate().filter(is_left);
        let built = self.lefts.iter().map(|(depth, left)| (*depth, left.hash(depth.saturating_add(1))));
        if proven.eq(built) { Ok(()) } else { Err(LaneError::WrongBefore { key }) }
    }
}

fn common_bits(a: &Hash, b: &Hash) -> usize {
    (U256::from_be_bytes(*a.as_bytes()) ^ U256::from_be_bytes(*b.as_bytes())).leading_zeros()
}

#[cfg(test)]
mod tests;

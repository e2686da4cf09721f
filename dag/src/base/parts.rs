//! What one node sends another to give it a base. None of it is checked yet.

use std::sync::Arc;

use ghostloom_types::{Block, Hash, Header, Work};

/// Evidence of the work below a pruning point: for each level, the most recent blocks of that level.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Proof {
    /// Level 0 first, and in each level parents first. A header may be in many levels.
    pub levels: Vec<Vec<Arc<Header>>>,
}

/// The outcome of GHOSTDAG for one block, for a node that lacks the past to work it out.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[expect(missing_docs, reason = "they are GHOSTDAG's terms")]
pub struct GhostdagRecord {
    pub blue_score: u64,
    pub blue_work: Work,
    /// [`Hash::ORIGIN`] if the sender no longer holds it.
    pub selected_parent: Hash,
    /// The selected parent first.
    pub blues: Vec<Hash>,
    pub reds: Vec<Hash>,
    /// The size of the blue anticone of each blue block for which this block changes it.
    pub anticone_sizes: Vec<(Hash, u16)>,
}

/// All that is needed, beside the ledger, to validate the blocks above a pruning point.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct TrustedData {
    /// Every pruning point so far, from genesis to the current one.
    pub pruning_points: Vec<Header>,
    /// The blocks that the windows and colouring of later blocks reach down to.
    pub headers: Vec<(Header, GhostdagRecord)>,
    /// The pruning point, and then its anticone.
    pub blocks: Vec<Block>,
    /// The rest of the pruning point's chain within the finality depth, which scripts can read.
    pub segment: Vec<Header>,
}

/// The blocks of [`TrustedData`] by name, so that a sender can read them a few at a time.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TrustedHashes {
    /// The pruning point, and then its anticone by rising rank.
    pub blocks: Vec<Hash>,
    /// By rising rank. They include `blocks`.
    pub headers: Vec<Hash>,
    /// Going down.
    pub segment: Vec<Hash>,
}

/// What ties the lane tree of a chain block to its sequencing commitment.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct LaneSummary {
    /// The root of the tree.
    pub lanes_root: Hash,
    /// The digest of the mergeset's context and miner payloads.
    pub mergeset_digest: Hash,
    /// The selected parent's sequencing commitment.
    pub parent_commitment: Hash,
    /// The number of lanes in the tree.
    pub count: u64,
}

/// One leaf of a lane tree.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct ActiveLane {
    /// See [`lane_key`](crate::lane_key).
    pub key: Hash,
    /// The hash of the lane's history.
    pub tip: Hash,
    /// The blue score of the chain block that last touched the lane.
    pub blue_score: u64,
    /// The path to the root on every [`PROOF_INTERVAL`](Self::PROOF_INTERVAL)th lane from the first, and else empty.
    pub proof: Vec<u8>,
}

impl ActiveLane {
    /// How often a transfer proves a lane, so that a false one is found out long before its end.
    pub const PROOF_INTERVAL: u64 = 1 << 20;
}

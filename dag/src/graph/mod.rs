//! The shape of the DAG, and all that follows from headers alone.
//!
//! Each block has one [`Node`], computed from its parents' nodes and never changed. The algorithms
//! are free functions over any [`View`](crate::store::View), so the writer and its readers share them.

pub(crate) mod chain;
pub(crate) mod depth;
pub(crate) mod ghostdag;
pub(crate) mod levels;
pub(crate) mod reachability;
#[cfg(test)]
mod tests;
pub(crate) mod window;

use ghostloom_types::{Hash, Header, U256, Work};

use crate::store::{record, stored_as};

/// A block's number in the order in which this node accepted headers, so parents come first.
///
/// Ids differ between nodes and never leave the crate.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct BlockId(pub(crate) u64);

impl BlockId {
    pub(crate) const GENESIS: Self = Self(0);

    pub(crate) fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }
}

/// The order of blocks in every rule: by blue work, then by hash. A block outranks its whole past.
pub(crate) type Rank = (Work, Hash);

/// A block's place in the DAG. The virtual block has one too, without the fields of a header.
#[derive(Debug, Clone, Default)]
pub(crate) struct Node {
    pub(crate) id: BlockId,
    /// The direct parents, in the header's order.
    pub(crate) parents: Vec<BlockId>,
    /// The selected parent, then the other newly merged blocks by rising rank. Empty for genesis.
    pub(crate) mergeset: Vec<Merged>,
    /// For each blue block whose blue anticone this block enlarges, the new size. Sorted by id.
    pub(crate) anticone_sizes: Vec<(BlockId, u16)>,
    pub(crate) blue_score: u64,
    pub(crate) blue_work: Work,
    pub(crate) daa_score: u64,

    /// The number of selected-parent steps down to genesis. The chains of a staged base are cut short.
    pub(crate) height: u64,
    /// A lower block of the selected chain; see [`chain`].
    pub(crate) jump: BlockId,
    /// Bit `n` says whether the block with id `id - 1 - n` is in the past; see [`reachability`].
    pub(crate) near_past: U256,
    /// The highest pruning sample in the chain, which may be the block itself.
    pub(crate) last_sample: BlockId,

    pub(crate) hash: Hash,
    pub(crate) timestamp_ms: u64,
    pub(crate) bits: u32,
    pub(crate) level: Level,
}

/// One block of a mergeset.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Merged {
    pub(crate) id: BlockId,
    pub(crate) is_blue: bool,
    /// False for genesis and for blocks merged so late that they are outside the difficulty window.
    pub(crate) counts_for_daa: bool,
}

/// A block's proof-of-work level.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Level(pub(crate) u8);

impl Node {
    /// Adds the fields that come from the block's own header.
    pub(crate) fn with_header(self, hash: Hash, header: &Header, level: Level) -> Self {
        Self { hash, timestamp_ms: header.timestamp_ms, bits: header.bits, daa_score: header.daa_score, level, ..self }
    }

    pub(crate) fn selected_parent(&self) -> Option<BlockId> {
        self.mergeset.first().map(|merged| merged.id)
    }

    pub(crate) fn rank(&self) -> Rank {
        (self.blue_work, self.hash)
    }

    pub(crate) fn merged(&self) -> impl Iterator<Item = BlockId> {
        self.mergeset.iter().map(|merged| merged.id)
    }

    pub(crate) fn blues(&self) -> impl Iterator<Item = BlockId> {
        self.mergeset.iter().filter(|merged| merged.is_blue).map(|merged| merged.id)
    }

    pub(crate) fn reds(&self) -> impl Iterator<Item = BlockId> {
        self.mergeset.iter().filter(|merged| !merged.is_blue).map(|merged| merged.id)
    }
}

stored_as!(BlockId, u64, |id| id.0, |id| Some(Self(id)));
stored_as!(Level, [u8; 1], |level| [level.0], |[level]| Some(Self(level)));
record!(Merged { id, is_blue, counts_for_daa });
record!(Node {
    id,
    parents,
    mergeset,
    anticone_sizes,
    blue_score,
    blue_work,
    daa_score,
    height,
    jump,
    near_past,
    last_sample,
    hash,
    timestamp_ms,
    bits,
    level,
});

//! Where the stored history begins.
//!
//! Block ids follow the order of arrival, so the past is a range of them. Everything from a floor up is
//! kept: that set holds each of its blocks' descendants, and deleting what is below takes one range a table.

use super::record;
use crate::graph::BlockId;

/// The lowest ids of which each kind of data is held. All are zero until something is pruned.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Floors {
    /// Nodes and headers. Those of genesis stay for ever, as the root that all cut chains end in.
    pub(crate) nodes: BlockId,
    /// Blocks below count as unknown, and as in the past of every block above.
    pub(crate) known: BlockId,
    /// Bodies, statuses, and what chain blocks accepted.
    pub(crate) bodies: BlockId,
    /// The first position in the order of arrival.
    pub(crate) arrivals: u64,
}

record!(Floors { nodes, known, bodies, arrivals });

impl Floors {
    /// Whether the block's node is gone.
    pub(crate) fn is_deleted(&self, id: BlockId) -> bool {
        id < self.nodes && id != BlockId::GENESIS
    }

    /// The higher of each floor.
    pub(crate) fn max(self, other: Self) -> Self {
        Self {
            nodes: self.nodes.max(other.nodes),
            known: self.known.max(other.known),
            bodies: self.bodies.max(other.bodies),
            arrivals: self.arrivals.max(other.arrivals),
        }
    }
}

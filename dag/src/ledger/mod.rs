//! The ledger: which transactions a chain block accepts, and the state that results.
//!
//! The store holds one UTXO set, that of a chain block just below the sink; [`Layers`] lead from there to
//! the sink's. Each UTXO-valid block records what it accepted and the entries that this spent, which with the
//! bodies is enough to redo or undo it.

mod accept;
mod diff;
mod foresight;
mod lane_import;
mod lane_list;
mod lane_proof;
mod lanes;
mod layers;
mod multiset;
mod recent;
mod verdicts;
mod verify;

use ghostloom_types::{Hash, MuHashState, TransactionId};

pub(crate) use self::accept::{Outcome, accept, recorded_diff, replay};
pub use self::diff::UtxoDiff;
pub(crate) use self::foresight::Foresight;
pub use self::lane_import::LaneError;
pub(crate) use self::lane_import::LaneImport;
pub(crate) use self::lane_list::lanes_after;
pub(crate) use self::lane_proof::{prove, root_of};
pub(crate) use self::lanes::{Fork, ForkRef, Lane, LaneTree};
pub(crate) use self::layers::{Layers, MAX_LAYERS, SPARE_LAYERS};
pub(crate) use self::multiset::LastRemoval;
pub(crate) use self::recent::Recent;
pub use self::verdicts::ScriptCounts;
pub(crate) use self::verdicts::Verdicts;
pub(crate) use self::verify::{Ledger, ScriptChain, Scripts};
use crate::graph::BlockId;
use crate::store::record;

/// What a UTXO-valid block leaves for its children. The default is that of genesis.
#[derive(Debug, Clone, Default)]
pub(crate) struct ChainState {
    /// The commitment alone could not be continued.
    pub(crate) multiset: MuHashState,
    pub(crate) lanes: LaneTree,
    /// The two remaining inputs of the sequencing commitment, which a lane proof carries.
    pub(crate) mergeset_digest: Hash,
    pub(crate) shortcut: Hash,
}

/// The transactions that a chain block accepts from one block that it merges.
#[derive(Debug, Clone)]
pub(crate) struct MergedBlock {
    pub(crate) block: BlockId,
    pub(crate) accepted: Vec<AcceptedTransaction>,
}

/// A transaction that a chain block accepts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct AcceptedTransaction {
    /// The transaction.
    pub id: TransactionId,
    /// Its position in the block that holds it.
    pub index: u32,
}

record!(ChainState { multiset, lanes, mergeset_digest, shortcut });
record!(MergedBlock { block, accepted });
record!(AcceptedTransaction { id, index });

//! Starting from a pruning point instead of from genesis.

mod parts;

pub use self::parts::{ActiveLane, GhostdagRecord, LaneSummary, Proof, TrustedData, TrustedHashes};
pub use crate::ledger::LaneError;
pub use crate::proof::ProofError;

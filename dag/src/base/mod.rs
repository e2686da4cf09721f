//! Starting from a pruning point instead of from genesis.
//!
//! A *base* is a pruning point with all that validation needs from below it: a [`Proof`] of the work
//! there, the [`TrustedData`], the lane tree and the UTXO set. A [`Snapshot`](crate::Snapshot) gives out
//! its own. A received one is put together in a [`Staging`], a second database beside the live one, and
//! takes over in one step once every part has met its commitment. Until then the live DAG is untouched.
//!
//! ```text
//! judge_proof ─ stage_proof ─ enqueue headers ─ settle ─┬─ add_bodies ─ lanes ─ UTXO set ─ commit
//!                                        stage_catch_up ─┘
//! ```

mod adopt;
mod begin;
mod error;
mod offer;
mod parts;
mod points;
mod settle;
mod staged;
mod staging;
mod utxo_import;

pub use self::begin::JudgedProof;
pub use self::error::{BaseError, TrustedError, UtxoSetError};
pub(crate) use self::offer::{Offer, anticone, segment_bottom};
pub use self::parts::{ActiveLane, GhostdagRecord, LaneSummary, Proof, TrustedData, TrustedHashes};
pub(crate) use self::points::{PastPoint, newest_first};
pub(crate) use self::staged::{Stage, Staged, StagedView};
pub use self::staging::{Needs, Staging};
pub use crate::ledger::LaneError;
pub use crate::proof::ProofError;

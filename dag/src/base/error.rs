//! Why a base is refused.
#![expect(missing_docs, reason = "the messages describe the variants")]

use ghostloom_types::{Hash, MAX_SOMPI, TransactionId};

use super::{LaneError, ProofError};
use crate::error::Failure;
use crate::{BlockError, HeaderError, SpendError, StoreError};

/// Why a step towards a new base failed. The live DAG is as it was.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BaseError {
    #[error("the pruning-point proof is refused: {0}")]
    Proof(#[from] ProofError),
    #[error("the announced block has version {found}, not the current one")]
    AnnouncedVersion { found: u16 },
    #[error("the pruning point {0} is no further than ours")]
    NoProgress(Hash),
    #[error("the proof is for pruning point {proven}, but the sender has moved on to {sent}")]
    PointMoved { proven: Hash, sent: Hash },
    #[error("its pruning points conflict with our final block {0}")]
    Finality(Hash),
    #[error("the trusted data is refused: {0}")]
    Trusted(#[from] TrustedError),
    #[error("trusted block {hash} is refused: {cause}")]
    Block { hash: Hash, cause: Box<BlockError> },
    #[error("header {0} has not been received")]
    MissingHeader(Hash),
    #[error("block {point} is not a pruning sample in the chain of {top}")]
    NotInChain { point: Hash, top: Hash },
    #[error("pruning point {point} is only {depth} below {top}, less than the pruning depth of {required}")]
    TooShallow { point: Hash, top: Hash, depth: u64, required: u64 },
    #[error("chain block {block} names pruning point {found}, which should be {expected}")]
    PointField { block: Hash, found: Hash, expected: Hash },
    #[error("its best header is from {theirs_ms}, not ten minutes later than ours from {ours_ms}")]
    NotNewer { theirs_ms: u64, ours_ms: u64 },
    #[error("the lanes' summary does not give the sequencing commitment of pruning point {0}")]
    LaneSummary(Hash),
    #[error("{count} lanes are announced, more than the {max} that the chain has room for")]
    TooManyLanes { count: u64, max: u64 },
    #[error("the lanes are refused: {0}")]
    Lanes(#[from] LaneError),
    #[error("the UTXO set is refused: {0}")]
    UtxoSet(#[from] UtxoSetError),
    #[error("transaction {id} of the pruning point is invalid: {cause}")]
    PointTransaction { id: TransactionId, cause: SpendError },
    #[error("the staged base is not ready for this step: it lacks {0}")]
    Lacks(&'static str),
    #[error("the staged base has been replaced or given up")]
    Superseded,
    #[error("the staged base cannot be used: {0}")]
    Store(#[from] StoreError),
    #[error("the node is stopping")]
    Stopped,
}

/// Why the trusted data does not fit its pruning point.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TrustedError {
    #[error("the list of pruning points does not start with genesis")]
    NotFromGenesis,
    #[error("blue scores in the list of pruning points do not rise at {0}")]
    ListNotRising(Hash),
    #[error("level {level} of the proof starts under pruning point {named}, which is not in the list")]
    UnlistedPoint { level: usize, named: Hash },
    #[error("the first block is not the pruning point")]
    PointNotFirst,
    #[error("block {0} came without its GHOSTDAG record")]
    NoRecord(Hash),
    #[error("header {0} of the pruning point's chain is missing")]
    ChainGap(Hash),
    #[error("header {0} is not in the pruning point's chain")]
    OffChain(Hash),
    #[error("block {0} has no more blue work than one of its parents")]
    WorkNotRising(Hash),
    #[error("the first parent of chain block {0} is not its selected parent")]
    FirstParent(Hash),
    #[error("block {0} came without a body, but is not in the pruning point's past")]
    NoBody(Hash),
    #[error("block {0} has the pruning point in its past")]
    AbovePoint(Hash),
    #[error("block {0} was sent as part of the anticone, but no header above merges it")]
    NeverMerged(Hash),
}

/// Why a received UTXO set is not the pruning point's.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UtxoSetError {
    #[error("it has grown past {max_bytes} bytes, more than this chain can have made")]
    TooLarge { max_bytes: u64 },
    #[error("it holds more than the {MAX_SOMPI} sompi that can exist")]
    AboveSupply,
    #[error("its MuHash is {found}, but the pruning point commits to {expected}")]
    Commitment { found: Hash, expected: Hash },
}

impl BaseError {
    /// Whether no honest node could have sent what was refused.
    pub fn is_proven_lie(&self) -> bool {
        // No wildcard arm: a new variant must make this choice.
        match self {
            Self::Proof(error) => error.is_proven_lie(),
            Self::Lanes(error) => error.is_proven_lie(),
            Self::Block { cause, .. } => {
                !matches!(**cause, BlockError::Header(HeaderError::AheadOfClock { .. }) | BlockError::MissingHeader)
            }
            // kaspad serves its set even while it is rolling it forward to a new pruning point.
            Self::UtxoSet(error) => !matches!(error, UtxoSetError::Commitment { .. }),
            // Its answer can straddle a move of its pruning point, too.
            Self::Trusted(error) => matches!(
                error,
                TrustedError::NotFromGenesis | TrustedError::ListNotRising(_) | TrustedError::WorkNotRising(_)
            ),
            Self::AnnouncedVersion { .. } | Self::PointField { .. } => true,
            Self::LaneSummary(_) | Self::TooManyLanes { .. } => true,
            Self::NoProgress(_)
            | Self::PointMoved { .. }
            | Self::Finality(_)
            | Self::MissingHeader(_)
            | Self::NotInChain { .. }
            | Self::TooShallow { .. }
            | Self::NotNewer { .. }
            | Self::PointTransaction { .. }
            | Self::Lacks(_)
            | Self::Superseded
            | Self::Store(_)
            | Self::Stopped => false,
        }
    }

    /// Lays a failure at the door of a trusted block.
    pub(crate) fn of_block(hash: Hash, failure: impl Into<Failure>) -> Self {
        match failure.into() {
            Failure::Block(cause) => Self::Block { hash, cause },
            Failure::Store(error) => Self::Store(error),
        }
    }
}

//! Why a proof is refused.

use ghostloom_types::Hash;

/// Why a pruning point proof, or the list of past pruning points that goes with it, is refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum ProofError {
    #[error("the proof has {found} levels instead of {expected}")]
    LevelCount { found: usize, expected: usize },
    #[error("level {level} of the proof is empty")]
    EmptyLevel { level: u8 },
    #[error("proof header {hash} has no parents, but is not this network's genesis")]
    ForeignGenesis { hash: Hash },
    #[error("header {hash} is in level {level} of the proof, but only has level {found}")]
    LevelTooLow { level: u8, hash: Hash, found: u8 },
    #[error("proof header {hash} misses the target of its bits")]
    ProofOfWork { hash: Hash },
    #[error("header {hash} has no parent before it in level {level} of the proof")]
    Detached { level: u8, hash: Hash },
    #[error("header {hash} in level {level} of the proof has no more blue work than its parent {parent}")]
    WorkNotRising { level: u8, hash: Hash, parent: Hash },
    #[error("header {hash} is twice in level {level} of the proof")]
    Repeated { level: u8, hash: Hash },
    #[error("the work at header {hash} in level {level} of the proof exceeds 192 bits")]
    WorkOverflow { level: u8, hash: Hash },
    #[error("level {level} of the proof lacks block {anchor}, which ties it to the level above")]
    MissingAnchor { level: u8, anchor: Hash },
    #[error("level {level} of the proof leads to {tip}, and not to the pruning point")]
    WrongTip { level: u8, tip: Hash },
    #[error("level {level} of the proof does not end with its tip {tip}")]
    TipNotLast { level: u8, tip: Hash },
    #[error("level {level} of the proof has a score of {score}, but needs {needed} or must start at genesis")]
    TooShallow { level: u8, score: u64, needed: u64 },

    #[error("the proof has {found} headers, but the limit is {max}")]
    TooManyHeaders { found: usize, max: usize },
    #[error("the proof is so tangled that checking it takes more than {max} steps")]
    TooManySteps { max: u64 },
    #[error("the proof is so tangled that checking one level takes more than {max} bytes of memory")]
    TooMuchMemory { max: usize },

    #[error("the proof shows no more work than ours since block {common}, which both have in level {level}")]
    Weaker { level: u8, common: Hash },
    #[error("the proof shares no block with ours, and fills no level that ours does not")]
    NoHigherLevel,
    #[error("our own proof cannot be compared with: {0}")]
    Own(Box<Self>),

    #[error("the list of pruning points is empty")]
    NoPoints,
    #[error("pruning point {hash} has no higher blue score than the one before it in the list")]
    PointsNotRising { hash: Hash },
    #[error("no header of the chain names {point} as its pruning point")]
    PointNotNamed { point: Hash },
    #[error("the list of pruning points has {found} where the headers name {expected}")]
    WrongPoint { found: Hash, expected: Hash },
    #[error("the list of pruning points lacks {expected}, which the headers name")]
    MissingPoint { expected: Hash },
    #[error("the list of pruning points goes on below {last}, but the headers name no earlier one")]
    ExtraPoints { last: Hash },
}

impl ProofError {
    /// Whether no honest peer can have caused this.
    pub(crate) fn is_proven_lie(&self) -> bool {
        match self {
            Self::LevelCount { .. }
            | Self::EmptyLevel { .. }
            | Self::ForeignGenesis { .. }
            | Self::LevelTooLow { .. }
            | Self::ProofOfWork { .. }
            | Self::Detached { .. }
            | Self::WorkNotRising { .. }
            | Self::Repeated { .. }
            | Self::WorkOverflow { .. }
            | Self::MissingAnchor { .. }
            | Self::WrongTip { .. }
            | Self::TipNotLast { .. }
            | Self::TooShallow { .. }
            | Self::NoPoints
            | Self::PointsNotRising { .. }
            | Self::WrongPoint { .. }
            | Self::MissingPoint { .. }
            | Self::ExtraPoints { .. } => true,
            // The limits are ours, and no rule of the network.
            Self::TooManyHeaders { .. } | Self::TooManySteps { .. } | Self::TooMuchMemory { .. } => false,
            Self::Weaker { .. } | Self::NoHigherLevel | Self::Own(_) => false,
            // The peer's pruning point may have moved since it named its sink.
            Self::PointNotNamed { .. } => false,
        }
    }
}

//! Why a block is refused or disqualified. Each error carries the values that broke the rule.
#![expect(missing_docs, reason = "the messages describe the variants")]

use ghostloom_script::{CovenantError, InputError};
use ghostloom_types::{CoinbasePayloadError, Hash, MAX_SOMPI, Outpoint, SubnetworkId, TransactionId, U256, Work};

use crate::store::StoreError;

/// Why a submission did not go through.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SubmitError {
    /// The blocks before this one were kept, and those after it were not looked at.
    #[error("block {hash} was refused: {cause}")]
    Refused { hash: Hash, cause: Box<BlockError> },
    #[error("the node is stopping")]
    Stopped,
}

/// Why a block is not added to the DAG.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BlockError {
    /// Nobody's fault: the block can be offered again once its parents are in.
    #[error("its parents {0:?} are missing")]
    MissingParents(Vec<Hash>),
    #[error("a body came without its header")]
    MissingHeader,
    #[error("it is already known to be invalid")]
    KnownInvalid,
    #[error(transparent)]
    Header(#[from] HeaderError),
    #[error(transparent)]
    Body(#[from] BodyError),
}

/// Why a header is refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HeaderError {
    #[error("header version {found} is not the current one")]
    Version { found: u16 },
    #[error("timestamp {timestamp_ms} is ahead of our clock; the latest allowed is {latest_ms}")]
    AheadOfClock { timestamp_ms: u64, latest_ms: u64 },
    #[error("it has no parents")]
    NoParents,
    #[error("it has {found} direct parents, more than the {max} allowed")]
    TooManyParents { found: u64, max: u64 },
    #[error("the origin is one of its parents")]
    OriginParent,
    #[error("proof of work {value:#x} is above the target of bits {bits:#010x}")]
    ProofOfWork { bits: u32, value: U256 },
    #[error("its parent {parent} is invalid")]
    InvalidParent { parent: Hash },
    #[error("its parent {parent} is in the past of another parent")]
    RedundantParent { parent: Hash },
    #[error("it merges more than the {limit} blocks allowed")]
    MergesetTooLarge { limit: u64 },
    #[error("its work does not fit 192 bits")]
    WorkOverflow,
    #[error("the pruning point {pruning_point} is not in its past")]
    BelowPruningPoint { pruning_point: Hash },
    #[error("DAA score {found} should be {expected}")]
    DaaScore { found: u64, expected: u64 },
    #[error("bits {found:#010x} should be {expected:#010x}")]
    Bits { found: u32, expected: u32 },
    #[error("blue score {found} should be {expected}")]
    BlueScore { found: u64, expected: u64 },
    #[error("blue work {found:#x} should be {expected:#x}")]
    BlueWork { found: Work, expected: Work },
    #[error("timestamp {timestamp_ms} is not after the past median time {median_ms}")]
    NotAfterMedian { timestamp_ms: u64, median_ms: u64 },
    #[error("it merges the red block {red} from beyond the merge depth")]
    MergeDepth { red: Hash },
    #[error("its parents at level {level} should be {expected:?}")]
    ParentLevel { level: usize, expected: Vec<Hash> },
}

/// Why a body is refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BodyError {
    #[error("the transactions have merkle root {found}, but the header says {expected}")]
    MerkleRoot { found: Hash, expected: Hash },
    #[error("transaction {id} sets a field that version {version} does not have")]
    UnhashedField { id: TransactionId, version: u16 },
    #[error("its first transaction is not a coinbase")]
    NoCoinbase,
    #[error("transaction {id} is a second coinbase")]
    SecondCoinbase { id: TransactionId },
    #[error("transaction {id} is invalid: {cause}")]
    Transaction { id: TransactionId, cause: TransactionError },
    #[error("its {kind} mass reaches {mass}, more than the {max} allowed")]
    Mass { kind: &'static str, mass: u64, max: u64 },
    #[error("it uses more than the {max} lanes allowed")]
    TooManyLanes { max: u64 },
    #[error("lane {lane} uses {gas} gas, more than the {max} allowed")]
    Gas { lane: SubnetworkId, gas: u64, max: u64 },
    #[error("it holds transaction {id} twice")]
    DuplicateTransaction { id: TransactionId },
    #[error("it spends {outpoint} twice")]
    DoubleSpend { outpoint: Outpoint },
    #[error("it spends its own output {outpoint}")]
    SpendsOwnOutput { outpoint: Outpoint },
    #[error(transparent)]
    CoinbasePayload(#[from] CoinbasePayloadError),
    #[error("the coinbase states blue score {found}, but the header has {expected}")]
    CoinbaseBlueScore { found: u64, expected: u64 },
    #[error("the coinbase states subsidy {found}, which should be {expected}")]
    CoinbaseSubsidy { found: u64, expected: u64 },
}

/// Why a transaction cannot be in a block. Wallets match on the texts, which are kaspad's.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TransactionError {
    #[error("transaction has no inputs")]
    NoInputs,
    #[error("transaction has {found} inputs where the max allowed is {max}")]
    TooManyInputs { found: u64, max: u64 },
    #[error("transaction has {found} outputs where the max allowed is {max}")]
    TooManyOutputs { found: u64, max: u64 },
    #[error("transaction input #{input} signature script is above {max} bytes")]
    SignatureScriptTooLong { input: usize, len: u64, max: u64 },
    #[error("the script of output {output} has {len} bytes, more than the {max} allowed")]
    OutputScriptTooLong { output: usize, len: u64, max: u64 },
    #[error("a coinbase has no mass, but this one commits to {found}")]
    CoinbaseMass { found: u64 },
    #[error("transaction output {output} has zero value")]
    ZeroValue { output: usize },
    #[error("transaction output {output} value is higher than the max allowed of {MAX_SOMPI}")]
    OutputAboveSupply { output: usize, value: u64 },
    #[error("transaction total outputs value is higher than the max allowed of {MAX_SOMPI}")]
    ValueAboveSupply { output: usize, total: u64 },
    #[error("transaction has duplicate inputs")]
    DuplicateInput { outpoint: Outpoint },
    #[error("transaction has non-zero gas: gas is only allowed for Toccata-or-newer tx versions")]
    GasInVersion0 { gas: u64 },
    #[error("transaction has non-zero gas: native / system subnetworks must use zero gas")]
    Gas { gas: u64 },
    #[error("transaction subnetwork id {lane} is neither native nor coinbase")]
    Lane { lane: SubnetworkId, version: u16 },
    #[error("transaction version {found} is unknown")]
    Version { found: u16 },
    #[error("transaction input #{input} has a compute budget field with value {budget} in version 0 transaction")]
    BudgetInVersion0 { input: usize, budget: u16 },
    #[error("transaction input #{input} has a sig op count field with value {count} in version 1 transaction")]
    SigOpsInVersion1 { input: usize, count: u8 },
    #[error("transaction output #{output} has covenant field but transaction version is 0")]
    CovenantInVersion0 { output: usize },
    #[error("transaction input #{input} is not finalized")]
    NotFinal { input: usize, lock_time: u64, reached: u64 },
}

/// Why the ledger does not accept a transaction. Wallets match on the texts, which are kaspad's.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SpendError {
    #[error("{outpoint} is not in the UTXO set")]
    Missing { outpoint: Outpoint },
    #[error(
        "transaction input #{input} tried to spend coinbase outpoint {outpoint} with daa score of {created_at}\n    \
         while the merging block daa score is {daa_score} and the coinbase maturity period of {maturity} hasn't \
         passed yet"
    )]
    Immature { input: usize, outpoint: Outpoint, created_at: u64, maturity: u64, daa_score: u64 },
    #[error("transaction total inputs spending amount is higher than the max allowed of {MAX_SOMPI}")]
    InputsAboveSupply { available: u64 },
    #[error("transaction tries to spend {paid} while its total inputs amount is {available}")]
    Overspends { paid: u64, available: u64 },
    #[error("contextual mass (including storage mass) is incomputable")]
    MassIncomputable,
    #[error("storage mass {found} should be {expected}")]
    StorageMass { found: u64, expected: u64 },
    #[error("one of the transaction sequence locks conditions was not met")]
    RelativeLock { input: usize, unlocks_at: i64, daa_score: u64 },
    #[error(transparent)]
    Covenant(#[from] CovenantError),
    #[error(transparent)]
    Script(#[from] InputError),
}

/// Why a block may not be in the selected chain. It stays in the DAG.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(crate) enum ChainError {
    #[error("its {field} {found} should be {expected}")]
    Field { field: &'static str, found: Hash, expected: Hash },
    #[error("transaction {id} cannot be accepted on top of it: {cause}")]
    Transaction { id: TransactionId, cause: SpendError },
}

impl BlockError {
    /// Whether the block's hash may be remembered as invalid.
    pub(crate) fn is_permanent(&self) -> bool {
        use BodyError::*;
        use HeaderError::*;
        // No wildcard arms: a new variant must make this choice.
        match self {
            Self::MissingParents(_) | Self::MissingHeader | Self::KnownInvalid => false,
            // Until its bits are confirmed a header costs nothing to make, and must cost us no disk.
            Self::Header(
                Version { .. }
                | AheadOfClock { .. }
                | NoParents
                | TooManyParents { .. }
                | OriginParent
                | ProofOfWork { .. }
                | InvalidParent { .. }
                | RedundantParent { .. }
                | MergesetTooLarge { .. }
                | WorkOverflow
                | BelowPruningPoint { .. }
                | DaaScore { .. }
                | Bits { .. },
            ) => false,
            Self::Header(
                BlueScore { .. } | BlueWork { .. } | NotAfterMedian { .. } | MergeDepth { .. } | ParentLevel { .. },
            ) => true,
            // These two show only that this copy was tampered with.
            Self::Body(MerkleRoot { .. } | UnhashedField { .. }) => false,
            Self::Body(
                NoCoinbase
                | SecondCoinbase { .. }
                | Transaction { .. }
                | Mass { .. }
                | TooManyLanes { .. }
                | Gas { .. }
                | DuplicateTransaction { .. }
                | DoubleSpend { .. }
                | SpendsOwnOutput { .. }
                | CoinbasePayload(_)
                | CoinbaseBlueScore { .. }
                | CoinbaseSubsidy { .. },
            ) => true,
        }
    }
}

/// Why the writer could not go on with a block: its own fault, or the store's.
#[derive(Debug)]
pub(crate) enum Failure {
    Block(Box<BlockError>),
    Store(StoreError),
}

impl<E: Into<BlockError>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Block(Box::new(error.into()))
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        Self::Store(error)
    }
}

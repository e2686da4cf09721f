//! Why a transaction or a template is refused.
//!
//! Kaspa's RPC has no error codes, so wallets match on these texts. They are kaspad's.
#![expect(missing_docs, reason = "the messages describe the variants")]

use ghostloom_dag::{SpendError, TransactionError};
use ghostloom_types::{CoinbasePayloadError, Outpoint, TransactionId};

use crate::policy::MAX_REDEEM_SIG_OPS;

/// Why a transaction is not admitted. It displays as what follows `Rejected transaction {id}: `.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Rejection {
    #[error("coinbase transaction {id} cannot be added to the mempool")]
    Coinbase { id: TransactionId },
    /// It was lately seen in a block, which need not have been accepted.
    #[error("transaction {id} was already accepted by the consensus")]
    AlreadyInBlock { id: TransactionId },
    #[error("transaction {id} is already in the mempool")]
    Duplicate { id: TransactionId },

    #[error("transaction gas of {gas} is larger than max allowed per-lane gas of {max}")]
    Gas { gas: u64, max: u64 },
    #[error("transaction compute mass of {mass} is larger than max allowed size of {max}")]
    ComputeMass { mass: u64, max: u64 },
    #[error("transaction transient (storage) mass of {mass} is larger than max allowed size of {max}")]
    TransientMass { mass: u64, max: u64 },
    #[error("transaction storage mass of {mass} is larger than max allowed size of {max}")]
    StorageMass { mass: u64, max: u64 },
    #[error("transaction {id} is not standard: {cause}")]
    NotStandard { id: TransactionId, cause: Nonstandard },

    #[error(transparent)]
    Invalid(#[from] TransactionError),
    #[error("one of the transaction inputs spends an immature UTXO: {0}")]
    Immature(SpendError),
    #[error(transparent)]
    Unspendable(SpendError),
    #[error("at least one outpoint of the transaction is impossible to have a matching UTXO entry")]
    NoSuchOutput { outpoint: Outpoint },

    #[error("output {outpoint} already spent by transaction {by} in the mempool")]
    DoubleSpend { outpoint: Outpoint, by: TransactionId },
    #[error("replace by fee found no double spending transaction in the mempool")]
    NothingToReplace,
    #[error("replace by fee found more than one double spending transaction in the mempool")]
    TooManyToReplace,
    #[error("fee rate per contextual mass gram is not greater than the fee rate of the replaced transaction")]
    FeerateTooLow,
    #[error("transaction {id} depends on transaction {ancestor}, which it would replace")]
    ReplacesAncestor { id: TransactionId, ancestor: TransactionId },
    #[error("transaction {id} has more than {max} ancestors in the mempool, so it cannot displace another")]
    TooManyAncestors { id: TransactionId, max: usize },
    #[error("transaction could not be added to the mempool because it's full with transactions with higher priority")]
    Full,

    /// An input is unknown. It may as well be spent, or never have existed.
    #[error("transaction {id} is an orphan where orphan is disallowed")]
    Orphan { id: TransactionId },
    #[error("orphan transaction {id} is already in the orphan pool")]
    DuplicateOrphan { id: TransactionId },
    #[error("orphan transaction size of {mass} bytes is larger than max allowed size of {max} bytes")]
    OrphanTooLarge { mass: u64, max: u64 },
    #[error("orphan transaction {id} is double spending an input from already existing orphan {other}")]
    OrphanDoubleSpend { id: TransactionId, other: TransactionId },
    #[error("number of high-priority transactions in orphan pool ({count}) has reached the maximum allowed ({max})")]
    OrphansFull { count: usize, max: usize },

    #[error("the node is stopping")]
    Stopped,
}

/// Why a transaction is not relayed, although a block could hold it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Nonstandard {
    #[error("transaction output #{output}: the version of the scriptPublicKey is higher than the known version")]
    OutputVersion { output: usize },
    #[error("transaction output #{output}: non-standard script form")]
    OutputScript { output: usize },
    #[error("transaction input {input}: non-standard script form")]
    InputScript { input: usize },
    #[error(
        "transaction input #{input} has {count} signature operations which is more than the allowed max amount of \
         {MAX_REDEEM_SIG_OPS}"
    )]
    SigOps { input: usize, count: u64 },
    #[error("transaction has {fee} fees which is under the required amount of {min} for compute mass {mass}")]
    FeeForCompute { fee: u64, min: u64, mass: u64 },
    #[error(
        "transaction has {fee} fees which is under the required amount of {min} for normalized transient mass {mass} \
         (proportional to transaction byte size)"
    )]
    FeeForSize { fee: u64, min: u64, mass: u64 },
}

/// Why there is no template.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TemplateError {
    #[error(transparent)]
    Payload(#[from] CoinbasePayloadError),
    #[error("the node is stopping")]
    Stopped,
}

/// The node was asked to stop, or has failed.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stopped;

impl From<SpendError> for Rejection {
    fn from(error: SpendError) -> Self {
        match error {
            SpendError::Immature { .. } => Self::Immature(error),
            _ => Self::Unspendable(error),
        }
    }
}

impl From<Stopped> for Rejection {
    fn from(_: Stopped) -> Self {
        Self::Stopped
    }
}

impl From<Stopped> for TemplateError {
    fn from(_: Stopped) -> Self {
        Self::Stopped
    }
}

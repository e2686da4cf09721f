//! The ways in which a call fails.

use std::net::AddrParseError;

use ghostloom_dag::{QueryError, StoreError};
use ghostloom_indexers::IndexError;
use ghostloom_p2p::{BanError, TooManyDials};
use ghostloom_rpc_api::ConvertError;
use ghostloom_types::{AddressError, Hash, TransactionId};

use crate::api::ApiError;

/// Where kaspad has a text for it this is that text, since clients match on them.
#[derive(Debug, thiserror::Error)]
pub(crate) enum RpcError {
    #[error("Not implemented")]
    NotImplemented,
    #[error("Method unavailable in safe mode. Run the node with --unsaferpc argument.")]
    Unsafe,
    #[error("If includeTransactions is set, then includeBlockVerboseData must be set as well.")]
    TransactionsWithoutBlocks,
    #[error("Coinbase payload is above max length ({max}). Try to shorten the extra data.")]
    ExtraDataTooLong { max: u64 },
    #[error("the queried hash does not have retention root on its chain")]
    BelowRetentionRoot,
    #[error("a peer's address is an IP address with an optional port")]
    PeerAddress,
    #[error("Method unavailable. Run the node with the --utxoindex argument.")]
    NoUtxoIndex,
    #[error("the address store reached the maximum capacity")]
    TooManyAddresses,
    #[error("these addresses have more than {max} UTXOs; ask for fewer, or in pages with ListAddressUtxos")]
    TooManyUtxos { max: usize },
    #[error("notifications were not read in time")]
    CutOff,
    #[error("transaction query must either not filter transactions or include orphans")]
    NoPoolSelected,
    #[error("Transaction {0} not found")]
    NotInPool(TransactionId),
    #[error("Rejected transaction {id}: {reason}")]
    Rejected { id: TransactionId, reason: String },
    #[error("Block {0} doesn't have any merger block.")]
    NoMerger(Hash),
    #[error("the queried hash does not have retention root in its past")]
    BesideRetentionRoot,
    #[error("expected 32-byte hash, got {0} bytes")]
    HashLength(usize),
    #[error("block {0} {1}")]
    NoLaneProof(Hash, &'static str),
    #[error("utxo inquirer error: {0}")]
    NoReturnAddress(String),
    #[error("Requested window size {size} is larger than max {max} allowed in RPC safe mode.")]
    UnsafeWindow { size: u32, max: u32 },
    #[error("Requested window size {size} is larger than pruning point depth {depth}.")]
    WindowTooDeep { size: u32, depth: u64 },
    #[error("difficulty error: under min allowed window size ({found} < {min})")]
    WindowTooShort { found: usize, min: usize },
    #[error(
        "difficulty error: window data has only {0} entries -- this usually happens when the node has just began syncing"
    )]
    WindowPruned(u64),
    #[error("difficulty error: min window timestamp is equal to the max window timestamp")]
    WindowWithoutDuration,
    #[error("no block template can be built: {0}")]
    Template(String),
    #[error("the UTXO index cannot answer: {0}")]
    Index(#[from] IndexError),
    #[error(transparent)]
    Access(#[from] ApiError),
    #[error(transparent)]
    Ip(#[from] AddrParseError),
    #[error(transparent)]
    Ban(#[from] BanError),
    #[error("the node is stopping")]
    Stopping,
    #[error(transparent)]
    Address(#[from] AddressError),
    #[error(transparent)]
    Convert(#[from] ConvertError),
    #[error(transparent)]
    Dial(#[from] TooManyDials),
    #[error(transparent)]
    Query(#[from] QueryError),
    #[error(transparent)]
    Store(#[from] StoreError),
}

pub(crate) type Result<T> = std::result::Result<T, RpcError>;

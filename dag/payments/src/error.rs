//! Why a payment cannot be built or signed.

use std::fmt;

use ghostloom_types::{Address, Network, Outpoint};

/// Why a payment cannot be built or signed. Amounts are in sompi and masses in grams.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum PaymentError {
    #[error(
        "insufficient funds: at least {needed} sompi are needed and {available} can be spent; \
         another {immature} are not mature yet"
    )]
    InsufficientFunds { needed: u64, available: u64, immature: u64 },
    #[error("too heavy for a block: the {kind} mass is {mass}, and the limit is {limit}")]
    TooHeavy { kind: MassKind, mass: u64, limit: u64 },
    #[error("the transaction has {count} {what}, and the limit is {limit}")]
    TooMany { what: &'static str, count: usize, limit: u64 },
    #[error("the change of {change} sompi is too small for an output; pay that much more, or pay less")]
    ChangeTooSmall { change: u64 },
    #[error("{address} is an address on {}, not on {expected}", address.network())]
    WrongNetwork { address: Address, expected: Network },
    #[error("no key fits input {input}, which spends {outpoint}")]
    KeyDoesNotFit { input: usize, outpoint: Outpoint },
    #[error("the transaction has no input {input}")]
    NoSuchInput { input: usize },
    #[error("the transaction has no {what}")]
    Empty { what: &'static str },
    #[error("output {output} pays nothing")]
    ZeroAmount { output: usize },
    #[error("the amounts add up to more than the supply of coins")]
    AboveSupply,
    #[error("the outputs pay {paid} sompi, but the inputs hold only {available}")]
    Overspends { paid: u64, available: u64 },
    #[error("transaction version {version} is unknown; use 0 or 1")]
    Version { version: u16 },
    #[error("{what} {index} has a field that version {version} does not have")]
    FieldOfOtherVersion { what: &'static str, index: usize, version: u16 },
    #[error("input {input} spends {outpoint}, but no UTXO with that outpoint is given for it")]
    MissingUtxo { input: usize, outpoint: Outpoint },
    #[error("{outpoint} is spent twice")]
    SpentTwice { outpoint: Outpoint },
    #[error(
        "input {input} does not pay for a signature check; raise its sigOpCount, or in version 1 its computeBudget"
    )]
    NoSignatureBudget { input: usize },
}

/// Which of a block's three limits a transaction is over.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum MassKind {
    /// It has too many inputs and outputs.
    Compute,
    /// It has too many bytes.
    Transient,
    /// Its outputs are too small in value.
    Storage,
}

impl fmt::Display for MassKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Compute => "compute",
            Self::Transient => "transient",
            Self::Storage => "storage",
        })
    }
}

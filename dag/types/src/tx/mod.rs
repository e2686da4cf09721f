//! Transactions of both versions, and the entries they leave in the UTXO set.

mod hashing;
mod json;

use std::fmt;

use serde::{Deserialize, Serialize};

pub use self::hashing::covenant_id;
pub(crate) use self::hashing::{put_outpoint, put_output, put_script};
use crate::hex::byte_string;
use crate::{Hash, ScriptPublicKey, TransactionId};

/// A transaction. Versions 0 and 1 are both current.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "json::TransactionJson", try_from = "json::TransactionJson")]
pub struct Transaction {
    /// Version 1 adds compute budgets, covenants and user lanes.
    pub version: u16,
    /// What is spent.
    pub inputs: Vec<Input>,
    /// What is created.
    pub outputs: Vec<Output>,
    /// A DAA score below [`Transaction::LOCK_TIME_THRESHOLD`], otherwise Unix milliseconds.
    pub lock_time: u64,
    /// The lane that the transaction is sequenced in.
    pub subnetwork_id: SubnetworkId,
    /// Counts against the lane's gas limit in a block.
    pub gas: u64,
    /// Free data.
    pub payload: Vec<u8>,
    /// The storage mass that the transaction commits to. It is part of the hash but not of the id.
    pub storage_mass: u64,
}

impl Transaction {
    /// The highest valid version.
    pub const MAX_VERSION: u16 = 1;

    /// The least lock time that is a time and not a DAA score.
    pub const LOCK_TIME_THRESHOLD: u64 = 500_000_000_000;

    /// Whether the transaction is in the coinbase lane.
    pub fn is_coinbase(&self) -> bool {
        self.subnetwork_id == SubnetworkId::COINBASE
    }
}

/// One spend.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Input {
    /// The output that is spent.
    pub outpoint: Outpoint,
    /// The data that unlocks it.
    pub signature_script: Vec<u8>,
    /// A relative lock in the low 32 bits, unless [`Input::RELATIVE_LOCK_DISABLED`] is set.
    pub sequence: u64,
    /// How much script work the input pays for.
    pub compute: ComputeCommit,
}

impl Input {
    /// The sequence that opts out of the transaction's lock time.
    pub const FINAL_SEQUENCE: u64 = u64::MAX;

    /// The bit of a sequence that turns the relative lock off.
    pub const RELATIVE_LOCK_DISABLED: u64 = 1 << 63;

    /// The bits of a sequence that hold the relative lock, in DAA score.
    pub const RELATIVE_LOCK_MASK: u64 = 0xffff_ffff;
}

/// The script work that an input declares. The transaction pays for it in mass, used or not.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ComputeCommit {
    /// Version 0: a number of signature checks.
    SigOps(u8),
    /// Version 1: a budget in steps of 10,000 script units.
    Budget(u16),
}

impl ComputeCommit {
    /// The compute mass that the declaration costs.
    pub fn mass(self) -> u64 {
        match self {
            Self::SigOps(count) => 1000 * u64::from(count),
            Self::Budget(budget) => 100 * u64::from(budget),
        }
    }

    /// The most script units that the input may use.
    pub fn script_unit_limit(self) -> u64 {
        100 * self.mass() + 9_999
    }

    /// The signature check count, or 0 for a budget.
    pub fn sig_op_count(self) -> u8 {
        if let Self::SigOps(count) = self { count } else { 0 }
    }

    /// The compute budget, or 0 for a signature check count.
    pub fn budget(self) -> u16 {
        if let Self::Budget(budget) = self { budget } else { 0 }
    }

    /// Picks the one of two fields that applies to a transaction version; `None` if the other is not zero.
    pub fn for_version(version: u16, sig_op_count: u8, budget: u16) -> Option<Self> {
        match version {
            0 => (budget == 0).then_some(Self::SigOps(sig_op_count)),
            _ => (sig_op_count == 0).then_some(Self::Budget(budget)),
        }
    }
}

/// The place of an output: its transaction and its position there.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Outpoint {
    /// The transaction that made the output.
    pub transaction_id: TransactionId,
    /// The position among its outputs.
    pub index: u32,
}

impl fmt::Display for Outpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({}, {})", self.transaction_id, self.index)
    }
}

/// One payment.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Output {
    /// The amount in sompi.
    pub value: u64,
    /// What a spender must satisfy.
    pub script_public_key: ScriptPublicKey,
    /// The covenant that the output starts or continues. Only version 1 allows one.
    pub covenant: Option<CovenantBinding>,
}

/// Ties an output to a covenant (KIP-20).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct CovenantBinding {
    /// The input that vouches for the output.
    pub authorizing_input: u16,
    /// The covenant.
    pub covenant_id: Hash,
}

/// An unspent output.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct UtxoEntry {
    /// The amount in sompi.
    pub amount: u64,
    /// What a spender must satisfy.
    pub script_public_key: ScriptPublicKey,
    /// The DAA score of the chain block that accepted the transaction.
    #[serde(rename = "blockDaaScore")]
    pub daa_score: u64,
    /// Whether a coinbase made it, so that it must mature.
    pub is_coinbase: bool,
    /// The covenant that it belongs to.
    pub covenant_id: Option<Hash>,
}

impl UtxoEntry {
    /// The DAA score of an entry whose transaction is not accepted yet.
    pub const UNACCEPTED_DAA_SCORE: u64 = u64::MAX;

    /// The entry that an output becomes when it is accepted at `daa_score`.
    pub fn from_output(output: &Output, daa_score: u64, is_coinbase: bool) -> Self {
        let covenant_id = output.covenant.map(|binding| binding.covenant_id);
        Self {
            amount: output.value,
            script_public_key: output.script_public_key.clone(),
            daa_score,
            is_coinbase,
            covenant_id,
        }
    }
}

byte_string! {
    /// The lane of a transaction.
    SubnetworkId, 20
}

impl SubnetworkId {
    /// The lane of ordinary payments.
    pub const NATIVE: Self = Self([0; 20]);

    /// The lane of coinbase transactions.
    pub const COINBASE: Self = Self([1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]);

    /// The lane whose first four bytes are `name` and whose others are zero.
    pub fn from_name(name: [u8; 4]) -> Self {
        Self(std::array::from_fn(|index| name.get(index).copied().unwrap_or(0)))
    }

    /// Whether all bytes but the first are zero: the native lane, the coinbase lane or a reserved one.
    pub fn is_built_in(&self) -> bool {
        self.0[1..] == [0; 19]
    }

    /// Whether this is a lane that version 1 transactions may choose freely.
    pub fn is_user_lane(&self) -> bool {
        !self.is_built_in() && self.0[4..] == [0; 16]
    }
}

//! Unspent outputs, as a wallet holds them.

use ghostloom_types::{Address, MAX_SOMPI, Network, Outpoint, Params, ScriptClass, UtxoEntry};
use serde::{Deserialize, Serialize};

use crate::PaymentError;

/// An unspent output with its place. The serde form is an entry of the RPC's `getUtxosByAddresses`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Utxo {
    /// The owner, if known. It tells which network the output is on; the entry's script decides who can spend it.
    pub address: Option<Address>,
    /// Where the output was made.
    pub outpoint: Outpoint,
    /// What it holds.
    #[serde(rename = "utxoEntry")]
    pub entry: UtxoEntry,
}

impl Utxo {
    /// An output with no address.
    pub fn new(outpoint: Outpoint, entry: UtxoEntry) -> Self {
        Self { address: None, outpoint, entry }
    }

    /// Whether one signature unlocks it.
    pub(crate) fn pays_a_key(&self) -> bool {
        matches!(self.entry.script_public_key.class(), ScriptClass::PubKey | ScriptClass::PubKeyEcdsa)
    }

    pub(crate) fn is_mature(&self, daa_score: u64, params: &Params) -> bool {
        !self.entry.is_coinbase || self.entry.daa_score.saturating_add(params.blockrate.coinbase_maturity) <= daa_score
    }
}

/// The sum of some amounts, which consensus bounds by the supply.
pub(crate) fn total(amounts: impl IntoIterator<Item = u64>) -> Result<u64, PaymentError> {
    amounts.into_iter().try_fold(0, u64::checked_add).filter(|&sum| sum <= MAX_SOMPI).ok_or(PaymentError::AboveSupply)
}

pub(crate) fn check_network<'a>(
    addresses: impl IntoIterator<Item = &'a Address>,
    expected: Network,
) -> Result<(), PaymentError> {
    match addresses.into_iter().find(|address| address.network() != expected) {
        Some(address) => Err(PaymentError::WrongNetwork { address: address.clone(), expected }),
        None => Ok(()),
    }
}

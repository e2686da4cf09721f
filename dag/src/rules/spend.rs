//! The rules of a transaction against the entries that it spends, up to its scripts.

use ghostloom_types::{Input, MAX_SOMPI, Params, Transaction, UtxoEntry, mass};

use super::ensure;
use crate::error::SpendError;

/// Checks maturity, amounts, storage mass and relative locks at a DAA score, and returns the fee.
pub(crate) fn check(tx: &Transaction, spent: &[UtxoEntry], daa_score: u64, params: &Params) -> Result<u64, SpendError> {
    for (input, (&Input { outpoint, .. }, entry)) in tx.inputs.iter().zip(spent).enumerate() {
        let (created_at, maturity) = (entry.daa_score, params.blockrate.coinbase_maturity);
        let is_mature = !entry.is_coinbase || created_at.saturating_add(maturity) <= daa_score;
        ensure(is_mature, || SpendError::Immature { input, outpoint, created_at, maturity, daa_score })?;
    }
    let fee = fee(tx, spent)?;
    let (found, expected) =
        (tx.storage_mass, mass::storage_mass(tx, spent, params).ok_or(SpendError::MassIncomputable)?);
    ensure(found == expected, || SpendError::StorageMass { found, expected })?;
    for (input, (Input { sequence, .. }, entry)) in tx.inputs.iter().zip(spent).enumerate() {
        // Signed, so that the score of an entry that is not accepted yet reads as -1.
        let unlocks_at = entry.daa_score.cast_signed().saturating_add_unsigned(sequence & Input::RELATIVE_LOCK_MASK);
        let unlocked = sequence & Input::RELATIVE_LOCK_DISABLED != 0 || unlocks_at <= daa_score.cast_signed();
        ensure(unlocked, || SpendError::RelativeLock { input, unlocks_at, daa_score })?;
    }
    Ok(fee)
}

fn fee(tx: &Transaction, spent: &[UtxoEntry]) -> Result<u64, SpendError> {
    let available = spent.iter().map(|entry| entry.amount).fold(0, u64::saturating_add);
    ensure(available <= MAX_SOMPI, || SpendError::InputsAboveSupply { available })?;
    let paid = tx.outputs.iter().map(|output| output.value).fold(0, u64::saturating_add);
    available.checked_sub(paid).ok_or(SpendError::Overspends { paid, available })
}

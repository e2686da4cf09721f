//! What a transaction will weigh once it is signed, and what that costs.

use ghostloom_types::mass::{self, Masses};
use ghostloom_types::{ComputeCommit, Params, Transaction, UtxoEntry};

use crate::key::SIGNATURE_SCRIPT_LEN;
use crate::{MassKind, PaymentError, Utxo};

/// The least fee that nodes relay, in sompi for each gram of compute or transient mass. Storage mass does not count.
pub const MIN_FEE_RATE: u64 = 100;

const SCRIPT_UNITS_PER_GRAM: u64 = 100;

/// The masses with a signature in every pay-to-key input that lacks one, whatever storage mass is committed.
pub(crate) fn weigh(transaction: &Transaction, utxos: &[Utxo], params: &Params) -> Masses {
    let mut signed = transaction.clone();
    for (input, utxo) in signed.inputs.iter_mut().zip(utxos) {
        if input.signature_script.is_empty() && utxo.pays_a_key() {
            input.signature_script = vec![0; SIGNATURE_SCRIPT_LEN];
        }
    }
    let spent: Vec<UtxoEntry> = utxos.iter().map(|utxo| utxo.entry.clone()).collect();
    // A mass that cannot be computed fits no block either.
    let storage = mass::storage_mass(&signed, &spent, params).unwrap_or(u64::MAX);
    Masses { storage, ..Masses::of(&signed, params) }
}

pub(crate) fn check_fits_block(masses: Masses, params: &Params) -> Result<(), PaymentError> {
    let limits = params.block_mass_limits;
    let bounds = [
        (MassKind::Compute, masses.compute, limits.compute),
        (MassKind::Transient, masses.transient, limits.transient),
        (MassKind::Storage, masses.storage, limits.storage),
    ];
    match bounds.into_iter().find(|(_, mass, limit)| mass > limit) {
        Some((kind, mass, limit)) => Err(PaymentError::TooHeavy { kind, mass, limit }),
        None => Ok(()),
    }
}

/// The least fee that is relayed and that ranks at `fee_rate` in a pool, where storage mass does count.
pub(crate) fn fee_for(masses: Masses, fee_rate: u64, params: &Params) -> Result<u64, PaymentError> {
    let charge = |masses: Masses, rate| {
        masses.normalized(params.block_mass_limits).checked_mul(rate).ok_or(PaymentError::AboveSupply)
    };
    Ok(charge(Masses { storage: 0, ..masses }, MIN_FEE_RATE)?.max(charge(masses, fee_rate)?))
}

/// Whether an input's declaration pays for one signature check and the one byte of its result.
pub(crate) fn covers_signature(compute: ComputeCommit, params: &Params) -> bool {
    compute.script_unit_limit() > params.mass_per_sig_op.saturating_mul(SCRIPT_UNITS_PER_GRAM)
}

/// The cheapest declaration that covers a signature, or else the largest.
pub(crate) fn signature_commit(version: u16, params: &Params) -> ComputeCommit {
    let covers = |compute: &ComputeCommit| covers_signature(*compute, params);
    match version {
        0 => (1..u8::MAX).map(ComputeCommit::SigOps).find(covers).unwrap_or(ComputeCommit::SigOps(u8::MAX)),
        _ => (0..u16::MAX).map(ComputeCommit::Budget).find(covers).unwrap_or(ComputeCommit::Budget(u16::MAX)),
    }
}

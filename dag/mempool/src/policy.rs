//! What the pool asks of a transaction beyond consensus: that it fits a block, has standard scripts
//! and pays for its relay.

use ghostloom_dag::TransactionError;
use ghostloom_script::redeem_script_sig_ops;
use ghostloom_types::mass::Masses;
use ghostloom_types::{Params, ScriptClass, Transaction, TransactionId, UtxoEntry};

use crate::{Nonstandard, Rejection};

/// The least fee, in sompi for each gram of [`fee_mass`].
pub(crate) const MIN_FEERATE: u64 = 100;

pub(crate) const MAX_REDEEM_SIG_OPS: u64 = 15;

/// The mass that the least fee is charged on. Storage mass lowers the fee rate, but is not part of this.
pub(crate) fn fee_mass(masses: Masses, params: &Params) -> u64 {
    Masses { storage: 0, ..masses }.normalized(params.block_mass_limits)
}

/// Checks all that needs no spent entry.
pub(crate) fn check_alone(id: TransactionId, tx: &Transaction, params: &Params) -> Result<(), Rejection> {
    let (masses, limits) = (Masses::of(tx, params), params.block_mass_limits);
    at_most(tx.inputs.len() as u64, params.max_tx_inputs, |found, max| TransactionError::TooManyInputs { found, max })?;
    at_most(tx.outputs.len() as u64, params.max_tx_outputs, |found, max| TransactionError::TooManyOutputs {
        found,
        max,
    })?;
    at_most(tx.gas, params.block_lane_limits.gas_per_lane, |gas, max| Rejection::Gas { gas, max })?;
    at_most(masses.compute, limits.compute, |mass, max| Rejection::ComputeMass { mass, max })?;
    at_most(masses.transient, limits.transient, |mass, max| Rejection::TransientMass { mass, max })?;
    check_outputs(tx).map_err(|cause| Rejection::NotStandard { id, cause })
}

/// Checks the rest, given the transaction's entries and fee. Its storage mass must be the computed one.
pub(crate) fn check_funded(
    id: TransactionId,
    tx: &Transaction,
    spent: &[UtxoEntry],
    fee: u64,
    params: &Params,
) -> Result<(), Rejection> {
    at_most(tx.storage_mass, params.block_mass_limits.storage, |mass, max| Rejection::StorageMass { mass, max })?;
    let verdict = check_inputs(tx, spent).and_then(|()| check_fee(Masses::of(tx, params), fee, params));
    verdict.map_err(|cause| Rejection::NotStandard { id, cause })
}

fn check_outputs(tx: &Transaction) -> Result<(), Nonstandard> {
    tx.outputs.iter().map(|output| &output.script_public_key).enumerate().try_for_each(|(output, script)| {
        match (script.version(), script.class()) {
            (1.., _) => Err(Nonstandard::OutputVersion { output }),
            (_, ScriptClass::NonStandard) => Err(Nonstandard::OutputScript { output }),
            _ => Ok(()),
        }
    })
}

fn check_inputs(tx: &Transaction, spent: &[UtxoEntry]) -> Result<(), Nonstandard> {
    tx.inputs.iter().zip(spent).enumerate().try_for_each(|(input, (spend, entry))| {
        match entry.script_public_key.class() {
            ScriptClass::NonStandard => Err(Nonstandard::InputScript { input }),
            ScriptClass::ScriptHash => {
                let count = redeem_script_sig_ops(&spend.signature_script);
                at_most(count, MAX_REDEEM_SIG_OPS, |count, _| Nonstandard::SigOps { input, count })
            }
            _ => Ok(()),
        }
    })
}

fn check_fee(masses: Masses, fee: u64, params: &Params) -> Result<(), Nonstandard> {
    let mass = fee_mass(masses, params);
    match mass.saturating_mul(MIN_FEERATE) {
        min if fee >= min => Ok(()),
        min if mass == masses.compute => Err(Nonstandard::FeeForCompute { fee, min, mass }),
        min => Err(Nonstandard::FeeForSize { fee, min, mass }),
    }
}

/// `Ok` if `found` is at most `max`, otherwise the error made from both.
pub(crate) fn at_most<E>(found: u64, max: u64, error: impl FnOnce(u64, u64) -> E) -> Result<(), E> {
    if found <= max { Ok(()) } else { Err(error(found, max)) }
}

#[cfg(test)]
mod tests {
    use ghostloom_types::Network;

    use super::*;

    #[test]
    fn the_least_fee_follows_the_larger_of_compute_and_size() {
        let masses = |compute, transient| Masses { compute, transient, storage: 20_000 };
        let for_compute = Err(Nonstandard::FeeForCompute { fee: 203_599, min: 203_600, mass: 2036 });
        let for_size = Err(Nonstandard::FeeForSize { fee: 203_600, min: 203_700, mass: 2037 });
        let cases = [
            ("exact, with storage not charged", masses(2036, 1000), 203_600, Ok(())),
            ("one sompi short", masses(2036, 1000), 203_599, for_compute.clone()),
            ("a tie names compute", masses(2036, 4072), 203_599, for_compute),
            ("size is rounded up", masses(2036, 4073), 203_600, for_size),
        ];
        for (name, masses, fee, expected) in cases {
            assert_eq!(check_fee(masses, fee, &Network::Mainnet.params()), expected, "{name}");
        }
    }
}

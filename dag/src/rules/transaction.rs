//! The rules of a transaction that need no UTXO set.

use foldhash::HashSet;
use ghostloom_types::{ComputeCommit, Input, MAX_SOMPI, Params, SubnetworkId, Transaction};

use super::{at_most, ensure};
use crate::error::TransactionError as Error;

/// Checks all that needs neither a block nor the ledger, except for [`check_fields`].
pub(crate) fn check_alone(tx: &Transaction, params: &Params) -> Result<(), Error> {
    check_sizes(tx, params)?;
    if tx.is_coinbase() {
        check_coinbase(tx, params)?;
    }
    check_values(tx)?;
    let mut spent = HashSet::default();
    if let Some(input) = tx.inputs.iter().find(|input| tx.inputs.len() > 1 && !spent.insert(input.outpoint)) {
        return Err(Error::DuplicateInput { outpoint: input.outpoint });
    }
    check_lane(tx)?;
    ensure(tx.version <= Transaction::MAX_VERSION, || Error::Version { found: tx.version })
}

/// Checks that the transaction uses only the fields of its version.
///
/// The others are not hashed, so anyone who relays a block could set them.
pub(crate) fn check_fields(tx: &Transaction) -> Result<(), Error> {
    let is_old = tx.version == 0;
    for (input, compute) in tx.inputs.iter().map(|input| input.compute).enumerate() {
        match compute {
            ComputeCommit::SigOps(count) => ensure(is_old, || Error::SigOpsInVersion1 { input, count })?,
            ComputeCommit::Budget(budget) => ensure(!is_old, || Error::BudgetInVersion0 { input, budget })?,
        }
    }
    let bound = tx.outputs.iter().position(|output| is_old && output.covenant.is_some());
    bound.map_or(Ok(()), |output| Err(Error::CovenantInVersion0 { output }))
}

/// Whether [`check_final`] will look at the time, which is costly to find for an old block.
pub(crate) fn is_locked_by_time(tx: &Transaction) -> bool {
    tx.lock_time >= Transaction::LOCK_TIME_THRESHOLD
}

/// Checks that the lock time has passed, or that every input opts out of it.
pub(crate) fn check_final(tx: &Transaction, daa_score: u64, past_median_time_ms: u64) -> Result<(), Error> {
    let reached = if is_locked_by_time(tx) { past_median_time_ms } else { daa_score };
    if tx.lock_time == 0 || tx.lock_time < reached {
        return Ok(());
    }
    let bound = tx.inputs.iter().position(|input| input.sequence != Input::FINAL_SEQUENCE);
    bound.map_or(Ok(()), |input| Err(Error::NotFinal { input, lock_time: tx.lock_time, reached }))
}

fn check_sizes(tx: &Transaction, params: &Params) -> Result<(), Error> {
    ensure(tx.is_coinbase() || !tx.inputs.is_empty(), || Error::NoInputs)?;
    at_most(tx.inputs.len(), params.max_tx_inputs, |found, max| Error::TooManyInputs { found, max })?;
    for (input, script) in tx.inputs.iter().map(|input| &input.signature_script).enumerate() {
        at_most(script.len(), params.max_signature_script_len, |len, max| Error::SignatureScriptTooLong {
            input,
            len,
            max,
        })?;
    }
    if !tx.is_coinbase() {
        at_most(tx.outputs.len(), params.max_tx_outputs, |found, max| Error::TooManyOutputs { found, max })?;
    }
    check_output_scripts(tx, params.max_script_public_key_len)
}

fn check_output_scripts(tx: &Transaction, max_len: u64) -> Result<(), Error> {
    tx.outputs.iter().map(|output| output.script_public_key.script()).enumerate().try_for_each(|(output, script)| {
        at_most(script.len(), max_len, |len, max| Error::OutputScriptTooLong { output, len, max })
    })
}

fn check_coinbase(tx: &Transaction, params: &Params) -> Result<(), Error> {
    at_most(tx.inputs.len(), 0, |found, max| Error::TooManyInputs { found, max })?;
    ensure(tx.storage_mass == 0, || Error::CoinbaseMass { found: tx.storage_mass })?;
    // One for each of k + 1 blues, and one for all reds.
    let max_outputs = u64::from(params.blockrate.ghostdag_k).saturating_add(2);
    at_most(tx.outputs.len(), max_outputs, |found, max| Error::TooManyOutputs { found, max })?;
    check_output_scripts(tx, params.coinbase_payload_script_public_key_max_len.into())
}

fn check_values(tx: &Transaction) -> Result<(), Error> {
    let mut total = 0_u64;
    for (output, value) in tx.outputs.iter().map(|output| output.value).enumerate() {
        ensure(value > 0, || Error::ZeroValue { output })?;
        ensure(value <= MAX_SOMPI, || Error::OutputAboveSupply { output, value })?;
        total = total.saturating_add(value);
        ensure(total <= MAX_SOMPI, || Error::ValueAboveSupply { output, total })?;
    }
    Ok(())
}

fn check_lane(tx: &Transaction) -> Result<(), Error> {
    let (lane, version) = (tx.subnetwork_id, tx.version);
    ensure(tx.gas == 0 || version > 0, || Error::GasInVersion0 { gas: tx.gas })?;
    ensure(tx.gas == 0 || !lane.is_built_in(), || Error::Gas { gas: tx.gas })?;
    let allowed =
        lane == SubnetworkId::NATIVE || lane == SubnetworkId::COINBASE || (version > 0 && lane.is_user_lane());
    ensure(allowed, || Error::Lane { lane, version })
}

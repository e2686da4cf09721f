//! The rules of a block's body. None of them looks at the UTXO set: a block that spends nothing
//! real is still a valid part of the DAG.

use foldhash::{HashMap, HashSet};
use ghostloom_types::mass::Masses;
use ghostloom_types::{CoinbasePayload, Params, Transaction};

use super::{at_most, ensure, transaction};
use crate::body::Body;
use crate::error::BodyError;
use crate::graph::Node;

/// Checks all that needs no header.
pub(crate) fn check_alone(body: &Body, params: &Params) -> Result<(), BodyError> {
    // First, since this is the one fault that says nothing about the block itself.
    if let Some(entry) = body.entries().find(|entry| transaction::check_fields(entry.transaction).is_err()) {
        return Err(BodyError::UnhashedField { id: *entry.id, version: entry.transaction.version });
    }
    let (coinbase, others) = body.transactions.split_first().ok_or(BodyError::NoCoinbase)?;
    ensure(coinbase.is_coinbase(), || BodyError::NoCoinbase)?;
    if let Some(entry) = body.entries().skip(1).find(|entry| entry.transaction.is_coinbase()) {
        return Err(BodyError::SecondCoinbase { id: *entry.id });
    }
    for entry in body.entries() {
        transaction::check_alone(entry.transaction, params)
            .map_err(|cause| BodyError::Transaction { id: *entry.id, cause })?;
    }
    check_limits(others, params)?;
    check_independent(body)
}

/// Checks the body against its own header's place in the DAG.
pub(crate) fn check_in_place(
    body: &Body,
    place: &Node,
    past_median_time_ms: u64,
    params: &Params,
) -> Result<(), BodyError> {
    check_coinbase(body, place, params)?;
    body.entries().try_for_each(|entry| {
        let verdict = transaction::check_final(entry.transaction, place.daa_score, past_median_time_ms);
        verdict.map_err(|cause| BodyError::Transaction { id: *entry.id, cause })
    })
}

/// Checks what the coinbase says of its own block.
pub(crate) fn check_coinbase(body: &Body, place: &Node, params: &Params) -> Result<(), BodyError> {
    let payload = CoinbasePayload::parse(body.coinbase_payload(), params)?;
    let (found, expected) = (payload.blue_score, place.blue_score);
    ensure(found == expected, || BodyError::CoinbaseBlueScore { found, expected })?;
    let (found, expected) = (payload.subsidy, params.subsidy(place.daa_score));
    ensure(found == expected, || BodyError::CoinbaseSubsidy { found, expected })
}

/// Checks mass, lanes and gas. The coinbase has no mass and takes no lane.
fn check_limits(transactions: &[Transaction], params: &Params) -> Result<(), BodyError> {
    let (limits, lane_limits) = (params.block_mass_limits, &params.block_lane_limits);
    let (mut total, mut gas_by_lane) = (Masses::default(), HashMap::<_, u64>::default());
    for tx in transactions {
        total = total.saturating_add(Masses::of(tx, params));
        for (kind, mass, max) in [
            ("compute", total.compute, limits.compute),
            ("transient", total.transient, limits.transient),
            ("storage", total.storage, limits.storage),
        ] {
            ensure(mass <= max, || BodyError::Mass { kind, mass, max })?;
        }
        let gas =
            *gas_by_lane.entry(tx.subnetwork_id).and_modify(|gas| *gas = gas.saturating_add(tx.gas)).or_insert(tx.gas);
        at_most(gas_by_lane.len(), lane_limits.lanes_per_block, |_, max| BodyError::TooManyLanes { max })?;
        let max = lane_limits.gas_per_lane;
        ensure(gas <= max, || BodyError::Gas { lane: tx.subnetwork_id, gas, max })?;
    }
    Ok(())
}

/// Checks that no transaction of the block depends on another or conflicts with it, which is what
/// lets them be verified in parallel.
fn check_independent(body: &Body) -> Result<(), BodyError> {
    let (mut output_counts, mut spent) = (HashMap::default(), HashSet::default());
    for entry in body.entries() {
        let is_first = output_counts.insert(entry.id, entry.transaction.outputs.len()).is_none();
        ensure(is_first, || BodyError::DuplicateTransaction { id: *entry.id })?;
    }
    for outpoint in body.transactions.iter().flat_map(|tx| &tx.inputs).map(|input| input.outpoint) {
        ensure(spent.insert(outpoint), || BodyError::DoubleSpend { outpoint })?;
        // An index past the last output names nothing in this block, and is left for the ledger to refuse.
        let made_here =
            output_counts.get(&outpoint.transaction_id).is_some_and(|&count| (outpoint.index as usize) < count);
        ensure(!made_here, || BodyError::SpendsOwnOutput { outpoint })?;
    }
    Ok(())
}

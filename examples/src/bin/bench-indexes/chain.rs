//! A chain of full blocks under simnet's own rules, which is cheap to validate.
//!
//! A few hundred coins go round a million addresses. Each payment has one input and one output, and
//! random bytes where its signature would be, so it is as large as a real one and compresses as badly.

use anyhow::{Context, ensure};
use ghostloom::dag::{Dag, Snapshot};
use ghostloom::types::{
    Address, Block, ComputeCommit, Input, Network, Outpoint, Output, Params, Transaction, UtxoEntry, mass,
};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// The owners are numbered from 1.
pub(crate) const OWNERS: u32 = 1_000_000;
/// Paid by one payment in twenty, so a page of its history spans a few blocks.
pub(crate) const EXCHANGE: u32 = 1;
/// Paid by every coinbase, so each item of its history is in another block.
pub(crate) const MINER: u32 = 2;

/// About as many signed payments as fit a block.
const PAYMENTS_PER_BLOCK: u64 = 300;
const FEE_SOMPI: u64 = 2_000;
const START_MS: u64 = 1_700_000_000_000;
const OP_DROP: u8 = 0x75;

struct Coin {
    outpoint: Outpoint,
    entry: UtxoEntry,
    owner: u32,
}

pub(crate) fn address(owner: u32) -> Address {
    Address::for_redeem_script(Network::Simnet, &redeem_script(owner))
}

/// Drops the stand-in for a signature, and leaves the owner's number, which is true.
fn redeem_script(owner: u32) -> Vec<u8> {
    [&[OP_DROP, 4][..], &owner.to_le_bytes()].concat()
}

/// The blocks before the first payment: one for each coin, and then until the last is mature.
fn funding_blocks(params: &Params) -> u64 {
    PAYMENTS_PER_BLOCK + params.blockrate.coinbase_maturity + 1
}

/// The payments and coinbases in a chain that [`mine`] made. Its last block has no payments.
pub(crate) fn transaction_count(dag: &Snapshot) -> u64 {
    let full_blocks = dag.state().sink.blue_score.saturating_sub(funding_blocks(dag.params()) + 1);
    full_blocks * PAYMENTS_PER_BLOCK + dag.arrival_count()
}

/// Mines at least this many payments.
pub(crate) async fn mine(dag: &Dag, payments: u64) -> anyhow::Result<()> {
    ensure!(dag.snapshot().arrival_count() == 1, "the folder already has blocks");
    let (params, mut rng, mut coins) = (dag.params(), StdRng::seed_from_u64(1), Vec::new());
    for _ in 0..funding_blocks(params) {
        let block = add_block(dag, Vec::new()).await?;
        if (coins.len() as u64) < PAYMENTS_PER_BLOCK {
            coins.extend(block.transactions.first().and_then(|coinbase| first_coin(coinbase, MINER)));
        }
    }
    for _ in 0..payments.div_ceil(PAYMENTS_PER_BLOCK) {
        let payments = coins.iter_mut().map(|coin| pass_on(coin, params, &mut rng)).collect::<Option<_>>();
        add_block(dag, payments.context("the coins are used up")?).await?;
    }
    add_block(dag, Vec::new()).await.map(drop)
}

async fn add_block(dag: &Dag, payments: Vec<Transaction>) -> anyhow::Result<Block> {
    let top = dag.snapshot();
    let now_ms = START_MS + top.params().blockrate.target_time_per_block * top.state().virtual_daa_score;
    let mut block = top.template(address(MINER).to_script(), Vec::new(), now_ms)?;
    block.transactions.extend(payments);
    block.update_merkle_root();
    dag.add_block(block.clone()).await?;
    ensure!(dag.snapshot().state().sink.hash == block.header.hash(), "a block did not join the chain");
    Ok(block)
}

/// Pays a coin to a random owner, and makes `coin` the new one.
fn pass_on(coin: &mut Coin, params: &Params, rng: &mut StdRng) -> Option<Transaction> {
    let payee = if rng.random_ratio(1, 20) { EXCHANGE } else { rng.random_range(MINER + 1..=OWNERS) };
    let signature_script = [&[64][..], &rng.random::<[u8; 64]>(), &[6], &redeem_script(coin.owner)].concat();
    let input = Input { outpoint: coin.outpoint, signature_script, sequence: 0, compute: ComputeCommit::SigOps(0) };
    let value = coin.entry.amount.checked_sub(FEE_SOMPI)?;
    let output = Output { value, script_public_key: address(payee).to_script(), covenant: None };
    let mut payment = Transaction { inputs: vec![input], outputs: vec![output], ..Transaction::default() };
    payment.storage_mass = mass::storage_mass(&payment, std::slice::from_ref(&coin.entry), params)?;
    *coin = first_coin(&payment, payee)?;
    Some(payment)
}

fn first_coin(transaction: &Transaction, owner: u32) -> Option<Coin> {
    let entry = UtxoEntry::from_output(transaction.outputs.first()?, 0, transaction.is_coinbase());
    Some(Coin { outpoint: Outpoint { transaction_id: transaction.id(), index: 0 }, entry, owner })
}

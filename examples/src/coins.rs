//! Blocks and payments that are cheap to make and to validate.
//!
//! An input has random bytes where its signature would be, so it is as large as a real one and
//! compresses as badly.

use anyhow::ensure;
use ghostloom::dag::{BlockStatus, Dag};
use ghostloom_types::{
    Address, Block, ComputeCommit, Input, Network, Outpoint, Output, Params, Transaction, UtxoEntry, mass,
};
use rand::RngExt;
use rand::rngs::StdRng;

/// The owners are numbered from 1.
pub const OWNERS: u32 = 1_000_000;
/// Paid by one payment in twenty, so a page of its history spans a few blocks.
pub const EXCHANGE: u32 = 1;
/// Paid by every coinbase, so each item of its history is in another block.
pub const MINER: u32 = 2;

const FEE_SOMPI: u64 = 2_000;
const START_MS: u64 = 1_700_000_000_000;
const OP_DROP: u8 = 0x75;

/// An unspent output of a numbered owner.
#[derive(Debug)]
pub struct Coin {
    outpoint: Outpoint,
    entry: UtxoEntry,
    owner: u32,
}

/// The address of an owner.
pub fn address(owner: u32) -> Address {
    Address::for_redeem_script(Network::Simnet, &redeem_script(owner))
}

/// Any owner but the exchange and the miner.
pub fn anyone(rng: &mut StdRng) -> u32 {
    rng.random_range(MINER + 1..=OWNERS)
}

/// Drops the stand-in for a signature, and leaves the owner's number, which is true.
fn redeem_script(owner: u32) -> Vec<u8> {
    [&[OP_DROP, 4][..], &owner.to_le_bytes()].concat()
}

/// The next block, with these payments and at the network's pace.
pub fn next_block(dag: &Dag, payments: Vec<Transaction>) -> anyhow::Result<Block> {
    let top = dag.snapshot();
    let now_ms = START_MS + top.params().blockrate.target_time_per_block * top.state().virtual_daa_score;
    let mut block = top.template(address(MINER).to_script(), Vec::new(), now_ms)?;
    block.transactions.extend(payments);
    block.update_merkle_root();
    Ok(block)
}

/// Mines the next block.
pub async fn add_block(dag: &Dag, payments: Vec<Transaction>) -> anyhow::Result<Block> {
    let block = next_block(dag, payments)?;
    dag.add_block(block.clone()).await?;
    ensure!(dag.snapshot().status(&block.header.hash())? == Some(BlockStatus::UtxoValid), "a block is not valid");
    Ok(block)
}

impl Coin {
    /// The first output of a transaction, which must be this owner's.
    pub fn first_of(transaction: &Transaction, owner: u32) -> Option<Self> {
        let entry = UtxoEntry::from_output(transaction.outputs.first()?, 0, transaction.is_coinbase());
        Some(Self { outpoint: Outpoint { transaction_id: transaction.id(), index: 0 }, entry, owner })
    }

    /// Pays it to a random owner, and becomes the new coin. `None` once fees have used it up.
    pub fn pass_on(&mut self, params: &Params, rng: &mut StdRng) -> Option<Transaction> {
        let payee = if rng.random_ratio(1, 20) { EXCHANGE } else { anyone(rng) };
        let payment = self.pay(&[payee], self.entry.amount.checked_sub(FEE_SOMPI)?, params, rng)?;
        *self = Self::first_of(&payment, payee)?;
        Some(payment)
    }

    /// Pays `value` to each of these owners, and the rest as a fee.
    pub fn pay(&self, payees: &[u32], value: u64, params: &Params, rng: &mut StdRng) -> Option<Transaction> {
        let signature_script = [&[64][..], &rng.random::<[u8; 64]>(), &[6], &redeem_script(self.owner)].concat();
        let input = Input { outpoint: self.outpoint, signature_script, sequence: 0, compute: ComputeCommit::SigOps(0) };
        let output = |payee: &u32| Output { value, script_public_key: address(*payee).to_script(), covenant: None };
        let mut payment =
            Transaction { inputs: vec![input], outputs: payees.iter().map(output).collect(), ..Transaction::default() };
        payment.storage_mass = mass::storage_mass(&payment, std::slice::from_ref(&self.entry), params)?;
        Some(payment)
    }
}

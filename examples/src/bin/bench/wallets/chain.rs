//! Grows a node's DAG, and with it the outputs that the measurements need.

use std::collections::VecDeque;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::Context;
use ghostloom_payments::{Key, Payment, Scheme, Utxo};
use ghostloom_rpc_api::Client;
use ghostloom_types::{Address, Block, Network, Outpoint, Params, Transaction, UtxoEntry};

/// With the change, as many as a transaction may have. One such transaction nearly fills a block.
const OUTPUTS_PER_SPLIT: usize = 999;

/// A thousandth of a block's reward, so that one reward pays for a split.
pub(crate) const COIN_SOMPI: u64 = 4_900_000;

/// The first block is stamped this long ago, so that no block of a quick set-up is ahead of the clock.
const HEAD_START: Duration = Duration::from_secs(600);

/// Simnet, with rewards that mature at once and no price on small outputs. Blocks keep their real limits.
pub(crate) fn params() -> Params {
    let mut params = Network::Simnet.params();
    params.blockrate.coinbase_maturity = 2;
    params.storage_mass_parameter = 1;
    params
}

/// The only miner of a node.
pub(crate) struct Chain<'a> {
    client: Client,
    params: &'a Params,
    pub(crate) miner: Address,
    /// The unspent rewards, the oldest first.
    rewards: VecDeque<Utxo>,
    timestamp_ms: u64,
}

impl<'a> Chain<'a> {
    pub(crate) fn new(client: Client, params: &'a Params) -> anyhow::Result<Self> {
        let timestamp_ms = (SystemTime::now() - HEAD_START).duration_since(UNIX_EPOCH)?.as_millis().try_into()?;
        let miner = Key::dev().address(params.network, Scheme::Schnorr);
        Ok(Self { client, params, miner, rewards: VecDeque::new(), timestamp_ms })
    }

    /// Gives `owner` this many outputs of [`COIN_SOMPI`], and shows each to `made`.
    pub(crate) async fn fund(
        &mut self,
        owner: &Address,
        count: usize,
        mut made: impl FnMut(Utxo),
    ) -> anyhow::Result<()> {
        let mut left = count;
        while left > 0 {
            let mut block = self.template().await?;
            let daa_score = block.header.daa_score;
            let maturity = self.params.blockrate.coinbase_maturity;
            if let Some(reward) = self.rewards.pop_front_if(|reward| reward.entry.daa_score + maturity <= daa_score) {
                let outputs = left.min(OUTPUTS_PER_SPLIT);
                let pay = |payment: Payment, _| payment.pay(owner.clone(), COIN_SOMPI);
                let split = (0..outputs).fold(Payment::new(self.miner.clone()), pay);
                let mut split = split.build(&[reward], daa_score, self.params)?;
                split.sign(&[Key::dev()])?;
                utxos_of(split.transaction(), daa_score).take(outputs).for_each(&mut made);
                block.transactions.push(split.into_transaction());
                block.update_merkle_root();
                left -= outputs;
            }
            self.submit(block).await?;
        }
        Ok(())
    }

    pub(crate) async fn template(&self) -> anyhow::Result<Block> {
        Ok(self.client.block_template(&self.miner, "").await?.block)
    }

    /// Stamps a template one block interval after the last, and submits it. Simnet asks for no work.
    pub(crate) async fn submit(&mut self, mut block: Block) -> anyhow::Result<()> {
        self.timestamp_ms += self.params.blockrate.target_time_per_block;
        block.header.timestamp_ms = self.timestamp_ms;
        self.client.submit_block(&block).await?;
        let coinbase = block.transactions.first().context("a template has no coinbase")?;
        // The next block accepts this one's coinbase.
        self.rewards.extend(utxos_of(coinbase, block.header.daa_score + 1));
        Ok(())
    }
}

fn utxos_of(transaction: &Transaction, daa_score: u64) -> impl Iterator<Item = Utxo> {
    let transaction_id = transaction.id();
    (0..).zip(&transaction.outputs).map(move |(index, output)| {
        let entry = UtxoEntry::from_output(output, daa_score, transaction.is_coinbase());
        Utxo::new(Outpoint { transaction_id, index }, entry)
    })
}

//! Many keys with many coins, each of which is spent once, in an order that no cache can follow.

use std::collections::VecDeque;

use anyhow::Context;
use ghostloom_payments::{Key, Scheme, Signable, Utxo};
use ghostloom_types::*;
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::source::{self, Source};

const KEYS: usize = 100_000;

/// As many as a transaction may have. One such transaction nearly fills a block, and one reward pays for it.
const COINS_PER_SPLIT: u32 = 1000;
const COIN_SOMPI: u64 = 4_900_000;
const FEE_SOMPI: u64 = 200_000;

/// A prime, so that stepping by it visits every coin.
const STRIDE: u64 = 2_654_435_761;

pub(crate) struct Wallets {
    keys: Vec<(Key, ScriptPublicKey)>,
    splits: Vec<TransactionId>,
    spent: u64,
    params: Params,
}

impl Wallets {
    /// Mines the blocks that make at least this many coins. They end at about the given time.
    pub(crate) async fn fund(source: &mut Source, coins: u32, end_ms: u64) -> anyhow::Result<Self> {
        let mut rng = StdRng::seed_from_u64(1);
        let keys = std::iter::repeat_with(|| Key::generate(&mut rng)).take(KEYS);
        let keys = keys.map(|key| (key.clone(), key.address(Network::Simnet, Scheme::Schnorr).to_script())).collect();
        let mut wallets = Self { keys, splits: Vec::new(), spent: 0, params: source::params() };
        let (blocks, mut rewards) = (u64::from(coins.div_ceil(COINS_PER_SPLIT)), VecDeque::new());
        // A reward is paid, accepted and mature this many blocks after the first.
        let waiting = wallets.params.blockrate.coinbase_maturity + 3;
        for left in (0..=blocks + waiting).rev() {
            let split = rewards.pop_front_if(|_| (1..=blocks).contains(&left)).map(|reward| wallets.split(reward));
            let block = source.mine(&wallets.miner(), end_ms - 100 * left, Vec::from_iter(split.transpose()?))?;
            source.land(0).await?;
            let coinbase = block.transactions.first().context("a block has no coinbase")?;
            let reward = coinbase.outputs.first().map(|output| UtxoEntry::from_output(output, 0, true));
            rewards.extend(reward.map(|entry| Utxo::new(Outpoint { transaction_id: coinbase.id(), index: 0 }, entry)));
        }
        Ok(wallets)
    }

    pub(crate) fn miner(&self) -> ScriptPublicKey {
        self.owner(0).1.clone()
    }

    pub(crate) fn addresses(&self) -> impl Iterator<Item = Address> {
        self.keys.iter().map(|(key, _)| key.address(Network::Simnet, Scheme::Schnorr))
    }

    /// Each pays one whole coin to another key.
    pub(crate) fn payments(&mut self, count: u32) -> anyhow::Result<Vec<Transaction>> {
        let (per_split, first) = (u64::from(COINS_PER_SPLIT), self.spent);
        let coins = self.splits.len() as u64 * per_split;
        self.spent += u64::from(count);
        anyhow::ensure!(self.spent <= coins, "the coins are used up; ask for more outputs");
        let pay = |number: u64| {
            let coin = number * STRIDE % coins;
            let transaction_id = self.splits[usize::try_from(coin / per_split)?];
            let outpoint = Outpoint { transaction_id, index: (coin % per_split).try_into()? };
            let utxo = Utxo::new(outpoint, UtxoEntry::from_output(&self.output(coin, COIN_SOMPI), 0, false));
            self.sign(coin, utxo, vec![self.output(number, COIN_SOMPI - FEE_SOMPI)])
        };
        (first..self.spent).map(pay).collect()
    }

    fn split(&mut self, reward: Utxo) -> anyhow::Result<Transaction> {
        let first = self.splits.len() as u64 * u64::from(COINS_PER_SPLIT);
        let outputs = (first..first + u64::from(COINS_PER_SPLIT)).map(|coin| self.output(coin, COIN_SOMPI));
        let split = self.sign(0, reward, outputs.collect())?;
        self.splits.push(split.id());
        Ok(split)
    }

    fn sign(&self, owner: u64, utxo: Utxo, outputs: Vec<Output>) -> anyhow::Result<Transaction> {
        let compute = ComputeCommit::SigOps(1);
        let inputs = vec![Input { outpoint: utxo.outpoint, signature_script: Vec::new(), sequence: 0, compute }];
        let mut payment =
            Signable::new(Transaction { inputs, outputs, ..Default::default() }, vec![utxo], &self.params)?;
        payment.sign_input(0, &self.owner(owner).0)?;
        Ok(payment.into_transaction())
    }

    fn output(&self, owner: u64, value: u64) -> Output {
        Output { value, script_public_key: self.owner(owner).1.clone(), covenant: None }
    }

    fn owner(&self, number: u64) -> &(Key, ScriptPublicKey) {
        &self.keys[usize::try_from(number % KEYS as u64).unwrap_or_default()]
    }
}

//! The ledger against a naive model, which replays the whole selected chain into one map.
//!
//! Three miners hear of each other now and then, and reuse each other's transactions. So their DAGs have
//! duplicates, double spends, red blocks and reorganisations.

use std::collections::BTreeMap;

use ghostloom_dag::*;
use ghostloom_types::*;
use rand::rngs::StdRng;
use rand::seq::IteratorRandom;
use rand::{RngExt, SeedableRng};

use crate::harness::*;

#[derive(Default)]
struct Model {
    utxos: BTreeMap<Outpoint, UtxoEntry>,
    /// The transactions that were merged but did not fit.
    skipped: usize,
}

impl Model {
    /// Replays the chain, and compares each block's acceptance and commitment on the way.
    fn of(dag: &Snapshot) -> Self {
        let (mut chain, mut model) = (vec![dag.state().sink.hash], Self::default());
        while let Some(&parent) = dag.mergeset(chain.last().unwrap()).unwrap().blues.first() {
            chain.push(parent);
        }
        for hash in chain.iter().rev().skip(1) {
            let (header, Mergeset { blues, reds, .. }) = (dag.header(hash).unwrap(), dag.mergeset(hash).unwrap());
            let mut merged = [blues, reds].concat();
            merged[1..].sort_by_key(|hash| (dag.header(hash).unwrap().blue_work, *hash));
            let accepted = model.merge(dag, &merged, header.daa_score);
            let recorded = dag.acceptance(hash).unwrap().into_iter().flat_map(|block| block.accepted);
            assert_eq!(recorded.map(|tx| tx.id).collect::<Vec<_>>(), accepted);
            assert_eq!(header.utxo_commitment, model.commitment());
        }
        model
    }

    fn merge(&mut self, dag: &Snapshot, blocks: &[Hash], daa_score: u64) -> Vec<TransactionId> {
        let mut accepted = Vec::new();
        for (position, hash) in blocks.iter().enumerate() {
            for tx in dag.transactions(hash).unwrap().iter().filter(|tx| position == 0 || !tx.is_coinbase()) {
                if !tx
                    .inputs
                    .iter()
                    .all(|input| self.utxos.get(&input.outpoint).is_some_and(|it| is_mature(it, daa_score)))
                {
                    self.skipped += 1;
                    continue;
                }
                self.utxos.retain(|outpoint, _| tx.inputs.iter().all(|input| input.outpoint != *outpoint));
                for (output, index) in tx.outputs.iter().zip(0..) {
                    let entry = UtxoEntry::from_output(output, daa_score, tx.is_coinbase());
                    self.utxos.insert(Outpoint { transaction_id: tx.id(), index }, entry);
                }
                accepted.push(tx.id());
            }
        }
        accepted
    }

    fn commitment(&self) -> Hash {
        let mut multiset = MuHash::default();
        self.utxos.iter().for_each(|(outpoint, entry)| multiset.add(outpoint, entry));
        MuHashState::default().apply(&multiset).commitment()
    }
}

fn is_mature(entry: &UtxoEntry, daa_score: u64) -> bool {
    !entry.is_coinbase || entry.daa_score + small_params().blockrate.coinbase_maturity <= daa_score
}

fn outpoints(blocks: &[Block]) -> impl Iterator<Item = Outpoint> {
    let transactions = blocks.iter().flat_map(|block| &block.transactions);
    transactions.flat_map(|tx| (0..).zip(&tx.outputs).map(|(index, _)| Outpoint { transaction_id: tx.id(), index }))
}

/// Spends a few of the coins that a miner sees. There are two ways to spend each, so miners repeat and contradict.
fn payments(dag: &Snapshot, mined: &[Block], rng: &mut StdRng) -> Vec<Transaction> {
    let coins = outpoints(mined).filter_map(|outpoint| Some((outpoint, dag.utxo(&outpoint).unwrap()?)));
    let coins: BTreeMap<_, _> = coins.filter(|(_, entry)| is_mature(entry, dag.state().virtual_daa_score)).collect();
    let chosen = coins.into_iter().take(6).sample(rng, 3);
    chosen.into_iter().map(|(outpoint, entry)| spend(outpoint, entry.amount - rng.random_range(0..2), TRUE)).collect()
}

#[tokio::test]
async fn the_ledger_agrees_with_a_naive_replay() {
    let (mut skipped, mut reorganisations) = (0, 0);
    for seed in 0..6 {
        let miners = [Harness::new("a").await, Harness::new("b").await, Harness::new("c").await];
        let (mut rng, mut mined) = (StdRng::seed_from_u64(seed), Vec::new());
        for _ in 0..36 {
            let miner = &miners[rng.random_range(0..miners.len())];
            if rng.random_bool(0.4) {
                let sink = miner.sink();
                miner.take(&mined).await;
                reorganisations += usize::from(!miner.dag.snapshot().is_chain_block(&sink).unwrap());
            }
            mined.push(miner.mine_with(&payments(&miner.dag.snapshot(), &mined, &mut rng)).await);
        }
        for miner in miners {
            miner.take(&mined).await;
            let miner = miner.restart().await;
            // The block that the virtual was holds exactly the set that the node served until then.
            let virtual_set = miner.dag.snapshot();
            miner.mine_with(&[]).await;
            let model = Model::of(&miner.dag.snapshot());
            for outpoint in outpoints(&mined) {
                assert_eq!(virtual_set.utxo(&outpoint).unwrap().as_ref(), model.utxos.get(&outpoint), "seed {seed}");
            }
            skipped += model.skipped;
        }
    }
    assert!(skipped > 50 && reorganisations > 10, "only {skipped} conflicts and {reorganisations} reorganisations");
}

//! What the indexes should say, worked out from genesis in the plainest way.
//!
//! It takes only the sink and the virtual's parents from the DAG. Mergesets come from the headers, and
//! acceptance from a ledger of its own.

use std::collections::{BTreeMap, BTreeSet};

use ghostloom_dag::Snapshot;
use ghostloom_types::*;

pub(crate) type UtxoSet = BTreeMap<Outpoint, UtxoEntry>;

/// The id, the accepting block, the position there, and the amounts received and sent.
pub(crate) type Item = (TransactionId, Hash, u32, u64, u64);

#[derive(Default)]
pub(crate) struct Naive<'a> {
    pub(crate) blocks: BTreeMap<Hash, &'a Block>,
    /// Every copy of every transaction, by the block that holds it.
    pub(crate) copies: BTreeMap<TransactionId, BTreeMap<Hash, &'a Transaction>>,
    /// The chain blocks after genesis, with the ids accepted from each merged block.
    pub(crate) chain: BTreeMap<Hash, Vec<(Hash, Vec<TransactionId>)>>,
    /// The accepting block, the merged block and the fee.
    pub(crate) accepted: BTreeMap<TransactionId, (Hash, Hash, u64)>,
    /// Oldest first.
    histories: BTreeMap<ScriptPublicKey, Vec<Item>>,
    pub(crate) sink_utxos: UtxoSet,
    pub(crate) virtual_utxos: UtxoSet,
}

/// An accepted transaction, and the entries that it spent.
type Taken<'a> = (&'a Transaction, Vec<UtxoEntry>);

impl<'a> Naive<'a> {
    /// `blocks` must start with genesis.
    pub(crate) fn new(blocks: impl IntoIterator<Item = &'a Block>, dag: &Snapshot) -> Self {
        let mut naive = Self { blocks: blocks.into_iter().map(|b| (b.header.hash(), b)).collect(), ..Self::default() };
        for (hash, block) in &naive.blocks {
            block.transactions.iter().for_each(|tx| _ = naive.copies.entry(tx.id()).or_default().insert(*hash, tx));
        }
        let selected_parent =
            |hash: &Hash| naive.by_rank(naive.blocks[hash].header.parents.direct().iter().copied()).pop();
        let mut chain: Vec<_> = std::iter::successors(Some(dag.state().sink.hash), selected_parent).collect();
        chain.pop();
        let (mut past, mut utxos, maturity) =
            (BTreeSet::new(), UtxoSet::new(), dag.params().blockrate.coinbase_maturity);
        for hash in chain.into_iter().rev() {
            let header = &naive.blocks[&hash].header;
            let mergeset = naive.mergeset(header.parents.direct(), &mut past);
            let taken = naive.accept(&mergeset, &mut utxos, header.daa_score, maturity);
            naive.record(hash, &mergeset, &taken);
        }
        naive.sink_utxos = utxos.clone();
        let mergeset = naive.mergeset(&dag.state().virtual_parents, &mut past);
        naive.accept(&mergeset, &mut utxos, dag.state().virtual_daa_score, maturity);
        Self { virtual_utxos: utxos, ..naive }
    }

    /// Newest first.
    pub(crate) fn history(&self, address: &Address) -> Vec<Item> {
        self.histories.get(&address.to_script()).into_iter().flatten().rev().copied().collect()
    }

    pub(crate) fn blue_score(&self, block: &Hash) -> u64 {
        self.blocks[block].header.blue_score
    }

    fn by_rank(&self, blocks: impl Iterator<Item = Hash>) -> Vec<Hash> {
        let ranked: BTreeSet<_> = blocks.map(|hash| (self.blocks[&hash].header.blue_work, hash)).collect();
        ranked.into_iter().map(|(_, hash)| hash).collect()
    }

    /// The selected parent, which a chain block names first, and then what else is new to `past`.
    fn mergeset(&self, parents: &[Hash], past: &mut BTreeSet<Hash>) -> Vec<Hash> {
        let (mut queue, mut others) = (parents[1..].to_vec(), Vec::new());
        past.insert(parents[0]);
        while let Some(hash) = queue.pop() {
            if past.insert(hash) {
                others.push(hash);
                queue.extend(self.blocks[&hash].header.parents.direct());
            }
        }
        [vec![parents[0]], self.by_rank(others.into_iter())].concat()
    }

    fn accept(&self, mergeset: &[Hash], utxos: &mut UtxoSet, daa_score: u64, maturity: u64) -> Vec<Vec<Taken<'a>>> {
        let is_mature = |entry: &&UtxoEntry| !entry.is_coinbase || entry.daa_score + maturity <= daa_score;
        let mut take = |tx: &'a Transaction| {
            let spent = tx.inputs.iter().map(|input| utxos.get(&input.outpoint).filter(is_mature).cloned());
            let spent = spent.collect::<Option<_>>()?;
            tx.inputs.iter().for_each(|input| _ = utxos.remove(&input.outpoint));
            for (output, index) in tx.outputs.iter().zip(0..) {
                let entry = UtxoEntry::from_output(output, daa_score, tx.is_coinbase());
                utxos.insert(Outpoint { transaction_id: tx.id(), index }, entry);
            }
            Some((tx, spent))
        };
        // Only the selected parent's coinbase counts.
        let offered = |hash: &Hash| &self.blocks[hash].transactions[usize::from(*hash != mergeset[0])..];
        mergeset.iter().map(|hash| offered(hash).iter().filter_map(&mut take).collect()).collect()
    }

    fn record(&mut self, block: Hash, mergeset: &[Hash], taken: &[Vec<Taken<'a>>]) {
        let by_block = mergeset.iter().copied().zip(taken);
        let ids = by_block.clone().map(|(merged, taken)| (merged, taken.iter().map(|(tx, _)| tx.id()).collect()));
        self.chain.insert(block, ids.collect());
        let in_order = by_block.flat_map(|(merged, taken)| taken.iter().map(move |taken| (merged, taken)));
        for ((merged, (tx, spent)), position) in in_order.zip(0..) {
            let mut moved = BTreeMap::<_, (u64, u64)>::new();
            tx.outputs.iter().for_each(|output| moved.entry(&output.script_public_key).or_default().0 += output.value);
            spent.iter().for_each(|entry| moved.entry(&entry.script_public_key).or_default().1 += entry.amount);
            let (paid, taken) = moved.values().fold((0, 0), |sum, (received, sent)| (sum.0 + received, sum.1 + sent));
            self.accepted.insert(tx.id(), (block, merged, if tx.is_coinbase() { 0 } else { taken - paid }));
            for (script, (received, sent)) in moved {
                self.histories.entry(script.clone()).or_default().push((tx.id(), block, position, received, sent));
            }
        }
    }
}

pub(crate) fn owned_by(set: &UtxoSet, address: &Address) -> Vec<(Outpoint, UtxoEntry)> {
    let script = address.to_script();
    set.iter().filter(|(_, entry)| entry.script_public_key == script).map(|(at, entry)| (*at, entry.clone())).collect()
}

pub(crate) fn sum(entries: &[(Outpoint, UtxoEntry)]) -> u64 {
    entries.iter().map(|(_, entry)| entry.amount).sum()
}

pub(crate) fn commitment<'a>(entries: impl IntoIterator<Item = (&'a Outpoint, &'a UtxoEntry)>) -> Hash {
    let mut set = MuHash::default();
    entries.into_iter().for_each(|(outpoint, entry)| set.add(outpoint, entry));
    MuHashState::default().apply(&set).commitment()
}

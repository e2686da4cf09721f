//! Grows a DAG from a seed. Three miners seldom hear of each other, and spend the same coins.

use std::collections::BTreeSet;

use ghostloom_dag::Snapshot;
use ghostloom_indexers::IndexPlan;
use ghostloom_types::*;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{RngExt, SeedableRng};
use tokio::sync::OnceCell;

use crate::site::{Site, params};

const START_MS: u64 = 1_700_000_000_000;
const OP_DROP: u8 = 0x75;
const OP_TRUE: u8 = 0x51;
const OWNERS: u8 = 4;

/// Those that the miners spend from, and then one of each kind that needs a signature.
pub(crate) fn addresses() -> Vec<Address> {
    let open = (0..OWNERS).map(|owner| Address::for_redeem_script(Network::Simnet, &[OP_DROP, OP_TRUE + owner]));
    let keys = [(AddressKind::PubKey, &[7; 32][..]), (AddressKind::PubKeyEcdsa, &[7; 33][..])];
    open.chain(keys.map(|(kind, key)| Address::new(Network::Simnet, kind, key).unwrap())).collect()
}

/// Long enough for an index to need several steps, and for an export's checkpoint to move.
pub(crate) async fn long_dag() -> &'static [Block] {
    static BLOCKS: OnceCell<Vec<Block>> = OnceCell::const_new();
    BLOCKS.get_or_init(|| grow(1_003, 1_600)).await
}

/// The blocks in the order in which they were mined.
pub(crate) async fn grow(seed: u64, count: usize) -> Vec<Block> {
    grow_under(&params(), 100, seed, count).await
}

pub(crate) async fn grow_under(params: &Params, pace_ms: u64, seed: u64, count: usize) -> Vec<Block> {
    let folders = [(); 3].map(|()| tempfile::tempdir().unwrap());
    let mut miners = Vec::new();
    for folder in &folders {
        miners.push((Site::with_params(folder.path(), IndexPlan::default(), params.clone()).await, 0));
    }
    let scripts = addresses().iter().map(Address::to_script).chain([ScriptPublicKey::new(0, &[OP_TRUE])]).collect();
    let mut world = World { rng: StdRng::seed_from_u64(seed), scripts, pace_ms, blocks: Vec::new() };
    // How many blocks a miner makes, on average, before it hears of the others'.
    let (solitude, mut turn) = (3 + 5 * u32::try_from(seed % 6).unwrap(), 0);
    while world.blocks.len() < count {
        if world.rng.random_ratio(1, 3) {
            turn = world.rng.random_range(0..miners.len());
        }
        let (miner, heard) = &mut miners[turn];
        if world.rng.random_ratio(1, solitude) {
            miner.take(&world.blocks[std::mem::replace(heard, world.blocks.len())..]).await;
        }
        let block = world.next_block(&miner.dag.snapshot());
        miner.dag.add_block(block.clone()).await.unwrap();
        world.blocks.push(block);
    }
    futures::future::join_all(miners.into_iter().map(|(miner, _)| miner.close())).await;
    world.blocks
}

struct World {
    rng: StdRng,
    /// Those of the addresses, and one that has none.
    scripts: Vec<ScriptPublicKey>,
    pace_ms: u64,
    blocks: Vec<Block>,
}

impl World {
    fn next_block(&mut self, dag: &Snapshot) -> Block {
        // With so few rewarded, parallel blocks often have the same coinbase.
        let rewarded = self.scripts[self.rng.random_range(0..2)].clone();
        let mut block = dag.template(rewarded, Vec::new(), START_MS + self.pace_ms * self.blocks.len() as u64).unwrap();
        let mut spent = BTreeSet::new();
        for _ in 0..self.rng.random_range(0..6) {
            let payment = if self.rng.random_ratio(1, 3) { self.repeat(dag) } else { self.invent(dag) };
            let is_independent = |tx: &Transaction| tx.inputs.iter().all(|input| spent.insert(input.outpoint));
            block.transactions.extend(payment.filter(is_independent));
        }
        // This disqualifies the block from the chain, but it can be merged.
        if self.rng.random_ratio(1, 25) {
            let nowhere = Outpoint { transaction_id: TransactionId::from_bytes(self.rng.random()), index: 0 };
            let coin = (nowhere, UtxoEntry::from_output(&self.output(900), 0, false));
            block.transactions.push(self.pay(&[coin]));
        }
        block.update_merkle_root();
        block
    }

    /// A recent payment that this miner has not seen accepted, signed anew.
    fn repeat(&mut self, dag: &Snapshot) -> Option<Transaction> {
        let recent = self.blocks.iter().rev().take(20).flat_map(|block| &block.transactions[1..]);
        let open = recent.filter(|tx| tx.inputs.iter().all(|input| spendable(dag, &input.outpoint).is_some()));
        let mut payment = open.choose(&mut self.rng)?.clone();
        for input in &mut payment.inputs {
            input.signature_script.get_mut(1..3).into_iter().for_each(|signature| self.rng.fill(signature));
        }
        Some(payment)
    }

    fn invent(&mut self, dag: &Snapshot) -> Option<Transaction> {
        let mut coins = Vec::new();
        for depth in [8, 30, 30, usize::MAX] {
            let source = self.recent(depth).filter(|tx| !tx.outputs.is_empty());
            let at = source.map(|tx| (tx.id(), self.rng.random_range(0..tx.outputs.len()).try_into().unwrap()));
            let at = at.map(|(transaction_id, index)| Outpoint { transaction_id, index });
            coins.extend(at.and_then(|at| Some((at, spendable(dag, &at)?))));
        }
        coins.retain(|(_, entry)| entry.amount > 1_000 && self.unlock(&entry.script_public_key).is_some());
        (!coins.is_empty()).then(|| self.pay(&coins))
    }

    fn pay(&mut self, coins: &[(Outpoint, UtxoEntry)]) -> Transaction {
        let input = |(outpoint, entry): &(Outpoint, UtxoEntry)| Input {
            outpoint: *outpoint,
            signature_script: self.unlock(&entry.script_public_key).unwrap_or_default(),
            sequence: 0,
            compute: ComputeCommit::Budget(1),
        };
        let inputs = coins.iter().map(input).collect();
        let amount = coins.iter().map(|(_, entry)| entry.amount).sum::<u64>() - self.rng.random_range(0..500);
        let payees = self.rng.random_range(1..=3);
        let outputs = (0..payees).map(|_| self.output(amount / payees)).collect();
        let payload = vec![1; self.rng.random_range(0..200)];
        Transaction { version: 1, inputs, outputs, payload, ..Transaction::default() }
    }

    fn output(&mut self, value: u64) -> Output {
        Output { value, script_public_key: self.scripts.choose(&mut self.rng).unwrap().clone(), covenant: None }
    }

    /// Two bytes stand for the signature.
    fn unlock(&self, script: &ScriptPublicKey) -> Option<Vec<u8>> {
        let owner = (0..OWNERS).find(|owner| self.scripts[usize::from(*owner)] == *script);
        let signed = owner.map(|owner| vec![2, 0xee, 0xee, 2, OP_DROP, OP_TRUE + owner]);
        signed.or_else(|| (script.class() == ScriptClass::NonStandard).then(Vec::new))
    }

    /// Any transaction of the latest blocks, whoever mined them.
    fn recent(&mut self, depth: usize) -> Option<Transaction> {
        let block = self.blocks[self.blocks.len().saturating_sub(depth)..].choose(&mut self.rng)?;
        block.transactions.choose(&mut self.rng).cloned()
    }
}

fn spendable(dag: &Snapshot, outpoint: &Outpoint) -> Option<UtxoEntry> {
    let matures_at = |entry: &UtxoEntry| entry.daa_score + dag.params().blockrate.coinbase_maturity;
    dag.utxo(outpoint).unwrap().filter(|entry| !entry.is_coinbase || matures_at(entry) <= dag.state().virtual_daa_score)
}

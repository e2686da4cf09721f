//! The work for idle times, at each of its steps. The writer is driven by hand, since its actor would finish it at once.

use std::path::Path;
use std::sync::Arc;

use ghostloom_runtime::{Clock, Lifeline, Runtime};
use ghostloom_types::{Block, ComputeCommit, Input, Network, Outpoint, Output, ScriptPublicKey, Transaction};

use super::Environment;
use crate::checked::check_all;
use crate::ledger::MAX_LAYERS;
use crate::writer::Writer;
use crate::{Snapshot, StoreOptions, Submission};

const NOW_MS: u64 = 1_800_000_000_000;
const PAYMENTS: u32 = 250;

struct Node(Writer);

impl Node {
    fn open(folder: &Path) -> Self {
        let mut params = Network::Simnet.params();
        (params.blockrate.coinbase_maturity, params.storage_mass_parameter) = (1, 0);
        let (runtime, lifeline) = (Runtime::inline(Clock::starting_at(NOW_MS), 0), Lifeline::default());
        let environment = Environment { params: Arc::new(params), runtime, lifeline };
        Self(Writer::open(&StoreOptions::new(folder), &environment).unwrap())
    }

    fn snapshot(&self) -> Snapshot {
        self.0.snapshots.borrow().clone()
    }

    fn take(&mut self, block: &Block) {
        let Environment { params, runtime, .. } = self.0.live().environment.clone();
        let checked = check_all(vec![Submission::Block(block.clone())], &params, NOW_MS, runtime.workers());
        assert_eq!(self.0.live().add_all(checked), Ok(Ok(1)));
        assert!(self.0.commit().unwrap());
    }

    fn block(&self, transactions: Vec<Transaction>) -> Block {
        let mut block = self.snapshot().template(anyone(), Vec::new(), NOW_MS).unwrap();
        block.transactions.extend(transactions);
        block.update_merkle_root();
        block
    }

    fn mine(&mut self, transactions: Vec<Transaction>) -> Block {
        let block = self.block(transactions);
        self.take(&block);
        assert_eq!(self.snapshot().state().sink.hash, block.header.hash());
        block
    }

    fn lowest_layer_len(&mut self) -> usize {
        self.0.live().layers.diffs()[0].len()
    }
}

fn anyone() -> ScriptPublicKey {
    ScriptPublicKey::new(0, &[0x51])
}

fn split(parent: &Transaction, index: u32, parts: u32) -> Transaction {
    let (outpoint, compute) = (Outpoint { transaction_id: parent.id(), index }, ComputeCommit::Budget(1));
    let value = parent.outputs[index as usize].value / u64::from(parts);
    Transaction {
        version: 1,
        inputs: vec![Input { outpoint, signature_script: Vec::new(), sequence: 0, compute }],
        outputs: vec![Output { value, script_public_key: anyone(), covenant: None }; parts as usize],
        ..Transaction::default()
    }
}

/// A chain whose lowest layer is spare and has over 3,000 changes, and a longer one that parts from it below that layer.
fn rival_chains() -> [Vec<Block>; 2] {
    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let [mut ours, mut theirs] = folders.each_ref().map(|folder| Node::open(folder.path()));
    let mut chain = Vec::from_iter((0..4).map(|_| ours.mine(Vec::new())));
    let coins = split(&chain[1].transactions[0], 0, PAYMENTS);
    chain.extend([ours.mine(vec![coins.clone()]), ours.mine(Vec::new())]);
    chain.iter().for_each(|block| theirs.take(block));
    let payments = |parts| (0..PAYMENTS).map(|index| split(&coins, index, parts)).collect();
    chain.push(ours.mine(payments(12)));
    chain.extend((0..=MAX_LAYERS).map(|_| ours.mine(Vec::new())));
    let mut rival = vec![theirs.mine(payments(1))];
    rival.extend((0..MAX_LAYERS + 3).map(|_| theirs.mine(Vec::new())));
    [chain, rival]
}

#[tokio::test]
async fn the_utxo_set_is_whole_after_any_slice_with_a_kill_and_a_deep_reorganisation() {
    let [chain, rival] = rival_chains();
    let mut lengths = Vec::new();
    for (slices, is_killed) in (0..=4).flat_map(|slices| [(slices, false), (slices, true)]) {
        let folder = tempfile::tempdir().unwrap();
        let mut node = Node::open(folder.path());
        for block in &chain {
            // The last block leaves the large layer as the only spare one.
            node.0.finish_commit().unwrap();
            node.take(block);
        }
        let whole = node.snapshot().verify(|_, _| {}).unwrap();
        (0..slices).for_each(|_| node.0.finish_commit().unwrap());
        if is_killed {
            let left = node.lowest_layer_len();
            drop(node);
            node = Node::open(folder.path());
            assert_eq!(node.lowest_layer_len(), left);
            lengths.push(left);
        }
        assert_eq!(node.snapshot().verify(|_, _| {}), Ok(whole), "{slices} {is_killed}");
        rival.iter().for_each(|block| node.take(block));
        assert_eq!(node.snapshot().state().sink.hash, rival.last().unwrap().header.hash());
        node.snapshot().verify(|_, _| {}).unwrap();
    }
    assert!(lengths[0] > 3000 && lengths[4] == 1, "{lengths:?}");
    assert!(lengths.array_windows().all(|[before, after]| (500..1300).contains(&(before - after))), "{lengths:?}");
}

#[tokio::test]
async fn foresight_changes_no_commitment_when_siblings_take_each_others_payments() {
    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let [mut plain, mut foreseeing] = folders.each_ref().map(|folder| Node::open(folder.path()));
    let mut chain = Vec::from_iter((0..4).map(|_| plain.mine(Vec::new())));
    let coins = split(&chain[1].transactions[0], 0, PAYMENTS);
    chain.extend([plain.mine(vec![coins.clone()]), plain.mine(Vec::new())]);
    chain.iter().for_each(|block| foreseeing.take(block));
    // Each shares five coins with the next, so what a body has accepted depends on which siblings come before it.
    let sibling = |n: u32| plain.block((0..30).map(|at| split(&coins, n * 25 + at, n + 1)).collect());
    for (n, block) in Vec::from_iter((0..9).map(sibling)).iter().enumerate() {
        // The last three are a burst.
        while n <= 6 && foreseeing.0.live().foresee() {}
        plain.take(block);
        foreseeing.take(block);
        let commitment = |node: &Node| node.block(Vec::new()).header.utxo_commitment;
        assert_eq!(commitment(&foreseeing), commitment(&plain), "{n}");
    }
    let [without, with] = [plain, foreseeing].map(|mut node| node.0.live().foresight.lookups.get());
    // Of the 45, nine are new bodies. The other misses have lost payments to a sibling since they were foreseen.
    assert_eq!([without, with].map(|lookups| (lookups.hits, lookups.misses)), [(0, 45), (20, 25)]);
}

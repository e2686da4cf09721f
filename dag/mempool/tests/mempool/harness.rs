//! A pool on a DAG in a scratch folder, with a miner and a wallet.

use futures::future::BoxFuture;
use ghostloom_dag::{BlockStatus, Dag, StoreOptions, Submission};
use ghostloom_mempool::{Mempool, MempoolOptions, Pools};
use ghostloom_runtime::{Lifeline, Runtime};
use ghostloom_types::*;
use secp256k1::Keypair;
use tempfile::TempDir;

pub(crate) const FEE: u64 = 1_000_000;

pub(crate) struct Node {
    pub(crate) dag: Dag,
    pub(crate) pool: Mempool,
    pub(crate) lifeline: Lifeline,
    pub(crate) ended: [BoxFuture<'static, ()>; 2],
    pub(crate) folder: TempDir,
    /// Goes into each coinbase, so that two nodes mine different blocks.
    name: &'static str,
}

#[derive(Clone)]
pub(crate) struct Coin {
    pub(crate) outpoint: Outpoint,
    pub(crate) entry: UtxoEntry,
}

pub(crate) fn params() -> Params {
    let mut params = Network::Simnet.params();
    params.blockrate.coinbase_maturity = 3;
    params
}

fn keypair() -> Keypair {
    Keypair::from_secret_bytes([7; 32]).unwrap()
}

pub(crate) fn wallet() -> ScriptPublicKey {
    ScriptPublicKey::new(0, &[&[0x20][..], &keypair().x_only_public_key().0.to_byte_array(), &[0xac]].concat())
}

pub(crate) fn script_hash(redeem: &[u8]) -> ScriptPublicKey {
    let hash = blake2b_simd::Params::new().hash_length(32).hash(redeem);
    ScriptPublicKey::new(0, &[&[0xaa, 0x20], hash.as_bytes(), &[0x87]].concat())
}

pub(crate) fn push(data: &[u8]) -> Vec<u8> {
    [&[data.len().try_into().unwrap()], data].concat()
}

pub(crate) fn coin(tx: &Transaction, index: u32) -> Coin {
    let entry = UtxoEntry::from_output(&tx.outputs[index as usize], 0, false);
    Coin { outpoint: Outpoint { transaction_id: tx.id(), index }, entry }
}

/// Pays coins back to the wallet, less the fee.
pub(crate) fn pay(coins: &[&Coin], fee: u64) -> Transaction {
    pay_with(coins, fee, |_| ())
}

/// The same, edited before the inputs that have no signature script yet are signed.
pub(crate) fn pay_with(coins: &[&Coin], fee: u64, edit: impl FnOnce(&mut Transaction)) -> Transaction {
    let (signature_script, compute) = (Vec::new(), ComputeCommit::Budget(10));
    let input = Input { outpoint: Outpoint::default(), signature_script, sequence: 0, compute };
    let value = coins.iter().map(|coin| coin.entry.amount).sum::<u64>() - fee;
    let mut tx = Transaction {
        version: 1,
        inputs: coins.iter().map(|coin| Input { outpoint: coin.outpoint, ..input.clone() }).collect(),
        outputs: vec![Output { value, script_public_key: wallet(), covenant: None }],
        ..Transaction::default()
    };
    edit(&mut tx);
    let spent: Vec<_> = coins.iter().map(|coin| coin.entry.clone()).collect();
    tx.storage_mass = mass::storage_mass(&tx, &spent, &params()).unwrap_or(0);
    for (index, entry) in spent.iter().enumerate() {
        if tx.inputs.get(index).is_some_and(|input| input.signature_script.is_empty()) {
            let message = SigHasher::new(&tx).schnorr(index, entry, SigHashType::ALL).unwrap();
            let signature = keypair().sign_schnorr_no_aux_rand(message.as_bytes()).to_byte_array();
            tx.inputs[index].signature_script = push(&[&signature[..], &[1]].concat());
        }
    }
    tx
}

/// The ids of a block's transactions after the coinbase.
pub(crate) fn ids(block: &Block) -> Vec<TransactionId> {
    block.transactions[1..].iter().map(Transaction::id).collect()
}

/// Two nodes that share their blocks so far, and mature coins in them.
pub(crate) async fn pair<const N: usize>() -> (Node, Node, [Coin; N]) {
    let (ours, theirs) = (Node::new("ours").await, Node::new("theirs").await);
    let shared = ours.mine_empty(N + 4).await;
    theirs.take(&shared).await;
    (ours, theirs, rewards(&shared))
}

fn rewards<const N: usize>(blocks: &[Block]) -> [Coin; N] {
    std::array::from_fn(|index| coin(&blocks[index + 1].transactions[0], 0))
}

impl Node {
    pub(crate) async fn new(name: &'static str) -> Self {
        Self::with_pool_on(name, &Runtime::system().unwrap()).await
    }

    pub(crate) async fn with_pool_on(name: &'static str, runtime: &Runtime) -> Self {
        Self::start(name, params(), runtime).await
    }

    pub(crate) async fn start(name: &'static str, params: Params, runtime: &Runtime) -> Self {
        let (folder, lifeline) = (TempDir::new().unwrap(), Lifeline::default());
        let store = StoreOptions::new(folder.path());
        let (dag, dag_ended) = Dag::open(params, store, &Runtime::system().unwrap(), &lifeline).await.unwrap();
        let (pool, ended) = Mempool::start(dag.clone(), MempoolOptions::default(), runtime, &lifeline).await.unwrap();
        Self { dag, pool, lifeline, ended: [ended, dag_ended], folder, name }
    }

    pub(crate) async fn coins<const N: usize>(&self) -> [Coin; N] {
        rewards(&self.mine_empty(N + 4).await)
    }

    pub(crate) async fn submit(&self, tx: &Transaction) {
        assert_eq!(self.pool.submit(tx.clone(), false).await, Ok(tx.id()));
    }

    pub(crate) async fn refusal(&self, tx: &Transaction) -> String {
        self.pool.submit(tx.clone(), false).await.unwrap_err().to_string()
    }

    pub(crate) fn pooled(&self, pools: Pools) -> Vec<TransactionId> {
        self.pool.entries(pools).iter().map(|entry| entry.transaction.id()).collect()
    }

    pub(crate) async fn template(&self) -> Block {
        self.pool.template(wallet(), self.name.into()).await.unwrap().0
    }

    /// Mines the pool's template, which must pass every rule.
    pub(crate) async fn mine(&self) -> Block {
        self.pool.settled().await;
        self.extend(self.template().await).await
    }

    /// Mines these transactions, without the pool.
    pub(crate) async fn mine_with(&self, transactions: &[&Transaction]) -> Block {
        let now_ms = ghostloom_runtime::Clock::system().now_ms();
        let mut block = self.dag.snapshot().template(wallet(), self.name.into(), now_ms).unwrap();
        block.transactions.extend(transactions.iter().copied().cloned());
        block.update_merkle_root();
        self.extend(block).await
    }

    pub(crate) async fn mine_empty(&self, count: usize) -> Vec<Block> {
        let mut blocks = Vec::new();
        for _ in 0..count {
            blocks.push(self.mine_with(&[]).await);
        }
        blocks
    }

    pub(crate) async fn take(&self, blocks: &[Block]) {
        self.dag.enqueue(blocks.iter().cloned().map(Submission::Block).collect()).await.await.unwrap();
    }

    async fn extend(&self, block: Block) -> Block {
        assert_eq!(self.dag.add_block(block.clone()).await, Ok(true));
        assert_eq!(self.dag.snapshot().status(&block.header.hash()), Ok(Some(BlockStatus::UtxoValid)));
        block
    }
}

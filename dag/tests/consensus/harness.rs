//! A DAG in a scratch folder, with a miner.

use futures::future::BoxFuture;
use ghostloom_dag::*;
use ghostloom_runtime::{Lifeline, Runtime};
use ghostloom_types::*;
use tempfile::TempDir;

const START_MS: u64 = 1_700_000_000_000;

pub(crate) struct Harness {
    pub(crate) dag: Dag,
    lifeline: Lifeline,
    ended: BoxFuture<'static, ()>,
    folder: TempDir,
    /// Goes into each coinbase, so that two harnesses mine different blocks.
    name: &'static str,
}

/// Simnet with depths that a test can reach.
pub(crate) fn small_params() -> Params {
    let mut params = Network::Simnet.params();
    let rate = &mut params.blockrate;
    (rate.ghostdag_k, rate.mergeset_size_limit, rate.coinbase_maturity) = (3, 12, 2);
    (rate.merge_depth, rate.finality_depth, rate.pruning_depth) = (20, 40, 90);
    params.storage_mass_parameter = 0;
    params
}

pub(crate) fn script(bytes: &[u8]) -> ScriptPublicKey {
    ScriptPublicKey::new(0, bytes)
}

pub(crate) const TRUE: &[u8] = &[0x51];

/// Spends an output that needs no signature to one with this script.
pub(crate) fn spend(outpoint: Outpoint, value: u64, to: &[u8]) -> Transaction {
    let input = Input { outpoint, signature_script: Vec::new(), sequence: 0, compute: ComputeCommit::Budget(1) };
    let output = Output { value, script_public_key: script(to), covenant: None };
    Transaction { version: 1, inputs: vec![input], outputs: vec![output], ..Transaction::default() }
}

pub(crate) fn first_output(tx: &Transaction) -> Outpoint {
    Outpoint { transaction_id: tx.id(), index: 0 }
}

impl Harness {
    pub(crate) async fn new(name: &'static str) -> Self {
        Self::with_params(name, small_params()).await
    }

    pub(crate) async fn with_params(name: &'static str, params: Params) -> Self {
        Self::open(name, params, tempfile::tempdir().unwrap()).await
    }

    async fn open(name: &'static str, params: Params, folder: TempDir) -> Self {
        let (runtime, lifeline) = (Runtime::system().unwrap(), Lifeline::default());
        let (dag, ended) = Dag::open(params, StoreOptions::new(folder.path()), &runtime, &lifeline).await.unwrap();
        Self { dag, lifeline, ended, folder, name }
    }

    pub(crate) async fn restart(self) -> Self {
        let Self { dag, lifeline, ended, folder, name } = self;
        let params = dag.params().clone();
        lifeline.stop();
        ended.await;
        assert_eq!(lifeline.fault(), None);
        drop(dag);
        Self::open(name, params, folder).await
    }

    pub(crate) fn sink(&self) -> Hash {
        self.dag.snapshot().state().sink.hash
    }

    pub(crate) fn status(&self, block: &Block) -> Option<BlockStatus> {
        self.dag.snapshot().status(&block.header.hash()).unwrap()
    }

    pub(crate) fn template(&self, transactions: &[Transaction]) -> Block {
        let dag = self.dag.snapshot();
        let mut block =
            dag.template(script(TRUE), self.name.into(), START_MS + 100 * dag.state().virtual_daa_score).unwrap();
        block.transactions.extend_from_slice(transactions);
        block.update_merkle_root();
        block
    }

    pub(crate) async fn mine_with(&self, transactions: &[Transaction]) -> Block {
        let block = self.template(transactions);
        assert_eq!(self.dag.add_block(block.clone()).await, Ok(true));
        block
    }

    pub(crate) async fn mine(&self, count: usize) -> Vec<Block> {
        let mut blocks = Vec::new();
        for _ in 0..count {
            blocks.push(self.mine_with(&[]).await);
        }
        blocks
    }

    pub(crate) async fn take(&self, blocks: &[Block]) {
        self.dag.enqueue(blocks.iter().cloned().map(Submission::Block).collect()).await.await.unwrap();
    }

    pub(crate) async fn refusal(&self, block: &Block) -> BlockError {
        match self.dag.add_block(block.clone()).await {
            Err(SubmitError::Refused { cause, .. }) => *cause,
            other => panic!("not refused: {other:?}"),
        }
    }
}

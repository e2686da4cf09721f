//! A DAG in a scratch folder.

use std::time::Duration;

use futures::future::BoxFuture;
use ghostloom_dag::*;
use ghostloom_runtime::{Clock, Lifeline, Runtime};
use ghostloom_types::*;
use tempfile::TempDir;

/// The finality depth of [`small`]: the pruning point moves once in this many blue blocks.
pub(crate) const PERIOD: u64 = 30;
pub(crate) const PRUNING_DEPTH: u64 = 70;

/// Later than any block.
const NOW_MS: u64 = 1_800_000_000_000;

pub(crate) const TRUE: &[u8] = &[0x51];

/// A network's parameters with depths that a test can reach. One block in 8 has level 1.
pub(crate) fn small(network: Network) -> Params {
    let mut params = network.params();
    let rate = &mut params.blockrate;
    // With room for twice as many parents as can be merged, their choice is not random.
    (rate.ghostdag_k, rate.max_block_parents, rate.mergeset_size_limit, rate.coinbase_maturity) = (3, 20, 10, 2);
    (rate.merge_depth, rate.finality_depth, rate.pruning_depth) = (15, PERIOD, PRUNING_DEPTH);
    (rate.difficulty_sample_rate, rate.past_median_time_sample_rate) = (2, 2);
    (params.difficulty_window_size, params.min_difficulty_window_size, params.past_median_time_window_size) = (8, 4, 5);
    (params.max_block_level, params.pruning_proof_m, params.storage_mass_parameter) = (254, 4, 0);
    params.block_mass_limits.transient = 100_000;
    params
}

pub(crate) fn script(bytes: &[u8]) -> ScriptPublicKey {
    ScriptPublicKey::new(0, bytes)
}

/// Spends an output that needs no signature to one with this script.
pub(crate) fn spend(outpoint: Outpoint, value: u64, to: &[u8]) -> Transaction {
    let input = Input { outpoint, signature_script: Vec::new(), sequence: 0, compute: ComputeCommit::Budget(1) };
    let output = Output { value, script_public_key: script(to), covenant: None };
    Transaction { version: 1, inputs: vec![input], outputs: vec![output], ..Transaction::default() }
}

/// A block whose coinbase is valid beside this header, though not in the selected chain.
pub(crate) fn with_coinbase(header: Header, params: &Params) -> Block {
    let (blue_score, subsidy) = (header.blue_score, params.subsidy(header.daa_score));
    let payload = CoinbasePayload { blue_score, subsidy, miner_script: script(TRUE), extra_data: Vec::new() };
    let (subnetwork_id, payload) = (SubnetworkId::COINBASE, payload.to_bytes(params).unwrap());
    let mut block = Block {
        header,
        transactions: vec![Transaction { version: 1, subnetwork_id, payload, ..Transaction::default() }],
    };
    block.update_merkle_root();
    block
}

/// Finds a nonce, which takes two tries at the easiest target.
pub(crate) fn solve(header: &mut Header) {
    while pow::value(header) > pow::target_from_bits(header.bits) {
        header.nonce += 1;
    }
}

pub(crate) struct Node {
    pub(crate) dag: Dag,
    lifeline: Lifeline,
    ended: BoxFuture<'static, ()>,
    pub(crate) folder: Folder,
}

/// All that is needed to open a node again.
pub(crate) struct Folder {
    params: Params,
    pub(crate) options: StoreOptions,
    runtime: Runtime,
    pub(crate) path: TempDir,
}

impl Folder {
    pub(crate) fn new(params: Params, retention: Retention) -> Self {
        let path = tempfile::tempdir().unwrap();
        let mut options = StoreOptions::new(path.path());
        options.retention = retention;
        Self { params, options, runtime: Runtime::inline(Clock::starting_at(NOW_MS), 1), path }
    }

    pub(crate) fn with_clock(self, clock: Clock) -> Self {
        Self { runtime: self.runtime.with_clock(clock), ..self }
    }

    pub(crate) async fn open(self) -> Node {
        let lifeline = Lifeline::default();
        let (dag, ended) =
            Dag::open(self.params.clone(), self.options.clone(), &self.runtime, &lifeline).await.unwrap();
        // Deletion waits a moment after a start.
        tokio::time::sleep(Duration::from_secs(2)).await;
        Node { dag, lifeline, ended, folder: self }
    }

    pub(crate) async fn refusal(&self) -> OpenError {
        let opened = Dag::open(self.params.clone(), self.options.clone(), &self.runtime, &Lifeline::default()).await;
        opened.map(drop).unwrap_err()
    }
}

impl Node {
    pub(crate) async fn new() -> Self {
        Self::with(small(Network::Simnet), Retention::PruningPoint).await
    }

    pub(crate) async fn with(params: Params, retention: Retention) -> Self {
        Folder::new(params, retention).open().await
    }

    /// Stops the node, which must not have failed.
    pub(crate) async fn close(self) -> Folder {
        self.lifeline.stop();
        self.ended.await;
        assert_eq!(self.lifeline.fault(), None);
        self.folder
    }

    pub(crate) async fn restart(self) -> Self {
        self.close().await.open().await
    }

    pub(crate) fn state(&self) -> DagState {
        self.dag.snapshot().state().clone()
    }

    pub(crate) fn status(&self, hash: &Hash) -> Option<BlockStatus> {
        self.dag.snapshot().status(hash).unwrap()
    }

    pub(crate) fn template(&self, name: &str, timestamp_ms: u64) -> Block {
        self.dag.snapshot().template(script(TRUE), name.into(), timestamp_ms).unwrap()
    }

    pub(crate) async fn submit(&self, submissions: Vec<Submission>) -> Result<usize, SubmitError> {
        let outcome = self.dag.enqueue(submissions).await.await;
        assert_eq!(self.lifeline.fault(), None);
        outcome
    }

    pub(crate) async fn take(&self, blocks: &[Block]) {
        self.submit(blocks.iter().cloned().map(Submission::Block).collect()).await.unwrap();
    }

    /// The first snapshot that meets the condition.
    pub(crate) async fn once(&self, condition: impl Fn(&Snapshot) -> bool) -> Snapshot {
        for _ in 0..100 {
            let snapshot = self.dag.snapshot();
            if condition(&snapshot) {
                return snapshot;
            }
            assert_eq!(self.lifeline.fault(), None);
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
        panic!("the node is idle, and the condition does not hold");
    }

    /// Waits until all that is due has been deleted.
    pub(crate) async fn pruned(&self) -> Snapshot {
        self.once(|snapshot| !snapshot.is_pruning()).await
    }

    /// Checks that two nodes would mine the same block, which commits to all of their state.
    pub(crate) fn assert_agrees_with(&self, other: &Self) {
        let (ours, theirs) = (self.state(), other.state());
        assert_eq!((ours.sink, ours.pruning_point), (theirs.sink, theirs.pruning_point));
        assert_eq!((ours.finality_point, ours.merge_floor), (theirs.finality_point, theirs.merge_floor));
        assert_eq!(self.template("", 0), other.template("", 0));
    }
}

//! A scratch folder with nodes' data and files in it, and the binary to run on them.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use flate2::Compression;
use flate2::write::GzEncoder;
use ghostloom::dag::{Dag, Submission};
use ghostloom::runtime::{Lifeline, Runtime};
use ghostloom::types::{Address, Block, Hash, Network, Params, ScriptPublicKey};
use ghostloom::{Settings, store_options};
use tempfile::TempDir;

/// The pruning point leaves genesis at blue score 140, and moves every 40.
pub(crate) const RULES: &str = r#"{"skip_proof_of_work": true, "past_median_time_window_size": 7,
    "difficulty_window_size": 12, "min_difficulty_window_size": 12, "max_block_level": 254, "pruning_proof_m": 4,
    "blockrate": {"target_time_per_block": 100, "ghostdag_k": 3, "past_median_time_sample_rate": 1,
    "difficulty_sample_rate": 1, "max_block_parents": 4, "mergeset_size_limit": 8, "merge_depth": 20,
    "finality_depth": 40, "pruning_depth": 100, "coinbase_maturity": 5}}"#;

pub(crate) struct Site(TempDir);

/// What two nodes with the same history agree on: the sink, the pruning point, the tips and the next UTXO commitment.
pub(crate) type State = (Hash, Hash, Vec<Hash>, Hash);

pub(crate) fn params() -> Params {
    Network::Devnet.params().with_overrides(RULES).unwrap()
}

/// Adds rounds of two parallel blocks, and gives them.
pub(crate) async fn mine(dag: &Dag, rounds: u64) -> Vec<Block> {
    let (mut mined, miner) = (Vec::new(), Address::for_redeem_script(Network::Devnet, &[]).to_script());
    for _ in 0..rounds {
        let time_ms = 1_700_000_000_000 + dag.snapshot().state().virtual_daa_score * 100;
        let blocks = [0, 1].map(|name| dag.snapshot().template(miner.clone(), vec![name], time_ms).unwrap());
        assert_eq!(dag.enqueue(blocks.clone().map(Submission::Block).into()).await.await, Ok(2));
        mined.extend(blocks);
    }
    mined
}

pub(crate) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

impl Site {
    pub(crate) fn new() -> Self {
        let site = Self(tempfile::tempdir().unwrap());
        site.write("rules.json", RULES);
        site
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// The binary with these words alone.
    pub(crate) fn bare(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ghostloom"));
        command.env_clear().stdin(Stdio::null()).current_dir(self.0.path()).args(words.split(' '));
        command
    }

    /// The binary on the test's network.
    pub(crate) fn ghostloom(&self, words: &str) -> Command {
        self.bare(&format!("{words} --devnet --override-params-file=rules.json"))
    }

    pub(crate) fn mine(&self, appdir: &str, rounds: u64) -> Vec<Block> {
        self.with_dag(appdir, async |dag| mine(dag, rounds).await)
    }

    /// Those of a node that listens nowhere, and keeps every index.
    pub(crate) fn settings(&self, appdir: &str) -> Settings {
        let mut settings = Settings::new(Network::Devnet, self.path(appdir));
        (settings.params, settings.rpc.listen, settings.p2p.listen) = (params(), None, None);
        (settings.p2p.target_peers, settings.native.target_peers) = (0, 0);
        (settings.indexes.utxos, settings.indexes.addresses) = (true, true);
        settings
    }

    /// The blue score up to which `db verify` finds a folder and all its indexes sound.
    #[track_caller]
    pub(crate) fn verify(&self, appdir: &str) -> u64 {
        let command = self.ghostloom(&format!("db verify --appdir={appdir}"));
        let said = succeeds(command, "sompi; utxoindex, txindex, addrindex");
        let (_, rest) = said.lines().last().unwrap().split_once("at blue score ").unwrap();
        rest.split_once(':').unwrap().0.parse().unwrap()
    }

    pub(crate) fn state(&self, appdir: &str) -> State {
        self.with_dag(appdir, async |dag| {
            let (dag, state) = (dag.snapshot(), dag.snapshot().state().clone());
            let next = dag.template(ScriptPublicKey::default(), Vec::new(), 0).unwrap();
            (state.sink.hash, state.pruning_point.hash, state.tips, next.header.utxo_commitment)
        })
    }

    #[tokio::main(flavor = "current_thread")]
    async fn with_dag<T>(&self, appdir: &str, work: impl AsyncFnOnce(&Dag) -> T) -> T {
        let store = store_options(&Settings::new(Network::Devnet, self.path(appdir)));
        let (runtime, lifeline) = (Runtime::system().unwrap(), Lifeline::default());
        let (dag, ended) = Dag::open(params(), store, &runtime, &lifeline).await.unwrap();
        let value = work(&dag).await;
        lifeline.stop();
        ended.await;
        value
    }
}

/// Checks that the last line of its output has this text, and gives all of it.
#[track_caller]
pub(crate) fn succeeds(mut command: Command, text: &str) -> String {
    let output = command.output().unwrap();
    let said = String::from_utf8(output.stdout).unwrap();
    let has_text = said.lines().last().is_some_and(|line| line.contains(text));
    assert!(output.status.success() && has_text, "{command:?}: {said}{}", String::from_utf8_lossy(&output.stderr));
    said
}

/// Checks that it fails with one line that has each of these texts.
#[track_caller]
pub(crate) fn fails(mut command: Command, texts: &[&str]) {
    let output = command.output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    let is_plain = said.strip_suffix('\n').is_some_and(|line| !line.contains(char::is_control));
    assert!(output.status.code() == Some(1) && is_plain, "{command:?}: {:?} {said:?}", output.status);
    texts.iter().for_each(|text| assert!(said.contains(text), "{said:?} lacks {text:?}"));
}

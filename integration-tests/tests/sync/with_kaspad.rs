//! Syncs from a pruning point between our nodes and real kaspads, on loopback. `make interop` runs them.

use std::net::SocketAddr;
use std::time::Duration;

use ghostloom::kaspa::wire::{KaspaSpec, Message};
use ghostloom::p2p::{Direction, KaspadLink, Link, PeerId, PeerInfo};
use ghostloom::protocols::{Peer, Spec};
use ghostloom::rpc::{Client, proto};
use ghostloom::types::{Address, Block, Hash, Network, pow};
use ghostloom::{Node, Settings};
use tempfile::TempDir;
use tokio::time::{sleep, timeout};

use crate::kaspad::Kaspad;
use crate::lab::until;
use crate::rig::{count, point};
use crate::tap::{Tap, kind};

/// The pruning point moves every 100. kaspad panics if the pruning depth spans fewer than about 100 chain blocks.
const PARAMS: &str = r#"{"past_median_time_window_size": 11, "difficulty_window_size": 32,
    "min_difficulty_window_size": 16, "max_block_level": 254, "pruning_proof_m": 8, "blockrate": {
    "target_time_per_block": 100, "ghostdag_k": 10, "past_median_time_sample_rate": 2, "difficulty_sample_rate": 2,
    "max_block_parents": 10, "mergeset_size_limit": 32, "merge_depth": 64, "finality_depth": 100, "pruning_depth": 330,
    "coinbase_maturity": 10}}"#;

/// A node of ours, on real threads.
struct Ours {
    node: Node,
    _folder: TempDir,
}

impl Ours {
    async fn start(overrides: &str) -> Self {
        let (_folder, any_port) = (tempfile::tempdir().unwrap(), Some(SocketAddr::from(([127, 0, 0, 1], 0))));
        let mut settings = Settings::new(Network::Simnet, _folder.path());
        (settings.rpc.listen, settings.p2p.listen, settings.p2p.target_peers) = (any_port, any_port, 0);
        settings.params = settings.params.with_overrides(overrides).unwrap();
        Self { node: Node::builder().start(settings).await.unwrap(), _folder }
    }

    async fn client(&self) -> Client {
        Client::connect(self.node.rpc_address().unwrap()).await.unwrap()
    }

    async fn pruned(&self) {
        until("it has pruned", || !self.node.dag().snapshot().is_pruning()).await;
    }
}

/// A kaspad, and the way to mine on it.
struct Theirs {
    kaspad: Kaspad,
    client: Client,
}

impl Theirs {
    async fn start(overrides: &str) -> Self {
        let kaspad = Kaspad::start(overrides).await;
        Self { client: Client::connect(kaspad.rpc).await.unwrap(), kaspad }
    }

    /// Mines with real work, two blocks at a time but for the last. They are stamped at the network's pace, from
    /// `clock_ms` on, so that the difficulty stays low.
    async fn mine(&self, blocks: usize, clock_ms: &mut u64) {
        for width in std::iter::repeat_n(2, blocks / 2).chain([1]) {
            let mut block = template(&self.client).await.unwrap();
            for _ in 0..width {
                *clock_ms += 100;
                block.header.timestamp_ms = *clock_ms;
                let (puzzle, target) = (pow::Puzzle::new(&block.header), pow::target_from_bits(block.header.bits));
                block.header.nonce = (0..).find(|&nonce| puzzle.value(nonce) <= target).unwrap();
                self.client.submit_block(&block).await.unwrap();
            }
        }
        // kaspad moves its pruning point in the background, and names none ahead of it in a template.
        let due = template(&self.client).await.unwrap().header.pruning_point.to_string();
        while self.client.call(proto::GetBlockDagInfoRequestMessage {}).await.unwrap().pruning_point_hash != due {
            sleep(Duration::from_millis(50)).await;
        }
        sleep(Duration::from_secs(2)).await;
    }
}

async fn template(client: &Client) -> Option<Block> {
    Some(client.block_template(&Address::for_redeem_script(Network::Simnet, &[0x51]), "").await.ok()?.block)
}

/// The next header commits to the DAG, the UTXO set and the order of all transactions.
async fn state(client: &Client) -> Option<(Hash, Hash, Hash, Hash)> {
    let header = template(client).await?.header;
    Some((header.parents.direct()[0], header.utxo_commitment, header.sequencing_commitment, header.pruning_point))
}

async fn converge(node: &Client, source: &Client) {
    let goal = state(source).await.unwrap();
    let agree = async {
        while state(node).await != Some(goal) {
            sleep(Duration::from_millis(100)).await;
        }
    };
    timeout(Duration::from_secs(90), agree).await.unwrap();
}

async fn tap(node: SocketAddr, source: SocketAddr) -> Tap {
    let end = async |address| {
        let connection = KaspadLink::new(KaspaSpec::MAX_MESSAGE_BYTES).dial(address).await.unwrap();
        Peer::new(
            PeerInfo::new(PeerId(0), address, Direction::Outbound),
            connection.into_channel(KaspaSpec::NAME).unwrap(),
        )
    };
    Tap::new(end(node).await, end(source).await)
}

fn an_hour_ago_ms() -> u64 {
    ghostloom::runtime::Clock::system().now_ms() - 3_600_000
}

/// kaspad, then a node of ours from its proof, then a second kaspad from the proof that ours has built since.
async fn pass_a_proof_on(overrides: &str, blocks: usize) -> Ours {
    let (first, ours, mut clock_ms) = (Theirs::start(overrides).await, Ours::start(overrides).await, an_hour_ago_ms());
    first.mine(blocks, &mut clock_ms).await;
    ours.node.peers().connect(first.kaspad.p2p, true).await.unwrap();
    converge(&ours.client().await, &first.client).await;
    let (base, genesis) = (point(&ours.node), Network::Simnet.genesis().header.hash());
    assert_eq!(ours.node.dag().snapshot().status(&genesis), Ok(None));

    for _ in 0..3 {
        first.mine(100, &mut clock_ms).await;
        converge(&ours.client().await, &first.client).await;
    }
    ours.pruned().await;
    assert!(point(&ours.node).blue_score >= base.blue_score + 200);
    assert!(ours.node.dag().snapshot().transactions(&base.hash).is_err());

    let second = Theirs::start(overrides).await;
    ours.node.peers().connect(second.kaspad.p2p, true).await.unwrap();
    converge(&second.client, &first.client).await;
    // It builds a proof of its own from what it was given, and aborts if it cannot.
    second.mine(120, &mut clock_ms).await;
    converge(&first.client, &second.client).await;
    ours
}

#[tokio::test]
#[ignore = "needs kaspad on the PATH"]
async fn kaspad_syncs_from_a_node_that_synced_from_a_proof_and_has_pruned_since() {
    pass_a_proof_on(PARAMS, 800).await;
}

#[tokio::test]
#[ignore = "needs kaspad on the PATH"]
async fn proofs_with_real_work_and_levels_go_both_ways() {
    let ours = pass_a_proof_on(&PARAMS.replacen('{', r#"{"skip_proof_of_work": false, "#, 1), 1500).await;
    let dag = ours.node.dag().snapshot();
    let full_levels = dag.proof_hashes().unwrap().unwrap().iter().filter(|level| level.len() > 16).count();
    assert!(!dag.params().skip_proof_of_work && full_levels >= 4, "{full_levels} full levels");
}

#[tokio::test]
#[ignore = "needs kaspad on the PATH"]
async fn we_keep_up_with_a_kaspad_whose_pruning_point_moves_in_any_phase() {
    let (source, mut clock_ms) = (Theirs::start(PARAMS).await, an_hour_ago_ms());
    source.mine(700, &mut clock_ms).await;
    let phases = [
        (kind!(RequestProof), 1),
        (kind!(RequestTrustedData), 2),
        (kind!(RequestHeaders { .. }), 2),
        (kind!(RequestLanes(_)), 1),
        (kind!(RequestUtxos(_)), 1),
        // This one ends in a catch-up.
        (kind!(RequestBodies(_)), 1),
    ];
    for (phase, proofs) in phases {
        let (ours, mut asked) = (Ours::start(PARAMS).await, 0);
        let (address, client) = (ours.node.p2p_address().unwrap(), ours.client().await);
        let mut link = tap(address, source.kaspad.p2p).await;
        let request = link.hold(phase).await;
        source.mine(100, &mut clock_ms).await;
        link.pass(request).await;
        loop {
            let log = link.log.clone();
            let is_done = tokio::select! {
                () = converge(&client, &source.client) => true,
                _ = link.tamper(|_| {}) => false,
            };
            asked += count(&log, kind!(RequestProof));
            if is_done {
                break;
            }
            sleep(Duration::from_millis(500)).await;
            link = tap(address, source.kaspad.p2p).await;
        }
        assert!(asked <= proofs, "{asked} proofs after a move at {}", phase.0);
    }
}

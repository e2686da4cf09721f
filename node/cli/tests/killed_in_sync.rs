//! The binary is killed again and again while it syncs, and always ends in the source's state.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

#[expect(dead_code, reason = "it is shared with the tests of whole nodes")]
#[path = "../../../integration-tests/tests/sync/tap.rs"]
mod tap;

use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use ghostloom::kaspa::wire::{KaspaSpec, Message};
use ghostloom::p2p::{Direction, KaspadLink, Link, PeerId, PeerInfo};
use ghostloom::protocols::{Peer, Spec};
use ghostloom::rpc::{Client, Connector, proto, v1};
use ghostloom::types::{Address, Network};
use ghostloom::{Node, Settings};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tokio::time::{sleep, timeout};

use self::tap::{Kind, SMALL, Tap, kind};

const PATIENCE: Duration = Duration::from_secs(120);

/// The binary. Dropping it kills it.
struct Victim(Child);

impl Victim {
    fn spawn(folder: &Path) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ghostloom"));
        command.args(["--simnet", "--nodnsseed", "--disable-upnp", "--outpeers=0", "--nologfiles", "--utxoindex"]);
        command.args(["--listen=127.0.0.1:0", "--rpclisten=127.0.0.1:0", "--override-params-file=params.json"]);
        command.arg("--appdir=data").current_dir(folder).env_clear();
        Self(command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().unwrap())
    }

    /// Where it listens for gRPC clients and for peers.
    fn addresses(&mut self) -> [SocketAddr; 2] {
        let mut log = BufReader::new(self.0.stdout.take().unwrap()).lines().map(Result::unwrap);
        let addresses = ["gRPC clients can connect to ", "peers can connect to "]
            .map(|text| log.find_map(|line| line.split_once(text)?.1.parse().ok()).expect("the folder does not open"));
        std::thread::spawn(move || log.for_each(|line| println!("{line}")));
        addresses
    }
}

impl Drop for Victim {
    fn drop(&mut self) {
        drop(self.0.kill().and_then(|()| self.0.wait()));
    }
}

async fn tap(node: SocketAddr, source: &Node) -> Tap {
    let end = async |address| {
        let connection = KaspadLink::new(KaspaSpec::MAX_MESSAGE_BYTES).dial(address).await.unwrap();
        Peer::new(
            PeerInfo::new(PeerId(0), address, Direction::Outbound),
            connection.into_channel(KaspaSpec::NAME).unwrap(),
        )
    };
    Tap::new(end(node).await, end(source.p2p_address().unwrap()).await)
}

fn miner() -> Address {
    Address::for_redeem_script(Network::Simnet, &[0x51])
}

/// Mines two blocks at a time but for the last, stamped at the network's pace, and lets the source prune.
async fn grow(source: &Node, blocks: usize) {
    for width in std::iter::repeat_n(2, blocks / 2).chain([1]) {
        let dag = source.dag().snapshot();
        let time_ms = dag.state().sink.timestamp_ms.max(1_700_000_000_000) + 100 * width;
        let mut block = dag.template(miner().to_script(), Vec::new(), time_ms).unwrap();
        for nonce in 0..width {
            block.header.nonce = nonce;
            source.dag().add_block(block.clone()).await.unwrap();
        }
    }
    while source.dag().snapshot().is_pruning() {
        sleep(Duration::from_millis(10)).await;
    }
}

/// Starts the binary, lets it sync up to a message, and kills it at a random moment soon after that one.
/// Nothing later reaches it, so no phase is skipped. Returns the phase that it showed before.
///
/// If the last kill came only after the new base was in service, the rest is so near that relay fetches it, with
/// other messages. The node is then killed in step with the source, and there is no phase.
async fn kill_after(folder: &Path, source: &Node, kind: (&str, Kind), rng: &mut StdRng) -> Option<&'static str> {
    let mut victim = Victim::spawn(folder);
    let [rpc, p2p] = victim.addresses();
    let mut tap = tap(p2p, source).await;
    let (watcher, sink) = (Client::connect(rpc).await.unwrap(), source.dag().snapshot().state().sink.hash);
    let in_step = async {
        while watcher.sink().await != Ok(sink) {
            sleep(Duration::from_millis(200)).await;
        }
    };
    let mut held = tokio::select! {
        held = timeout(PATIENCE, tap.hold(kind)) => held.unwrap(),
        () = in_step => return None,
    };
    let mut client = rpc.to_string().parse::<Connector>().unwrap().connect_v1().await.unwrap();
    let phase = client.get_status(v1::GetStatusRequest {}).await.unwrap().into_inner().sync.unwrap().phase();
    if let Message::Headers(headers) = &mut held.message {
        headers.truncate(rng.random_range(1..headers.len()));
    }
    tap.pass(held).await;
    // From a tenth of a millisecond to a tenth of a second, evenly on a logarithmic scale.
    std::thread::sleep(Duration::from_secs_f64(10_f64.powf(rng.random_range(-4.0..-1.0))));
    Some(phase.as_str_name())
}

async fn assert_converges(folder: &Path, source: &Node) {
    let mut victim = Victim::spawn(folder);
    let [rpc, p2p] = victim.addresses();
    let (ours, theirs) =
        (Client::connect(rpc).await.unwrap(), Client::connect(source.rpc_address().unwrap()).await.unwrap());
    let state = async |client: &Client| {
        let header = client.block_template(&miner(), "").await.ok()?.block.header;
        let supply = client.call(proto::GetCoinSupplyRequestMessage {}).await.ok()?.circulating_sompi;
        Some((header.parents, header.utxo_commitment, header.sequencing_commitment, header.pruning_point, supply))
    };
    let agree = async {
        while state(&ours).await.is_none() || state(&ours).await != state(&theirs).await {
            sleep(Duration::from_millis(20)).await;
        }
    };
    tokio::select! {
        agreed = timeout(PATIENCE, agree) => agreed.unwrap(),
        reason = tap(p2p, source).await.tamper(|_| {}) => panic!("the link ended: {reason}"),
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn fifty_kills_across_all_phases_leave_a_folder_that_opens_and_converges() {
    let (root, any_port) = (tempfile::tempdir().unwrap(), Some(SocketAddr::from(([127, 0, 0, 1], 0))));
    let mut settings = Settings::new(Network::Simnet, root.path());
    (settings.rpc.listen, settings.p2p.listen, settings.p2p.target_peers) = (any_port, any_port, 0);
    (settings.params, settings.indexes.utxos) = (settings.params.with_overrides(SMALL).unwrap(), true);
    let source = Node::builder().start(settings).await.unwrap();
    grow(&source, 240).await;

    let proof = [kind!(ProofChunk { .. }), kind!(DoneProofChunks), kind!(DoneTrustedBlocks)];
    let (headers, anticone) = ([kind!(Headers(_)), kind!(DoneHeaders)], [kind!(Body(_))]);
    let ledger = [kind!(LaneChunk(_)), kind!(UtxoChunk(_)), kind!(DoneUtxos), kind!(Body(_))];
    let (mut rng, mut phases, mut kills) = (StdRng::seed_from_u64(7), std::collections::BTreeSet::new(), 0);
    for _ in 0..3 {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("params.json"), SMALL).unwrap();
        // After the first stretch the source deletes the bodies that the node still lacks, so it has to catch up.
        for stretch in [[&proof[..], &headers, &ledger].concat(), [&headers[..], &anticone, &ledger].concat()] {
            grow(&source, 50).await;
            let starting = Victim::spawn(folder.path());
            std::thread::sleep(Duration::from_millis(rng.random_range(0..150)));
            drop(starting);
            kills += 1 + stretch.len();
            for kind in stretch {
                phases.extend(kill_after(folder.path(), &source, kind, &mut rng).await);
            }
        }
        assert_converges(folder.path(), &source).await;
    }
    assert!(kills >= 50);
    let expected = ["proof", "trusted_data", "headers", "lanes", "utxo_set", "bodies"];
    assert!(expected.iter().all(|phase| phases.contains(phase)), "{phases:?}");
}

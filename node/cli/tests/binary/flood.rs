//! With 128 flooding peers and 128 clients that never read, honest blocks still flow and memory stays level.
//!
//! `GHOSTLOOM_BINARY` names the binary by its absolute path. The default is the one that was built for the tests,
//! which is not optimised and so gets a tenth of the flood and ten times as long for a block.

use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, SystemTime};

use futures::StreamExt;
use ghostloom::kaspa::wire::{KaspaSpec, Message, Version};
use ghostloom::p2p::{Direction, KaspadLink, Link, PeerId, PeerInfo};
use ghostloom::protocols::{Peer, Spec};
use ghostloom::rpc::Connector;
use ghostloom::rpc::proto::rpc_client::RpcClient;
use ghostloom::rpc::proto::{self, KaspadRequest, RequestPayload};
use ghostloom::types::{Address, Hash, Network, TransactionId};
use ghostloom::{Node, Settings};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio::time::{Instant, MissedTickBehavior, interval, sleep, timeout};

const BINARY_VARIABLE: &str = "GHOSTLOOM_BINARY";

const PEERS: usize = 128;
const CLIENTS: usize = 128;

/// One sample of memory a second.
const SAMPLES: usize = 60;
const MAX_RESIDENT_MIB: usize = 1024;
/// How far the mean of the last third of the samples may be above that of the middle third.
const MAX_GROWTH_PERCENT: usize = 10;

/// More than a page of `getBlocks`, which then takes about half a megabyte as JSON.
const HISTORY_BLOCKS: usize = 300;
const BLOCK_INTERVAL: Duration = Duration::from_millis(200);
const MAX_BLOCK_DELAY: Duration = Duration::from_secs(10);

/// As in the simulator's rogue.
const FLOOD_INTERVAL: Duration = Duration::from_millis(100);
const FLOOD_SIZE: usize = 20;

/// Far more answers than the sockets and windows of a client can take.
const REQUESTS: usize = 200;
const PATIENCE: Duration = Duration::from_secs(120);

#[derive(Clone, Copy)]
struct Ports {
    grpc: SocketAddr,
    borsh: SocketAddr,
    json: SocketAddr,
    http: SocketAddr,
    p2p: SocketAddr,
}

#[derive(Debug, Clone, Copy)]
struct Sample {
    resident_mib: usize,
    threads: usize,
    flooders: usize,
}

/// The binary. Dropping it kills it.
struct Victim(Child);

/// A runtime that may be dropped inside another.
struct Background(Option<tokio::runtime::Runtime>);

/// What the flooders have done, which shows that the node was under load.
#[derive(Default)]
struct Tally {
    connected: AtomicUsize,
    handshakes: AtomicUsize,
    messages: AtomicUsize,
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "it takes both cores for over a minute"]
async fn honest_blocks_flow_and_memory_stays_level_under_a_flood() {
    rlimit::increase_nofile_limit(4096).unwrap();
    let folders = [(); 3].map(|()| tempfile::tempdir().unwrap());
    let (node, ports) = start(folders[0].path());
    // Each has the node as its only peer, so a block has to go into it and out again.
    let honest = start_honest(folders[1].path(), ports.p2p).await;
    let observer = start_honest(folders[2].path(), ports.p2p).await;
    let mut history = Vec::new();
    for _ in 0..HISTORY_BLOCKS {
        history.push(mine(&honest).await);
    }
    timeout(PATIENCE, arrival(&observer, history[HISTORY_BLOCKS - 1])).await.expect("the history does not arrive");

    let (process, tally) = (node.0.id(), Arc::new(Tally::default()));
    let before = Sample::take(process, &tally);
    // The flooders have their own thread, so that the honest node does not wait for them in this process.
    let flooders = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
    let flooders = Background(Some(flooders));
    for seed in 0..PEERS as u64 {
        flooders.spawn(flood(ports.p2p, history[0], seed, Arc::clone(&tally)));
    }
    let all_in = async {
        while tally.handshakes.load(Relaxed) < PEERS {
            sleep(FLOOD_INTERVAL).await;
        }
    };
    timeout(PATIENCE, all_in).await.expect("the flooders are not let in");
    let clients = futures::future::join_all((0..CLIENTS).map(|number| deaf_client(number, ports, history[0])));
    let _clients = timeout(PATIENCE, clients).await.expect("the clients are not let in");
    let (samples, delays) = tokio::join!(sample_each_second(process, &tally), relay_delays(&honest, &observer));
    judge(before, &samples, delays, &tally);
}

fn judge(before: Sample, samples: &[Sample], mut delays: Vec<Duration>, tally: &Tally) {
    let column = |field: fn(&Sample) -> usize| Vec::from_iter(samples.iter().map(field));
    let mean = |values: &[usize]| values.iter().sum::<usize>() / values.len();
    let (resident, flooders) = (column(|it| it.resident_mib), mean(&column(|it| it.flooders)));
    let threads = column(|it| it.threads).into_iter().max().unwrap();
    let (middle, last) = (mean(&resident[SAMPLES / 3..2 * SAMPLES / 3]), mean(&resident[2 * SAMPLES / 3..]));
    let (handshakes, messages) = (tally.handshakes.load(Relaxed), tally.messages.load(Relaxed));
    delays.sort();
    let (blocks, median, longest) = (delays.len(), delays[delays.len() / 2], delays[delays.len() - 1]);
    println!("resident MiB: {} before the flood, and then each second {resident:?}", before.resident_mib);
    println!("{middle} MiB in the middle third and {last} in the last, under a cap of {MAX_RESIDENT_MIB}");
    println!("{} threads before the flood, and at most {threads}", before.threads);
    println!("{flooders} flooders connected on average, after {handshakes} handshakes, sent {messages} messages");
    println!("all {blocks} honest blocks arrived, in {median:.0?} at the median and {longest:.0?} at most");
    assert!(flooders >= PEERS * 3 / 4 && messages > PEERS * SAMPLES * FLOOD_SIZE / 2, "there was no flood");
    assert!(blocks >= SAMPLES, "too few blocks were mined");
    assert!(longest <= MAX_BLOCK_DELAY * slowness(), "blocks are held up");
    assert!(last * 100 <= middle * (100 + MAX_GROWTH_PERCENT), "memory is not level");
}

fn slowness() -> u32 {
    if std::env::var_os(BINARY_VARIABLE).is_some() { 1 } else { 10 }
}

fn start(folder: &Path) -> (Victim, Ports) {
    let binary = std::env::var_os(BINARY_VARIABLE).unwrap_or_else(|| env!("CARGO_BIN_EXE_ghostloom").into());
    let mut command = Command::new(binary);
    command.args(["--simnet", "--nodnsseed", "--disable-upnp", "--outpeers=0", "--nologfiles", "--utxoindex"]);
    // A flooder that comes back may find its last connection still there.
    command.args([format!("--maxinpeers={}", 2 * PEERS), format!("--rpcmaxclients={}", 2 * CLIENTS)]);
    let listeners = ["listen", "rpclisten", "rpclisten-borsh", "rpclisten-json", "http"];
    command.args(listeners.map(|flag| format!("--{flag}=127.0.0.1:0"))).arg("--appdir=data");
    let mut node =
        Victim(command.current_dir(folder).env_clear().stdin(Stdio::null()).stdout(Stdio::piped()).spawn().unwrap());
    let mut log = BufReader::new(node.0.stdout.take().unwrap()).lines().map_while(Result::ok);
    let [grpc, borsh, json, http, p2p] = ["gRPC clients", "in Borsh", "in JSON", "HTTP clients", "peers"].map(|who| {
        let text = format!("{who} can connect to ");
        log.find_map(|line| line.split_once(&text)?.1.parse().ok()).expect("the node does not start")
    });
    let is_trouble = |line: &String| line.contains("WARN") || line.contains("ERROR");
    std::thread::spawn(move || log.filter(is_trouble).for_each(|line| println!("{line}")));
    (node, Ports { grpc, borsh, json, http, p2p })
}

async fn start_honest(folder: &Path, peer: SocketAddr) -> Node {
    let mut settings = Settings::new(Network::Simnet, folder);
    (settings.rpc.listen, settings.p2p.listen, settings.p2p.target_peers) = (None, None, 0);
    settings.p2p.permanent_peers.push(peer);
    Node::builder().start(settings).await.unwrap()
}

fn miner() -> Address {
    Address::for_redeem_script(Network::Simnet, &[0x51])
}

async fn mine(honest: &Node) -> Hash {
    let now_ms = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis().try_into().unwrap();
    let block = honest.dag().snapshot().template(miner().to_script(), Vec::new(), now_ms).unwrap();
    let hash = block.header.hash();
    honest.kaspa().submit_block(block).await.unwrap();
    hash
}

async fn arrival(node: &Node, hash: Hash) {
    while node.dag().snapshot().block(&hash).is_err() {
        sleep(Duration::from_millis(10)).await;
    }
}

/// Mines for as long as memory is sampled. Gives the time that each block took to the observer.
async fn relay_delays(honest: &Node, observer: &Node) -> Vec<Duration> {
    let (mined, mut awaited) = tokio::sync::mpsc::unbounded_channel();
    let mining = async move {
        let started = Instant::now();
        while started.elapsed().as_secs() < SAMPLES as u64 {
            mined.send((mine(honest).await, Instant::now())).unwrap();
            sleep(BLOCK_INTERVAL).await;
        }
    };
    let watching = async {
        let mut delays = Vec::new();
        while let Some((hash, mined_at)) = awaited.recv().await {
            let arrived = tokio::time::timeout_at(mined_at + PATIENCE, arrival(observer, hash)).await;
            assert!(arrived.is_ok(), "honest block {} has not arrived after {PATIENCE:?}", delays.len());
            delays.push(mined_at.elapsed());
        }
        delays
    };
    tokio::join!(mining, watching).1
}

/// It fails at once over the cap, to spare the machine.
async fn sample_each_second(process: u32, tally: &Tally) -> Vec<Sample> {
    let (mut samples, mut seconds) = (Vec::new(), interval(Duration::from_secs(1)));
    for _ in 0..SAMPLES {
        seconds.tick().await;
        let sample = Sample::take(process, tally);
        samples.push(sample);
        assert!(sample.resident_mib <= MAX_RESIDENT_MIB, "memory is over the cap: {samples:?}");
    }
    samples
}

/// A peer that announces what does not exist and keeps asking for a real block. It comes back when it is dropped.
async fn flood(node: SocketAddr, real: Hash, seed: u64, tally: Arc<Tally>) {
    let mut rng = StdRng::seed_from_u64(seed);
    loop {
        if let Some(mut peer) = shake_hands(node, &mut rng).await {
            tally.handshakes.fetch_add(1, Relaxed);
            tally.connected.fetch_add(1, Relaxed);
            flood_until_dropped(&mut peer, real, &mut rng, &tally).await;
            tally.connected.fetch_sub(1, Relaxed);
        }
        sleep(FLOOD_INTERVAL * rng.random_range(1..10)).await;
    }
}

async fn shake_hands(node: SocketAddr, rng: &mut StdRng) -> Option<Peer<KaspaSpec>> {
    let channel = KaspadLink::new(KaspaSpec::MAX_MESSAGE_BYTES).dial(node).await.ok()?.into_channel(KaspaSpec::NAME);
    let mut peer = Peer::<KaspaSpec>::new(PeerInfo::new(PeerId(0), node, Direction::Outbound), channel.unwrap());
    let version = Version {
        protocol_version: KaspaSpec::VERSION,
        timestamp_ms: 0,
        address: None,
        id: format!("{:032x}", rng.random::<u128>()).parse().unwrap(),
        user_agent: "/flood/".to_owned(),
        network: Network::Simnet.handshake_name(),
    };
    for message in [Message::Version(Box::new(version)), Message::Verack, Message::Ready] {
        peer.send(&message.into()).await.ok()?;
    }
    while peer.receive().await.ok()?.message.message != Message::Ready {}
    Some(peer)
}

async fn flood_until_dropped(peer: &mut Peer<KaspaSpec>, real: Hash, rng: &mut StdRng, tally: &Tally) {
    let mut floods = interval(FLOOD_INTERVAL * slowness());
    floods.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        let to_say = tokio::select! {
            received = peer.receive() => match received.map(|received| received.message.message) {
                Ok(Message::Ping(nonce)) => vec![Message::Pong(nonce)],
                Ok(Message::RequestAddresses) => vec![Message::Addresses(Vec::new())],
                Ok(Message::RequestTransactions(ids)) => ids.into_iter().map(Message::TransactionNotFound).collect(),
                Ok(_) => Vec::new(),
                Err(_) => return,
            },
            _ = floods.tick() => {
                // All begin together, so that the load is the same from the first sample on.
                if tally.handshakes.load(Relaxed) < PEERS {
                    continue;
                }
                let ids = (0..FLOOD_SIZE).map(|_| TransactionId::from_bytes(rng.random())).collect();
                let mut flood = vec![Message::AnnounceTransactions(ids), Message::Ping(0), Message::RequestAddresses];
                flood.extend((0..FLOOD_SIZE).map(|_| Message::AnnounceBlock(Hash::from_bytes(rng.random()))));
                flood.push(Message::RequestBlocks(vec![real; FLOOD_SIZE]));
                flood
            }
        };
        for message in to_say {
            if peer.send(&message.into()).await.is_err() {
                return;
            }
            tally.messages.fetch_add(1, Relaxed);
        }
    }
}

/// Subscribes, asks for large answers from block `low` on, and reads no further than that it is let in.
/// The connection lasts until the result is dropped, or the node ends it.
async fn deaf_client(number: usize, ports: Ports, low: Hash) -> Box<dyn Send> {
    match number % 4 {
        0 => Box::new(deaf_to_grpc(ports.grpc, low).await),
        1 => {
            let call = |method, params| json!({"id": 1, "method": method, "params": params}).to_string().into_bytes();
            let page = json!({"lowHash": low.to_string(), "includeBlocks": true, "includeTransactions": true});
            let (subscribe, ask) = (call("subscribe", json!({"BlockAdded": {}})), call("getBlocks", page));
            Box::new(deaf_to_wrpc(ports.json, &subscribe, &ask).await)
        }
        2 => {
            let call = |op, body: &[u8]| {
                [&[1; 9][..], &[op], &u32::try_from(body.len()).unwrap().to_le_bytes(), body].concat()
            };
            // The same two calls. Each body opens with version 1.
            let page = [&[1, 0, 1][..], low.as_bytes(), &[1, 1]].concat();
            let (subscribe, ask) = (call(3, &[1, 0, 0]), call(129, &page));
            Box::new(deaf_to_wrpc(ports.borsh, &subscribe, &ask).await)
        }
        _ => {
            let path = format!("/v1/streams/addresses?addresses={}&cursor={low}", miner());
            Box::new(request(ports.http, &path, "", "200").await)
        }
    }
}

/// HTTP/2 goes on answering pings, so the node cannot tell this client from a slow one.
async fn deaf_to_grpc(address: SocketAddr, low: Hash) -> impl Send + use<> {
    let transport = address.to_string().parse::<Connector>().unwrap().transport().await.unwrap();
    let page =
        proto::GetBlocksRequestMessage { low_hash: low.to_string(), include_blocks: true, include_transactions: true };
    let subscribe = RequestPayload::from(proto::NotifyBlockAddedRequestMessage::default());
    let payloads = std::iter::once(subscribe).chain(std::iter::repeat(page.into()));
    let requests = (1..).zip(payloads.take(REQUESTS)).map(|(id, payload)| KaspadRequest { id, payload: Some(payload) });
    let mut client = RpcClient::new(transport);
    let responses = client.message_stream(futures::stream::iter(requests).chain(futures::stream::pending())).await;
    (client, responses.unwrap())
}

async fn deaf_to_wrpc(address: SocketAddr, subscribe: &[u8], ask: &[u8]) -> TcpStream {
    let upgrade = "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n\
                   Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n";
    let mut socket = request(address, "/", upgrade, "101").await;
    // One binary frame, under a mask of zeros.
    let frame = |body: &[u8]| {
        let len = u16::try_from(body.len()).unwrap().to_be_bytes();
        let len = if body.len() < 126 { vec![0x80 | len[1]] } else { vec![0x80 | 126, len[0], len[1]] };
        [&[0x82][..], &len, &[0; 4], body].concat()
    };
    socket.write_all(&frame(subscribe)).await.unwrap();
    let mut head = [0; 2];
    socket.read_exact(&mut head).await.unwrap();
    let mut answer = vec![0; usize::from(head[1])];
    socket.read_exact(&mut answer).await.unwrap();
    let is_success = answer.ends_with(br#""params":{"id":0}}"#) || answer.get(9..13) == Some(&[0, 1, 3, 1]);
    assert!(is_success, "the subscription is refused: {}", answer.escape_ascii());
    socket.write_all(&frame(ask).repeat(REQUESTS)).await.unwrap();
    socket
}

/// Reads the head of the answer and no more. The socket takes little, so that the rest stays with the node.
async fn request(address: SocketAddr, path: &str, headers: &str, status: &str) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(4096).unwrap();
    let (mut socket, mut head) = (socket.connect(address).await.unwrap(), String::new());
    socket.write_all(format!("GET {path} HTTP/1.1\r\nHost: {address}\r\n{headers}\r\n").as_bytes()).await.unwrap();
    while !head.ends_with("\r\n\r\n") {
        head.push(socket.read_u8().await.unwrap().into());
    }
    assert!(head.starts_with(&format!("HTTP/1.1 {status}")), "{head}");
    socket
}

impl Sample {
    fn take(process: u32, tally: &Tally) -> Self {
        let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap();
        let number = |key| -> usize {
            let text = status.lines().find_map(|line| line.strip_prefix(key)?.split_whitespace().next());
            text.expect("the node has ended").parse().unwrap()
        };
        Self {
            resident_mib: number("VmRSS:") >> 10,
            threads: number("Threads:"),
            flooders: tally.connected.load(Relaxed),
        }
    }
}

impl Background {
    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.0.as_ref().unwrap().spawn(task);
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        self.0.take().unwrap().shutdown_background();
    }
}

impl Drop for Victim {
    fn drop(&mut self) {
        drop(self.0.kill().and_then(|()| self.0.wait()));
    }
}

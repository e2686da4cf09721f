//! A node on loopback, a scripted miner and a reader of the bridge's HTTP ports.

use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use ghostloom::types::{Address, AddressKind, Block, Hash, Network, pow};
use ghostloom::{Node, Settings};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

/// Only a test that hangs gets this far.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) const ANY_PORT: &str = "127.0.0.1:0";

/// Those of a young simnet, where every second nonce is a block.
const BITS: u32 = 0x207f_ffff;

pub(crate) fn address(byte: u8) -> Address {
    Address::new(Network::Simnet, AddressKind::PubKey, &[byte; 32]).unwrap()
}

/// A simnet with proof of work, in which the fourth of parallel blocks is red.
pub(crate) fn settings(folder: &Path, bridge_keys: &[(&str, &str)]) -> Settings {
    let mut settings = Settings::new(Network::Simnet, folder);
    (settings.rpc.listen, settings.p2p.listen) = (None, None);
    (settings.rpc.allow_unsynced_mining, settings.indexes.utxos) = (true, true);
    (settings.params.skip_proof_of_work, settings.params.blockrate.ghostdag_k) = (false, 2);
    settings.stratum.overrides = bridge_keys.iter().map(|&(key, value)| (key.to_owned(), value.to_owned())).collect();
    settings
}

pub(crate) async fn start(settings: &Settings) -> Node {
    Node::builder().start(settings.clone()).await.unwrap()
}

pub(crate) fn stratum_port(node: &Node, index: usize) -> SocketAddr {
    node.stratum_addresses().unwrap().stratum[index]
}

/// Mines parallel blocks past the bridge, for address 9. The first makes a new node synced.
pub(crate) async fn mine_directly(node: &Node, width: usize) {
    let client = node.client().await.unwrap();
    let block = client.block_template(&address(9), "").await.unwrap().block;
    let (puzzle, target) = (pow::Puzzle::new(&block.header), pow::target_from_bits(block.header.bits));
    for nonce in (0..).filter(|&nonce| puzzle.value(nonce) <= target).take(width) {
        let mut block = block.clone();
        block.header.nonce = nonce;
        client.submit_block(&block).await.unwrap();
    }
}

pub(crate) async fn sink(node: &Node) -> Block {
    let client = node.client().await.unwrap();
    client.block(client.sink().await.unwrap(), true).await.unwrap()
}

pub(crate) async fn until<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let polling = async {
        loop {
            match probe().await {
                Some(found) => return found,
                None => sleep(Duration::from_millis(20)).await,
            }
        }
    };
    timeout(PATIENCE, polling).await.unwrap_or_else(|_| panic!("it never happened that {what}"))
}

/// Sends bytes, and returns all that comes until the other side hangs up.
pub(crate) async fn exchange(server: SocketAddr, request: &[u8]) -> String {
    let (mut stream, mut answer) = (TcpStream::connect(server).await.unwrap(), String::new());
    stream.write_all(request).await.unwrap();
    timeout(PATIENCE, stream.read_to_string(&mut answer)).await.unwrap().unwrap();
    answer
}

/// The status and the body.
pub(crate) async fn get(server: SocketAddr, path: &str) -> (u16, String) {
    let answer = exchange(server, format!("GET {path} HTTP/1.1\r\nHost: {server}\r\n\r\n").as_bytes()).await;
    (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.to_owned())
}

pub(crate) struct Miner(pub(crate) BufReader<TcpStream>);

pub(crate) struct Job {
    id: Value,
    puzzle: pow::Puzzle,
}

impl Miner {
    pub(crate) async fn connect(server: SocketAddr) -> Self {
        Self(BufReader::new(TcpStream::connect(server).await.unwrap()))
    }

    /// What follows the answer to its login is unread.
    pub(crate) async fn log_in(server: SocketAddr, address: &Address) -> Self {
        let mut miner = Self::connect(server).await;
        miner.send("mining.subscribe", json!(["BzMiner"])).await;
        miner.answer().await;
        miner.send("mining.authorize", json!([format!("{address}.rig")])).await;
        assert_eq!(miner.answer().await["result"], true);
        miner
    }

    pub(crate) async fn send(&mut self, method: &str, params: Value) {
        let line = format!("{}\n", json!({"id": 1, "method": method, "params": params}));
        self.0.write_all(line.as_bytes()).await.unwrap();
    }

    async fn next(&mut self, method: Option<&str>) -> Value {
        loop {
            let mut line = String::new();
            timeout(PATIENCE, self.0.read_line(&mut line)).await.unwrap().unwrap();
            let message: Value = serde_json::from_str(&line).unwrap();
            if message["method"].as_str() == method {
                return message;
            }
        }
    }

    pub(crate) async fn answer(&mut self) -> Value {
        self.next(None).await
    }

    /// The first parameter of the next notification of this kind.
    pub(crate) async fn told(&mut self, method: &str) -> Value {
        self.next(Some(method)).await["params"][0].take()
    }

    /// The next job whose template was made after this Unix time.
    pub(crate) async fn job_after(&mut self, time_ms: u64) -> Job {
        loop {
            let mut params = self.next(Some("mining.notify")).await["params"].take();
            let (hash, timestamp) = params[1].as_str().unwrap().split_at(64);
            let timestamp_ms = u64::from_str_radix(timestamp, 16).unwrap().swap_bytes();
            if timestamp_ms > time_ms {
                let puzzle = pow::Puzzle::from_parts(hash.parse::<Hash>().unwrap(), timestamp_ms);
                return Job { id: params[0].take(), puzzle };
            }
        }
    }

    /// A job that builds on all that the node holds now.
    pub(crate) async fn fresh_job(&mut self) -> Job {
        self.job_after(ghostloom::runtime::Clock::system().now_ms()).await
    }

    pub(crate) async fn send_share(&mut self, job: &Job, nonce: u64) {
        self.send("mining.submit", json!(["", job.id, format!("{nonce:016x}")])).await;
    }

    /// Returns the error's code, or 0.
    pub(crate) async fn submit(&mut self, job: &Job, nonce: u64) -> u64 {
        self.send_share(job, nonce).await;
        self.answer().await["error"][0].as_u64().unwrap_or(0)
    }
}

impl Job {
    pub(crate) fn solutions(&self) -> impl Iterator<Item = u64> {
        (1 << 32..).filter(|&nonce| self.puzzle.value(nonce) <= pow::target_from_bits(BITS))
    }
}

//! A node with every index and port, and just enough of an HTTP client.

use std::net::SocketAddr;

use ghostloom::rpc::{Connector, v1};
use ghostloom::runtime::Clock;
use ghostloom::types::{Block, Hash, Network, Transaction};
use ghostloom::{Node, NodeBuilder, Settings};
use serde_json::Value;
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use crate::wallet::{mine, next_block};

pub(crate) const JSON: &str = "Content-Type: application/json";

pub(crate) struct Rig {
    pub(crate) node: Node,
    _folder: TempDir,
}

/// A response whose head has been read.
pub(crate) struct Answer {
    pub(crate) status: u16,
    pub(crate) head: String,
    body: BufReader<TcpStream>,
}

pub(crate) fn settings(folder: &TempDir) -> Settings {
    let mut settings = Settings::new(Network::Simnet, folder.path());
    let (rpc, any_port) = (&mut settings.rpc, Some(SocketAddr::from(([127, 0, 0, 1], 0))));
    [rpc.listen, rpc.json_listen, rpc.borsh_listen, rpc.http_listen] = [any_port; 4];
    (rpc.allow_unsynced_mining, settings.p2p.listen, settings.params.blockrate.coinbase_maturity) = (true, None, 2);
    let indexes = &mut settings.indexes;
    [indexes.utxos, indexes.transactions, indexes.addresses, indexes.acceptance] = [true; 4];
    settings
}

impl Rig {
    pub(crate) async fn new() -> Self {
        Self::with(|_| {}).await
    }

    pub(crate) async fn with(adjust: impl FnOnce(&mut Settings)) -> Self {
        Self::built(Node::builder(), adjust).await
    }

    pub(crate) async fn built(builder: NodeBuilder, adjust: impl FnOnce(&mut Settings)) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut settings = settings(&folder);
        adjust(&mut settings);
        Self { node: builder.start(settings).await.unwrap(), _folder: folder }
    }

    /// Mines a chain. From the second block on, each coinbase pays address 1.
    pub(crate) async fn grow(&self, count: usize, nonce: u64) -> Vec<Block> {
        let mut blocks = Vec::new();
        for _ in 0..count {
            blocks.push(mine(&self.node, nonce, &[]).await);
        }
        blocks
    }

    pub(crate) async fn mine(&self, transactions: &[Transaction]) -> Hash {
        mine(&self.node, 0, transactions).await.header.hash()
    }

    /// Mines a block with the present time, which makes the node synced.
    pub(crate) async fn sync(&self) {
        let mut block = next_block(&self.node, 0, &[]);
        block.header.timestamp_ms = Clock::system().now_ms();
        self.take(&[block]).await;
    }

    pub(crate) async fn take(&self, blocks: &[Block]) {
        for block in blocks {
            self.node.kaspa().submit_block(block.clone()).await.unwrap();
        }
    }

    pub(crate) fn sink(&self) -> Hash {
        self.node.dag().snapshot().state().sink.hash
    }

    pub(crate) fn connector(&self) -> Connector {
        self.node.rpc_address().unwrap().into()
    }

    pub(crate) async fn grpc(&self) -> v1::Client {
        self.connector().connect_v1().await.unwrap()
    }

    /// HTTP/1.0, so that a body is neither chunked nor followed by anything.
    pub(crate) async fn send(&self, verb: &str, path: &str, headers: &[&str], body: &[u8]) -> Answer {
        let headers: String = headers.iter().flat_map(|header| [header, "\r\n"]).collect();
        let request = format!("{verb} {path} HTTP/1.0\r\n{headers}Content-Length: {}\r\n\r\n", body.len());
        let mut socket = TcpStream::connect(self.node.http_address().unwrap()).await.unwrap();
        socket.write_all(&[request.as_bytes(), body].concat()).await.unwrap();
        let (mut body, mut head) = (BufReader::new(socket), String::new());
        while !head.ends_with("\r\n\r\n") {
            assert!(body.read_line(&mut head).await.unwrap() > 0, "no answer to {path}");
        }
        Answer { status: head[9..12].parse().unwrap(), head, body }
    }

    pub(crate) async fn open(&self, path: &str) -> Answer {
        self.send("GET", path, &[], &[]).await
    }

    pub(crate) async fn get(&self, path: &str) -> Value {
        self.open(path).await.success().await
    }

    pub(crate) async fn submit(&self, body: &Value) -> Answer {
        self.send("POST", "/v1/transactions", &[JSON], body.to_string().as_bytes()).await
    }

    /// The items of all pages. `between` runs after each.
    pub(crate) async fn pages(&self, path: &str, limit: usize, between: impl AsyncFn()) -> Vec<Value> {
        let (mut items, mut cursor) = (Vec::new(), Some(String::new()));
        while let Some(given) = cursor {
            let page = self.get(&format!("{path}?limit={limit}&cursor={given}")).await;
            items.extend_from_slice(page["items"].as_array().unwrap());
            cursor = page.get("nextCursor").map(|cursor| text(cursor).to_owned());
            between().await;
        }
        items
    }
}

impl Answer {
    pub(crate) async fn text(mut self) -> String {
        let mut body = String::new();
        self.body.read_to_string(&mut body).await.unwrap();
        body
    }

    pub(crate) async fn json(self) -> Value {
        assert!(self.head.contains("content-type: application/json"), "{}", self.head);
        serde_json::from_str(&self.text().await).unwrap()
    }

    pub(crate) async fn success(self) -> Value {
        let (status, body) = (self.status, self.json().await);
        assert_eq!(status, 200, "{body}");
        body
    }

    /// Checks the status and the code, and that the message has these words.
    pub(crate) async fn refused(self, status: u16, code: &str, words: &str) {
        let (given, body) = (self.status, self.json().await);
        assert_eq!((given, body["error"]["code"].as_str()), (status, Some(code)), "{body}");
        assert!(text(&body["error"]["message"]).contains(words), "{body}");
    }

    /// The data of the next server-sent event, whose id must be its cursor.
    pub(crate) async fn event(&mut self) -> Option<Value> {
        let mut event = String::new();
        while !event.ends_with("\n\n") || !event.contains("data: ") {
            (self.body.read_line(&mut event).await.unwrap() > 0).then_some(())?;
        }
        let field = |name| event.lines().find_map(|line| line.strip_prefix(name));
        let data: Value = serde_json::from_str(field("data: ").unwrap()).unwrap();
        assert_eq!(field("id: "), data["cursor"].as_str());
        Some(data)
    }

    pub(crate) async fn events(mut self) -> Vec<Value> {
        assert!(self.head.contains("content-type: text/event-stream"), "{}", self.head);
        let mut events = Vec::new();
        while let Some(event) = self.event().await {
            events.push(event);
        }
        events
    }
}

pub(crate) fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is no string"))
}

pub(crate) fn number(value: &Value) -> u64 {
    text(value).parse().unwrap()
}

//! Nodes and scripted peers on memory links, on one thread and in virtual time.

use std::net::SocketAddr;
use std::time::Duration;

use ghostloom::kaspa::wire::{KaspaSpec, Message, Version};
use ghostloom::p2p::{Direction, Link, MemoryNetwork, PeerId, PeerInfo};
use ghostloom::protocols::{Peer, Spec};
use ghostloom::runtime::{Clock, Runtime};
use ghostloom::types::{Block, Hash, Network, ScriptPublicKey};
use ghostloom::{Node, Settings};
use tempfile::TempDir;
use tokio::time::{Instant, sleep};

pub(crate) struct Lab {
    network: MemoryNetwork,
    clock: Clock,
    folder: TempDir,
}

/// Runs a test where actors can be started. Its tokio runtime should be paused.
pub(crate) async fn run<T>(test: impl AsyncFnOnce(&Lab) -> T) -> T {
    let lab = Lab {
        network: MemoryNetwork::default(),
        clock: Clock::starting_at(1_800_000_000_000),
        folder: tempfile::tempdir().unwrap(),
    };
    tokio::task::LocalSet::new().run_until(test(&lab)).await
}

/// Only a name on a memory link. It is not loopback, which an address book refuses.
pub(crate) fn address(number: u8) -> SocketAddr {
    ([192, 0, 2, number], 1).into()
}

pub(crate) fn sink(node: &Node) -> Hash {
    node.dag().snapshot().state().sink.hash
}

pub(crate) async fn connect(from: &Node, to: u8) {
    from.peers().connect(address(to), true).await.unwrap();
}

pub(crate) async fn until(what: &str, holds: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(100);
    while !holds() {
        assert!(Instant::now() < deadline, "it never happened that {what}");
        sleep(Duration::from_millis(10)).await;
    }
}

impl Lab {
    /// Starts node `number`, on the data that it had before if it is restarted.
    pub(crate) async fn node(&self, number: u8) -> Node {
        self.node_with(number, |_| {}).await
    }

    pub(crate) async fn node_with(&self, number: u8, change: impl FnOnce(&mut Settings)) -> Node {
        let mut settings = Settings::new(Network::Simnet, self.folder.path().join(number.to_string()));
        // A test lays its network out itself.
        (settings.rpc.listen, settings.p2p.target_peers) = (None, 0);
        change(&mut settings);
        let builder = Node::builder().runtime(Runtime::inline(self.clock.clone(), number.into()));
        builder.link(self.network.link(address(number), &[KaspaSpec::NAME])).start(settings).await.unwrap()
    }

    pub(crate) fn template(&self, node: &Node) -> Block {
        let name = node.kaspa().node_id().as_bytes().to_vec();
        node.dag().snapshot().template(ScriptPublicKey::default(), name, self.clock.now_ms()).unwrap()
    }

    /// Mines at the network's pace, with `width` parallel blocks in each round.
    pub(crate) async fn mine(&self, node: &Node, rounds: usize, width: u32) -> Vec<Block> {
        let mut mined = Vec::new();
        for _ in 0..rounds {
            sleep(Duration::from_millis(100) * width).await;
            let mut block = self.template(node);
            for nonce in 0..width {
                block.header.nonce = nonce.into();
                assert_eq!(node.kaspa().submit_block(block.clone()).await, Ok(true));
                mined.push(block.clone());
            }
        }
        mined
    }

    /// A peer that has connected to a node and said nothing yet.
    pub(crate) async fn stranger(&self, number: u8, to: u8) -> Script {
        let connection = self.network.link(address(number), &[KaspaSpec::NAME]).dial(address(to)).await.unwrap();
        let info = PeerInfo::new(PeerId(0), address(to), Direction::Outbound);
        Script(Peer::new(info, connection.into_channel(KaspaSpec::NAME).unwrap()))
    }

    /// A peer that has completed the handshake.
    pub(crate) async fn peer(&self, number: u8, to: u8) -> Script {
        let mut peer = self.stranger(number, to).await;
        peer.introduce(version()).await;
        assert_eq!(peer.next().await, Message::Ready);
        peer.say(Message::Ready);
        assert_eq!(peer.next().await, Message::RequestAddresses);
        peer
    }
}

pub(crate) fn version() -> Version {
    let (user_agent, network) = ("/script/".to_owned(), "kaspa-simnet".to_owned());
    Version { protocol_version: 10, timestamp_ms: 0, address: None, id: Default::default(), user_agent, network }
}

/// The far end of a connection, played by a test.
pub(crate) struct Script(pub(crate) Peer<KaspaSpec>);

impl Script {
    pub(crate) fn say(&self, message: Message) {
        self.0.sender().post(&message.into()).unwrap();
    }

    /// The next message that is not the announcement of a block.
    pub(crate) async fn next(&mut self) -> Message {
        loop {
            match self.0.receive().await.unwrap().message.message {
                Message::AnnounceBlock(_) => {}
                message => return message,
            }
        }
    }

    pub(crate) async fn introduce(&mut self, version: Version) {
        // The acknowledgement may come first.
        self.say(Message::Verack);
        self.say(Message::Version(Box::new(version)));
        assert!(matches!(self.next().await, Message::Version(theirs) if theirs.protocol_version == 11));
        assert_eq!(self.next().await, Message::Verack);
    }

    /// Reads until the node hangs up, and checks the reason that it gave.
    pub(crate) async fn expect_reject(mut self, reason: &str) {
        loop {
            if let Message::Reject(given) = self.next().await {
                assert!(given.contains(reason), "rejected with {given:?}, not with {reason:?}");
                assert!(self.0.receive().await.is_err());
                return;
            }
        }
    }
}

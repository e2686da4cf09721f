//! Peers that misbehave.
//!
//! A rogue has no DAG. The simulator tells it of each block as it is mined, so it can offer that block
//! before any honest peer does. When it is dropped or banned it comes back, from another IP.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use futures::future::BoxFuture;
use ghostloom::kaspa::wire::{KaspaSpec, Message, Version};
use ghostloom::p2p::Peers;
use ghostloom::protocols::accounting::Ledgers;
use ghostloom::protocols::{Handler, Peer, SessionError, Spec, Subprotocol};
use ghostloom::runtime::{Clock, Lifeline, Runtime};
use ghostloom::types::{Block, Hash, TransactionId};
use rand::rngs::StdRng;
use rand::{Rng, RngExt};
use tokio::sync::broadcast;
use tokio::time::{Instant, interval, sleep_until};

use crate::fabric::{Fabric, Plug};
use crate::{Failure, Scenario, member, rng_for};

const SLOW_ANSWER: Duration = Duration::from_secs(5);
const FLOOD_INTERVAL: Duration = Duration::from_millis(100);
/// The made-up blocks, and the made-up transactions, that are announced in each interval.
const FLOOD_SIZE: usize = 20;
/// How many of its offers a rogue remembers.
const OFFERS: usize = 256;

/// A way in which a peer misbehaves.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Misbehaviour {
    /// It is the first to announce every block, and never sends one.
    Silent,
    /// It is the first to announce every block, and sends it five seconds after it is asked.
    Slow,
    /// It is the first to announce every block, and sends its header with another body, or another block.
    Lying,
    /// It announces 200 blocks and 200 transactions a second that do not exist, and keeps asking for a real block.
    Flooding,
    /// It offers copies of real blocks in which a rule is broken, such as by a reward that is too high.
    Invalid,
    /// A full node with half the honest hash rate, which mines alone for seven seconds of every ten and
    /// then shows its chain.
    Withholding,
}

pub(crate) struct Rogue {
    pub(crate) host: usize,
    mined: broadcast::Sender<Arc<Block>>,
    lifeline: Lifeline,
    ended: BoxFuture<'static, ()>,
}

impl Rogue {
    pub(crate) async fn start(
        kind: Misbehaviour,
        host: usize,
        scenario: &Scenario,
        fabric: &Fabric,
    ) -> Result<Self, Failure> {
        let seed = rng_for(scenario.seed, format_args!("rogue {host}")).next_u64();
        let (runtime, lifeline) = (member::runtime(scenario, Clock::starting_at(0), seed)?, Lifeline::default());
        let (mined, network) = (broadcast::Sender::new(OFFERS), scenario.params.network.handshake_name());
        let conduct = Subprotocol::new(Conduct { kind, network, mined: mined.clone(), runtime: runtime.clone() });
        let conduct = conduct.build(&Ledgers::in_memory(&runtime)).map_err(Failure::at(host))?;
        let (builder, addresses, native_addresses) = match fabric.plug(host, true) {
            Plug::Memory(link, addresses) => (Peers::builder().link(Arc::new(link)), addresses, Vec::new()),
            Plug::Sockets(addresses) => (Peers::builder(), Vec::new(), addresses),
        };
        let builder = builder.native(ghostloom::p2p::NativeLink::default().target_peers(0)).protocol(conduct);
        let (peers, ended) = builder.start(&runtime, &lifeline).await.map_err(Failure::at(host))?;
        for address in addresses {
            peers.connect(address, true).await.map_err(Failure::at(host))?;
        }
        for address in native_addresses {
            peers.keep_native(address).await.map_err(Failure::at(host))?;
        }
        Ok(Self { host, mined, lifeline, ended })
    }

    pub(crate) fn tell(&self, block: &Arc<Block>) {
        // It may have no connection just now.
        drop(self.mined.send(Arc::clone(block)));
    }

    pub(crate) async fn stop(self) {
        self.lifeline.stop();
        self.ended.await;
    }
}

struct Conduct {
    kind: Misbehaviour,
    network: String,
    mined: broadcast::Sender<Arc<Block>>,
    runtime: Runtime,
}

/// What a rogue keeps about one victim. It does no I/O.
struct Session {
    kind: Misbehaviour,
    rng: StdRng,
    /// Each hash that it has announced, and what it will send for it.
    offers: VecDeque<(Hash, Block)>,
    /// The last block that the victim has announced.
    heard: Option<Hash>,
    /// In the order of their times.
    due: VecDeque<(Instant, Message)>,
}

impl Handler<KaspaSpec> for Conduct {
    async fn run(&self, mut peer: Peer<KaspaSpec>) -> Result<(), SessionError> {
        let mut session = Session {
            kind: self.kind,
            rng: self.runtime.rng(),
            offers: VecDeque::new(),
            heard: None,
            due: VecDeque::new(),
        };
        let version = Version {
            protocol_version: KaspaSpec::VERSION,
            timestamp_ms: 0,
            address: None,
            id: uuid::Uuid::from_bytes(session.rng.random()),
            user_agent: "/rogue/".to_owned(),
            network: self.network.clone(),
        };
        let mut to_say = vec![Message::Version(Box::new(version)), Message::Verack, Message::Ready];
        let (mut mined, mut floods) = (self.mined.subscribe(), interval(FLOOD_INTERVAL));
        loop {
            for message in to_say {
                if peer.send(&message.into()).await.is_err() {
                    return Ok(());
                }
            }
            let next_due = session.due.front().map(|(time, _)| *time);
            to_say = tokio::select! {
                biased;
                received = peer.receive() => match received {
                    Ok(received) => session.answer(received.message.message),
                    // Being dropped is no news.
                    Err(_) => return Ok(()),
                },
                block = mined.recv() => block.map(|block| session.offer(&block)).unwrap_or_default(),
                () = sleep_until(next_due.unwrap_or_else(Instant::now)), if next_due.is_some() => {
                    Vec::from_iter(session.due.pop_front().map(|(_, message)| message))
                }
                _ = floods.tick(), if self.kind == Misbehaviour::Flooding => session.flood(),
            };
        }
    }
}

impl Session {
    fn offer(&mut self, real: &Block) -> Vec<Message> {
        let mut block = real.clone();
        match self.kind {
            Misbehaviour::Lying if self.rng.random() => block.transactions[0].payload.push(0),
            Misbehaviour::Lying => block.header.nonce ^= 1,
            Misbehaviour::Invalid => self.break_a_rule(&mut block),
            _ => {}
        }
        let hash = if self.kind == Misbehaviour::Invalid { &block } else { real }.header.hash();
        self.offers.truncate(OFFERS - 1);
        self.offers.push_front((hash, block));
        Vec::from_iter((self.kind != Misbehaviour::Flooding).then_some(Message::AnnounceBlock(hash)))
    }

    fn break_a_rule(&mut self, block: &mut Block) {
        let (header, coinbase) = (&mut block.header, block.transactions[0].clone());
        // The last two are for the ledger to catch: such a block is stored and merged, but is never in the chain.
        match self.rng.random_range(0..7) {
            0 => header.blue_score += 1,
            1 => header.daa_score += 1,
            2 => header.bits -= 1,
            3 => header.timestamp_ms = 1,
            4 => block.transactions.push(coinbase),
            5 if !coinbase.outputs.is_empty() => block.transactions[0].outputs[0].value += 1,
            _ => header.utxo_commitment = Hash::from_bytes(self.rng.random()),
        }
        block.update_merkle_root();
    }

    fn answer(&mut self, message: Message) -> Vec<Message> {
        let offered = |hash: &Hash| self.offers.iter().find(|(offered, _)| offered == hash).map(|(_, block)| block);
        let answers = match message {
            Message::Ping(nonce) => return vec![Message::Pong(nonce)],
            Message::AnnounceBlock(hash) => {
                self.heard = Some(hash);
                return Vec::new();
            }
            Message::RequestAddresses => return vec![Message::Addresses(Vec::new())],
            Message::RequestBlocks(hashes) => {
                hashes.iter().filter_map(offered).map(|block| Message::Block(Box::new(block.clone()))).collect()
            }
            // A node that lacks all of these parents begins a sync, of which a rogue serves nothing.
            Message::RequestBlockLocator { high, .. } => Vec::from_iter(
                offered(&high).map(|block| Message::BlockLocator(block.header.parents.direct().to_vec())),
            ),
            Message::RequestTransactions(ids) => ids.into_iter().map(Message::TransactionNotFound).collect(),
            _ => Vec::new(),
        };
        match self.kind {
            Misbehaviour::Silent => {}
            Misbehaviour::Slow => self.due.extend(answers.into_iter().map(|it| (Instant::now() + SLOW_ANSWER, it))),
            _ => return answers,
        }
        Vec::new()
    }

    fn flood(&mut self) -> Vec<Message> {
        let ids = (0..FLOOD_SIZE).map(|_| TransactionId::from_bytes(self.rng.random())).collect();
        let mut flood = vec![Message::AnnounceTransactions(ids), Message::Ping(0), Message::RequestAddresses];
        flood.extend((0..FLOOD_SIZE).map(|_| Message::AnnounceBlock(Hash::from_bytes(self.rng.random()))));
        flood.extend(self.heard.map(|hash| Message::RequestBlocks(vec![hash; FLOOD_SIZE])));
        flood
    }
}

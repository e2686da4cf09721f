//! A peer without a DAG, which announces recorded news on time and sends what it is asked for.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, bail};
use ghostloom::kaspa::wire::{KaspaSpec, Message, Version};
use ghostloom::p2p::{Direction, KaspadLink, Link, PeerId, PeerInfo};
use ghostloom::protocols::{Peer, Spec};
use ghostloom_types::{Block, Hash, Network, Transaction, TransactionId};
use tokio::time::{Instant, sleep_until};

use super::recording::News;

/// How long the node may still ask after the last announcement.
const GRACE: Duration = Duration::from_secs(2);

pub(crate) struct Replay {
    peer: Peer<KaspaSpec>,
    /// What has been announced, and not asked for yet.
    payments: HashMap<TransactionId, Transaction>,
    blocks: HashMap<Hash, Box<Block>>,
}

impl Replay {
    pub(crate) async fn connect(node: SocketAddr) -> anyhow::Result<Self> {
        let connection = KaspadLink::new(KaspaSpec::MAX_MESSAGE_BYTES).dial(node).await?;
        let channel = connection.into_channel(KaspaSpec::NAME).context("the node does not speak Kaspa")?;
        let mut peer = Peer::<KaspaSpec>::new(PeerInfo::new(PeerId(0), node, Direction::Outbound), channel);
        let version = Version {
            protocol_version: KaspaSpec::VERSION,
            timestamp_ms: 0,
            address: None,
            id: Default::default(),
            user_agent: "/replay/".to_owned(),
            network: Network::Simnet.handshake_name(),
        };
        for message in [Message::Version(Box::new(version)), Message::Verack, Message::Ready] {
            peer.send(&message.into()).await?;
        }
        while peer.receive().await?.message.message != Message::Ready {}
        Ok(Self { peer, payments: HashMap::new(), blocks: HashMap::new() })
    }

    /// Tells `on_block` each block's DAA score and the moment at which it was due. Returns how many payments the
    /// node never asked for.
    pub(crate) async fn run(
        mut self,
        recording: Vec<(Duration, News)>,
        on_block: impl Fn(u64, Instant),
    ) -> anyhow::Result<usize> {
        let started = Instant::now();
        for (time, news) in recording {
            self.answer_until(started + time).await?;
            let announcement = match news {
                News::Payments(payments) => {
                    let ids: Vec<_> = payments.iter().map(Transaction::id).collect();
                    self.payments.extend(ids.iter().copied().zip(payments));
                    Message::AnnounceTransactions(ids)
                }
                News::Block(block, daa_score) => {
                    let hash = block.header.hash();
                    self.blocks.insert(hash, block);
                    on_block(daa_score, started + time);
                    Message::AnnounceBlock(hash)
                }
            };
            self.peer.send(&announcement.into()).await?;
        }
        self.answer_until(Instant::now() + GRACE).await?;
        Ok(self.payments.len())
    }

    async fn answer_until(&mut self, deadline: Instant) -> anyhow::Result<()> {
        loop {
            let request = tokio::select! {
                biased;
                () = sleep_until(deadline) => return Ok(()),
                received = self.peer.receive() => received?.message.message,
            };
            for answer in self.answers(request)? {
                self.peer.send(&answer.into()).await?;
            }
        }
    }

    fn answers(&mut self, request: Message) -> anyhow::Result<Vec<Message>> {
        let payment = |id| match self.payments.remove(&id) {
            Some(payment) => Message::Transaction(Box::new(payment)),
            None => Message::TransactionNotFound(id),
        };
        Ok(match request {
            Message::RequestTransactions(ids) => ids.into_iter().map(payment).collect(),
            Message::RequestBlocks(hashes) => {
                hashes.iter().filter_map(|hash| self.blocks.remove(hash)).map(Message::Block).collect()
            }
            Message::Ping(nonce) => vec![Message::Pong(nonce)],
            Message::RequestAddresses => vec![Message::Addresses(Vec::new())],
            Message::AnnounceBlock(_) | Message::AnnounceTransactions(_) => Vec::new(),
            other => bail!("the node has fallen out of step, and says {other:?}"),
        })
    }
}

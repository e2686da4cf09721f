//! One peer's session: the handshake, then reading its messages and passing each to its flow.
//!
//! Every message that has to wait takes its size out of the peer's budget until it is dealt with.
//! With the budget spent, the peer's stream is not read.

use std::sync::Arc;
use std::time::Duration;

use actix::Addr;
use ghostloom_p2p::{Direction, PeerId};
use ghostloom_protocols::{Handler, Peer, Received, Sender, SessionError, Spec};
use ghostloom_runtime::Pace;
use rand::RngExt;
use tokio::sync::{Semaphore, mpsc, oneshot};
use tokio::time::{Instant, sleep, timeout};

use crate::addresses::Inquiry;
use crate::coordinator::{Coordinator, FromPeer, Joined, Left};
use crate::error::PeerError;
use crate::handle::Shared;
use crate::handshake;
use crate::serve::{Request, Server};
use crate::transactions::TransactionRelay;
use crate::wire::{KaspaSpec, Message, Version};

/// The encoded bytes of one peer's messages that may be in hand. A larger message goes alone.
const BUDGET_BYTES: u32 = 8 << 20;

/// What a waiting message costs beside its bytes, so that tiny ones are bounded too.
const OVERHEAD_BYTES: u32 = 512;

/// Past a burst, a peer's messages wait unread for their turn. A sync of empty blocks brings the most.
const MESSAGE_INTERVAL: Duration = Duration::from_micros(10);
const MESSAGE_BURST: u32 = 10_000;

const PING_INTERVAL: Duration = Duration::from_secs(120);
const PONG_TIMEOUT: Duration = Duration::from_secs(120);

pub(crate) struct Sessions {
    pub(crate) shared: Arc<Shared>,
    pub(crate) coordinator: Addr<Coordinator>,
    pub(crate) transactions: Addr<TransactionRelay>,
}

/// Where the reader puts what it reads. Requests are answered in order within a queue, and the queues
/// run side by side, so that neither a sync nor transactions hold up the relay of blocks.
struct Routes<'a> {
    quick: mpsc::UnboundedSender<Request>,
    headers: mpsc::UnboundedSender<Request>,
    bodies: mpsc::UnboundedSender<Request>,
    transactions: mpsc::UnboundedSender<Request>,
    transfers: mpsc::UnboundedSender<Request>,
    pongs: mpsc::Sender<u64>,
    addresses: &'a Inquiry<'a>,
}

/// Tells the actors that a peer is gone, however its session ends.
struct Membership<'a>(&'a Sessions, PeerId);

impl Drop for Membership<'_> {
    fn drop(&mut self) {
        self.0.coordinator.do_send(Left(self.1));
        self.0.transactions.do_send(Left(self.1));
    }
}

impl Handler<KaspaSpec> for Sessions {
    async fn run(&self, mut peer: Peer<KaspaSpec>) -> Result<(), SessionError> {
        let Err(error) = self.converse(&mut peer).await else {
            return Ok(());
        };
        if let Some(error) = error.store_error() {
            self.shared.lifeline.fail(error);
        } else if !matches!(error, PeerError::Rejected(_)) {
            // The connection may be gone already, and is about to be.
            drop(peer.sender().post(&Message::Reject(error.to_string()).into()));
        }
        if error.is_harmless() {
            tracing::info!("peer {} left: {error}", peer.info());
            peer.leave(error.reason());
            return Ok(());
        }
        if error.is_proven() {
            peer.ban_peer(&error);
        } else {
            peer.drop_peer(error.reason());
        }
        Err(error.into())
    }
}

impl Sessions {
    async fn converse(&self, peer: &mut Peer<KaspaSpec>) -> Result<(), PeerError> {
        let (shared, info, sender) = (&*self.shared, peer.info(), peer.sender().clone());
        let is_inbound = info.direction == Direction::Inbound;
        let visit = is_inbound.then(|| shared.lobby.enter(info.address.ip())).transpose()?;
        let theirs = handshake::exchange_versions(peer, self.version()).await?;
        if !(shared.options.admits)(&theirs.user_agent) {
            return Err(PeerError::UnwantedAgent(theirs.user_agent));
        }
        let (user_agent, claimed_address) = (theirs.user_agent.clone(), theirs.address);
        let protocol_version = theirs.protocol_version;
        let _seat = shared.roster.join(info, theirs, shared.runtime.clock().now_ms().cast_signed())?;
        handshake::exchange_ready(peer).await?;
        drop(visit);
        tracing::info!("connected to peer {info}, {user_agent:?}");

        let addresses = &Inquiry::new(&shared.book, info, claimed_address);
        sender.post(&Message::RequestAddresses.into())?;
        let [(by_blocks, dismissed_by_blocks), (by_transactions, dismissed_by_transactions)] =
            std::array::from_fn(|_| oneshot::channel());
        self.coordinator.do_send(Joined { info, sender: sender.clone(), dismiss: by_blocks });
        self.transactions.do_send(Joined { info, sender: sender.clone(), dismiss: by_transactions });
        let _membership = Membership(self, info.id);
        let [(quick, quick_queue), (headers, header_queue), (bodies, body_queue), (transactions, transaction_queue)] =
            std::array::from_fn(|_| mpsc::unbounded_channel());
        let (transfers, transfer_queue) = mpsc::unbounded_channel();
        let (pongs, pong_queue) = mpsc::channel(1);
        let server = Server::new(shared, &sender, protocol_version);
        let routes = Routes { quick, headers, bodies, transactions, transfers, pongs, addresses };
        // In a fixed order, so that a seeded run repeats.
        tokio::select! {
            biased;
            error = dismissed_by_blocks => error.map_or(Ok(()), Err),
            error = dismissed_by_transactions => error.map_or(Ok(()), Err),
            ended = self.ping(info.id, &sender, pong_queue) => ended,
            ended = server.run(quick_queue) => ended,
            ended = server.run(header_queue) => ended,
            ended = server.run(body_queue) => ended,
            ended = server.run(transaction_queue) => ended,
            ended = server.run(transfer_queue) => ended,
            ended = addresses.repeat(&sender) => ended,
            ended = shared.announcements.forward(&sender) => ended,
            ended = self.read(peer, &server, routes) => ended,
        }
    }

    fn version(&self) -> Version {
        Version {
            protocol_version: KaspaSpec::VERSION,
            timestamp_ms: self.shared.runtime.clock().now_ms().cast_signed(),
            address: self.shared.book.own_address(),
            id: self.shared.node_id,
            user_agent: self.shared.options.user_agent.clone(),
            network: self.shared.dag.params().network.handshake_name(),
        }
    }

    async fn read(&self, peer: &mut Peer<KaspaSpec>, server: &Server<'_>, routes: Routes<'_>) -> Result<(), PeerError> {
        let budget = Arc::new(Semaphore::new(BUDGET_BYTES as usize));
        let mut pace = Pace::new(MESSAGE_INTERVAL, MESSAGE_BURST);
        loop {
            let Received { message: envelope, bytes, .. } = match peer.receive().await {
                // A hook that wants the peer gone has seen to that itself.
                Err(ghostloom_protocols::Error::Refused(_)) => continue,
                received => received?,
            };
            pace.turn().await;
            let cost = u32::try_from(bytes).unwrap_or(u32::MAX).saturating_add(OVERHEAD_BYTES).min(BUDGET_BYTES);
            let Ok(permit) = Arc::clone(&budget).acquire_many_owned(cost).await else {
                return Ok(());
            };
            // A queue closes only as the session ends.
            match envelope.message {
                Message::Reject(reason) => return Err(PeerError::Rejected(reason)),
                Message::Ping(nonce) => peer.sender().post(&Message::Pong(nonce).into())?,
                Message::Pong(nonce) => routes.pongs.try_send(nonce).map_err(|_| PeerError::Unexpected("a pong"))?,
                Message::RequestNextHeaders
                | Message::RequestNextTrustedBlocks
                | Message::RequestNextLanes
                | Message::RequestNextUtxos => server.on_next(&envelope.message)?,
                Message::RequestProof
                | Message::RequestTrustedData
                | Message::RequestLanes(_)
                | Message::RequestUtxos(_) => drop(routes.transfers.send((envelope, permit))),
                Message::Addresses(addresses) => routes.addresses.on_answer(addresses)?,
                Message::RequestTransactions(_) => drop(routes.transactions.send((envelope, permit))),
                Message::RequestHeaders { .. } | Message::RequestAntipast { .. } => {
                    drop(routes.headers.send((envelope, permit)))
                }
                Message::RequestBodies(_) | Message::RequestSyncBlocks(_) => {
                    drop(routes.bodies.send((envelope, permit)))
                }
                Message::RequestBlocks(_)
                | Message::RequestBlockLocator { .. }
                | Message::RequestChainLocator { .. }
                | Message::RequestAddresses => drop(routes.quick.send((envelope, permit))),
                message @ (Message::AnnounceTransactions(_)
                | Message::Transaction(_)
                | Message::TransactionNotFound(_)) => {
                    self.transactions.do_send(FromPeer { peer: peer.info().id, message, bytes, permit })
                }
                message => self.coordinator.do_send(FromPeer { peer: peer.info().id, message, bytes, permit }),
            }
        }
    }

    async fn ping(
        &self,
        id: PeerId,
        sender: &Sender<KaspaSpec>,
        mut pongs: mpsc::Receiver<u64>,
    ) -> Result<(), PeerError> {
        let mut rng = self.shared.runtime.rng();
        loop {
            sleep(PING_INTERVAL).await;
            let (nonce, sent_at) = (rng.random(), Instant::now());
            sender.post(&Message::Ping(nonce).into())?;
            if timeout(PONG_TIMEOUT, pongs.recv()).await.map_err(|_| PeerError::Timeout("a pong"))? != Some(nonce) {
                return Err(PeerError::Malformed("a pong with the wrong nonce"));
            }
            self.shared.roster.update(id, |peer| peer.last_ping = Some(sent_at.elapsed()));
        }
    }
}

//! The actor of one connection.

use std::fmt;
use std::net::SocketAddr;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use actix::prelude::*;
use futures::FutureExt;
use futures::future::LocalBoxFuture;
use tokio::sync::oneshot;

use crate::traffic::Meter;
use crate::{Channel, Connection};

/// Why a protocol ended its session.
pub type SessionError = Box<dyn std::error::Error + Send + Sync>;

/// Something to run on every connection that has a channel of its name.
pub trait Protocol: Send + Sync + 'static {
    /// The name of its channel.
    fn name(&self) -> &str;

    /// Talks to one peer. An error ends the whole connection.
    fn run(self: Arc<Self>, peer: PeerInfo, channel: Channel) -> LocalBoxFuture<'static, Result<(), SessionError>>;
}

/// Names one connection of one node. A peer that reconnects gets a new id.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PeerId(pub u64);

/// Who made a connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// The peer dialled us.
    Inbound,
    /// We dialled the peer.
    Outbound,
}

/// What is known of a peer before it has said anything. It displays as its address.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct PeerInfo {
    /// The connection.
    pub id: PeerId,
    /// The far end.
    pub address: SocketAddr,
    /// Who dialled.
    pub direction: Direction,
}

impl PeerInfo {
    /// Describes a connection.
    pub fn new(id: PeerId, address: SocketAddr, direction: Direction) -> Self {
        Self { id, address, direction }
    }
}

impl fmt::Display for PeerInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.address.fmt(f)
    }
}

/// Runs the sessions of one connection, and ends when they have, or when one fails.
pub(crate) struct PeerActor {
    info: PeerInfo,
    running: usize,
    _alive: oneshot::Sender<()>,
}

impl PeerActor {
    /// The connection is closed when `close` resolves. The returned future resolves when it has ended.
    pub(crate) fn launch(
        info: PeerInfo,
        connection: Connection,
        protocols: &[Arc<dyn Protocol>],
        meter: &Meter,
        close: LocalBoxFuture<'static, ()>,
    ) -> impl Future<Output = ()> + use<> {
        let (_alive, ended) = oneshot::channel();
        let sessions = connection.channels.into_iter().filter_map(|(name, channel)| {
            let protocol = Arc::clone(protocols.iter().find(|protocol| protocol.name() == name)?);
            let channel = meter.attach(channel);
            Some(AssertUnwindSafe(async move { protocol.run(info, channel).await }).catch_unwind())
        });
        let sessions: Vec<_> = sessions.collect();
        if !sessions.is_empty() {
            Self::create(|ctx| {
                let actor = Self { info, running: sessions.len(), _alive };
                for session in sessions {
                    let outcome =
                        session.map(|outcome| outcome.unwrap_or_else(|_| Err("its protocol panicked".into())));
                    ctx.spawn(outcome.into_actor(&actor).map(|outcome, actor, ctx| actor.session_ended(outcome, ctx)));
                }
                ctx.spawn(close.into_actor(&actor).map(|(), _, ctx| ctx.stop()));
                actor
            });
        }
        ended.map(drop)
    }

    fn session_ended(&mut self, outcome: Result<(), SessionError>, ctx: &mut Context<Self>) {
        self.running -= 1;
        if let Err(error) = &outcome {
            tracing::warn!("dropped peer {}: {error}", self.info);
        }
        if outcome.is_err() || self.running == 0 {
            ctx.stop();
        }
    }
}

impl Actor for PeerActor {
    type Context = Context<Self>;
}

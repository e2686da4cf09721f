//! The manager's actor. It owns the connections and the dials of one node.

use std::collections::BTreeMap;
use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use actix::prelude::*;
use futures::FutureExt;
use futures::channel::mpsc;
use futures::future::{BoxFuture, ready};
use ghostloom_runtime::{Lifeline, StdRng, Tripwire};
use ghostloom_wire::{DisconnectReason, NodeId};
use tokio::time::Instant;

use super::backoff::Backoff;
use super::dialler::{Dialler, Source};
use super::outbound::Outbound;
use super::seeds::Seeds;
use crate::discovery::Discovery;
use crate::link::native::Endpoint;
use crate::link::native::gossip::Rumour;
use crate::peer::Offence;
use crate::peer::actor::PeerActor;
use crate::peer::roster::Roster;
use crate::protocol::Offer;
use crate::traffic::Meters;
use crate::{
    AddressBook, Connection, Direction, Link, LinkError, NativeAddress, PeerHandle, PeerId, PeerInfo, TooManyDials,
};

/// The most requested addresses that are being dialled, connected to or waited for at once.
pub(super) const MAX_DIALS: usize = 512;

/// How often new addresses are saved.
const SAVE_INTERVAL: Duration = Duration::from_secs(60);

/// How often a link looks for peers, while it has too few.
const SEARCH_INTERVAL: Duration = Duration::from_secs(1);

/// An address, and the link that it is on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Target {
    Link(SocketAddr),
    Native(NativeAddress),
}

#[derive(Message)]
#[rtype(result = "Result<(), TooManyDials>")]
pub(super) struct Dial {
    pub(super) target: Target,
    pub(super) permanent: bool,
}

#[derive(Message)]
#[rtype(result = "Result<PeerInfo, LinkError>")]
pub(super) struct DialOnce(pub(super) NativeAddress);

impl Message for Rumour {
    type Result = ();
}

pub(super) struct Manager {
    pub(super) link: Option<Arc<dyn Link>>,
    pub(super) endpoint: Arc<Endpoint>,
    pub(super) node_id: NodeId,
    pub(super) offer: Offer,
    pub(super) book: AddressBook,
    pub(super) meters: Meters,
    pub(super) roster: Roster,
    pub(super) discovery: Option<Discovery>,
    pub(super) dialler: Dialler,
    pub(super) outbound: Outbound,
    pub(super) seeds: Seeds,
    pub(super) dials: BTreeMap<Target, DialState>,
    pub(super) offences: mpsc::UnboundedSender<Offence>,
    pub(super) last_id: u64,
    pub(super) rng: StdRng,
    pub(super) lifeline: Lifeline,
    pub(super) _tripwire: Tripwire,
}

pub(super) struct DialState {
    pub(super) permanent: bool,
    backoff: Backoff,
    /// Who is at a native address. While that node is connected, having dialled us, it is not dialled.
    node_id: Option<NodeId>,
}

impl Actor for Manager {
    type Context = Context<Self>;

    fn started(&mut self, ctx: &mut Context<Self>) {
        if let Some(link) = &self.link {
            link.heed_bans(&self.book);
            ctx.add_stream(link.incoming());
        }
        ctx.run_interval(SAVE_INTERVAL, |manager, ctx| {
            ctx.spawn(save_or_warn(manager.book.clone()).into_actor(manager));
        });
        ctx.run_interval(SEARCH_INTERVAL, Self::search_native);
        ctx.run_interval(SEARCH_INTERVAL, Self::search_book);
        ctx.run_interval(SEARCH_INTERVAL, Self::ask_seeds);
        ctx.spawn(self.lifeline.stopping().into_actor(self).map(|(), manager, ctx| manager.stop_when_alone(ctx)));
    }
}

impl StreamHandler<Connection> for Manager {
    fn handle(&mut self, connection: Connection, ctx: &mut Context<Self>) {
        drop(self.launch(connection, Direction::Inbound, ctx, |_, _, _| {}));
    }
}

impl Handler<Dial> for Manager {
    type Result = Result<(), TooManyDials>;

    fn handle(&mut self, Dial { target, permanent }: Dial, ctx: &mut Context<Self>) -> Self::Result {
        if let Some(state) = self.dials.get_mut(&target) {
            state.permanent |= permanent;
        } else if self.dials.len() < MAX_DIALS {
            let node_id = if let Target::Native(address) = target { address.node_id } else { None };
            self.dials.insert(target, DialState { permanent, backoff: Backoff::default(), node_id });
            self.dial_requested(target, ctx);
        } else {
            return Err(TooManyDials);
        }
        Ok(())
    }
}

impl Handler<DialOnce> for Manager {
    type Result = ResponseActFuture<Self, Result<PeerInfo, LinkError>>;

    fn handle(&mut self, DialOnce(address): DialOnce, _: &mut Context<Self>) -> Self::Result {
        let dialled = self.dial(Target::Native(address)).into_actor(self);
        Box::pin(
            dialled.map(|connection, manager, ctx| manager.launch(connection?, Direction::Outbound, ctx, |_, _, _| {})),
        )
    }
}

impl Handler<Rumour> for Manager {
    type Result = ();

    fn handle(&mut self, Rumour { source, addresses }: Rumour, _: &mut Context<Self>) {
        self.dialler.learn(Source::Peer(source), addresses, Instant::now());
    }
}

impl Manager {
    /// Runs a connection, or says why not. Either way, `then` is called with its age when it is over.
    pub(super) fn launch(
        &mut self,
        connection: Connection,
        direction: Direction,
        ctx: &mut Context<Self>,
        then: impl FnOnce(&mut Self, Duration, &mut Context<Self>) + 'static,
    ) -> Result<PeerInfo, LinkError> {
        self.last_id += 1;
        let peer = PeerHandle::new(PeerId(self.last_id), direction, &connection, rand::Rng::next_u64(&mut self.rng));
        peer.report_to(self.offences.clone());
        if self.lifeline.is_stopping() {
            peer.disconnect(DisconnectReason::ClientQuitting);
        // Also for our own dials, since a ban may come while one is under way.
        } else if self.book.is_banned(connection.address.ip()) {
            tracing::debug!("turned away {}, which is banned", connection.address);
            peer.disconnect(DisconnectReason::Requested);
        }
        self.roster.join(&peer, self.node_id);
        let meter = if connection.greeting.is_some() { &self.meters.native } else { &self.meters.other };
        let ended = PeerActor::launch(peer.clone(), connection, &self.offer, meter, &self.lifeline);
        let outcome = peer.ending().map_or(Ok(*peer.info()), Err);
        ctx.spawn(ended.into_actor(self).map(move |(), manager, ctx| {
            manager.roster.leave(peer.info().id);
            then(manager, peer.connected_at().elapsed(), ctx);
            manager.stop_when_alone(ctx);
        }));
        outcome
    }

    pub(super) fn dial(&self, target: Target) -> BoxFuture<'static, Result<Connection, LinkError>> {
        let refuse = |cause: &str| ready(Err(LinkError::transport(cause))).boxed();
        match (target, &self.link) {
            _ if self.book.is_banned(target.socket().ip()) => refuse("it is banned"),
            _ if self.lifeline.is_stopping() => refuse("the node is stopping"),
            (Target::Native(address), _) => Arc::clone(&self.endpoint).dial(address).boxed(),
            (Target::Link(address), Some(link)) => link.dial(address),
            (Target::Link(_), None) => refuse("this node has only the native link"),
        }
    }

    fn dial_requested(&mut self, target: Target, ctx: &mut Context<Self>) {
        if self.dials.get(&target).and_then(|state| self.roster.find(&state.node_id?)).is_some() {
            return self.redial(target, Duration::MAX, ctx);
        }
        ctx.spawn(self.dial(target).into_actor(self).map(move |dialled, manager, ctx| match dialled {
            Ok(connection) => {
                if let Some((state, greeting)) = manager.dials.get_mut(&target).zip(connection.greeting.as_ref()) {
                    state.node_id = Some(greeting.node_id);
                }
                let redial = move |manager: &mut Self, lasted, ctx: &mut _| manager.redial(target, lasted, ctx);
                drop(manager.launch(connection, Direction::Outbound, ctx, redial));
            }
            Err(error) => {
                // A peer that stays away is worth one line, not one for every try.
                if manager.dials.get(&target).is_some_and(|state| state.backoff.failures() == 0) {
                    tracing::warn!("cannot connect to {target}: {error}");
                }
                if let Target::Link(address) = target {
                    manager.note_failure(address);
                }
                manager.redial(target, Duration::ZERO, ctx);
            }
        }));
    }

    fn redial(&mut self, target: Target, lasted: Duration, ctx: &mut Context<Self>) {
        let Some(state) = self.dials.get_mut(&target).filter(|state| state.permanent) else {
            self.dials.remove(&target);
            return;
        };
        let wait = state.backoff.next_wait(lasted, &mut self.rng);
        ctx.run_later(wait, move |manager, ctx| manager.dial_requested(target, ctx));
    }

    /// A stopping manager stays until every peer has been told.
    fn stop_when_alone(&mut self, ctx: &mut Context<Self>) {
        if self.lifeline.is_stopping() && self.roster.is_empty() {
            ctx.wait(save_or_warn(self.book.clone()).into_actor(self).map(|(), _, ctx| ctx.stop()));
        }
    }
}

impl Target {
    pub(super) fn socket(&self) -> SocketAddr {
        match self {
            Self::Link(socket) | Self::Native(NativeAddress { socket, .. }) => *socket,
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Link(address) => address.fmt(f),
            Self::Native(address) => address.fmt(f),
        }
    }
}

pub(super) async fn save_or_warn(book: AddressBook) {
    if let Err(error) = book.save().await {
        tracing::warn!("cannot save the address book: {error}");
    }
}

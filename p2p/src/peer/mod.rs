//! A connected peer: who it is, and the means to drop it.

pub(crate) mod actor;
pub(crate) mod roster;

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;

use futures::channel::mpsc;
use ghostloom_wire::{Capability, DisconnectReason, NodeId};
use parking_lot::Mutex;
use tokio::time::Instant;

use crate::link::Greeting;
use crate::link::hangup::Hangup;
use crate::{Connection, LinkError, NativeAddress};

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

/// What is known of a peer without taking its word. It displays as its address.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct PeerInfo {
    /// The connection.
    pub id: PeerId,
    /// The far end.
    pub address: SocketAddr,
    /// Who dialled.
    pub direction: Direction,
    /// The key that the peer has proved to hold. Only the native link has one.
    pub node_id: Option<NodeId>,
}

/// One connection, as it stood when it was listed.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ConnectedPeer {
    /// Who it is.
    pub info: PeerInfo,
    /// Its software, from its Hello. This is the peer's own text: escape it before showing it.
    pub client_id: Option<String>,
    /// The protocols whose sessions are running.
    pub protocols: Vec<Capability>,
    /// When the connection was made.
    pub connected_at: Instant,
}

/// One connection, as all its sessions see it. Clones share it, and do not keep it open.
#[derive(Debug, Clone)]
pub struct PeerHandle(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    info: PeerInfo,
    greeting: Option<Greeting>,
    hangup: Hangup,
    running: Mutex<Vec<Capability>>,
    connected_at: Instant,
    seed: u64,
    /// The way to the manager. It is taken by the first report, so a connection queues at most one.
    offences: Mutex<Option<mpsc::UnboundedSender<Offence>>>,
}

/// What a protocol has proved against a peer.
#[derive(Debug)]
pub(crate) struct Offence {
    pub(crate) peer: PeerInfo,
    pub(crate) cause: String,
}

impl PeerInfo {
    /// Describes a connection on a link that has no keys.
    pub fn new(id: PeerId, address: SocketAddr, direction: Direction) -> Self {
        Self { id, address, direction, node_id: None }
    }
}

impl fmt::Display for PeerInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.address.fmt(f)
    }
}

impl PeerHandle {
    /// Who this is.
    pub fn info(&self) -> &PeerInfo {
        &self.0.info
    }

    /// The peer's software, from its Hello. This is its own text: escape it before showing it.
    pub fn client_id(&self) -> Option<&str> {
        self.0.greeting.as_ref().map(|greeting| greeting.client_id.as_str())
    }

    /// Whether the peer offers some version of a protocol, whether or not we do.
    ///
    /// A link without a Hello tells only of those that are running.
    pub fn has_cap(&self, name: &str) -> bool {
        let lists = |capabilities: &[Capability]| capabilities.iter().any(|capability| capability.name == name);
        self.0.greeting.as_ref().map_or_else(|| lists(&self.0.running.lock()), |it| lists(&it.capabilities))
    }

    /// The protocols whose sessions are running.
    pub fn protocols(&self) -> Vec<Capability> {
        self.0.running.lock().clone()
    }

    /// Ends the connection with all its sessions. A peer on the native link is told the reason.
    pub fn disconnect(&self, reason: DisconnectReason) {
        self.0.hangup.call(LinkError::Dropped(reason));
    }

    /// Ends the connection for misbehaviour that no honest peer could show, and bans the peer's IP, or its IPv6 /64,
    /// for a day. It works after the connection has ended, too.
    ///
    /// Loopback, the IP of a permanent peer and a peer behind the proxy are not banned, only dropped.
    pub fn ban(&self, offence: impl fmt::Display) {
        self.disconnect(DisconnectReason::ProtocolBreach);
        if let Some(offences) = self.0.offences.lock().take() {
            // The text may hold a peer's.
            let cause = offence.to_string().replace(char::is_control, " ");
            drop(offences.unbounded_send(Offence { peer: self.0.info, cause }));
        }
    }

    /// Why the connection is ending, if it is.
    #[doc(hidden)]
    pub fn ending(&self) -> Option<LinkError> {
        self.0.hangup.cause()
    }

    /// A random number that was drawn for this connection, from the node's own source of randomness.
    pub fn seed(&self) -> u64 {
        self.0.seed
    }

    pub(crate) fn new(id: PeerId, direction: Direction, connection: &Connection, seed: u64) -> Self {
        let (address, greeting) = (connection.address, connection.greeting.clone());
        let info = PeerInfo { id, address, direction, node_id: greeting.as_ref().map(|it| it.node_id) };
        Self::from_parts(info, greeting, connection.hangup.clone(), seed)
    }

    fn from_parts(info: PeerInfo, greeting: Option<Greeting>, hangup: Hangup, seed: u64) -> Self {
        let (running, offences) = Default::default();
        Self(Arc::new(Shared { info, greeting, hangup, running, connected_at: Instant::now(), seed, offences }))
    }

    pub(crate) fn report_to(&self, offences: mpsc::UnboundedSender<Offence>) {
        *self.0.offences.lock() = Some(offences);
    }

    pub(crate) fn hangup(&self) -> &Hangup {
        &self.0.hangup
    }

    pub(crate) fn connected_at(&self) -> Instant {
        self.0.connected_at
    }

    /// Where others can dial this peer on the native link.
    pub(crate) fn native_address(&self) -> Option<NativeAddress> {
        let (greeting, address) = (self.0.greeting.as_ref()?, self.0.info.address);
        let port = if self.0.info.direction == Direction::Outbound { address.port() } else { greeting.listen_port };
        (port != 0).then(|| NativeAddress::new((address.ip(), port).into(), Some(greeting.node_id)))
    }

    fn describe(&self) -> ConnectedPeer {
        ConnectedPeer {
            info: self.0.info,
            client_id: self.client_id().map(str::to_owned),
            protocols: self.protocols(),
            connected_at: self.0.connected_at,
        }
    }
}

/// A handle with no manager behind it, for a program that holds a [`Channel`](crate::Channel) itself.
impl From<PeerInfo> for PeerHandle {
    fn from(info: PeerInfo) -> Self {
        Self::from_parts(info, None, Hangup::default(), info.id.0)
    }
}

//! Links: the ways in which two nodes can be connected. A link moves `(protocol, bytes)` and knows
//! nothing else.

mod error;
pub(crate) mod hangup;
pub(crate) mod kaspad;
mod limit;
mod listener;
pub(crate) mod memory;
mod names;
pub(crate) mod native;
mod route;
mod slots;

use std::fmt;
use std::net::SocketAddr;

use bytes::Bytes;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};
use ghostloom_wire::{Capability, NodeId};

pub use self::error::{LinkError, Objection};
use self::hangup::Hangup;
pub use self::limit::MessageLimit;
pub use self::slots::origin_of;
use crate::{AddressBook, Outbox};

/// Makes and takes connections.
pub trait Link: Send + Sync + 'static {
    /// Connects to a node.
    fn dial(&self, address: SocketAddr) -> BoxFuture<'static, Result<Connection, LinkError>>;

    /// The connections that others make. It is called once, and the link listens until the stream is dropped.
    fn incoming(&self) -> BoxStream<'static, Connection>;

    /// The proxy through which it dials, if there is one.
    fn proxy_address(&self) -> Option<SocketAddr> {
        None
    }

    /// Called before [`Link::incoming`], so that a link can close the sockets of banned IPs as they arrive.
    /// The manager drops any that it lets through.
    fn heed_bans(&self, _book: &AddressBook) {}

    /// Follows the name of a DNS seed, behind which nodes listen on `port`. By default a link cannot.
    fn ask_seed(&self, _name: String, _port: u16) -> BoxFuture<'static, Result<SeedAnswer, LinkError>> {
        std::future::ready(Err(LinkError::transport("this link has no names"))).boxed()
    }
}

/// What the name of a DNS seed has led to.
#[derive(Debug)]
pub enum SeedAnswer {
    /// Where nodes are said to listen.
    Addresses(Vec<SocketAddr>),
    /// One of those nodes, to be asked for addresses. Only the proxy knows its IP, so it has the unspecified one.
    Node(Box<Connection>),
}

/// An open connection. It closes when its channels are dropped.
#[derive(Debug)]
pub struct Connection {
    pub(crate) address: SocketAddr,
    pub(crate) channels: Vec<(String, Channel)>,
    /// Only the native link has this and the next two.
    pub(crate) greeting: Option<Greeting>,
    /// The link's own work on the connection, which ends when it has taken its leave.
    pub(crate) task: Option<tokio::task::JoinHandle<()>>,
    /// An inbound peer keeps its place until its sessions are gone too.
    pub(crate) slot: Option<slots::Slot>,
    pub(crate) hangup: Hangup,
}

/// What a peer said of itself. Its id is proven, the rest is its word.
#[derive(Debug, Clone)]
pub(crate) struct Greeting {
    pub(crate) node_id: NodeId,
    pub(crate) client_id: String,
    pub(crate) capabilities: Vec<Capability>,
    /// Zero if it does not listen.
    pub(crate) listen_port: u16,
}

impl Connection {
    /// A connection to `address`, with a channel for each protocol that both sides name.
    pub fn new(address: SocketAddr, channels: Vec<(String, Channel)>) -> Self {
        Self { address, channels, greeting: None, task: None, slot: None, hangup: Hangup::default() }
    }

    /// The channel of one protocol, for a program that talks to a peer without a manager.
    pub fn into_channel(self, protocol: &str) -> Option<Channel> {
        self.channels.into_iter().find(|(name, _)| name == protocol).map(|(_, channel)| channel)
    }
}

/// Whole messages of one protocol, in both directions.
pub struct Channel {
    /// What the peer sends. The peer is held back while this is not read.
    pub incoming: BoxStream<'static, Result<Bytes, LinkError>>,
    /// What we send.
    pub outbox: Outbox,
    /// How large a message `incoming` takes. A longer one is an error.
    pub limit: MessageLimit,
}

impl Channel {
    /// A channel whose messages arrive whole, and so can only be measured afterwards. It begins with no limit.
    pub fn new(incoming: BoxStream<'static, Result<Bytes, LinkError>>, outbox: Outbox) -> Self {
        let limit = MessageLimit::new(usize::MAX);
        let shared = limit.clone();
        let incoming = incoming.map(move |message| {
            let message = message?;
            shared.check(message.len())?;
            Ok(message)
        });
        Self { incoming: incoming.boxed(), outbox, limit }
    }
}

impl fmt::Debug for Channel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Channel").finish_non_exhaustive()
    }
}

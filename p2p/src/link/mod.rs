//! Links: the ways in which two nodes can be connected. A link moves `(protocol, bytes)` and knows
//! nothing else.

pub(crate) mod kaspad;
pub(crate) mod memory;
mod slots;

use std::fmt;
use std::net::SocketAddr;

use bytes::Bytes;
use futures::future::BoxFuture;
use futures::stream::BoxStream;

use crate::Outbox;

/// Makes and takes connections.
pub trait Link: Send + Sync + 'static {
    /// Connects to a node.
    fn dial(&self, address: SocketAddr) -> BoxFuture<'static, Result<Connection, LinkError>>;

    /// The connections that others make. It is called once, and the link listens until the stream is dropped.
    fn incoming(&self) -> BoxStream<'static, Connection>;
}

/// An open connection. It closes when its channels are dropped.
#[derive(Debug)]
pub struct Connection {
    pub(crate) address: SocketAddr,
    pub(crate) channels: Vec<(String, Channel)>,
}

impl Connection {
    /// A connection to `address`, with a channel for each protocol that both sides name.
    pub fn new(address: SocketAddr, channels: Vec<(String, Channel)>) -> Self {
        Self { address, channels }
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
}

impl fmt::Debug for Channel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Channel").finish_non_exhaustive()
    }
}

/// Why a link cannot carry on.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum LinkError {
    #[error("the connection is closed")]
    Closed,
    #[error("the peer does not read what we send")]
    NotReading,
    #[error("the peer did not answer in time")]
    TimedOut,
    /// The text may come from the peer, and is shown escaped.
    #[error("{}", .0.escape_debug())]
    Transport(String),
}

//! A link between nodes of one process, with no sockets.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;

use futures::channel::mpsc;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};
use parking_lot::Mutex;

use super::{Channel, Connection, Link, LinkError};
use crate::Outbox;

/// The connections that may wait to be accepted.
const BACKLOG: usize = 128;

/// A set of [`MemoryLink`]s that can dial each other.
#[derive(Debug, Clone, Default)]
pub struct MemoryNetwork {
    listeners: Arc<Mutex<BTreeMap<SocketAddr, Listener>>>,
}

#[derive(Debug)]
struct Listener {
    protocols: Vec<String>,
    backlog: mpsc::Sender<Connection>,
}

/// One node's place in a [`MemoryNetwork`].
#[derive(Debug)]
pub struct MemoryLink {
    network: MemoryNetwork,
    address: SocketAddr,
    protocols: Vec<String>,
}

impl MemoryNetwork {
    /// A link that others reach at `address`, and that offers these protocols.
    pub fn link(&self, address: SocketAddr, protocols: &[&str]) -> MemoryLink {
        MemoryLink {
            network: self.clone(),
            address,
            protocols: protocols.iter().map(|&name| name.to_owned()).collect(),
        }
    }
}

impl MemoryLink {
    fn connect(&self, address: SocketAddr) -> Option<Connection> {
        let mut listeners = self.network.listeners.lock();
        let listener = listeners.get_mut(&address)?;
        let pair = |name: &String| {
            let ((our_outbox, we_send), (their_outbox, they_send)) = (Outbox::new(), Outbox::new());
            let ours = Channel::new(they_send.map(Ok).boxed(), our_outbox);
            let theirs = Channel::new(we_send.map(Ok).boxed(), their_outbox);
            ((name.clone(), ours), (name.clone(), theirs))
        };
        let (ours, theirs) = self.protocols.iter().filter(|name| listener.protocols.contains(name)).map(pair).unzip();
        listener.backlog.try_send(Connection::new(self.address, theirs)).ok()?;
        Some(Connection::new(address, ours))
    }
}

impl Link for MemoryLink {
    fn dial(&self, address: SocketAddr) -> BoxFuture<'static, Result<Connection, LinkError>> {
        std::future::ready(self.connect(address).ok_or_else(|| LinkError::Transport("connection refused".to_owned())))
            .boxed()
    }

    fn incoming(&self) -> BoxStream<'static, Connection> {
        let (backlog, incoming) = mpsc::channel(BACKLOG);
        self.network.listeners.lock().insert(self.address, Listener { protocols: self.protocols.clone(), backlog });
        incoming.boxed()
    }
}

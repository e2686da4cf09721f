//! Wires as a link in memory, with a channel for each protocol.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use futures::channel::mpsc;
use futures::future::{BoxFuture, ready};
use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt};
use ghostloom::p2p::{Channel, Connection, Link, LinkError, Outbox};
use parking_lot::Mutex;

use super::Wires;
use super::wire::{Call, Way};

#[derive(Clone)]
pub(super) struct Switchboard {
    wires: Arc<Wires>,
    protocols: Vec<&'static str>,
    listeners: Arc<Mutex<BTreeMap<usize, mpsc::UnboundedSender<Connection>>>>,
}

pub(crate) struct SimulatedLink {
    board: Switchboard,
    host: usize,
    is_roaming: bool,
}

/// Only a name: no socket is ever opened to it.
pub(super) fn address_of(host: usize) -> SocketAddr {
    address_with(host, 0)
}

fn address_with(host: usize, last_byte: u8) -> SocketAddr {
    let [.., high, low] = host.to_be_bytes();
    ([10, high, low, last_byte], 1).into()
}

fn host_at(address: SocketAddr) -> Option<usize> {
    let IpAddr::V4(ip) = address.ip() else { return None };
    let [_, high, low, _] = ip.octets();
    Some(u16::from_be_bytes([high, low]).into()).filter(|&host| address_of(host) == address)
}

impl Switchboard {
    pub(super) fn new(wires: Arc<Wires>, protocols: Vec<&'static str>) -> Self {
        Self { wires, protocols, listeners: Arc::default() }
    }

    pub(super) fn link(&self, host: usize, is_roaming: bool) -> SimulatedLink {
        SimulatedLink { board: self.clone(), host, is_roaming }
    }
}

impl SimulatedLink {
    fn connect(&self, address: SocketAddr) -> Option<Connection> {
        let other = host_at(address)?;
        let (wire, listeners) = (self.board.wires.get(&(self.host, other))?, self.board.listeners.lock());
        let listener = listeners.get(&other).filter(|listener| !listener.is_closed())?;
        let call = wire.call()?;
        let pair = |name: &&str| {
            let [(our_outbox, they_hear), (their_outbox, we_hear)] = [Way::Out, Way::Back].map(|way| half(&call, way));
            let named = |incoming, outbox| ((*name).to_owned(), Channel::new(incoming, outbox));
            (named(we_hear, our_outbox), named(they_hear, their_outbox))
        };
        let (ours, theirs) = self.board.protocols.iter().map(pair).unzip();
        let [last_byte, ..] = if self.is_roaming { wire.state.lock().connections } else { 0 }.to_le_bytes();
        listener.unbounded_send(Connection::new(address_with(self.host, last_byte), theirs)).ok()?;
        Some(Connection::new(address, ours))
    }
}

/// An outbox, and its messages as they arrive. A broken connection is an error, and not a goodbye.
fn half(call: &Call, way: Way) -> (Outbox, BoxStream<'static, Result<bytes::Bytes, LinkError>>) {
    let ((outbox, sent), broken) = (Outbox::new(), call.broken.clone());
    let reset = move || broken.is_cancelled().then(|| Err(LinkError::Transport("connection reset".to_owned())));
    let end = stream::once(async move { reset() }).filter_map(ready);
    (outbox, call.carry(way, sent).map(Ok).chain(end).boxed())
}

impl Link for SimulatedLink {
    fn dial(&self, address: SocketAddr) -> BoxFuture<'static, Result<Connection, LinkError>> {
        ready(self.connect(address).ok_or_else(|| LinkError::Transport("connection refused".to_owned()))).boxed()
    }

    fn incoming(&self) -> BoxStream<'static, Connection> {
        let (listener, incoming) = mpsc::unbounded();
        self.board.listeners.lock().insert(self.host, listener);
        incoming.boxed()
    }
}

//! The native link: libp2p over TCP, with a control stream and a stream for each protocol.
//!
//! A connection is one task. It secures the socket ([`muxer`]), swaps Hellos and opens the streams
//! ([`setup`]), and then moves the bytes of the [`control`] stream and of each protocol's [`lane`]
//! until someone calls for its end. `docs/native-link.md` has the bytes.

pub(crate) mod address;
mod control;
mod endpoint;
pub(crate) mod gather;
pub(crate) mod gossip;
pub(crate) mod identity;
mod lane;
mod muxer;
pub(crate) mod setup;
#[cfg(test)]
mod tests;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use futures::StreamExt;
use futures::channel::mpsc;
use futures::stream::BoxStream;
use ghostloom_wire::{ClientId, Enode, Hello};
use tokio_util::compat::TokioAsyncReadCompatExt;

pub(crate) use self::endpoint::Endpoint;
use self::endpoint::{Role, SETUP_TIMEOUT};
use self::gossip::Rumour;
use super::listener::Listener;
use super::slots::Slots;
use crate::discovery::DiscoveryServer;
use crate::peer::roster::Roster;
use crate::protocol::Offer;
use crate::usher::{self, Usher};
use crate::{AddressBook, Connection, Identity, LinkError, NativeAddress};

/// Inbound connections that are not yet peers, or are being turned away.
const MAX_SETUPS: usize = 128;

/// The ports and choices of a native link, before it is handed to [`Peers`](crate::Peers).
///
/// By default it only dials the addresses that it is given, and up to eight more that those peers tell of.
#[derive(Debug)]
#[must_use]
pub struct NativeLink {
    pub(crate) identity: Option<Identity>,
    pub(crate) discovery: Option<(DiscoveryServer, Vec<Enode>)>,
    pub(crate) target_peers: usize,
    client_id: ClientId,
    proxy: Option<SocketAddr>,
    listener: Option<Listener>,
    max_inbound: usize,
    usher: Option<Arc<dyn Usher>>,
}

impl Default for NativeLink {
    fn default() -> Self {
        let client_id = ClientId::new("Ghostloom", env!("CARGO_PKG_VERSION"));
        Self {
            identity: None,
            discovery: None,
            target_peers: 8,
            client_id,
            proxy: None,
            listener: None,
            max_inbound: 0,
            usher: None,
        }
    }
}

impl NativeLink {
    /// Binds a TCP port. Peers beyond `max_inbound` are told that there are too many. So are those beyond the
    /// share of one machine or one network, as on [`KaspadLink::listen`](crate::KaspadLink::listen).
    pub fn listen(self, address: SocketAddr, max_inbound: usize) -> io::Result<Self> {
        Ok(Self { listener: Some(Listener::bind(address)?), max_inbound, ..self })
    }

    /// Binds a UDP port for discovery, which starts from these nodes.
    pub fn discover(self, address: SocketAddr, bootnodes: Vec<Enode>) -> io::Result<Self> {
        Ok(Self { discovery: Some((DiscoveryServer::bind(address)?, bootnodes)), ..self })
    }

    /// Uses this key in place of a new one.
    pub fn identity(self, identity: Identity) -> Self {
        Self { identity: Some(identity), ..self }
    }

    /// Dials through this SOCKS5 proxy. Discovery cannot use one, so the two together stop the start.
    pub fn proxy(self, proxy: SocketAddr) -> Self {
        Self { proxy: Some(proxy), ..self }
    }

    /// Names the software in the Hello.
    pub fn client_id(self, client_id: ClientId) -> Self {
        Self { client_id, ..self }
    }

    /// Keeps this many outbound peers, out of those that discovery finds and that peers tell of.
    pub fn target_peers(self, target_peers: usize) -> Self {
        Self { target_peers, ..self }
    }

    /// Has this usher look at each client of the port first.
    #[doc(hidden)]
    pub fn usher(self, usher: Option<Arc<dyn Usher>>) -> Self {
        Self { usher, ..self }
    }

    /// The bound TCP address.
    #[doc(hidden)]
    pub fn local_address(&self) -> Option<SocketAddr> {
        self.listener.as_ref().map(Listener::address)
    }

    pub(crate) fn endpoint(
        &self,
        identity: &Identity,
        offer: Offer,
        roster: Roster,
        rumours: mpsc::Sender<Rumour>,
    ) -> io::Result<Arc<Endpoint>> {
        let hello = Hello {
            p2p_version: setup::VERSION,
            client_id: self.client_id.to_string(),
            capabilities: offer.capabilities().cloned().collect(),
            listen_port: self.local_address().map_or(0, |address| address.port()),
            node_id: identity.node_id().into(),
        };
        Ok(Arc::new(Endpoint {
            node_id: identity.node_id(),
            noise: libp2p_noise::Config::new(&identity.keypair()?).map_err(io::Error::other)?,
            inbound: Slots::new(self.max_inbound),
            rumours: (self.target_peers > 0).then_some(rumours),
            proxy: self.proxy,
            hello,
            offer,
            roster,
        }))
    }

    /// The connections that others make. The link listens until the stream is dropped.
    pub(crate) fn incoming(self, endpoint: Arc<Endpoint>, bans: AddressBook) -> BoxStream<'static, Connection> {
        let Some(listener) = self.listener else { return futures::stream::pending().boxed() };
        let setups = Slots::new(MAX_SETUPS);
        let connections = listener.sockets(Some(bans)).map(move |(socket, address)| {
            let (endpoint, slot, usher) = (Arc::clone(&endpoint), setups.take(address.ip()), self.usher.clone());
            async move {
                let (_place, socket) = (slot?, usher::admit(usher, socket).await?);
                socket.set_nodelay(true).ok()?;
                let connection = endpoint.connect(socket.compat(), address, Role::Listener { _place }).await;
                connection.inspect_err(|error| tracing::debug!("turned away {address}: {error}")).ok()
            }
        });
        // The slots are the bound; this only has to be no tighter.
        connections.buffer_unordered(usize::MAX).filter_map(std::future::ready).boxed()
    }
}

impl Endpoint {
    pub(crate) async fn dial(self: Arc<Self>, address: NativeAddress) -> Result<Connection, LinkError> {
        let socket = tokio::time::timeout(SETUP_TIMEOUT, super::route::connect(address.socket, self.proxy)).await;
        let socket = socket.map_err(|_| LinkError::TimedOut)??;
        self.connect(socket.compat(), address.socket, Role::Dialler(address.node_id)).await
    }
}

//! The native link: libp2p over TCP, with a control stream and a stream for each protocol.
//!
//! A connection is one task. It secures the socket (`muxer`), swaps Hellos and opens the streams
//! (`setup`), and then moves the bytes of the `control` stream and of each protocol's `channel`
//! until someone calls for its end. `docs/native-link.md` has the bytes.

pub(crate) mod address;
#[cfg(feature = "native")]
mod channel;
#[cfg(feature = "native")]
mod control;
#[cfg(feature = "native")]
mod endpoint;
#[cfg(feature = "native")]
pub(crate) mod gather;
pub(crate) mod gossip;
pub(crate) mod identity;
#[cfg(not(feature = "native"))]
mod left_out;
#[cfg(feature = "native")]
mod muxer;
#[cfg(feature = "native")]
mod setup;
#[cfg(feature = "native")]
mod start;
#[cfg(test)]
#[cfg(feature = "native")]
mod tests;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use ghostloom_wire::{Capability, ClientId, Enode};

#[cfg(feature = "native")]
pub(crate) use self::endpoint::Endpoint;
#[cfg(not(feature = "native"))]
pub(crate) use self::left_out::Endpoint;
use super::listener::Listener;
use crate::Identity;
use crate::discovery::DiscoveryServer;
use crate::usher::Usher;

const LEFT_OUT: &str = "this build lacks the Cargo feature `native`";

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
        require_feature()?;
        Ok(Self { listener: Some(Listener::bind(address)?), max_inbound, ..self })
    }

    /// Binds a UDP port for discovery, which starts from these nodes.
    pub fn discover(self, address: SocketAddr, bootnodes: Vec<Enode>) -> io::Result<Self> {
        require_feature()?;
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
}

/// The libp2p protocol of the stream on which a capability runs.
#[doc(hidden)]
pub fn stream_name(capability: &Capability) -> String {
    format!("/ghostloom/cap/{}/{}", capability.name, capability.version)
}

fn require_feature() -> io::Result<()> {
    if cfg!(feature = "native") { Ok(()) } else { Err(io::Error::new(io::ErrorKind::Unsupported, LEFT_OUT)) }
}

//! Where a node is found on the native link.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use ghostloom_wire::{Enode, NodeId};
use multiaddr::{Multiaddr, Protocol};

use super::identity::{node_id_of, peer_id_of};

/// A TCP address, with the node that must answer there if that is known. It is written as a libp2p multiaddr.
///
/// ```
/// let address: ghostloom_p2p::NativeAddress = "/ip4/127.0.0.1/tcp/16512".parse()?;
/// assert_eq!((address.socket.port(), address.node_id), (16512, None));
/// # Ok::<(), ghostloom_p2p::AddressError>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct NativeAddress {
    /// The `/ip4` or `/ip6` part and the `/tcp` part.
    pub socket: SocketAddr,
    /// The `/p2p` part.
    pub node_id: Option<NodeId>,
}

/// Why a text is not a [`NativeAddress`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum AddressError {
    #[error("expected a multiaddr such as /ip4/127.0.0.1/tcp/16512 ({})", .0.escape_debug())]
    Syntax(String),
    #[error("expected /ip4/IP/tcp/PORT or /ip6/IP/tcp/PORT, with an optional /p2p/ID; no host name")]
    NotTcp,
    #[error("the /p2p part is not that of a secp256k1 key, which begins with 16Uiu2HA")]
    NotSecp256k1,
}

impl NativeAddress {
    /// An address from its parts.
    pub fn new(socket: SocketAddr, node_id: Option<NodeId>) -> Self {
        Self { socket: SocketAddr::new(socket.ip().to_canonical(), socket.port()), node_id }
    }
}

impl From<Enode> for NativeAddress {
    fn from(enode: Enode) -> Self {
        Self::new((enode.ip, enode.tcp_port).into(), Some(enode.id))
    }
}

impl FromStr for NativeAddress {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        let multiaddr = Multiaddr::from_str(text).map_err(|error| AddressError::Syntax(error.to_string()))?;
        let mut parts = multiaddr.iter();
        let ip = match parts.next() {
            Some(Protocol::Ip4(ip)) => IpAddr::V4(ip),
            Some(Protocol::Ip6(ip)) => IpAddr::V6(ip),
            _ => return Err(AddressError::NotTcp),
        };
        let Some(Protocol::Tcp(port)) = parts.next() else { return Err(AddressError::NotTcp) };
        let node_id = match (parts.next(), parts.next()) {
            (None, _) => None,
            (Some(Protocol::P2p(peer_id)), None) => Some(node_id_of(&peer_id).ok_or(AddressError::NotSecp256k1)?),
            _ => return Err(AddressError::NotTcp),
        };
        Ok(Self::new((ip, port).into(), node_id))
    }
}

impl fmt::Display for NativeAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut multiaddr = Multiaddr::from(self.socket.ip()).with(Protocol::Tcp(self.socket.port()));
        if let Some(peer_id) = self.node_id.as_ref().and_then(peer_id_of) {
            multiaddr.push(Protocol::P2p(peer_id));
        }
        multiaddr.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::identity;

    #[test]
    fn an_address_reads_back_as_it_is_written() {
        for socket in ["127.0.0.1:1", "[2001:db8::1]:65535"] {
            for node_id in [None, Some(identity(1).node_id())] {
                let address = NativeAddress::new(socket.parse().unwrap(), node_id);
                assert_eq!(address.to_string().parse(), Ok(address));
            }
        }
    }

    #[test]
    fn what_cannot_be_dialled_is_refused() {
        let ed25519 = "/ip4/127.0.0.1/tcp/1/p2p/12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA";
        assert_eq!(ed25519.parse::<NativeAddress>(), Err(AddressError::NotSecp256k1));
        for text in ["", "/dns4/localhost/tcp/1", "/ip4/127.0.0.1", "/ip4/127.0.0.1/udp/1", "/ip4/127.0.0.1/tcp/1/ws"] {
            assert_eq!(text.parse::<NativeAddress>(), Err(AddressError::NotTcp), "{text}");
        }
        assert!(matches!("127.0.0.1:1".parse::<NativeAddress>(), Err(AddressError::Syntax(_))));
    }
}

//! A node's identity and addresses as a URL.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use crate::{NodeId, NodeIdError, PeerAddress};

/// A node and where it is: `enode://ID@IP:TCP`, with `?discport=UDP` if the two ports differ.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Enode {
    /// Its identity.
    pub id: NodeId,
    /// Its address.
    pub ip: IpAddr,
    /// Where it takes connections, or 0 if it takes none.
    pub tcp_port: u16,
    /// Where it runs discovery.
    pub udp_port: u16,
}

/// Why a text is not an enode URL.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EnodeError {
    /// The scheme or the `@` is missing.
    #[error("an enode has the form enode://ID@IP:PORT or enode://ID@IP:PORT?discport=PORT")]
    Form,
    /// The id is not a public key.
    #[error(transparent)]
    Id(#[from] NodeIdError),
    /// This is not an IP address with a port.
    #[error("{0:?} is not an IP address with a port, such as 192.0.2.1:30303 or [2001:db8::1]:30303")]
    Address(String),
    /// This follows the `?`.
    #[error("only discport=PORT may follow the ? of an enode, not {0:?}")]
    Query(String),
    /// There is nowhere to send discovery packets.
    #[error("the discovery port of an enode cannot be 0")]
    NoDiscoveryPort,
}

impl Enode {
    /// Where it takes connections.
    pub fn tcp_address(&self) -> SocketAddr {
        SocketAddr::new(self.ip, self.tcp_port)
    }

    /// Where it runs discovery.
    pub fn udp_address(&self) -> SocketAddr {
        SocketAddr::new(self.ip, self.udp_port)
    }
}

impl From<Enode> for PeerAddress {
    fn from(node: Enode) -> Self {
        Self { ip: node.ip, port: node.tcp_port, id: node.id }
    }
}

impl FromStr for Enode {
    type Err = EnodeError;

    fn from_str(text: &str) -> Result<Self, EnodeError> {
        let (scheme, rest) = text.trim().split_once("://").ok_or(EnodeError::Form)?;
        let (id, rest) =
            rest.split_once('@').filter(|_| scheme.eq_ignore_ascii_case("enode")).ok_or(EnodeError::Form)?;
        let id: NodeId = id.parse()?;
        // Nearly every slip in copying an id leaves the curve.
        id.to_public_key()?;
        let (address, query) = rest.split_once('?').map_or((rest, None), |(address, query)| (address, Some(query)));
        let address: SocketAddr = address.parse().map_err(|_| EnodeError::Address(address.to_owned()))?;
        let udp_port = query.map_or(Ok(address.port()), |query| {
            let port = query.strip_prefix("discport=").and_then(|port| port.parse().ok());
            port.ok_or_else(|| EnodeError::Query(query.to_owned()))
        })?;
        if udp_port == 0 {
            return Err(EnodeError::NoDiscoveryPort);
        }
        Ok(Self { id, ip: address.ip(), tcp_port: address.port(), udp_port })
    }
}

impl fmt::Display for Enode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "enode://{}@{}", self.id, self.tcp_address())?;
        if self.udp_port != self.tcp_port {
            write!(f, "?discport={}", self.udp_port)?;
        }
        Ok(())
    }
}

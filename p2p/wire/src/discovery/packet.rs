//! The four packets and their RLP.

use std::net::IpAddr;

use secp256k1::SecretKey;

use super::{Datagram, DatagramError};
use crate::fields::{Fields, ip_value};
use crate::{Enode, NodeId, PacketError, Value};

const PING: u8 = 1;
const PONG: u8 = 2;
const FIND_NODE: u8 = 3;
const NEIGHBOURS: u8 = 4;

/// More nodes than a datagram has room for.
const MAX_NODES_READ: usize = Datagram::MAX_BYTES / 64;

/// What a datagram says. Each `expiration` is the last Unix second in which the packet counts.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Packet {
    /// Asks for a pong.
    Ping {
        /// [`Packet::VERSION`], though any is answered.
        version: u64,
        /// Where the sender believes that it is.
        from: Endpoint,
        /// Where the packet is sent.
        to: Endpoint,
        /// When it expires.
        expiration: u64,
    },
    /// Answers a ping, and so proves that the sender receives at its address.
    Pong {
        /// Where the ping came from.
        to: Endpoint,
        /// The hash of the ping's datagram.
        ping_hash: [u8; 32],
        /// When it expires.
        expiration: u64,
    },
    /// Asks for the known nodes that are closest to an id.
    FindNode {
        /// The id.
        target: NodeId,
        /// When it expires.
        expiration: u64,
    },
    /// Answers that, in as many packets as it takes.
    Neighbours {
        /// The nodes; [`Packet::MAX_NEIGHBOURS`] always fit.
        nodes: Vec<Enode>,
        /// When it expires.
        expiration: u64,
    },
}

/// An address with its two ports. Zero stands for a port that is unknown or closed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Endpoint {
    /// The address.
    pub ip: IpAddr,
    /// The port of discovery.
    pub udp_port: u16,
    /// The port for connections.
    pub tcp_port: u16,
}

impl Packet {
    /// The version of discovery.
    pub const VERSION: u64 = 4;
    /// How many nodes fit into a datagram even if all have IPv6 addresses.
    pub const MAX_NEIGHBOURS: usize = 12;

    /// Encodes, signs and hashes the packet.
    pub fn sign(&self, secret: &SecretKey) -> Result<Datagram, DatagramError> {
        Datagram::sign(&self.payload(), secret)
    }

    /// When it expires.
    pub fn expiration(&self) -> u64 {
        let (Self::Ping { expiration, .. }
        | Self::Pong { expiration, .. }
        | Self::FindNode { expiration, .. }
        | Self::Neighbours { expiration, .. }) = self;
        *expiration
    }

    /// Refuses a packet that expired before `now`, in Unix seconds.
    pub fn check_expiration(&self, now: u64) -> Result<(), DatagramError> {
        let expiration = self.expiration();
        if expiration < now { Err(DatagramError::Expired { expiration, now }) } else { Ok(()) }
    }

    /// The type and the RLP.
    pub fn payload(&self) -> Vec<u8> {
        let (kind, mut items) = match self {
            Self::Ping { version, from, to, .. } => (PING, vec![Value::of(version), from.value(), to.value()]),
            Self::Pong { to, ping_hash, .. } => (PONG, vec![to.value(), Value::bytes(ping_hash)]),
            Self::FindNode { target, .. } => (FIND_NODE, vec![Value::bytes(target)]),
            Self::Neighbours { nodes, .. } => (NEIGHBOURS, vec![Value::list(nodes.iter().map(node_value))]),
        };
        items.push(self.expiration().into());
        [&[kind], Value::list(items).encoded().as_ref()].concat()
    }

    /// Reads the type and the RLP.
    pub fn from_payload(payload: &[u8]) -> Result<Self, PacketError> {
        let (&kind, body) = payload.split_first().ok_or(PacketError::Missing("type"))?;
        if !(PING..=NEIGHBOURS).contains(&kind) {
            return Err(PacketError::UnknownType(kind));
        }
        let mut fields = Fields::open(body)?;
        Ok(match kind {
            PING => Self::Ping {
                version: fields.number("version")?,
                from: Endpoint::read(&mut fields.list("sender")?)?,
                to: Endpoint::read(&mut fields.list("recipient")?)?,
                expiration: fields.number("expiration")?,
            },
            PONG => Self::Pong {
                to: Endpoint::read(&mut fields.list("recipient")?)?,
                ping_hash: fields.array("ping hash")?,
                expiration: fields.number("expiration")?,
            },
            FIND_NODE => {
                Self::FindNode { target: fields.array("target")?.into(), expiration: fields.number("expiration")? }
            }
            _ => Self::Neighbours {
                nodes: fields.list("list of nodes")?.records("list of nodes", MAX_NODES_READ, read_node)?,
                expiration: fields.number("expiration")?,
            },
        })
    }
}

impl Endpoint {
    fn read(fields: &mut Fields<'_>) -> Result<Self, PacketError> {
        Ok(Self {
            ip: fields.ip("IP address")?,
            udp_port: fields.port("UDP port")?,
            tcp_port: fields.port("TCP port")?,
        })
    }

    fn items(&self) -> [Value; 3] {
        [ip_value(self.ip), Value::of(self.udp_port), Value::of(self.tcp_port)]
    }

    fn value(&self) -> Value {
        Value::list(self.items())
    }
}

impl From<Enode> for Endpoint {
    fn from(node: Enode) -> Self {
        Self { ip: node.ip, udp_port: node.udp_port, tcp_port: node.tcp_port }
    }
}

fn read_node(mut fields: Fields<'_>) -> Result<Enode, PacketError> {
    let Endpoint { ip, udp_port, tcp_port } = Endpoint::read(&mut fields)?;
    Ok(Enode { id: fields.array("node id")?.into(), ip, tcp_port, udp_port })
}

fn node_value(node: &Enode) -> Value {
    Value::list(Endpoint::from(*node).items().into_iter().chain([Value::bytes(node.id)]))
}

//! The packets that every peer understands, whatever protocols it runs.

use std::net::IpAddr;

use crate::ethwire::{Frame, MessageType};
use crate::fields::{Fields, ip_value};
use crate::{DisconnectReason, Hello, NodeId, PacketError, Value};

/// A packet that opens, tends or ends a connection. Items after the known ones are ignored.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum BasePacket {
    /// The first packet of each side.
    Hello(Hello),
    /// The last one. The receiver closes at once; the sender gives it two seconds to do so.
    Disconnect(Option<DisconnectReason>),
    /// Asks for a pong.
    Ping,
    /// Answers a ping.
    Pong,
    /// Asks for other nodes.
    GetPeers,
    /// Answers that, with at most [`BasePacket::MAX_PEERS`].
    Peers(Vec<PeerAddress>),
}

/// Where a node takes connections.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PeerAddress {
    /// Its address.
    pub ip: IpAddr,
    /// Its TCP port.
    pub port: u16,
    /// The key that it must prove.
    pub id: NodeId,
}

impl BasePacket {
    /// The most addresses that are read from one packet.
    pub const MAX_PEERS: usize = 256;

    /// The type of the packet's frame.
    pub fn kind(&self) -> MessageType {
        match self {
            Self::Hello(_) => MessageType::HELLO,
            Self::Disconnect(_) => MessageType::DISCONNECT,
            Self::Ping => MessageType::PING,
            Self::Pong => MessageType::PONG,
            Self::GetPeers => MessageType::GET_PEERS,
            Self::Peers(_) => MessageType::PEERS,
        }
    }

    /// The packet's fields as an RLP list, without its type.
    pub fn body(&self) -> Value {
        Value::list(self.items())
    }

    /// Reads a packet from its type and the encoded list of its fields.
    pub fn from_body(kind: MessageType, body: &[u8]) -> Result<Self, PacketError> {
        let mut fields = Fields::open(body)?;
        Ok(match kind {
            MessageType::HELLO => Self::Hello(Hello::read(fields)?),
            MessageType::DISCONNECT if fields.is_empty() => Self::Disconnect(None),
            MessageType::DISCONNECT => Self::Disconnect(Some(fields.number::<u8>("reason")?.try_into()?)),
            MessageType::PING => Self::Ping,
            MessageType::PONG => Self::Pong,
            MessageType::GET_PEERS => Self::GetPeers,
            MessageType::PEERS => Self::Peers(fields.records("list of peers", Self::MAX_PEERS, PeerAddress::read)?),
            MessageType(unknown) => return Err(PacketError::UnknownType(unknown)),
        })
    }

    fn items(&self) -> Vec<Value> {
        match self {
            Self::Hello(hello) => hello.items(),
            Self::Disconnect(reason) => reason.iter().map(|reason| Value::of(reason.code())).collect(),
            Self::Ping | Self::Pong | Self::GetPeers => Vec::new(),
            Self::Peers(peers) => peers.iter().map(PeerAddress::value).collect(),
        }
    }
}

impl From<BasePacket> for Frame {
    fn from(packet: BasePacket) -> Self {
        Self::new(packet.kind(), packet.items())
    }
}

impl TryFrom<Frame> for BasePacket {
    type Error = PacketError;

    fn try_from(frame: Frame) -> Result<Self, PacketError> {
        Self::from_body(frame.kind(), frame.body().encoded())
    }
}

impl PeerAddress {
    fn read(mut fields: Fields<'_>) -> Result<Self, PacketError> {
        Ok(Self { ip: fields.ip("IP address")?, port: fields.port("port")?, id: fields.array("node id")?.into() })
    }

    fn value(&self) -> Value {
        Value::list([ip_value(self.ip), Value::of(self.port), Value::bytes(self.id)])
    }
}

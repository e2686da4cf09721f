//! How a node introduces itself, and what two introductions agree on.

use std::fmt;

use bytes::Bytes;

use crate::fields::Fields;
use crate::{DisconnectReason, NodeId, PacketError, Value};

/// The first packet of a connection.
///
/// As EIP-8 demands, any version is read and further fields are ignored.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Hello {
    /// The version of the base protocol.
    pub p2p_version: u32,
    /// The sender's software, usually a [`ClientId`](crate::ClientId). It may hold control characters.
    pub client_id: String,
    /// Each version of each protocol that the sender runs.
    pub capabilities: Vec<Capability>,
    /// The TCP port that the sender listens on, or 0 if it does not.
    pub listen_port: u16,
    /// The sender's identity as it was sent; see [`Hello::id`].
    pub node_id: Bytes,
}

/// One version of one protocol. It displays as `name/version`, with control characters escaped.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Capability {
    /// The protocol.
    pub name: String,
    /// Its version.
    pub version: u32,
}

impl Hello {
    /// The longest client id that is read.
    pub const MAX_CLIENT_ID_BYTES: usize = 1024;
    /// The most capabilities that are read.
    pub const MAX_CAPABILITIES: usize = 256;

    /// The sender's identity, unless it is null: of the wrong length, or all zeros.
    pub fn id(&self) -> Option<NodeId> {
        <[u8; 64]>::try_from(self.node_id.as_ref()).ok().filter(|id| *id != [0; 64]).map(NodeId::from)
    }

    /// What to run with the sender: the highest common version of each protocol, in the order of their names.
    ///
    /// A peer with nothing in common is [`DisconnectReason::UselessPeer`].
    pub fn negotiate(&self, ours: &[Capability]) -> Result<Vec<Capability>, DisconnectReason> {
        let mut common: Vec<_> = ours.iter().filter(|ours| self.capabilities.contains(ours)).cloned().collect();
        common.sort_by(|a, b| a.name.cmp(&b.name).then(b.version.cmp(&a.version)));
        common.dedup_by(|lower, highest| lower.name == highest.name);
        if common.is_empty() { Err(DisconnectReason::UselessPeer) } else { Ok(common) }
    }

    pub(crate) fn read(mut fields: Fields<'_>) -> Result<Self, PacketError> {
        const LIST: &str = "list of capabilities";
        Ok(Self {
            p2p_version: fields.number("version")?,
            client_id: fields.text("client id", Self::MAX_CLIENT_ID_BYTES)?,
            capabilities: fields.list(LIST)?.records(LIST, Self::MAX_CAPABILITIES, Capability::read)?,
            listen_port: fields.port("listening port")?,
            node_id: Bytes::copy_from_slice(fields.bytes("node id")?),
        })
    }

    pub(crate) fn items(&self) -> Vec<Value> {
        vec![
            Value::of(self.p2p_version),
            Value::bytes(&self.client_id),
            Value::list(self.capabilities.iter().map(Capability::value)),
            Value::of(self.listen_port),
            Value::bytes(&self.node_id),
        ]
    }
}

impl Capability {
    /// The longest name that is read.
    pub const MAX_NAME_BYTES: usize = 64;

    /// A version of a protocol.
    pub fn new(name: impl Into<String>, version: u32) -> Self {
        Self { name: name.into(), version }
    }

    fn read(mut fields: Fields<'_>) -> Result<Self, PacketError> {
        Ok(Self::new(fields.text("capability name", Self::MAX_NAME_BYTES)?, fields.number("capability version")?))
    }

    fn value(&self) -> Value {
        Value::list([Value::bytes(&self.name), Value::of(self.version)])
    }
}

impl fmt::Display for Capability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.name.escape_debug(), self.version)
    }
}

//! A node's identity.

use std::fmt;
use std::str::FromStr;

use bytes::Bytes;
use secp256k1::{PublicKey, SecretKey};

use crate::discovery::keccak;

/// The two coordinates of a secp256k1 public key. It displays as 128 hex digits.
///
/// Any 64 bytes make an id, since the target of a lookup need not be a key.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId([u8; 64]);

/// Why a text is not a node id, or an id not a key.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NodeIdError {
    /// It has this many digits instead of 128.
    #[error("a node id has 128 hex digits, not {0}")]
    Length(usize),
    /// It has this character.
    #[error("a node id has only hex digits, not {0:?}")]
    Digit(char),
    /// It is not a point of the curve.
    #[error("the node id is not a secp256k1 public key")]
    NotAKey,
}

impl NodeId {
    /// The id of the node that holds this key.
    pub fn from_secret_key(secret: &SecretKey) -> Self {
        secret.public_key().into()
    }

    /// The public key.
    pub fn to_public_key(&self) -> Result<PublicKey, NodeIdError> {
        let mut uncompressed = [4; 65];
        let [_, coordinates @ ..] = &mut uncompressed;
        *coordinates = self.0;
        PublicKey::from_byte_array_uncompressed(uncompressed).map_err(|_| NodeIdError::NotAKey)
    }

    /// The bytes.
    pub fn as_bytes(&self) -> &[u8; 64] {
        &self.0
    }

    /// Keccak-256 of the bytes. Discovery measures distances between these.
    pub fn keccak(&self) -> [u8; 32] {
        keccak(&self.0)
    }
}

impl From<[u8; 64]> for NodeId {
    fn from(bytes: [u8; 64]) -> Self {
        Self(bytes)
    }
}

impl From<PublicKey> for NodeId {
    fn from(key: PublicKey) -> Self {
        let [_, coordinates @ ..] = key.serialize_uncompressed();
        Self(coordinates)
    }
}

impl From<NodeId> for [u8; 64] {
    fn from(id: NodeId) -> Self {
        id.0
    }
}

impl From<NodeId> for Bytes {
    fn from(id: NodeId) -> Self {
        Self::copy_from_slice(&id.0)
    }
}

impl AsRef<[u8]> for NodeId {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl FromStr for NodeId {
    type Err = NodeIdError;

    fn from_str(text: &str) -> Result<Self, NodeIdError> {
        let digits = text.strip_prefix("0x").unwrap_or(text);
        if let Some(other) = digits.chars().find(|digit| !digit.is_ascii_hexdigit()) {
            return Err(NodeIdError::Digit(other));
        }
        const_hex::decode_to_array(digits).map(Self).map_err(|_| NodeIdError::Length(digits.len()))
    }
}

impl fmt::Display for NodeId {
    /// A precision shortens it: `{:.16}` gives the first 16 digits.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&const_hex::encode(self.0))
    }
}

impl fmt::Debug for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "NodeId({self})")
    }
}

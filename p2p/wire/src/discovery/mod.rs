//! The signed datagrams of discovery v4.
//!
//! | Bytes | Field |
//! |---|---|
//! | 32 | Keccak-256 of all that follows |
//! | 65 | A recoverable [`Signature`] of the payload |
//! | 1 | The payload's first byte: the [`Packet`]'s type |
//! | any | The rest of the payload: an RLP list of its fields |
//!
//! As EIP-8 demands, any version is read, and further fields and bytes after the list are ignored.
//!
//! ```
//! use ghostloom_wire::discovery::{Datagram, Packet};
//! use ghostloom_wire::{NodeId, secp256k1::SecretKey};
//!
//! let secret = SecretKey::from_secret_bytes([7; 32])?;
//! let packet = Packet::FindNode { target: [1; 64].into(), expiration: 1_020 };
//! let sent = packet.sign(&secret)?;
//!
//! let received = Datagram::parse(sent.as_bytes())?;
//! assert_eq!(received.open(1_000)?, (packet, NodeId::from_secret_key(&secret)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod packet;

use secp256k1::SecretKey;
use secp256k1::ecdsa::{RecoverableSignature, RecoveryId};
use sha3::{Digest, Keccak256};

pub use self::packet::{Endpoint, Packet};
use crate::{NodeId, PacketError};

const HASH_BYTES: usize = 32;
const PAYLOAD_OFFSET: usize = HASH_BYTES + 65;

/// A signed payload whose size and hash are right.
///
/// Its parts are read separately, so that a server can leave the costly signature until it wants the packet.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Datagram {
    hash: [u8; 32],
    signature: Signature,
    bytes: Vec<u8>,
}

/// An ECDSA signature of the Keccak-256 of some bytes: `r`, `s` and the recovery id.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Signature(pub [u8; 65]);

/// Why a datagram is refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DatagramError {
    /// With this many bytes, it has no room for a hash, a signature and a type.
    #[error("a datagram of {0} bytes is too short for a packet")]
    TooShort(usize),
    /// It has this many bytes, more than [`Datagram::MAX_BYTES`].
    #[error("a datagram of {0} bytes is over the limit of {max}", max = Datagram::MAX_BYTES)]
    TooLarge(usize),
    /// It was changed after it was hashed.
    #[error("the datagram's hash does not match its contents")]
    WrongHash,
    /// No key has made the signature.
    #[error("the datagram's signature is invalid")]
    BadSignature,
    /// Its time has passed.
    #[error("the packet expired at {expiration}, and the time is {now}")]
    Expired {
        /// The packet's limit, in Unix seconds.
        expiration: u64,
        /// Our clock.
        now: u64,
    },
    /// The payload is not a packet.
    #[error(transparent)]
    Packet(#[from] PacketError),
}

impl Datagram {
    /// The size that every path carries in one piece.
    pub const MAX_BYTES: usize = 1280;

    /// Signs any payload. [`Packet::sign`] does so for a packet.
    pub fn sign(payload: &[u8], secret: &SecretKey) -> Result<Self, DatagramError> {
        check_size(PAYLOAD_OFFSET + payload.len())?;
        let signature = Signature::sign(payload, secret);
        let signed = [&signature.0, payload].concat();
        let hash = keccak(&signed);
        Ok(Self { hash, signature, bytes: [hash.as_slice(), &signed].concat() })
    }

    /// Checks the size and hash of what has arrived.
    pub fn parse(bytes: &[u8]) -> Result<Self, DatagramError> {
        check_size(bytes.len())?;
        let too_short = || DatagramError::TooShort(bytes.len());
        let (&hash, signed) = bytes.split_first_chunk::<HASH_BYTES>().ok_or_else(too_short)?;
        let &signature = signed.first_chunk().ok_or_else(too_short)?;
        if keccak(signed) != hash {
            return Err(DatagramError::WrongHash);
        }
        Ok(Self { hash, signature: Signature(signature), bytes: bytes.to_vec() })
    }

    /// The packet and its signer, unless it expired before `now`, in Unix seconds.
    pub fn open(&self, now: u64) -> Result<(Packet, NodeId), DatagramError> {
        let packet = self.packet()?;
        packet.check_expiration(now)?;
        Ok((packet, self.signer()?))
    }

    /// The packet, whoever signed it and however old it is.
    pub fn packet(&self) -> Result<Packet, PacketError> {
        Packet::from_payload(self.payload())
    }

    /// Who signed it. A payload that was altered and hashed anew gives an id whose key nobody holds.
    pub fn signer(&self) -> Result<NodeId, DatagramError> {
        self.signature.signer(self.payload())
    }

    /// The hash, which a pong repeats.
    pub fn hash(&self) -> [u8; 32] {
        self.hash
    }

    /// What is signed: the type and the RLP.
    pub fn payload(&self) -> &[u8] {
        self.bytes.get(PAYLOAD_OFFSET..).unwrap_or_default()
    }

    /// What is sent.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }
}

impl Signature {
    /// Signs with the deterministic nonce of RFC 6979.
    pub fn sign(bytes: &[u8], secret: &SecretKey) -> Self {
        let (id, compact) = RecoverableSignature::sign_ecdsa_recoverable(digest(bytes), secret).serialize_compact();
        let mut signature = [id.to_u8(); 65];
        let [r_and_s @ .., _] = &mut signature;
        *r_and_s = compact;
        Self(signature)
    }

    /// The one key for which this is a signature of the bytes.
    pub fn signer(&self, bytes: &[u8]) -> Result<NodeId, DatagramError> {
        let [r_and_s @ .., id] = self.0;
        let signature =
            RecoveryId::try_from(i32::from(id)).and_then(|id| RecoverableSignature::from_compact(&r_and_s, id));
        let key = signature.and_then(|signature| signature.recover_ecdsa(digest(bytes)));
        key.map(NodeId::from).map_err(|_| DatagramError::BadSignature)
    }
}

pub(crate) fn keccak(bytes: &[u8]) -> [u8; 32] {
    Keccak256::digest(bytes).into()
}

fn digest(bytes: &[u8]) -> secp256k1::Message {
    secp256k1::Message::from_digest(keccak(bytes))
}

fn check_size(length: usize) -> Result<(), DatagramError> {
    match length {
        ..=PAYLOAD_OFFSET => Err(DatagramError::TooShort(length)),
        _ if length > Datagram::MAX_BYTES => Err(DatagramError::TooLarge(length)),
        _ => Ok(()),
    }
}

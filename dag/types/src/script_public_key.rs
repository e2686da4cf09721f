//! The locking script of an output, and its standard forms.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use smallvec::SmallVec;

use crate::hex;

/// A script with its version. Only version 0 has a meaning; anyone can spend the others.
///
/// The serde form is one hex string: the version as two big-endian bytes, then the script.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ScriptPublicKey {
    version: u16,
    /// Every standard script fits without an allocation.
    script: SmallVec<[u8; 36]>,
}

/// The standard form that a script has, if any.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ScriptClass {
    /// None of the others.
    NonStandard,
    /// Pays to a Schnorr public key.
    PubKey,
    /// Pays to an ECDSA public key.
    PubKeyEcdsa,
    /// Pays to the hash of a redeem script.
    ScriptHash,
}

impl ScriptPublicKey {
    /// A script of the given version.
    pub fn new(version: u16, script: &[u8]) -> Self {
        Self { version, script: SmallVec::from_slice(script) }
    }

    /// The script version.
    pub fn version(&self) -> u16 {
        self.version
    }

    /// The script's bytes.
    pub fn script(&self) -> &[u8] {
        &self.script
    }

    /// The standard form. Only opcodes and lengths are matched; a key need not be on the curve.
    pub fn class(&self) -> ScriptClass {
        self.classify().0
    }

    /// The class, with the key or hash that a standard script pays to.
    pub(crate) fn classify(&self) -> (ScriptClass, &[u8]) {
        match (self.version, self.script()) {
            (0, [0x20, key @ .., 0xac]) if key.len() == 32 => (ScriptClass::PubKey, key),
            (0, [0x21, key @ .., 0xab]) if key.len() == 33 => (ScriptClass::PubKeyEcdsa, key),
            (0, [0xaa, 0x20, hash @ .., 0x87]) if hash.len() == 32 => (ScriptClass::ScriptHash, hash),
            _ => (ScriptClass::NonStandard, &[]),
        }
    }
}

/// A derived clone would copy the script a byte at a time.
impl Clone for ScriptPublicKey {
    fn clone(&self) -> Self {
        Self::new(self.version, &self.script)
    }
}

impl fmt::Debug for ScriptPublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "v{}:{}", self.version, const_hex::encode(self.script()))
    }
}

impl Serialize for ScriptPublicKey {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        hex::bytes::serialize(&[&self.version.to_be_bytes(), self.script()].concat(), serializer)
    }
}

impl<'de> Deserialize<'de> for ScriptPublicKey {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match hex::bytes::deserialize(deserializer)?.split_first_chunk() {
            Some((version, script)) => Ok(Self::new(u16::from_be_bytes(*version), script)),
            None => Err(serde::de::Error::custom("a script public key starts with two bytes of version")),
        }
    }
}

/// The name that RPC uses.
impl fmt::Display for ScriptClass {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::NonStandard => "nonstandard",
            Self::PubKey => "pubkey",
            Self::PubKeyEcdsa => "pubkeyecdsa",
            Self::ScriptHash => "scripthash",
        })
    }
}

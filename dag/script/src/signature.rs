//! Checks one signature against one key.
//!
//! A signature that is well formed but wrong gives `false`, and the script goes on. One that is
//! malformed ends the script. Where that line runs is consensus, and it differs between the schemes.

use ghostloom_types::{Hash, SigHashType};
use secp256k1::{Message, PublicKey, ecdsa, schnorr};

use crate::ScriptError;
use crate::context::Spend;
use crate::keys::schnorr_key;
use crate::meter::Meter;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Scheme {
    Schnorr,
    Ecdsa,
}

/// A signature over an input of the transaction, with the hash that it claims to sign.
pub(crate) struct InputSignature<'a> {
    scheme: Scheme,
    bytes: &'a [u8],
    message: Hash,
}

impl<'a> InputSignature<'a> {
    /// Reads a signature and the hash type after it. `None` is the empty item, which matches no key.
    pub(crate) fn parse(scheme: Scheme, item: &'a [u8], spend: Spend<'_>) -> Result<Option<Self>, ScriptError> {
        let Some((&byte, bytes)) = item.split_last() else { return Ok(None) };
        let hash_type = SigHashType::from_byte(byte).ok_or(ScriptError::InvalidHashType { byte })?;
        let Spend { context, index, entry, .. } = spend;
        let message = match scheme {
            Scheme::Schnorr => context.sig_hasher.schnorr(index, entry, hash_type),
            Scheme::Ecdsa => context.sig_hasher.ecdsa(index, entry, hash_type),
        };
        Ok(Some(Self { scheme, bytes, message: message.ok_or(ScriptError::MissingEntry { index })? }))
    }

    pub(crate) fn is_by(&self, key: &[u8], meter: &mut Meter) -> Result<bool, ScriptError> {
        self.scheme.verify(self.bytes, &self.message, key, meter)
    }
}

impl Scheme {
    /// Whether `item` signs the input with `key`. The empty item does not, at no cost and for any key.
    pub(crate) fn verify_input(
        self,
        item: &[u8],
        key: &[u8],
        spend: Spend<'_>,
        meter: &mut Meter,
    ) -> Result<bool, ScriptError> {
        InputSignature::parse(self, item, spend)?.map_or(Ok(false), |signature| signature.is_by(key, meter))
    }

    /// Charges for one attempt and makes it.
    pub(crate) fn verify(
        self,
        signature: &[u8],
        message: &Hash,
        key: &[u8],
        meter: &mut Meter,
    ) -> Result<bool, ScriptError> {
        meter.charge_signature()?;
        match self {
            Self::Schnorr => verify_schnorr(signature, message, key),
            Self::Ecdsa => verify_ecdsa(signature, message, key),
        }
    }
}

/// Any 64 bytes are well formed; a value out of range is merely wrong.
fn verify_schnorr(signature: &[u8], message: &Hash, key: &[u8]) -> Result<bool, ScriptError> {
    let key = key.try_into().map_err(|_| ScriptError::MalformedKey)?;
    let key = schnorr_key(key).ok_or(ScriptError::MalformedKey)?;
    let signature = signature.try_into().map_err(|_| ScriptError::MalformedSignature)?;
    Ok(schnorr::verify(&schnorr::Signature::from_byte_array(signature), message.as_bytes(), &key).is_ok())
}

/// An r or s out of range is malformed. A zero, or a high s, is merely wrong: s is never normalised.
fn verify_ecdsa(signature: &[u8], message: &Hash, key: &[u8]) -> Result<bool, ScriptError> {
    let key = key.try_into().map_err(|_| ScriptError::EcdsaKeyLength { len: key.len() })?;
    let key = PublicKey::from_byte_array_compressed(key).map_err(|_| ScriptError::MalformedKey)?;
    let signature = ecdsa::Signature::from_compact(signature).map_err(|_| ScriptError::MalformedSignature)?;
    Ok(ecdsa::verify(&signature, Message::from_digest(*message.as_bytes()), &key).is_ok())
}

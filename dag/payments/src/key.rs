//! Secret keys, their addresses and their signatures.

use std::fmt;

use ghostloom_types::{Address, AddressKind, Network, ScriptPublicKey, SigHashType, SigHasher, UtxoEntry};
use secp256k1::{Keypair, Message, ecdsa, schnorr};

/// The opcode that pushes a signature and its hash type.
const PUSH_65: u8 = 0x41;

/// The length of the script that spends a pay-to-key output, under either scheme.
pub(crate) const SIGNATURE_SCRIPT_LEN: usize = 66;

/// A secret key. It has one address for each [`Scheme`], and can spend from both.
///
/// Only [`Key::to_hex`] reveals the secret: there is no `Display` and no serde form, and `Debug`
/// shows the public key. The secret is overwritten on drop, though copies made by moves may remain.
#[derive(Clone)]
pub struct Key(Keypair);

/// How an address is locked to a key.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// BIP-340, which nearly all wallets use.
    Schnorr,
    /// ECDSA with a compressed public key.
    Ecdsa,
}

/// Why a value is not a secret key. No message repeats any part of it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum KeyError {
    #[error("a key is 64 hex digits, but this has {found} characters")]
    Length { found: usize },
    #[error("a key is 64 hex digits, but this has a character that is not one")]
    NotHex,
    #[error("a key must be above zero and below the order of the curve")]
    OutOfRange,
}

impl Key {
    /// A new key.
    pub fn generate(rng: &mut impl rand::CryptoRng) -> Self {
        let mut secret = [0; 32];
        loop {
            rng.fill_bytes(&mut secret);
            if let Ok(key) = Self::from_bytes(secret) {
                return key;
            }
        }
    }

    /// The key that a `--dev` node mines to. **Everyone knows it**, so whatever it holds on a public
    /// network is anyone's to take.
    pub fn dev() -> Self {
        Self::from_bytes(*b"ghostloom public development key").expect("ASCII text is below the order of the curve")
    }

    /// The key whose secret is this big-endian number.
    pub fn from_bytes(secret: [u8; 32]) -> Result<Self, KeyError> {
        Keypair::from_secret_bytes(secret).map(Self).map_err(|_| KeyError::OutOfRange)
    }

    /// Reads 64 hex digits, in either case.
    pub fn from_hex(text: &str) -> Result<Self, KeyError> {
        match text.chars().count() {
            64 => Self::from_bytes(const_hex::decode_to_array(text).map_err(|_| KeyError::NotHex)?),
            found => Err(KeyError::Length { found }),
        }
    }

    /// The secret, as 64 hex digits.
    pub fn to_hex(&self) -> String {
        const_hex::encode(self.0.to_secret_bytes())
    }

    /// The address that pays this key.
    pub fn address(&self, network: Network, scheme: Scheme) -> Address {
        let address = match scheme {
            Scheme::Schnorr => {
                Address::new(network, AddressKind::PubKey, &self.0.x_only_public_key().0.to_byte_array())
            }
            Scheme::Ecdsa => Address::new(network, AddressKind::PubKeyEcdsa, &self.0.public_key().serialize()),
        };
        address.expect("a public key has the length that its kind of address needs")
    }

    /// The script with which input `index` spends `spent`, or `None` if that does not pay this key.
    pub(crate) fn unlock(&self, hasher: &SigHasher<'_>, index: usize, spent: &UtxoEntry) -> Option<Vec<u8>> {
        let signature = match self.scheme_of(&spent.script_public_key)? {
            Scheme::Schnorr => {
                let hash = hasher.schnorr(index, spent, SigHashType::ALL)?;
                schnorr::sign_no_aux_rand(hash.as_bytes(), &self.0).to_byte_array()
            }
            Scheme::Ecdsa => {
                let hash = hasher.ecdsa(index, spent, SigHashType::ALL)?;
                ecdsa::sign(Message::from_digest(*hash.as_bytes()), &self.0.secret_key()).serialize_compact()
            }
        };
        Some([&[PUSH_65][..], &signature, &[SigHashType::ALL.to_byte()]].concat())
    }

    fn scheme_of(&self, script: &ScriptPublicKey) -> Option<Scheme> {
        // An address has the same script on every network.
        let pays = |scheme: &Scheme| self.address(Network::Mainnet, *scheme).to_script() == *script;
        [Scheme::Schnorr, Scheme::Ecdsa].into_iter().find(pays)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Key").field("public", &format_args!("{}", self.0.public_key())).finish_non_exhaustive()
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        self.0.non_secure_erase();
    }
}

//! Addresses: the text form of the standard scripts, in the CashAddr code.

use std::fmt;
use std::str::FromStr;

use crate::hex::serde_as_text;
use crate::{Network, ScriptClass, ScriptPublicKey};

const ALPHABET: &[u8; 32] = b"qpzry9x8gf2tvdw0s3jn54khce6mua7l";
const CHECKSUM_GROUPS: usize = 8;

/// A standard script on one network.
///
/// Several texts can name one address, so compare addresses and not their texts.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address {
    network: Network,
    kind: AddressKind,
    payload: Vec<u8>,
}

/// What an address pays to. The discriminant is the address's version byte.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum AddressKind {
    /// A 32-byte Schnorr public key.
    PubKey = 0,
    /// A 33-byte compressed ECDSA public key.
    PubKeyEcdsa = 1,
    /// The unkeyed BLAKE2b-256 of a redeem script.
    ScriptHash = 8,
}

/// Why a text is not an address. The messages are kaspad's, because clients match on them.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum AddressError {
    #[error("The address prefix is missing")]
    MissingPrefix,
    #[error("The address has an invalid prefix {}", .0.escape_debug())]
    Prefix(String),
    #[error("The address contains an invalid character {}", .0.escape_debug())]
    Character(char),
    #[error("The address payload is invalid")]
    Payload,
    #[error("The address checksum is invalid")]
    Checksum,
    #[error("The address has an invalid version {0}")]
    Version(u8),
    #[error("The address payload length is invalid: expected {expected} bytes, got {found}")]
    PayloadLength { expected: usize, found: usize },
}

impl Address {
    /// An address that pays to `payload`, which must have the length that its kind needs.
    pub fn new(network: Network, kind: AddressKind, payload: &[u8]) -> Result<Self, AddressError> {
        let expected = if kind == AddressKind::PubKeyEcdsa { 33 } else { 32 };
        if payload.len() != expected {
            return Err(AddressError::PayloadLength { expected, found: payload.len() });
        }
        Ok(Self { network, kind, payload: payload.to_vec() })
    }

    /// The address that pays to whoever can satisfy `redeem_script`.
    pub fn for_redeem_script(network: Network, redeem_script: &[u8]) -> Self {
        let hash = blake2b_simd::Params::new().hash_length(32).hash(redeem_script);
        Self { network, kind: AddressKind::ScriptHash, payload: hash.as_bytes().to_vec() }
    }

    /// The address of a script, if it is standard.
    pub fn from_script(network: Network, script: &ScriptPublicKey) -> Option<Self> {
        let (class, payload) = script.classify();
        let kind = match class {
            ScriptClass::PubKey => AddressKind::PubKey,
            ScriptClass::PubKeyEcdsa => AddressKind::PubKeyEcdsa,
            ScriptClass::ScriptHash => AddressKind::ScriptHash,
            ScriptClass::NonStandard => return None,
        };
        Some(Self { network, kind, payload: payload.to_vec() })
    }

    /// The script that an output needs to pay this address.
    pub fn to_script(&self) -> ScriptPublicKey {
        let (before, after): (&[u8], u8) = match self.kind {
            AddressKind::PubKey => (&[0x20], 0xac),
            AddressKind::PubKeyEcdsa => (&[0x21], 0xab),
            AddressKind::ScriptHash => (&[0xaa, 0x20], 0x87),
        };
        ScriptPublicKey::new(0, &[before, &self.payload, &[after]].concat())
    }

    /// The network that the prefix names.
    pub fn network(&self) -> Network {
        self.network
    }

    /// What the address pays to.
    pub fn kind(&self) -> AddressKind {
        self.kind
    }

    /// The key or script hash.
    pub fn payload(&self) -> &[u8] {
        &self.payload
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&encode(self.network.address_prefix(), &[&[self.kind as u8], self.payload()].concat()))
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Address {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        let (prefix, code) = text.split_once(':').ok_or(AddressError::MissingPrefix)?;
        let network = Network::ALL.iter().find(|network| network.address_prefix() == prefix);
        let network = *network.ok_or_else(|| AddressError::Prefix(prefix.to_owned()))?;
        let group = |c| (0..32).find(|&g| char::from(ALPHABET[usize::from(g)]) == c).ok_or(AddressError::Character(c));
        let groups = code.chars().map(group).collect::<Result<Vec<u8>, _>>()?;
        let (data, stated) = groups.split_last_chunk::<CHECKSUM_GROUPS>().ok_or(AddressError::Payload)?;
        if *stated != checksum(prefix, data) {
            return Err(AddressError::Checksum);
        }
        let mut bytes = regroup(data, 5, 8);
        bytes.truncate(data.len() * 5 / 8);
        let kind = match *bytes.first().ok_or(AddressError::Payload)? {
            0 => AddressKind::PubKey,
            1 => AddressKind::PubKeyEcdsa,
            8 => AddressKind::ScriptHash,
            version => return Err(AddressError::Version(version)),
        };
        Self::new(network, kind, &bytes[1..])
    }
}

serde_as_text!(Address);

fn encode(prefix: &str, bytes: &[u8]) -> String {
    let data = regroup(bytes, 8, 5);
    let mut text = format!("{prefix}:");
    text.extend(data.iter().chain(&checksum(prefix, &data)).map(|&group| char::from(ALPHABET[usize::from(group)])));
    text
}

/// Cuts a string of `from`-bit groups into `to`-bit groups, padding the last with zeros.
fn regroup(groups: &[u8], from: u32, to: u32) -> Vec<u8> {
    let (mut out, mut window, mut held) = (Vec::new(), 0_u32, 0);
    let lowest = |value: u32| (value & ((1 << to) - 1)).to_le_bytes()[0];
    for &group in groups {
        (window, held) = (window << from | u32::from(group), held + from);
        while held >= to {
            held -= to;
            out.push(lowest(window >> held));
        }
    }
    out.extend((held > 0).then(|| lowest(window << (to - held))));
    out
}

fn checksum(prefix: &str, data: &[u8]) -> [u8; CHECKSUM_GROUPS] {
    const GENERATORS: [u64; 5] = [0x98_f2bc_8e61, 0x79_b76d_99e2, 0xf3_3e5f_b3c4, 0xae_2eab_e2a8, 0x1e_4f43_e470];
    let groups = prefix.bytes().map(|c| c & 31).chain([0]).chain(data.iter().copied()).chain([0; CHECKSUM_GROUPS]);
    let remainder = groups.fold(1_u64, |state, group| {
        let shifted = (state & ((1 << 35) - 1)) << 5 | u64::from(group);
        (35..).zip(GENERATORS).filter(|(bit, _)| state >> bit & 1 == 1).fold(shifted, |sum, (_, term)| sum ^ term)
    });
    std::array::from_fn(|index| ((remainder ^ 1) >> (35 - 5 * index) & 31) as u8)
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: &str = "79be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798";
    const MAINNET: &str = "kaspa:qpumuen7l8wthtz45p3ftn58pvrs9xlumvkuu2xet8egzkcklqtes4ypce9sf";

    #[test]
    fn the_three_kinds_round_trip_through_text_and_script() {
        let key = const_hex::decode(KEY).unwrap();
        let cases = [
            (Address::new(Network::Mainnet, AddressKind::PubKey, &key).unwrap(), MAINNET, "pubkey"),
            (
                Address::new(Network::Testnet10, AddressKind::PubKeyEcdsa, &[&[2], &key[..]].concat()).unwrap(),
                "kaspatest:qyp8n0nx0muaewav2ksx99wwsu9swq5mlndjmn3gm9vl9q2mzmup0xq0h3afp95",
                "pubkeyecdsa",
            ),
            (
                Address::for_redeem_script(Network::Simnet, &[0x51]),
                "kaspasim:pr89wgtzs5f9qphvrqvhhkqcggsua7j4nwc8npqsmxd9hwjmqlx36x509ft6l",
                "scripthash",
            ),
        ];
        for (address, text, class) in cases {
            let script = address.to_script();
            assert_eq!((address.to_string().as_str(), script.class().to_string().as_str()), (text, class));
            assert_eq!(text.parse().as_ref(), Ok(&address));
            assert_eq!(Address::from_script(address.network, &ScriptPublicKey::new(1, script.script())), None);
            assert_eq!(Address::from_script(address.network, &script), Some(address));
        }
    }

    #[test]
    fn padding_bits_are_ignored() {
        let padded = "kaspa:qpumuen7l8wthtz45p3ftn58pvrs9xlumvkuu2xet8egzkcklqte3x8cnqxrg";
        assert_eq!(padded.parse::<Address>().unwrap().to_string(), MAINNET);
    }

    #[test]
    fn each_fault_has_its_error() {
        let cases = [
            ("qpumuen".to_owned(), AddressError::MissingPrefix),
            (MAINNET.to_uppercase(), AddressError::Prefix("KASPA".into())),
            ("kaspa:qpb".to_owned(), AddressError::Character('b')),
            ("kaspa:qqqqqqq".to_owned(), AddressError::Payload),
            (MAINNET.replace("kaspa", "kaspadev"), AddressError::Checksum),
            (encode("kaspa", &[]), AddressError::Payload),
            (encode("kaspa", &[2; 33]), AddressError::Version(2)),
            (encode("kaspa", &[1; 33]), AddressError::PayloadLength { expected: 33, found: 32 }),
        ];
        for (text, error) in cases {
            assert_eq!(text.parse::<Address>(), Err(error), "{text}");
        }
    }
}

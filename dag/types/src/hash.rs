//! The two 32-byte identifiers, kept as distinct types so that one cannot be passed for the other.

use sha2::{Digest, Sha256};

use crate::hex::{self, byte_string};
use crate::{HexError, U256};

macro_rules! identifier {
    ($(#[$doc:meta])* $name:ident) => {
        byte_string!($(#[$doc])* $name, 32);

        impl $name {
            /// All zero bytes, which stands for "none".
            pub const ZERO: Self = Self([0; 32]);

            /// The bytes as a little-endian number, the way proof of work reads a hash.
            ///
            /// This is not the order of [`Ord`], in which byte 0 is the most significant.
            #[doc(hidden)]
            pub const fn to_le_number(&self) -> U256 {
                U256::from_le_bytes(self.0)
            }

            /// The byte-reversed hex that tools from before Kaspa's launch print.
            pub fn to_legacy_reversed_hex(&self) -> String {
                let mut bytes = self.0;
                bytes.reverse();
                const_hex::encode(bytes)
            }

            /// Reads the byte-reversed hex of older tools, in which leading zeros may be left out.
            pub fn from_legacy_reversed_hex(text: &str) -> Result<Self, HexError> {
                let mut bytes = hex::decode_padded(text)?;
                bytes.reverse();
                Ok(Self(bytes))
            }

            /// SHA-256 of `data`, for older tools. No block or transaction is identified this way today.
            pub fn legacy_sha256(data: &[u8]) -> Self {
                Self(Sha256::digest(data).into())
            }

            /// SHA-256 applied twice, for older tools. No block or transaction is identified this way today.
            pub fn legacy_double_sha256(data: &[u8]) -> Self {
                Self::legacy_sha256(&Self::legacy_sha256(data).0)
            }
        }
    };
}

identifier! {
    /// A 32-byte digest: a block hash, a merkle root, a commitment or a covenant id.
    Hash
}

identifier! {
    /// The id of a transaction. Unlike its hash, the id covers neither signatures nor masses.
    TransactionId
}

impl Hash {
    /// The imaginary ancestor of every block that a node holds.
    pub const ORIGIN: Self = Self([0xfe; 32]);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_byte(index: usize, value: u8) -> Hash {
        let mut bytes = [0; 32];
        bytes[index] = value;
        Hash::from_bytes(bytes)
    }

    #[test]
    fn text_is_exactly_64_digits_with_byte_zero_first() {
        let text = format!("ab{}", "0".repeat(62));
        assert_eq!(with_byte(0, 0xab).to_string(), text);
        assert_eq!(text.to_uppercase().parse(), Ok(with_byte(0, 0xab)));
        assert_eq!(serde_json::to_string(&with_byte(0, 0xab)).unwrap(), format!("\"{text}\""));
        assert_eq!(text[1..].parse::<Hash>(), Err(HexError::Length { expected: 64, found: 63 }));
        assert_eq!(format!("{text}00").parse::<Hash>(), Err(HexError::Length { expected: 64, found: 66 }));
        assert_eq!(text.replace("ab", "0x").parse::<Hash>(), Err(HexError::NotHex));
        assert_eq!(text.replace("ab", "é").parse::<TransactionId>(), Err(HexError::NotHex));
    }

    #[test]
    fn order_is_bytewise_while_the_number_is_little_endian() {
        let (first, last) = (with_byte(0, 1), with_byte(31, 1));
        assert!(first > last);
        assert_eq!(first.to_le_number(), U256::from(1));
        assert_eq!(last.to_le_number(), U256::from(1) << 248);
    }

    #[test]
    fn legacy_hex_is_reversed_and_zero_padded() {
        assert_eq!(with_byte(0, 0x0a).to_legacy_reversed_hex(), format!("{}0a", "0".repeat(62)));
        assert_eq!(Hash::from_legacy_reversed_hex("a"), Ok(with_byte(0, 0x0a)));
        assert_eq!(Hash::from_legacy_reversed_hex("100"), Ok(with_byte(1, 1)));
        assert_eq!(TransactionId::from_legacy_reversed_hex(""), Ok(TransactionId::ZERO));
        assert_eq!(Hash::from_legacy_reversed_hex(&"1".repeat(65)), Err(HexError::TooLong { max: 64, found: 65 }));
        assert_eq!(Hash::from_legacy_reversed_hex("g"), Err(HexError::NotHex));
    }

    #[test]
    fn legacy_digests_are_sha256() {
        let once = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
        let twice = "4f8b42c22dd3729b519ba6f68d2da7cc5b2d606d05daed5ad5128cc03e6c6358";
        assert_eq!(Hash::legacy_sha256(b"abc").to_string(), once);
        assert_eq!(TransactionId::legacy_double_sha256(b"abc").to_string(), twice);
    }
}

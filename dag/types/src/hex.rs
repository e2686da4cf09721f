//! Hexadecimal text, as every Kaspa interface writes bytes.

/// Why a text is not the hexadecimal form of a value.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum HexError {
    #[error("expected {expected} hex digits, got {found}")]
    Length { expected: usize, found: usize },
    #[error("expected at most {max} hex digits, got {found}")]
    TooLong { max: usize, found: usize },
    #[error("found a character that is not a hex digit")]
    NotHex,
}

/// Reads exactly `N` bytes.
pub(crate) fn decode_exact<const N: usize>(text: &str) -> Result<[u8; N], HexError> {
    if text.len() != 2 * N {
        return Err(HexError::Length { expected: 2 * N, found: text.len() });
    }
    const_hex::decode_to_array(text).map_err(|_| HexError::NotHex)
}

/// Reads a big-endian number of at most `N` bytes whose leading zero digits may be left out.
pub(crate) fn decode_padded<const N: usize>(text: &str) -> Result<[u8; N], HexError> {
    if text.len() > 2 * N {
        return Err(HexError::TooLong { max: 2 * N, found: text.len() });
    }
    decode_exact(&("0".repeat(2 * N - text.len()) + text))
}

/// Serde for a byte vector as a hex string.
pub(crate) mod bytes {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub(crate) fn serialize<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&const_hex::encode(bytes))
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u8>, D::Error> {
        const_hex::decode(String::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}

/// Implements serde for a type through its `Display` and `FromStr`.
macro_rules! serde_as_text {
    ($name:ty) => {
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <String as serde::Deserialize>::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}

/// Declares a fixed-size byte string that orders as bytes and reads and writes as hex, byte 0 first.
macro_rules! byte_string {
    ($(#[$doc:meta])* $name:ident, $len:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
        pub struct $name([u8; $len]);

        /// As numbers, which hash much faster than a slice. All bytes count, since peers choose them.
        impl std::hash::Hash for $name {
            #[inline]
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                let (words, rest) = self.0.as_chunks();
                words.iter().for_each(|word| state.write_u128(u128::from_ne_bytes(*word)));
                rest.iter().for_each(|byte| state.write_u8(*byte));
            }
        }

        impl $name {
            /// Wraps bytes given in wire order, which is also the order of the text form.
            pub const fn from_bytes(bytes: [u8; $len]) -> Self {
                Self(bytes)
            }

            /// The bytes in wire order.
            pub const fn as_bytes(&self) -> &[u8; $len] {
                &self.0
            }
        }

        impl AsRef<[u8]> for $name {
            fn as_ref(&self) -> &[u8] {
                &self.0
            }
        }

        impl TryFrom<&[u8]> for $name {
            type Error = std::array::TryFromSliceError;

            fn try_from(bytes: &[u8]) -> Result<Self, Self::Error> {
                bytes.try_into().map(Self)
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(const_hex::Buffer::<$len>::new().format(&self.0))
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, f)
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::HexError;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                $crate::hex::decode_exact(text).map(Self)
            }
        }

        $crate::hex::serde_as_text!($name);
    };
}

pub(crate) use {byte_string, serde_as_text};

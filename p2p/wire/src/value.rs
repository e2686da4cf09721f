//! RLP of any shape.

use std::fmt;

use alloy_rlp::{Decodable, Encodable, Header};
use bytes::Bytes;

/// A byte string, or a list of values.
///
/// A value is kept as its checked encoding, and its items are views of that. So it takes no more memory
/// than it did on the wire, however many items it has.
///
/// ```
/// use ghostloom_wire::Value;
///
/// let value = Value::list([Value::from("cat"), Value::from(1024)]);
/// assert_eq!(value.encoded().as_ref(), b"\xc7\x83cat\x82\x04\x00");
/// assert_eq!(value.items()?.last().unwrap().to_u64()?, 1024);
/// # Ok::<(), ghostloom_wire::RlpError>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Value(Bytes);

/// Why bytes are not RLP, or not the RLP that was asked for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RlpError {
    /// An item is longer than what holds it.
    #[error("an item is cut short")]
    Truncated,
    /// A length or a number has a shorter form.
    #[error("a length or number is not in its shortest form")]
    NotCanonical,
    /// This many bytes follow the value.
    #[error("{0} bytes follow the value")]
    TrailingBytes(usize),
    /// Lists are nested deeper than [`Value::MAX_DEPTH`].
    #[error("lists are nested more than {} deep", Value::MAX_DEPTH)]
    TooDeep,
    /// A string stands where a list belongs.
    #[error("a string stands where a list belongs")]
    ExpectedList,
    /// A list stands where a string or number belongs.
    #[error("a list stands where a string belongs")]
    ExpectedString,
    /// A number does not fit its type.
    #[error("a number is too large")]
    Overflow,
    /// A text is not UTF-8.
    #[error("a text is not UTF-8")]
    NotText,
    /// Another complaint of a [`Decodable`] type.
    #[error("{0}")]
    Other(&'static str),
}

impl Value {
    /// How deep lists may be nested in what is decoded.
    pub const MAX_DEPTH: usize = 32;

    /// Checks that the bytes are exactly one value, in canonical form throughout.
    pub fn decode(encoded: Bytes) -> Result<Self, RlpError> {
        let mut rest = encoded.as_ref();
        check(split_item(&mut rest)?, Self::MAX_DEPTH)?;
        match rest.len() {
            0 => Ok(Self(encoded)),
            extra => Err(RlpError::TrailingBytes(extra)),
        }
    }

    /// A byte string.
    pub fn bytes(bytes: impl AsRef<[u8]>) -> Self {
        Self::of(bytes.as_ref())
    }

    /// A list.
    pub fn list(items: impl IntoIterator<Item = Self>) -> Self {
        let mut payload = Vec::new();
        items.into_iter().for_each(|item| payload.extend_from_slice(&item.0));
        Self::list_of_encoded(&[&payload])
    }

    /// The value of any type that has an RLP form.
    pub fn of(value: impl Encodable) -> Self {
        Self(alloy_rlp::encode(value).into())
    }

    /// The encoding.
    pub fn encoded(&self) -> &Bytes {
        &self.0
    }

    /// The items of a list.
    pub fn items(&self) -> Result<impl Iterator<Item = Self> + '_, RlpError> {
        let mut rest = self.list_payload()?;
        Ok(std::iter::from_fn(move || split_item(&mut rest).ok().map(|item| Self(self.0.slice_ref(item)))))
    }

    /// The bytes of a string.
    pub fn as_bytes(&self) -> Result<&[u8], RlpError> {
        Ok(Header::decode_bytes(&mut self.0.as_ref(), false)?)
    }

    /// A string as text.
    pub fn as_str(&self) -> Result<&str, RlpError> {
        str::from_utf8(self.as_bytes()?).map_err(|_| RlpError::NotText)
    }

    /// A string as a big-endian number without leading zeros.
    pub fn to_u64(&self) -> Result<u64, RlpError> {
        self.to()
    }

    /// Reads the value as any type that has an RLP form.
    pub fn to<T: Decodable>(&self) -> Result<T, RlpError> {
        Ok(alloy_rlp::decode_exact(&self.0)?)
    }

    /// A list of the items that are encoded, one after the other, in `parts`.
    pub(crate) fn list_of_encoded(parts: &[&[u8]]) -> Self {
        let header = Header { list: true, payload_length: parts.iter().map(|part| part.len()).sum() };
        let mut encoded = Vec::with_capacity(header.length_with_payload());
        header.encode(&mut encoded);
        parts.iter().for_each(|part| encoded.extend_from_slice(part));
        Self(encoded.into())
    }

    pub(crate) fn list_payload(&self) -> Result<&[u8], RlpError> {
        Ok(Header::decode_bytes(&mut self.0.as_ref(), true)?)
    }
}

impl From<u64> for Value {
    fn from(number: u64) -> Self {
        Self::of(number)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::bytes(text)
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.items() {
            Ok(items) => f.debug_list().entries(items).finish(),
            Err(_) => write!(f, "0x{}", const_hex::encode(self.as_bytes().unwrap_or_default())),
        }
    }
}

impl From<alloy_rlp::Error> for RlpError {
    fn from(error: alloy_rlp::Error) -> Self {
        use alloy_rlp::Error::*;
        match error {
            InputTooShort => Self::Truncated,
            LeadingZero | NonCanonicalSingleByte | NonCanonicalSize => Self::NotCanonical,
            Overflow => Self::Overflow,
            UnexpectedString => Self::ExpectedList,
            UnexpectedList => Self::ExpectedString,
            UnexpectedLength | ListLengthMismatch { .. } => Self::Other("an item has the wrong length"),
            Custom(complaint) => Self::Other(complaint),
        }
    }
}

/// Takes the first item, with its header, off `rest`.
fn split_item<'a>(rest: &mut &'a [u8]) -> Result<&'a [u8], RlpError> {
    let mut payload = *rest;
    let header = Header::decode(&mut payload)?;
    let length = rest.len() - payload.len() + header.payload_length;
    rest.split_off(..length).ok_or(RlpError::Truncated)
}

fn check(mut item: &[u8], depth_left: usize) -> Result<(), RlpError> {
    if Header::decode(&mut item)?.list {
        let depth_left = depth_left.checked_sub(1).ok_or(RlpError::TooDeep)?;
        while !item.is_empty() {
            check(split_item(&mut item)?, depth_left)?;
        }
    }
    Ok(())
}

//! Conversions between the wire form and the values of `ghostloom-types`.
//!
//! Verbose data is neither written nor read. A converted value is never much larger than its source.

mod block;
mod transaction;
mod v1;

use ghostloom_types::{HexError, ParentsError, TransactionId};

/// Why a message does not stand for a value. The texts open as kaspad's do, so a server can pass them on.
///
/// Hashes and ids travel as their text form. `?` turns a failure to parse one into this error:
///
/// ```
/// # use ghostloom_rpc_api::ConvertError;
/// # use ghostloom_types::Hash;
/// let read = |text: &str| -> Result<Hash, ConvertError> { Ok(text.parse()?) };
/// assert_eq!(read(&Hash::ORIGIN.to_string()), Ok(Hash::ORIGIN));
/// assert_eq!(read("fe").unwrap_err().to_string(), "Hex parsing error: expected 64 hex digits, got 2");
/// ```
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum ConvertError {
    #[error("Missing required field {message}.{field}")]
    MissingField { message: &'static str, field: &'static str },
    #[error("Hex parsing error: {0}")]
    Hex(HexError),
    #[error("Hex parsing error: expected an even number of hex digits, got {digits}")]
    OddHex { digits: usize },
    #[error("Integer downsize conversion error in {field}: {value} is out of range")]
    OutOfRange { field: &'static str, value: i64 },
    #[error("RpcTransactionInput.{field} is inconsistent with transaction version {version}")]
    WrongComputeField { field: &'static str, version: u16 },
    #[error("the stated id is {stated}, but the transaction's id is {actual}")]
    WrongId { stated: TransactionId, actual: TransactionId },
    #[error(transparent)]
    Parents(#[from] ParentsError),
}

// Not `#[from]`: the message already holds the cause, and a report would print it twice.
impl From<HexError> for ConvertError {
    fn from(error: HexError) -> Self {
        Self::Hex(error)
    }
}

/// Unwraps a field that proto3 lets a sender leave out. `message` is kaspad's name for the type.
pub(crate) fn required<'a, T>(
    value: &'a Option<T>,
    message: &'static str,
    field: &'static str,
) -> Result<&'a T, ConvertError> {
    value.as_ref().ok_or(ConvertError::MissingField { message, field })
}

/// Fits a number into the type that consensus gives it, which protobuf does not have.
fn narrow<T: TryFrom<i64>>(value: impl Into<i64>, field: &'static str) -> Result<T, ConvertError> {
    let value = value.into();
    T::try_from(value).map_err(|_| ConvertError::OutOfRange { field, value })
}

fn decode_hex(text: &str) -> Result<Vec<u8>, ConvertError> {
    match const_hex::decode(text) {
        // The library skips a leading `0x`, which kaspad refuses.
        Ok(bytes) if 2 * bytes.len() == text.len() => Ok(bytes),
        Err(const_hex::FromHexError::OddLength) => Err(ConvertError::OddHex { digits: text.len() }),
        _ => Err(HexError::NotHex.into()),
    }
}

//! The targets. Most take their first byte as the choice of a parser.

pub(crate) mod addresses;
pub(crate) mod archives;
pub(crate) mod frames;
pub(crate) mod p2p;
pub(crate) mod packets;
pub(crate) mod rpc;
pub(crate) mod scripts;
pub(crate) mod stratum;

use std::fmt::Debug;

/// An input for the parser with this number.
fn input_for(parser: u8, bytes: impl AsRef<[u8]>) -> Vec<u8> {
    [&[parser], bytes.as_ref()].concat()
}

/// Whether something was read. If so, `again` writes and reads it, and must give the same.
fn is_stable<T: PartialEq + Debug, E, F: Debug>(read: Result<T, E>, again: impl FnOnce(&T) -> Result<T, F>) -> bool {
    read.is_ok_and(|value| {
        assert_eq!(again(&value).unwrap(), value);
        true
    })
}

/// [`is_stable`] for a text.
fn text_is_stable<T: std::str::FromStr<Err: Debug> + ToString + PartialEq + Debug>(bytes: &[u8]) -> bool {
    is_stable(String::from_utf8_lossy(bytes).parse::<T>(), |value| value.to_string().parse())
}

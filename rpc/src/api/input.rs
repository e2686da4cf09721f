//! The parameters that clients type or paste.

use std::str::FromStr;

use ghostloom_rpc_api::v1::ErrorCode;
use ghostloom_types::{Address, AddressError, HexError, Network};

use super::{ApiError, Result};

pub(crate) const DEFAULT_PAGE_ITEMS: u32 = 100;
pub(crate) const MAX_PAGE_ITEMS: u32 = 10_000;

/// The most addresses of one stream.
pub(super) const MAX_ADDRESSES: usize = 10_000;

/// The longest text that an error repeats. An address has up to 73 characters.
const MAX_QUOTED_CHARS: usize = 80;

/// A block's hash or a transaction's id, in either case and with any spaces round it.
pub(super) fn hash<T: FromStr<Err = HexError>>(what: &str, text: &str) -> Result<T> {
    let malformed = |_| ApiError::invalid(format!("{} is not {what}; write its 64 hex digits", quoted(text)));
    text.trim().parse().map_err(malformed)
}

/// An address of `network`. QR codes have it in upper case.
pub(super) fn address(text: &str, network: Network) -> Result<Address> {
    let (trimmed, prefix) = (text.trim(), network.address_prefix());
    let address: Address = trimmed.to_ascii_lowercase().parse().map_err(|cause| {
        let cause = match cause {
            AddressError::MissingPrefix | AddressError::Prefix(_) => "its prefix is missing or unknown".to_owned(),
            AddressError::Character(character) => format!("no address has the character {character:?}"),
            AddressError::Checksum => "its checksum does not match".to_owned(),
            _ => "its length or version is wrong".to_owned(),
        };
        ApiError::invalid(format!("{} is not an address: {cause}; copy all of it, from `{prefix}:` on", quoted(text)))
    })?;
    if address.network().address_prefix() != prefix {
        let message = format!(
            "{address} is an address on {}, and this node is on {network}; use one that begins with `{prefix}:`",
            address.network().kind()
        );
        return Err(ApiError::new(ErrorCode::WrongNetwork, message));
    }
    Ok(address)
}

pub(super) fn limit(limit: Option<u32>) -> Result<usize> {
    match limit.unwrap_or(DEFAULT_PAGE_ITEMS) {
        limit @ 1..=MAX_PAGE_ITEMS => Ok(limit as usize),
        limit => Err(ApiError::invalid(format!("`limit` is {limit}; ask for 1 to {MAX_PAGE_ITEMS} items"))),
    }
}

/// An empty text counts as none, so that a loop can start with one.
pub(super) fn given(text: Option<&str>) -> Option<&str> {
    text.map(str::trim).filter(|text| !text.is_empty())
}

/// A client's text, escaped and cut short.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(MAX_QUOTED_CHARS) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

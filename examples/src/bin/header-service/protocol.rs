//! What both sides agree on.

use ghostloom::kaspa::wire::{KaspaSpec, Message};
use ghostloom::protocols::accounting::{Payer, Price, Terms};
use ghostloom::protocols::{Bytes, SessionError, Spec};
use ghostloom::types::Header;

/// Sells block headers by the byte.
#[derive(Debug, Spec)]
#[spec(name = "headers", version = 1, max_bytes = 64 << 10)]
pub(crate) enum Headers {
    /// The server's best block. It is sent at the start, and whenever it changes.
    Sink([u8; 32]),
    /// Asks for the header of a block.
    Get([u8; 32]),
    /// The header, as Kaspa's own message of headers.
    #[spec(price = Price::per_byte(1, Payer::Receiver))]
    Found(Bytes),
    /// The server does not have that block.
    Unknown,
}

/// About ten headers on credit, and as many forgiven each second.
pub(crate) const TERMS: Terms = Terms::with_limit(4000).refill(4000).margin(2000);

pub(crate) fn pack(header: Header) -> Bytes {
    let mut bytes = Vec::new();
    KaspaSpec::encode(&Message::Headers(vec![header]).into(), &mut bytes);
    bytes.into()
}

pub(crate) fn unpack(bytes: Bytes) -> Result<Header, SessionError> {
    let Message::Headers(mut headers) = KaspaSpec::decode(0, bytes)?.message else { return Err("no headers".into()) };
    headers.pop().ok_or_else(|| "no header".into())
}

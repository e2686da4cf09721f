//! How a protocol is declared.

use bytes::Bytes;

use crate::accounting::Price;
use crate::{SessionError, WireSpec};

/// The name, limits, messages and encoding of a protocol. It is usually derived:
///
/// ```
/// use ghostloom_protocols::accounting::{Payer, Price};
/// use ghostloom_protocols::{Bytes, Spec};
///
/// /// Hands out files.
/// #[derive(Spec)]
/// #[spec(name = "files", version = 1, max_bytes = 1 << 20)]
/// enum Files {
///     /// Asks for a file.
///     Get { path: String },
///     #[spec(price = Price::per_byte(1, Payer::Receiver))]
///     Found(Bytes),
///     Missing,
/// }
///
/// assert_eq!(Files::code(&Files::Missing), 2);
/// assert!(Files::wire_spec().to_markdown().contains("| 0 | `Get` | `path: String` | free | Asks for a file. |"));
/// ```
///
/// A message's code is its position, so new ones go at the end. Its body is the RLP list of its fields, each of
/// which implements [`Encodable`](alloy_rlp::Encodable) and [`Decodable`](alloy_rlp::Decodable). With
/// `codec = Protobuf`, or any other [`Codec`](crate::Codec), a message has at most one field, and that is its body.
///
/// A message of another protocol does not compile:
///
/// ```compile_fail,E0308
/// # use ghostloom_protocols::{Peer, Spec};
/// # #[derive(Spec)]
/// # #[spec(name = "a", version = 1, max_bytes = 8)]
/// # enum Chat { Hi }
/// # #[derive(Spec)]
/// # #[spec(name = "b", version = 1, max_bytes = 8)]
/// # enum Files { Missing }
/// async fn greet(peer: Peer<Chat>) {
///     peer.send(&Files::Missing).await;
/// }
/// ```
pub trait Spec: 'static {
    /// The name of its capability: 1 to 32 of `a-z`, `0-9` and `-`.
    const NAME: &'static str;
    /// Two nodes run the highest version that both have.
    const VERSION: u32;
    /// The largest encoded body, in either direction.
    const MAX_MESSAGE_BYTES: usize;
    /// The name of the encoding, for the wire specification.
    const CODEC: &'static str;
    /// What it is for.
    const DOC: &'static str = "";
    /// Its messages, by code.
    const MESSAGES: &'static [MessageSpec];
    /// Whether a header with the code, a request id and a trace context goes before each body.
    ///
    /// Turn it off only for a protocol that was designed elsewhere, and whose bodies name their own kind.
    /// It then has no requests and no traces, and [`Spec::decode`] is always given code 0.
    const HAS_HEADER: bool = true;

    /// All its messages, as one type.
    type Message: Send + Sync + 'static;

    /// The position of a message in [`Spec::MESSAGES`].
    fn code(message: &Self::Message) -> u16;

    /// Appends a message's body.
    fn encode(message: &Self::Message, out: &mut Vec<u8>);

    /// Decodes what a peer sent. It must not panic, whatever the bytes.
    fn decode(code: u16, body: Bytes) -> Result<Self::Message, SessionError>;

    /// Its wire specification, to print for those who write another client.
    fn wire_spec() -> WireSpec {
        WireSpec::of::<Self>()
    }
}

/// One kind of message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct MessageSpec {
    /// Its name.
    pub name: &'static str,
    /// What it means.
    pub doc: &'static str,
    /// The name and Rust type of each field, in order.
    pub fields: &'static [(&'static str, &'static str)],
    /// What it costs, where the protocol is run with accounting.
    pub price: Option<Price>,
}

impl MessageSpec {
    /// A free message with no fields.
    pub const fn new(name: &'static str) -> Self {
        Self { name, doc: "", fields: &[], price: None }
    }

    /// Says what it means.
    #[must_use]
    pub const fn with_doc(self, doc: &'static str) -> Self {
        Self { doc, ..self }
    }

    /// Lists its fields.
    #[must_use]
    pub const fn with_fields(self, fields: &'static [(&'static str, &'static str)]) -> Self {
        Self { fields, ..self }
    }

    /// Gives it a price.
    #[must_use]
    pub const fn with_price(self, price: Price) -> Self {
        Self { price: Some(price), ..self }
    }

    /// The entry of a message in its spec. A spec that leaves one out gets a nameless, free one.
    pub fn of<S: Spec>(message: &S::Message) -> &'static Self {
        S::MESSAGES.get(usize::from(S::code(message))).unwrap_or(const { &Self::new("?") })
    }
}

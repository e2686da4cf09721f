//! The gRPC interface of a Kaspa node: its schema, and a typed client for Ghostloom and kaspad alike.
//!
//! The whole interface is one stream of envelopes, each with an id and a payload. The crate has
//! three layers over it, and a server needs only the first two:
//!
//! - [`proto`] is the wire form. [`Method`], [`Request`] and [`Response`] are derived from the
//!   schema when the crate is built, so no method can be missing from them.
//! - `From` and `TryFrom` lead between the wire form and the values of [`ghostloom_types`]. They check
//!   that a value can be represented, not that it is valid, and leave verbose data to the server.
//! - [`Client`] shares one stream among many tasks. A [`Connector`] makes one with a token, over TLS or in process.
//!
//! ```
//! use ghostloom_rpc_api::{Method, Response, proto};
//! use ghostloom_types::{Block, Network};
//!
//! let genesis = Network::Simnet.genesis();
//! let wire = proto::Block::from(&genesis);
//! assert_eq!(Block::try_from(&wire)?, genesis);
//!
//! // A server can refuse any request with a response of the type that its client waits for.
//! let request = proto::SubmitBlockRequestMessage { block: Some(wire), allow_non_daa_blocks: false };
//! let refusal = Method::of(&request.into()).error_response("not today".to_owned());
//! let response = proto::SubmitBlockResponseMessage::from_payload(refusal).unwrap();
//! assert_eq!(response.error(), Some("not today"));
//! # Ok::<(), ghostloom_rpc_api::ConvertError>(())
//! ```

mod client;
mod convert;
mod envelope;
mod rejection;

pub use client::{BlockTemplate, Client, ClientError, Connector, ConnectorError, Credentials, NewBlockTemplates};
pub use convert::ConvertError;
pub use envelope::{Method, Request, Response};
pub use rejection::BlockRejection;

/// The messages of `/protowire.RPC/MessageStream`, with tonic's client and server stubs.
#[allow(missing_docs, clippy::too_many_lines, reason = "generated from the schema")]
pub mod proto {
    tonic::include_proto!("protowire");

    pub use self::kaspad_request::Payload as RequestPayload;
    pub use self::kaspad_response::Payload as ResponsePayload;
}

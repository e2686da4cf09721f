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
//! Ghostloom has a second service on the same port, [`v1`], with one typed method for each call.
//! [`json`] calls the methods of both by name.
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
mod code;
mod codec;
mod convert;
mod envelope;
pub mod json;
mod rejection;
#[doc(hidden)]
pub mod schema;

pub use client::{
    BlockTemplate, Client, ClientError, Connector, ConnectorError, Credentials, NewBlockTemplates, Transport,
};
pub use codec::MAX_REQUEST_ITEMS;
pub use convert::ConvertError;
pub use envelope::{Method, Request, Response};
pub use rejection::BlockRejection;
/// The calls of [`v1`] answer in its types.
pub use tonic;

/// The messages of `/protowire.RPC/MessageStream`, with tonic's client and server stubs.
#[allow(missing_docs, clippy::too_many_lines, reason = "generated from the schema")]
pub mod proto {
    tonic::include_proto!("protowire");

    pub use self::kaspad_request::Payload as RequestPayload;
    pub use self::kaspad_response::Payload as ResponsePayload;
}

/// The messages of the service `ghostloom.v1.Node`, with tonic's client and server stubs.
///
/// ```no_run
/// use ghostloom_rpc_api::{Connector, v1};
///
/// # async fn follow(node: Connector) -> Result<(), Box<dyn std::error::Error>> {
/// let mut client = node.connect_v1().await?;
/// let mut events = client.stream_chain(v1::StreamChainRequest::default()).await?.into_inner();
/// while let Some(event) = events.message().await? {
///     println!("{:?}: {} transactions", event.change(), event.accepted_transaction_ids.len());
/// }
/// # Ok(())
/// # }
/// ```
#[allow(missing_docs, clippy::too_many_lines, reason = "generated from the schema")]
pub mod v1 {
    tonic::include_proto!("ghostloom.v1");

    pub use crate::code::ErrorCode;

    /// The client that [`Connector::connect_v1`](crate::Connector::connect_v1) gives. Clones share one connection.
    pub type Client = node_client::NodeClient<crate::Transport>;
}

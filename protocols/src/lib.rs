//! Subprotocols: declare some messages and a handler, and they run beside Kaspa on the same peers, priced if wanted.
//!
//! A [`Spec`] is one enum that names a protocol and its messages. A [`Handler`] talks to one [`Peer`] in them.
//! A [`Subprotocol`] joins the two with any [`Hook`]s, of which [`accounting`] is one. It is added to a full
//! node, or to a [`Host`], which has no DAG and builds without RocksDB. Kaspa's own protocol is one such spec,
//! with no privileges.
//!
//! ```
//! use std::time::Duration;
//!
//! use ghostloom_protocols::{Host, Peer, SessionError, Spec, Subprotocol};
//!
//! #[derive(Debug, PartialEq, Spec)]
//! #[spec(name = "adder", version = 1, max_bytes = 32)]
//! enum Adder {
//!     Add(u32, u32),
//!     Sum(u64),
//! }
//!
//! async fn serve(peer: Peer<Adder>) -> Result<(), SessionError> {
//!     let served = peer.run(async |message, reply| match message {
//!         Adder::Add(a, b) => Ok(reply.send(&Adder::Sum(u64::from(a) + u64::from(b))).await?),
//!         Adder::Sum(_) => Err(reply.unhandled()),
//!     });
//!     Ok(served.await?)
//! }
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), SessionError> {
//! let server = Host::builder().listen(([127, 0, 0, 1], 0)).protocol(Subprotocol::new(serve)).start().await?;
//!
//! let (report, mut sums) = tokio::sync::mpsc::channel(1);
//! let ask = async move |peer: Peer<Adder>| {
//!     Ok(report.send(peer.request(&Adder::Add(2, 3), Duration::from_secs(5)).await?).await?)
//! };
//! let client = Host::builder().protocol(Subprotocol::new(ask)).start().await?;
//! client.peers().dial_native(server.peers().native_address().unwrap()).await?;
//! assert_eq!(sums.recv().await, Some(Adder::Sum(5)));
//! # Ok(())
//! # }
//! ```

// For the derive's output in this crate's own tests.
#[cfg(test)]
extern crate self as ghostloom_protocols;

pub mod accounting;
mod codec;
mod describe;
mod error;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod hook;
mod host;
mod rate;
mod session;
mod spec;
mod subprotocol;
mod trace;

pub use bytes::Bytes;
#[doc(hidden)]
pub use codec::derived;
pub use codec::{Codec, Encodes, Protobuf};
pub use describe::WireSpec;
pub use error::Error;
pub use ghostloom_derive::Spec;
pub use ghostloom_p2p::{Direction, DisconnectReason, SessionError};
pub use hook::{Hook, Passage, Refusal, Role, Way};
pub use host::{Host, HostBuilder};
pub use session::peer::{Peer, Received, Reply};
pub use session::sender::Sender;
pub use spec::{MessageSpec, Spec};
pub use subprotocol::{Handler, Subprotocol};
pub use trace::{BadTraceparent, TraceContext};
pub use {alloy_rlp, ghostloom_p2p as p2p, ghostloom_runtime as runtime, prost};

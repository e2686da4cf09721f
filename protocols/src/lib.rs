//! Typed protocols over any link.
//!
//! A [`Spec`] names a protocol and turns its messages into bytes and back. A [`Handler`] talks to one
//! [`Peer`] in those messages. [`protocol`] joins the two into something that the peer manager runs
//! on every connection. Kaspa's own protocol is one such spec, with no privileges.
//!
//! ```
//! use ghostloom_protocols::{Bytes, Handler, Peer, SessionError, Spec};
//!
//! struct Echo;
//!
//! impl Spec for Echo {
//!     const NAME: &str = "echo";
//!     const VERSION: u32 = 1;
//!     const MAX_MESSAGE_BYTES: usize = 1024;
//!     type Message = String;
//!
//!     fn encode(text: &String) -> Bytes {
//!         text.clone().into()
//!     }
//!
//!     fn decode(bytes: Bytes) -> Result<String, SessionError> {
//!         Ok(String::from_utf8(bytes.into())?)
//!     }
//! }
//!
//! impl Handler<Echo> for Echo {
//!     async fn run(&self, mut peer: Peer<Echo>) -> Result<(), SessionError> {
//!         loop {
//!             let text = peer.receive().await?.message;
//!             peer.sender().send(&text).await?;
//!         }
//!     }
//! }
//!
//! assert_eq!(ghostloom_protocols::protocol(Echo).name(), "echo");
//! ```

mod peer;
mod spec;

pub use bytes::Bytes;
pub use ghostloom_p2p::SessionError;
pub use peer::{Error, Peer, Received, Sender};
pub use spec::{Handler, Spec, protocol};

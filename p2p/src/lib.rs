//! Connections between nodes, with no knowledge of what is said over them.
//!
//! A link makes and takes [`Connection`]s, each a set of named [`Channel`]s that move messages as bytes.
//! The [`NativeLink`] is libp2p, and carries whichever protocols both ends have. Beside it a node may have
//! one other [`Link`]: kaspad's, or one in memory.
//!
//! [`Peers`] starts the peer manager, which accepts and dials, and finds native peers by discovery and by
//! asking those that it has. Every connection gets an actor of its own, which runs each [`Protocol`] on its
//! channel. An error or a panic there ends that session and no other. The [`AddressBook`] remembers other
//! nodes and banned IPs across restarts. No DNS seed or UPnP gateway is asked unless the builder is told to.
//!
//! Nothing is buffered without bound: a channel is read only when its protocol asks for a message,
//! and an [`Outbox`] makes a sender wait or fail.
//!
//! ```
//! use ghostloom_p2p::{NativeLink, Peers};
//! use ghostloom_runtime::{Lifeline, Runtime};
//!
//! # #[tokio::main]
//! # async fn main() -> std::io::Result<()> {
//! let (runtime, lifeline) = (Runtime::system()?, Lifeline::default());
//! let link = NativeLink::default().listen(([127, 0, 0, 1], 0).into(), 8)?;
//! let (peers, ended) = Peers::builder().native(link).start(&runtime, &lifeline).await?;
//! assert_eq!(peers.native_address().and_then(|address| address.node_id), Some(peers.node_id()));
//! lifeline.stop();
//! ended.await;
//! # Ok(())
//! # }
//! ```

#![cfg_attr(not(feature = "native"), allow(dead_code, reason = "the manager's side of the native link stays"))]

mod advert;
mod book;
mod discovery;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod link;
mod manager;
mod outbox;
mod peer;
mod protocol;
mod scope;
#[cfg(test)]
mod testing;
mod traffic;
#[doc(hidden)]
pub mod usher;

pub use advert::Advert;
pub use book::{AddressBook, BanError};
pub use ghostloom_wire::{Capability, ClientId, DisconnectReason, Enode, NodeId};
pub use link::kaspad::KaspadLink;
pub use link::memory::{MemoryLink, MemoryNetwork};
pub use link::native::address::{AddressError, NativeAddress};
pub use link::native::identity::Identity;
pub use link::native::{NativeLink, stream_name};
pub use link::{Channel, Connection, Link, LinkError, MessageLimit, Objection, SeedAnswer, origin_of};
pub use manager::builder::PeersBuilder;
pub use manager::{Peers, TooManyDials};
pub use outbox::{Outbox, Room};
pub use peer::{ConnectedPeer, Direction, PeerHandle, PeerId, PeerInfo};
pub use protocol::{OfferError, Protocol, SessionError};
pub use traffic::Traffic;

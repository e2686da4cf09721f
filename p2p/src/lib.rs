//! Connections between nodes, with no knowledge of what is said over them.
//!
//! A [`Link`] makes and takes [`Connection`]s, each a set of named [`Channel`]s that move messages as
//! bytes. [`Peers`] starts the peer manager, which accepts and dials. Every connection gets an actor
//! of its own, which runs each [`Protocol`] on its channel. Whatever goes wrong there, a panic
//! included, ends that connection and no other. The [`AddressBook`] remembers other nodes and
//! banned IPs across restarts.
//!
//! Nothing is buffered without bound: a channel is read only when its protocol asks for a message,
//! and an [`Outbox`] makes a sender wait or fail.
//!
//! ```
//! use std::sync::Arc;
//!
//! use ghostloom_p2p::{AddressBook, KaspadLink, Peers};
//! use ghostloom_runtime::{Lifeline, Runtime};
//!
//! # #[tokio::main]
//! # async fn main() -> std::io::Result<()> {
//! # let folder = tempfile::tempdir()?;
//! let (runtime, lifeline) = (Runtime::system()?, Lifeline::default());
//! let link = KaspadLink::new(1 << 20).listen("127.0.0.1:0".parse().unwrap(), 8)?;
//! let book = AddressBook::open(folder.path().join("peers.json"), &runtime)?;
//! let (peers, ended) = Peers::start(Arc::new(link), Vec::new(), book, &runtime, &lifeline).await?;
//! lifeline.stop();
//! ended.await;
//! # Ok(())
//! # }
//! ```

mod book;
pub mod discovery;
mod link;
mod manager;
mod outbox;
mod peer;
mod traffic;

pub use book::{AddressBook, BanError};
pub use link::kaspad::KaspadLink;
pub use link::memory::{MemoryLink, MemoryNetwork};
pub use link::{Channel, Connection, Link, LinkError};
pub use manager::{Peers, TooManyDials};
pub use outbox::Outbox;
pub use peer::{Direction, PeerId, PeerInfo, Protocol, SessionError};
pub use traffic::Traffic;

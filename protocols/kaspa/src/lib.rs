//! Kaspa's peer protocol, versions 10 and 11: handshake, ping, addresses, relay, sync and serving.
//!
//! Each peer has a session, which shakes hands, answers requests from snapshots of the DAG, and
//! passes announcements and answers on. What concerns all peers at once lives in two actors. One
//! has block relay, which asks for each block only once, and the sync with peers that are far ahead; the
//! other has transaction relay. All three are state machines without sockets or a clock.
//!
//! A peer that breaks the protocol is told why and dropped; the others carry on.
//!
//! [`Kaspa`] is the handle. [`wire`] has the messages, for programs that speak the protocol themselves:
//!
//! ```
//! use ghostloom_kaspa::wire::{KaspaSpec, Message};
//! use ghostloom_protocols::Spec;
//!
//! let mut bytes = Vec::new();
//! KaspaSpec::encode(&Message::Ping(1).into(), &mut bytes);
//! assert_eq!(bytes, [0x82, 0x01, 0x02, 0x08, 0x01]);
//! ```

mod addresses;
pub mod archive;
mod coordinator;
mod error;
mod handle;
mod handshake;
mod relay;
mod roster;
mod serve;
mod session;
mod slowdown;
mod sync;
mod transactions;
mod transfer;
pub mod wire;

pub use handle::Kaspa;
pub use handshake::KaspaOptions;
pub use roster::PeerStatus;
pub use sync::{SyncPhase, SyncProgress};

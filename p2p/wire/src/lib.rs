//! The bytes that nodes exchange, with no opinion on how they travel.
//!
//! | Format | Carries |
//! |---|---|
//! | [`checked`] frames | Any [`Message`], behind a network's magic, a command and a checksum |
//! | [`ethwire`] frames | A type and any RLP [`Value`]s, such as a [`BasePacket`] |
//! | [`discovery`] packets | Signed datagrams of discovery v4 |
//!
//! Both kinds of frame have `read_message` and `write_message` over [`std::io`], and a tokio codec.
//! All input is taken to be hostile: a length is checked before anything is allocated for it,
//! memory grows only as bytes arrive, and each fault has an error of its own.
//!
//! ```
//! use ghostloom_wire::{BasePacket, DisconnectReason, ethwire};
//!
//! let goodbye = BasePacket::Disconnect(Some(DisconnectReason::TooManyPeers));
//! let mut stream = Vec::new();
//! ethwire::write_message(&mut stream, &goodbye.clone().into())?;
//! assert_eq!(stream, [0x22, 0x40, 0x08, 0x91, 0, 0, 0, 3, 0xc2, 0x01, 0x04]);
//!
//! let frame = ethwire::read_message(stream.as_slice(), 1024)?;
//! assert_eq!(BasePacket::try_from(frame)?, goodbye);
//! # Ok::<(), ghostloom_wire::FrameError>(())
//! ```

#![cfg_attr(not(test), warn(clippy::indexing_slicing, clippy::expect_used))]

mod base;
pub mod checked;
mod client_id;
pub mod discovery;
mod enode;
mod error;
pub mod ethwire;
mod fields;
mod framing;
mod hello;
mod node_id;
mod reason;
mod value;

pub use base::{BasePacket, PeerAddress};
pub use bytes::Bytes;
pub use checked::{Command, Magic, Message, read_message, write_message};
pub use client_id::ClientId;
pub use enode::{Enode, EnodeError};
pub use error::{FrameError, PacketError};
pub use hello::{Capability, Hello};
pub use node_id::{NodeId, NodeIdError};
pub use reason::DisconnectReason;
pub use secp256k1;
pub use value::{RlpError, Value};

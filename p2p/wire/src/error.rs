//! Why a frame, or the packet in it, is refused.

use std::convert::Infallible;
use std::error::Error;
use std::io;

use crate::{Command, DisconnectReason, RlpError};

/// Why a frame cannot be read or written. A stream is of no use after an error in reading it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FrameError {
    /// The stream failed or timed out.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// A blocking read found the stream closed between two frames.
    #[error("the stream is closed")]
    Closed,
    /// The stream ended within a frame.
    #[error("the stream ended in the middle of a frame")]
    Truncated,
    /// The frame is of another network or another protocol.
    #[error("the frame starts with {}, not with the magic {}", const_hex::encode(found), const_hex::encode(expected))]
    WrongMagic {
        /// Its first bytes.
        found: [u8; 4],
        /// Ours.
        expected: [u8; 4],
    },
    /// The payload is longer than is allowed.
    #[error("a payload of {length} bytes is over the limit of {max}")]
    TooLarge {
        /// The length that the frame states.
        length: usize,
        /// The limit.
        max: usize,
    },
    /// The command is not printable ASCII padded with zeros.
    #[error("the command \"{}\" is not printable ASCII padded with zeros", .0.escape_ascii())]
    MalformedCommand([u8; 12]),
    /// No message has this command in this version of the protocol.
    #[error("version {version} of the protocol has no command \"{command}\"")]
    UnknownCommand {
        /// The frame's command.
        command: Command,
        /// The version in use.
        version: u32,
    },
    /// The payload was damaged.
    #[error(
        "the frame states the checksum {}, but its payload has {}",
        const_hex::encode(stated),
        const_hex::encode(computed)
    )]
    WrongChecksum {
        /// The header's checksum.
        stated: [u8; 4],
        /// The payload's.
        computed: [u8; 4],
    },
    /// The payload is not the message that its command names.
    #[error("the payload of \"{command}\" is malformed: {cause}")]
    Payload {
        /// The frame's command.
        command: Command,
        /// What [`Message::decode`](crate::Message::decode) said.
        cause: Box<dyn Error + Send + Sync>,
    },
    /// The payload of an ethwire frame is not one well-formed RLP value.
    #[error("the payload is bad RLP: {0}")]
    Rlp(#[from] RlpError),
    /// It is well formed, but not the packet that it should be.
    #[error(transparent)]
    Packet(#[from] PacketError),
}

impl FrameError {
    /// What to tell the peer whose stream gave this error.
    pub fn reason(&self) -> DisconnectReason {
        match self {
            Self::Io(error) if matches!(error.kind(), io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock) => {
                DisconnectReason::Timeout
            }
            Self::Io(_) | Self::Closed | Self::Truncated => DisconnectReason::TcpError,
            Self::WrongMagic { .. }
            | Self::TooLarge { .. }
            | Self::MalformedCommand(_)
            | Self::UnknownCommand { .. }
            | Self::WrongChecksum { .. }
            | Self::Payload { .. }
            | Self::Rlp(_)
            | Self::Packet(_) => DisconnectReason::ProtocolBreach,
        }
    }
}

impl From<Infallible> for FrameError {
    fn from(never: Infallible) -> Self {
        match never {}
    }
}

/// Why RLP is not a base or discovery packet.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PacketError {
    /// No packet has this type.
    #[error("no packet has the type {0:#04x}")]
    UnknownType(u8),
    /// No reason to disconnect has this code.
    #[error("no reason to disconnect has the code {0:#04x}")]
    UnknownReason(u8),
    /// The list ends before this field.
    #[error("the packet lacks its {0}")]
    Missing(&'static str),
    /// A field has the wrong form.
    #[error("the packet has a bad {field}: {cause}")]
    Malformed {
        /// Its name.
        field: &'static str,
        /// What is wrong with it.
        cause: RlpError,
    },
    /// A key, hash or address has a length that none has.
    #[error("the packet's {field} cannot be {length} bytes long")]
    WrongLength {
        /// Its name.
        field: &'static str,
        /// Its length.
        length: usize,
    },
    /// A text has too many bytes, or a list too many items.
    #[error("the length of the packet's {field} is over the limit of {max}")]
    TooLong {
        /// Its name.
        field: &'static str,
        /// The limit.
        max: usize,
    },
}

//! Frames with a network's magic, a command and a checksum.
//!
//! | Bytes | Field |
//! |---|---|
//! | 4 | The network's [`Magic`], little-endian |
//! | 12 | The [`Command`], padded with zeros |
//! | 4 | The payload's length, little-endian |
//! | 4 | The first bytes of SHA-256 of SHA-256 of the payload |
//! | any | The payload |
//!
//! ```
//! use ghostloom_wire::{Bytes, Command, Magic, Message, read_message, write_message};
//!
//! #[derive(Debug, PartialEq)]
//! struct Note(String);
//!
//! impl Message for Note {
//!     type Error = std::str::Utf8Error;
//!
//!     fn command(&self) -> Command {
//!         const { Command::new("note") }
//!     }
//!     fn max_payload_bytes(command: Command, _version: u32) -> Option<usize> {
//!         (command.as_str() == "note").then_some(280)
//!     }
//!     fn encode(&self, _version: u32) -> Bytes {
//!         self.0.clone().into()
//!     }
//!     fn decode(_: Command, payload: Bytes, _version: u32) -> Result<Self, Self::Error> {
//!         Ok(Self(str::from_utf8(&payload)?.to_owned()))
//!     }
//! }
//!
//! let (version, network, mut stream) = (1, Magic(0x0bad_cafe), Vec::new());
//! write_message(&mut stream, &Note("hello".into()), version, network)?;
//! let (note, payload) = read_message::<Note>(stream.as_slice(), version, network)?;
//! assert_eq!((note, payload.as_ref()), (Note("hello".into()), b"hello".as_slice()));
//! # Ok::<(), ghostloom_wire::FrameError>(())
//! ```

use std::error::Error;
use std::fmt;
use std::io::{Read, Write};
use std::marker::PhantomData;

use bytes::{BufMut, Bytes, BytesMut};
use sha2::{Digest, Sha256};
use tokio_util::codec::{Decoder, Encoder};

use crate::{FrameError, framing};

const HEADER_BYTES: usize = 24;

/// What travels in checked frames: usually an enum of all the messages of one protocol.
pub trait Message: Sized {
    /// Why a payload is not a message.
    type Error: Into<Box<dyn Error + Send + Sync>>;

    /// The name of this kind of message.
    fn command(&self) -> Command;

    /// The longest payload of a command, or `None` if that version of the protocol lacks the command.
    fn max_payload_bytes(command: Command, version: u32) -> Option<usize>;

    /// The payload.
    fn encode(&self, version: u32) -> Bytes;

    /// Reads a payload whose command is known, and whose length and checksum have passed.
    fn decode(command: Command, payload: Bytes, version: u32) -> Result<Self, Self::Error>;
}

/// The number that keeps the frames of one network out of all others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Magic(pub u32);

/// The name of a kind of message: 1 to 12 printable ASCII characters, without spaces.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Command([u8; 12]);

/// Reads one frame, and not a byte more. Gives its message and its raw payload.
pub fn read_message<M: Message>(reader: impl Read, version: u32, network: Magic) -> Result<(M, Bytes), FrameError> {
    let codec = Codec::<M>::new(version, network);
    codec.open(framing::read(reader, |header| codec.parse_header(header))?)
}

/// Writes one frame and flushes it. Nothing is written of a message that a reader would refuse by its header.
pub fn write_message<M: Message>(
    writer: impl Write,
    message: &M,
    version: u32,
    network: Magic,
) -> Result<(), FrameError> {
    framing::write(writer, |frame| Codec::new(version, network).put(message, frame))
}

/// Checked frames for tokio. It decodes to a message and its raw payload.
#[derive(Debug)]
pub struct Codec<M> {
    version: u32,
    network: Magic,
    message: PhantomData<fn(M) -> M>,
}

struct Header {
    command: Command,
    checksum: [u8; 4],
}

impl<M: Message> Codec<M> {
    /// A codec for one version of the protocol on one network.
    pub fn new(version: u32, network: Magic) -> Self {
        Self { version, network, message: PhantomData }
    }

    /// Changes the version for the frames that follow, as after a handshake.
    pub fn set_version(&mut self, version: u32) {
        self.version = version;
    }

    fn parse_header(&self, header: &[u8; HEADER_BYTES]) -> Result<(Header, usize), FrameError> {
        let [m0, m1, m2, m3, command @ .., l0, l1, l2, l3, c0, c1, c2, c3] = *header;
        framing::check_magic([m0, m1, m2, m3], self.network.0.to_le_bytes())?;
        let command = Command::from_padded(command).ok_or(FrameError::MalformedCommand(command))?;
        let length = u32::from_le_bytes([l0, l1, l2, l3]) as usize;
        self.check_length(command, length)?;
        Ok((Header { command, checksum: [c0, c1, c2, c3] }, length))
    }

    fn check_length(&self, command: Command, length: usize) -> Result<u32, FrameError> {
        let version = self.version;
        let max = M::max_payload_bytes(command, version).ok_or(FrameError::UnknownCommand { command, version })?;
        framing::check_length(length, max)
    }

    fn open(&self, (header, payload): (Header, Bytes)) -> Result<(M, Bytes), FrameError> {
        let (command, computed) = (header.command, checksum(&payload));
        if computed != header.checksum {
            return Err(FrameError::WrongChecksum { stated: header.checksum, computed });
        }
        match M::decode(command, payload.clone(), self.version) {
            Ok(message) => Ok((message, payload)),
            Err(cause) => Err(FrameError::Payload { command, cause: cause.into() }),
        }
    }

    fn put(&self, message: &M, buffer: &mut BytesMut) -> Result<(), FrameError> {
        let (command, payload) = (message.command(), message.encode(self.version));
        let length = self.check_length(command, payload.len())?;
        buffer.reserve(HEADER_BYTES + payload.len());
        buffer.put_u32_le(self.network.0);
        buffer.put_slice(&command.0);
        buffer.put_u32_le(length);
        buffer.put_slice(&checksum(&payload));
        buffer.put_slice(&payload);
        Ok(())
    }
}

impl<M: Message> Decoder for Codec<M> {
    type Item = (M, Bytes);
    type Error = FrameError;

    fn decode(&mut self, buffer: &mut BytesMut) -> Result<Option<Self::Item>, FrameError> {
        framing::split(buffer, |header| self.parse_header(header))?.map(|frame| self.open(frame)).transpose()
    }

    fn decode_eof(&mut self, buffer: &mut BytesMut) -> Result<Option<Self::Item>, FrameError> {
        framing::at_end(self.decode(buffer)?, buffer)
    }
}

impl<M: Message> Encoder<M> for Codec<M> {
    type Error = FrameError;

    fn encode(&mut self, message: M, buffer: &mut BytesMut) -> Result<(), FrameError> {
        self.put(&message, buffer)
    }
}

impl Command {
    /// The command with a name that is known when the program is written.
    ///
    /// # Panics
    ///
    /// If the name is not a command. In a constant, that is an error at compile time.
    #[expect(clippy::expect_used, reason = "the name is the programmer's")]
    pub const fn new(name: &str) -> Self {
        Self::try_new(name).expect("a command is 1 to 12 printable ASCII characters")
    }

    /// The command with this name, if it is one.
    pub const fn try_new(name: &str) -> Option<Self> {
        let (mut padded, mut rest) = ([0; 12], name.as_bytes());
        if name.is_empty() || name.len() > padded.len() {
            return None;
        }
        while let [first, others @ ..] = rest {
            if !first.is_ascii_graphic() {
                return None;
            }
            rest = others;
        }
        padded.split_at_mut(name.len()).0.copy_from_slice(name.as_bytes());
        Some(Self(padded))
    }

    /// The name.
    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default().trim_end_matches('\0')
    }

    fn from_padded(padded: [u8; 12]) -> Option<Self> {
        Self::try_new(str::from_utf8(&padded).ok()?.trim_end_matches('\0'))
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl fmt::Debug for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Command").field(&self.as_str()).finish()
    }
}

fn checksum(payload: &[u8]) -> [u8; 4] {
    let [a, b, c, d, ..]: [u8; 32] = Sha256::digest(Sha256::digest(payload)).into();
    [a, b, c, d]
}

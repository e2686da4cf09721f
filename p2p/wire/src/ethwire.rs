//! Frames that hold a type and any RLP.
//!
//! | Bytes | Field |
//! |---|---|
//! | 4 | [`MAGIC`] |
//! | 4 | The payload's length, big-endian |
//! | any | The payload: one RLP list, of the type and then the items of the body |
//!
//! ```
//! use bytes::BytesMut;
//! use ghostloom_wire::ethwire::{self, Frame, MessageType};
//!
//! let (status, mut stream) = (Frame::new(MessageType::STATUS, [34.into(), "mainnet".into()]), Vec::new());
//! ethwire::write_message(&mut stream, &status)?;
//! stream.extend(ethwire::MAGIC);
//!
//! let mut buffer = BytesMut::from(stream.as_slice());
//! assert_eq!(ethwire::split_messages(&mut buffer, 1024).collect::<Result<Vec<_>, _>>()?, [status]);
//! assert_eq!(buffer.as_ref(), ethwire::MAGIC, "the start of the next frame is kept");
//! # Ok::<(), ghostloom_wire::FrameError>(())
//! ```

use std::fmt;
use std::io::{self, Read, Write};
use std::marker::PhantomData;

use bytes::{BufMut, Bytes, BytesMut};
use tokio_util::codec::{Decoder, Encoder};

use crate::fields::Fields;
use crate::{FrameError, Value, framing};

/// The first bytes of every frame.
pub const MAGIC: [u8; 4] = [0x22, 0x40, 0x08, 0x91];

/// How a frame's body is to be read. A type without a name is carried like any other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MessageType(pub u8);

macro_rules! named_types {
    ($($constant:ident = $code:literal, $name:literal;)*) => {
        impl MessageType {
            $(#[doc = concat!("`", stringify!($code), "`, ", $name, ".")] pub const $constant: Self = Self($code);)*

            /// The name of a well-known type.
            pub fn name(self) -> Option<&'static str> {
                match self {
                    $(Self::$constant => Some($name),)*
                    _ => None,
                }
            }
        }
    };
}

named_types! {
    HELLO = 0x00, "Hello";
    DISCONNECT = 0x01, "Disconnect";
    PING = 0x02, "Ping";
    PONG = 0x03, "Pong";
    GET_PEERS = 0x04, "GetPeers";
    PEERS = 0x05, "Peers";
    STATUS = 0x10, "Status";
    TRANSACTIONS = 0x12, "Transactions";
    GET_BLOCK_HASHES = 0x13, "GetBlockHashes";
    BLOCK_HASHES = 0x14, "BlockHashes";
    GET_BLOCKS = 0x15, "GetBlocks";
    BLOCKS = 0x16, "Blocks";
    NEW_BLOCK = 0x17, "NewBlock";
}

impl fmt::Display for MessageType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => f.pad(name),
            None => write!(f, "{:#04x}", self.0),
        }
    }
}

/// A type and a body.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Frame {
    kind: MessageType,
    body: Value,
}

impl Frame {
    /// A frame with these items after its type.
    pub fn new(kind: MessageType, items: impl IntoIterator<Item = Value>) -> Self {
        Self { kind, body: Value::list(items) }
    }

    /// The type.
    pub fn kind(&self) -> MessageType {
        self.kind
    }

    /// The list of the items after the type.
    pub fn body(&self) -> &Value {
        &self.body
    }

    fn from_payload(payload: Bytes) -> Result<Self, FrameError> {
        let payload = Value::decode(payload)?;
        let mut fields = Fields::open(payload.encoded())?;
        let kind = MessageType(fields.number("type")?);
        Ok(Self { kind, body: Value::list_of_encoded(&[fields.rest()]) })
    }

    fn put(&self, max_payload_bytes: usize, buffer: &mut BytesMut) -> Result<(), FrameError> {
        let payload = Value::list_of_encoded(&[Value::of(self.kind.0).encoded(), self.body.list_payload()?]);
        let length = framing::check_length(payload.encoded().len(), max_payload_bytes)?;
        buffer.put_slice(&MAGIC);
        buffer.put_u32(length);
        buffer.put_slice(payload.encoded());
        Ok(())
    }
}

/// Reads one frame, and not a byte more. Over a stream that may time out, use a [`Connection`].
pub fn read_message(reader: impl Read, max_payload_bytes: usize) -> Result<Frame, FrameError> {
    let ((), payload) = framing::read(reader, |header| parse_header(header, max_payload_bytes))?;
    Frame::from_payload(payload)
}

/// Writes one frame and flushes it.
pub fn write_message(writer: impl Write, frame: &Frame) -> Result<(), FrameError> {
    framing::write(writer, |buffer| frame.put(usize::MAX, buffer))
}

/// Takes the first frame off a buffer. An incomplete one stays there.
pub fn split_message(buffer: &mut BytesMut, max_payload_bytes: usize) -> Result<Option<Frame>, FrameError> {
    let frame = framing::split(buffer, |header| parse_header(header, max_payload_bytes))?;
    frame.map(|((), payload)| Frame::from_payload(payload)).transpose()
}

/// Takes frames off a buffer, up to the first that is incomplete or bad. An incomplete one stays there.
pub fn split_messages(
    buffer: &mut BytesMut,
    max_payload_bytes: usize,
) -> impl Iterator<Item = Result<Frame, FrameError>> + '_ {
    let mut buffer = Some(buffer);
    std::iter::from_fn(move || {
        let next = split_message(buffer.as_mut()?, max_payload_bytes);
        buffer.take_if(|_| next.is_err());
        next.transpose()
    })
}

/// Frames over a blocking stream. A read that times out loses nothing, and can be tried again.
#[derive(Debug)]
pub struct Connection<S> {
    stream: S,
    received: BytesMut,
    max_payload_bytes: usize,
}

impl<S> Connection<S> {
    /// Takes over a stream. The limit holds in both directions.
    pub fn new(stream: S, max_payload_bytes: usize) -> Self {
        Self { stream, received: BytesMut::new(), max_payload_bytes }
    }

    /// The stream.
    pub fn get_ref(&self) -> &S {
        &self.stream
    }
}

impl<S: Read> Connection<S> {
    /// Waits for the next frame.
    pub fn read(&mut self) -> Result<Frame, FrameError> {
        let mut chunk = [0; 8192];
        loop {
            if let Some(frame) = split_message(&mut self.received, self.max_payload_bytes)? {
                return Ok(frame);
            }
            match self.stream.read(&mut chunk) {
                Ok(0) if self.received.is_empty() => return Err(FrameError::Closed),
                Ok(0) => return Err(FrameError::Truncated),
                Ok(length) => self.received.put_slice(chunk.split_at(length).0),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
    }
}

impl<S: Write> Connection<S> {
    /// Writes one frame and flushes it.
    pub fn write(&mut self, frame: impl Into<Frame>) -> Result<(), FrameError> {
        framing::write(&mut self.stream, |buffer| frame.into().put(self.max_payload_bytes, buffer))
    }
}

/// ethwire frames for tokio: as they are, or as a type that converts, such as [`BasePacket`](crate::BasePacket).
#[derive(Debug)]
pub struct Codec<T = Frame> {
    max_payload_bytes: usize,
    item: PhantomData<fn(T) -> T>,
}

impl<T> Codec<T> {
    /// A codec whose limit holds in both directions.
    pub fn new(max_payload_bytes: usize) -> Self {
        Self { max_payload_bytes, item: PhantomData }
    }
}

impl<T: TryFrom<Frame, Error: Into<FrameError>>> Decoder for Codec<T> {
    type Item = T;
    type Error = FrameError;

    fn decode(&mut self, buffer: &mut BytesMut) -> Result<Option<T>, FrameError> {
        split_message(buffer, self.max_payload_bytes)?.map(T::try_from).transpose().map_err(Into::into)
    }

    fn decode_eof(&mut self, buffer: &mut BytesMut) -> Result<Option<T>, FrameError> {
        framing::at_end(self.decode(buffer)?, buffer)
    }
}

impl<T: Into<Frame>> Encoder<T> for Codec<T> {
    type Error = FrameError;

    fn encode(&mut self, item: T, buffer: &mut BytesMut) -> Result<(), FrameError> {
        item.into().put(self.max_payload_bytes, buffer)
    }
}

fn parse_header(header: &[u8; 8], max_payload_bytes: usize) -> Result<((), usize), FrameError> {
    let [m0, m1, m2, m3, length @ ..] = *header;
    framing::check_magic([m0, m1, m2, m3], MAGIC)?;
    let length = u32::from_be_bytes(length) as usize;
    framing::check_length(length, max_payload_bytes)?;
    Ok(((), length))
}

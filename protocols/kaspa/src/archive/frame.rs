//! The frames of an archive: Kaspa's messages, and two of its own round them.

use std::io::{Read, Write};

use bytes::Bytes;
use ghostloom_protocols::{SessionError, Spec};
use ghostloom_types::{Hash, Header, Network};
use ghostloom_wire::{Command, FrameError, Magic, read_message, write_message};
use serde::{Deserialize, Serialize};

use super::{Flaw, ImportError, Position};
use crate::transfer::TransferError;
use crate::wire::{Envelope, KaspaSpec, Message, magic};

/// The version of the layout and of the manifest.
const FORMAT: u32 = 1;
const MANIFEST: Command = Command::new("archive");
const END: Command = Command::new("endarchive");
const MAX_MANIFEST_BYTES: usize = 1 << 20;
const FRAME_HEADER_BYTES: u64 = 24;

pub(super) enum Frame {
    /// In JSON.
    Manifest(Bytes),
    Message(Envelope),
    /// Tells a whole archive from one that was cut between two frames.
    End,
}

/// What an archive holds. Two exports with the same manifest have the same blocks in the same order.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Manifest {
    format: u32,
    /// The override file of a network that has changed its parameters.
    pub(super) params: Option<serde_json::Value>,
    /// Absent if the blocks start at genesis.
    pub(super) base: Option<Base>,
    pub(super) sink: Hash,
    pub(super) blocks: u64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Base {
    pub(super) point: Hash,
    /// The last of the headers above it. The proof is judged by its work.
    pub(super) tip: Header,
}

/// A message of a file, with its size there.
pub(super) struct Item {
    pub(super) message: Message,
    pub(super) bytes: usize,
    pub(super) position: Position,
}

/// Reads frames, and knows where it is.
pub(super) struct Frames<R> {
    reader: R,
    magic: Magic,
    count: u64,
    offset: u64,
}

impl Manifest {
    pub(super) fn new(params: Option<serde_json::Value>, base: Option<Base>, sink: Hash, blocks: u64) -> Self {
        Self { format: FORMAT, params, base, sink, blocks }
    }
}

impl Frame {
    pub(super) fn write(&self, writer: impl Write, network: Network) -> Result<(), FrameError> {
        write_message(writer, self, KaspaSpec::VERSION, magic(network))
    }
}

impl<R: Read> Frames<R> {
    pub(super) fn new(reader: R, network: Network) -> Self {
        Self { reader, magic: magic(network), count: 0, offset: 0 }
    }

    /// Where the next frame starts.
    pub(super) fn offset(&self) -> u64 {
        self.offset
    }

    pub(super) fn position(&self) -> Position {
        Position::Frame { number: self.count + 1, offset: self.offset }
    }

    pub(super) fn manifest(&mut self) -> Result<Manifest, ImportError> {
        /// All that a manifest of any format is sure to have.
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        let position = self.position();
        let malformed = |cause| position.refuse(Flaw::malformed(format_args!("the manifest is malformed: {cause}")));
        let (Frame::Manifest(json), _) = self.frame()? else {
            return Err(position.refuse(Flaw::malformed("an archive starts with its manifest")));
        };
        match serde_json::from_slice(&json).map_err(malformed)? {
            Version { format: FORMAT } => serde_json::from_slice(&json).map_err(malformed),
            Version { format } => Err(ImportError::OtherFormat(format)),
        }
    }

    /// The next message, or none at the end mark, which must also be the end of the file.
    pub(super) fn next(&mut self) -> Result<Option<Item>, ImportError> {
        let position = self.position();
        match self.frame()? {
            (Frame::Message(Envelope { message, .. }), bytes) => Ok(Some(Item { message, bytes, position })),
            (Frame::Manifest(_), _) => Err(position.refuse(Flaw::malformed("an archive has only one manifest"))),
            // This also has gzip compare its checksum.
            (Frame::End, _) => match self.reader.read(&mut [0]).map_err(|error| self.position().refuse(error))? {
                0 => Ok(None),
                _ => Err(self.position().refuse(Flaw::malformed("the file goes on after the end of the archive"))),
            },
        }
    }

    fn frame(&mut self) -> Result<(Frame, usize), ImportError> {
        let read = read_message(&mut self.reader, KaspaSpec::VERSION, self.magic);
        let (frame, payload) = read.map_err(|error| self.position().refuse(error))?;
        self.count += 1;
        self.offset += FRAME_HEADER_BYTES + payload.len() as u64;
        Ok((frame, payload.len()))
    }
}

impl Item {
    pub(super) fn out_of_place(self, what: &'static str) -> ImportError {
        self.position.refuse(TransferError::out_of_place(what, self.message))
    }
}

impl ghostloom_wire::Message for Frame {
    type Error = SessionError;

    fn command(&self) -> Command {
        match self {
            Self::Manifest(_) => MANIFEST,
            Self::Message(envelope) => envelope.command(),
            Self::End => END,
        }
    }

    fn max_payload_bytes(command: Command, version: u32) -> Option<usize> {
        match command {
            MANIFEST => Some(MAX_MANIFEST_BYTES),
            END => Some(0),
            _ => Envelope::max_payload_bytes(command, version),
        }
    }

    fn encode(&self, version: u32) -> Bytes {
        match self {
            Self::Manifest(json) => json.clone(),
            Self::Message(envelope) => envelope.encode(version),
            Self::End => Bytes::new(),
        }
    }

    fn decode(command: Command, payload: Bytes, version: u32) -> Result<Self, SessionError> {
        match command {
            MANIFEST => Ok(Self::Manifest(payload)),
            END => Ok(Self::End),
            _ => Envelope::decode(command, payload, version).map(Self::Message),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_manifest_over_1_mib_is_refused_by_its_length() {
        let mut file = Vec::new();
        Frame::Manifest(Bytes::new()).write(&mut file, Network::Simnet).unwrap();
        for (length, cause) in [(1_u32 << 20, "cut short"), ((1 << 20) + 1, "over the limit")] {
            file[16..20].copy_from_slice(&length.to_le_bytes());
            let refusal = Frames::new(&file[..], Network::Simnet).manifest().unwrap_err().to_string();
            assert!(refusal.contains(cause), "{refusal}");
        }
    }
}

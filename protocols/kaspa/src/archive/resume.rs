//! Finds where an interrupted export can go on.

use std::fs::File;
use std::io::{self, BufReader};

use ghostloom_types::{Hash, Network};

use super::frame::Frames;
use super::{Flaw, ImportError, Part, Progress};
use crate::wire::Message;

/// The end of what is kept of a file.
pub(super) struct Mark {
    pub(super) offset: u64,
    /// The part to write next. One of the base is written again from its start.
    pub(super) part: Part,
    pub(super) blocks: u64,
}

/// Reads a file that starts with our manifest, as far as its frames are whole and its blocks are `expected`.
pub(super) fn scan(
    file: &File,
    network: Network,
    first: Part,
    mut expected: impl Iterator<Item = Hash>,
    report: &mut impl FnMut(Progress),
) -> io::Result<Option<Mark>> {
    let mut frames = Frames::new(BufReader::new(file), network);
    let Ok(manifest) = frames.manifest() else { return Ok(None) };
    let mut mark = Mark { offset: frames.offset(), part: first, blocks: 0 };
    loop {
        let message = match frames.next() {
            Ok(Some(item)) => item.message,
            Err(ImportError::At { flaw, .. }) if matches!(*flaw, Flaw::Io(_)) => return Err(io::Error::other(flaw)),
            Ok(None) | Err(_) => return Ok(Some(mark)),
        };
        mark.part = match (mark.part, message) {
            (Part::Proof, Message::DoneProofChunks) => Part::TrustedData,
            (Part::TrustedData, Message::DoneTrustedBlocks) => Part::Headers,
            (Part::Headers, Message::DoneHeaders) => Part::Lanes,
            // The lanes have no end of their own.
            (Part::Lanes, Message::DoneUtxos) => Part::Blocks,
            (Part::Blocks, Message::Block(block)) if expected.next() == Some(block.header.hash()) => {
                mark.blocks += 1;
                report(Progress { part: Part::Blocks, done: mark.blocks, total: Some(manifest.blocks) });
                Part::Blocks
            }
            (Part::Blocks, _) => return Ok(Some(mark)),
            _ => continue,
        };
        mark.offset = frames.offset();
    }
}

//! The files that `import` reads: archives and JSON dumps, plain or gzipped, with their overrides of parameters.

use std::io::{Read, Seek, Write};
use std::sync::{LazyLock, Mutex};

use bytes::Bytes;
use ghostloom_kaspa::archive::{Import, fuzzing};
use ghostloom_kaspa::wire::{KaspaSpec, magic};
use ghostloom_protocols::Spec;
use ghostloom_strategies::{block, header};
use ghostloom_types::Network;
use ghostloom_wire::{Command, Message, write_message};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use serde_json::json;
use tempfile::NamedTempFile;

use super::{input_for, p2p};
use crate::messages;

/// Parts the frames of an input, each of which is a command, a space and a payload.
const SEPARATOR: &[u8] = b"\n\xff\n";

static FILE: LazyLock<Mutex<NamedTempFile>> = LazyLock::new(|| Mutex::new(NamedTempFile::new().unwrap()));

/// A frame with any command and payload.
struct Raw(Command, Bytes);

impl Message for Raw {
    type Error = std::convert::Infallible;

    fn command(&self) -> Command {
        self.0
    }

    fn max_payload_bytes(_: Command, _: u32) -> Option<usize> {
        Some(usize::MAX)
    }

    fn encode(&self, _: u32) -> Bytes {
        self.1.clone()
    }

    fn decode(command: Command, payload: Bytes, _: u32) -> Result<Self, Self::Error> {
        Ok(Self(command, payload))
    }
}

pub(crate) fn run(input: &[u8]) -> bool {
    match input {
        [0, file @ ..] => is_read(file),
        [1, frames @ ..] => is_read(&with_checksums(frames)),
        _ => false,
    }
}

fn is_read(contents: &[u8]) -> bool {
    let mut file = FILE.lock().unwrap();
    file.rewind().and_then(|()| file.write_all(contents)).unwrap();
    file.as_file().set_len(contents.len() as u64).unwrap();
    Import::open(file.path()).and_then(fuzzing::read_to_end).is_ok()
}

fn with_checksums(mut frames: &[u8]) -> Vec<u8> {
    let mut archive = Vec::new();
    while let Some(end) = frames.windows(SEPARATOR.len()).position(|window| window == SEPARATOR) {
        let mut parts = frames[..end].splitn(2, |&byte| byte == b' ');
        if let Some(command) = parts.next().and_then(|name| Command::try_new(str::from_utf8(name).ok()?)) {
            let frame = Raw(command, Bytes::copy_from_slice(parts.next().unwrap_or_default()));
            write_message(&mut archive, &frame, KaspaSpec::VERSION, magic(Network::Simnet)).unwrap();
        }
        frames = &frames[end + SEPARATOR.len()..];
    }
    archive
}

pub(crate) fn seeds() -> BoxedStrategy<Vec<u8>> {
    let overrides =
        || json!({"skip_proof_of_work": true, "block_lane_limits": {"lanes_per_block": 16, "gas_per_lane": 5}});
    let frames = (option::of(header()), vec(messages::envelope(), 0..2)).prop_map(move |(tip, envelopes)| {
        let (sink, frame) = (ghostloom_types::Hash::ORIGIN, |name: &str, payload: &[u8]| {
            [name.as_bytes(), b" ", payload, SEPARATOR].concat()
        });
        let base = tip.map(|tip| json!({"point": sink, "tip": tip}));
        let manifest = json!({"format": 1, "params": overrides(), "base": base, "sink": sink, "blocks": 1});
        let messages = envelopes.iter().flat_map(|envelope| frame(envelope.command().as_str(), &p2p::encode(envelope)));
        [frame("archive", manifest.to_string().as_bytes()), messages.collect(), frame("endarchive", &[])].concat()
    });
    let frames = frames.boxed();
    let gzipped = frames.clone().prop_map(|frames| {
        let (archive, mut input) = (with_checksums(&frames), vec![0]);
        flate2::read::GzEncoder::new(archive.as_slice(), flate2::Compression::fast()).read_to_end(&mut input).unwrap();
        input
    });
    let dump = block().prop_map(move |block| {
        input_for(0, format!("{}\n{}\n{}\n", overrides(), json!(Network::Simnet.genesis()), json!(block)))
    });
    prop_oneof![3 => frames.prop_map(|frames| input_for(1, frames)), 1 => gzipped, 2 => dump].boxed()
}

//! Writes one snapshot of a DAG to a file.
//!
//! The file gets its name only once it is whole. Until then it is `NAME.partial`, from which a later
//! export of the same state goes on.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::time::Duration;

use ghostloom_dag::{Dag, QueryError, Snapshot};
use ghostloom_runtime::Runtime;
use ghostloom_types::{Hash, Network};
use ghostloom_wire::FrameError;
use itertools::Itertools;
use tokio::time::{Instant, sleep};

use super::frame::{Base, Frame, Manifest};
use super::resume::{self, Mark};
use super::{ExportError, Part, Progress, order};
use crate::serve::feed::{self, Feed, Form};
use crate::transfer::size;
use crate::wire::Message;

const HEADERS_PER_FRAME: usize = 1024;
const HEADER_FRAME_BYTES: usize = 4 << 20;
const BUFFER_BYTES: usize = 256 << 10;

/// A new pruning point has no proof and no trusted data for a moment.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const MAX_BUILD_TIME: Duration = Duration::from_secs(3600);

/// The history that a DAG held at one moment, ready to be written.
///
/// It starts at genesis if nothing has been pruned. Otherwise it starts at the pruning point, with all
/// that an empty node needs to check that point.
#[derive(Debug)]
#[must_use]
pub struct Export {
    dag: Snapshot,
    /// The blocks follow this one.
    start: Hash,
    beside_sink: Vec<Hash>,
    manifest: Manifest,
    may_overwrite: bool,
}

/// What an export did.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Exported {
    /// The pruning point at which the archive starts, unless it starts at genesis.
    pub base: Option<Hash>,
    /// The blocks above that.
    pub blocks: u64,
    /// The size of the archive.
    pub bytes: u64,
    /// How much of it an earlier run had written.
    pub resumed_bytes: u64,
}

impl Export {
    /// Takes a snapshot and counts its blocks. The DAG may go on changing.
    pub async fn prepare(dag: &Dag, runtime: &Runtime) -> Result<Self, ExportError> {
        let give_up_at = Instant::now() + MAX_BUILD_TIME;
        while Instant::now() < give_up_at {
            let dag = dag.snapshot();
            match runtime.blocking(|| Self::of(dag)).await? {
                Some(export) => return Ok(export),
                None => sleep(POLL_INTERVAL).await,
            }
        }
        Err(ExportError::NoProof)
    }

    /// Allows another file of the same name to be replaced, once the new one is whole.
    #[doc(hidden)]
    pub fn may_overwrite(self, may_overwrite: bool) -> Self {
        Self { may_overwrite, ..self }
    }

    /// Writes the archive, or the rest of it, in bounded memory. This waits for the disk. `report` is
    /// called for each frame.
    pub fn write(self, path: &Path, mut report: impl FnMut(Progress)) -> Result<Exported, ExportError> {
        let opening = self.opening().map_err(ExportError::writing(path))?;
        let partial = path.with_added_extension("partial");
        let target = match starts_with(path, &opening)? {
            // It is checked, and mended if need be.
            Some(true) => path,
            Some(false) if !self.may_overwrite => return Err(ExportError::Exists(path.to_owned())),
            _ => &partial,
        };
        let (is_begun, failed) =
            (starts_with(target, &opening)? == Some(true), ExportError::writing::<io::Error>(target));
        let mut file = lock(target)?;
        let first = if self.manifest.base.is_some() { Part::Proof } else { Part::Blocks };
        let expected = self.hashes().map_while(Result::ok);
        let found = is_begun.then(|| resume::scan(&file, self.network(), first, expected, &mut report));
        let mark = found.transpose().map_err(&failed)?.flatten().unwrap_or(Mark { offset: 0, part: first, blocks: 0 });
        file.set_len(mark.offset).and_then(|()| file.seek(SeekFrom::End(0))).map_err(&failed)?;

        let buffer = if mark.offset == 0 { opening } else { Vec::new() };
        let mut output = Output { file: &file, path: target, network: self.network(), buffer };
        self.write_parts(&mark, &mut output, &mut report)?;
        output.put(&Frame::End, 0)?;
        let bytes = file.stream_position().map_err(&failed)?;
        publish(&file, target, path).map_err(&failed)?;
        let Manifest { base, blocks, .. } = &self.manifest;
        Ok(Exported { base: base.as_ref().map(|base| base.point), blocks: *blocks, bytes, resumed_bytes: mark.offset })
    }

    fn of(dag: Snapshot) -> Result<Option<Self>, QueryError> {
        let (state, params) = (dag.state(), dag.params());
        let (mut start, mut base) = (state.retention_root.hash, None);
        if state.retention_root.blue_score > 0 {
            if dag.proof_hashes()?.is_none() || dag.trusted_hashes()?.is_none() {
                return Ok(None);
            }
            // A node that is still fetching the bodies above its base has only headers that are deep enough.
            let depth = state.sink.blue_score.saturating_sub(state.pruning_point.blue_score);
            let tip = if depth >= params.blockrate.pruning_depth { state.sink } else { state.best_header };
            start = state.pruning_point.hash;
            base = Some(Base { point: start, tip: dag.header(&tip.hash)? });
        }
        let beside_sink = order::beside_sink(&dag)?;
        let blocks = order::between(&dag, start, state.sink.hash).fold_ok(beside_sink.len() as u64, |n, _| n + 1)?;
        let overrides = (*params != params.network.params()).then(|| serde_json::json!(params));
        let manifest = Manifest::new(overrides, base, state.sink.hash, blocks);
        Ok(Some(Self { dag, start, beside_sink, manifest, may_overwrite: false }))
    }

    fn network(&self) -> Network {
        self.dag.params().network
    }

    /// The first frame.
    fn opening(&self) -> Result<Vec<u8>, FrameError> {
        let (json, mut frame) = (serde_json::to_vec(&self.manifest).map_err(io::Error::other)?, Vec::new());
        Frame::Manifest(json.into()).write(&mut frame, self.network())?;
        Ok(frame)
    }

    fn hashes(&self) -> impl Iterator<Item = Result<Hash, QueryError>> + use<> {
        order::between(&self.dag, self.start, self.manifest.sink).chain(self.beside_sink.clone().into_iter().map(Ok))
    }

    fn write_parts(&self, from: &Mark, out: &mut Output, report: &mut impl FnMut(Progress)) -> Result<(), ExportError> {
        let parts = [Part::Proof, Part::TrustedData, Part::Headers, Part::Lanes, Part::Utxos, Part::Blocks];
        for part in parts.into_iter().filter(|part| *part >= from.part) {
            let mut progress = match part {
                Part::Blocks => Progress { part, done: from.blocks, total: Some(self.manifest.blocks) },
                _ => Progress { part, done: 0, total: None },
            };
            for message in self.feed(part, from.blocks)?.ok_or(ExportError::NoProof)? {
                let message = message?;
                progress.done += items(&message) as u64;
                out.put(&Frame::Message(message.into()), BUFFER_BYTES)?;
                report(progress);
            }
        }
        Ok(())
    }

    fn feed(&self, part: Part, blocks_written: u64) -> Result<Option<Feed>, QueryError> {
        let dag = self.dag.clone();
        match part {
            Part::Proof => feed::proof(&dag, Form::Chunks),
            Part::TrustedData => feed::trusted_data(&dag, Form::Chunks),
            Part::Headers => {
                let tip = self.manifest.base.as_ref().map_or(self.start, |base| base.tip.hash());
                let headers = order::between(&dag, self.start, tip).map(move |hash| dag.header(&hash?));
                let frames = feed::chunks(headers, HEADERS_PER_FRAME, HEADER_FRAME_BYTES, size::of_header);
                Ok(Some(Box::new(frames.map_ok(Message::Headers).chain([Ok(Message::DoneHeaders)]))))
            }
            Part::Lanes => feed::lanes(&dag, self.start).map(Some),
            Part::Utxos => Ok(Some(feed::utxos(&dag, self.start))),
            Part::Blocks => {
                let rest = self.hashes().skip(blocks_written.try_into().unwrap_or(usize::MAX));
                Ok(Some(Box::new(rest.map(move |hash| Ok(Message::Block(dag.block(&hash?)?.into()))))))
            }
        }
    }
}

/// Gathers frames, since the wire crate flushes each.
struct Output<'a> {
    file: &'a File,
    path: &'a Path,
    network: Network,
    buffer: Vec<u8>,
}

impl Output<'_> {
    /// Leaves no more than `max_buffered` bytes unwritten.
    fn put(&mut self, frame: &Frame, max_buffered: usize) -> Result<(), ExportError> {
        frame.write(&mut self.buffer, self.network).map_err(ExportError::writing(self.path))?;
        if self.buffer.len() > max_buffered {
            self.file.write_all(&self.buffer).map_err(ExportError::writing(self.path))?;
            self.buffer.clear();
        }
        Ok(())
    }
}

fn items(message: &Message) -> usize {
    match message {
        Message::ProofChunk { headers, .. } | Message::Headers(headers) => headers.len(),
        Message::TrustedChunk(headers) => headers.len(),
        Message::LaneChunk(lanes) => lanes.len(),
        Message::UtxoChunk(entries) => entries.len(),
        Message::TrustedBlock(_) | Message::Block(_) => 1,
        _ => 0,
    }
}

/// Whether a file starts with these bytes, or `None` if there is no file or it is empty.
fn starts_with(path: &Path, opening: &[u8]) -> Result<Option<bool>, ExportError> {
    match fs::metadata(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Ok(metadata) if !metadata.is_file() => return Err(ExportError::NotAFile(path.to_owned())),
        _ => {}
    }
    let mut start = Vec::new();
    let read = File::open(path).and_then(|file| file.take(opening.len() as u64).read_to_end(&mut start));
    Ok((read.map_err(ExportError::writing(path))? > 0).then(|| start == opening))
}

fn lock(path: &Path) -> Result<File, ExportError> {
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path);
    let file = file.map_err(ExportError::writing(path))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(ExportError::Locked(path.to_owned())),
        Err(TryLockError::Error(error)) => Err(ExportError::writing(path)(error)),
    }
}

/// Gives a whole file its name, so that both survive a power cut.
fn publish(file: &File, written: &Path, name: &Path) -> io::Result<()> {
    file.sync_all()?;
    fs::rename(written, name)?;
    std::path::absolute(name)?.parent().map_or(Ok(()), |folder| File::open(folder)?.sync_all())
}

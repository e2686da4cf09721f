//! Adds the history in a file to a DAG.
//!
//! The DAG itself is the record of how far an import has come: a second run reads the file again, and
//! passes over what is held.

use std::fmt;
use std::mem::take;
use std::path::Path;

use futures::FutureExt;
use ghostloom_dag::{BlockStatus, Dag, QueryError, Snapshot, Submission, SubmitError};
use ghostloom_runtime::Runtime;
use ghostloom_types::{Block, Hash, Network, Params, Work};

use super::dump::Dump;
use super::frame::{Frames, Item, Manifest};
use super::input::{Input, Meter};
use super::reader::{BATCH_BYTES, BATCH_ITEMS, Reader, Source, UnderWay};
use super::{Flaw, ImportError, Part, Position, Progress, base};
use crate::wire::{Message, magic};

/// A file whose format and network are known, ready to be added to a DAG.
#[must_use]
pub struct Import {
    pub(super) source: Source,
    meter: Meter,
    params: Params,
    /// A dump has none.
    manifest: Option<Manifest>,
    may_replace: bool,
}

/// What an import did.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Imported {
    /// The pruning point from which the DAG was started afresh, if it was.
    pub base: Option<Hash>,
    /// The blocks that were added.
    pub new: u64,
    /// Those that were held already.
    pub known: u64,
    /// Those that were passed over unchecked, because they are below the DAG's pruning point.
    pub pruned: u64,
}

/// The blocks of a file on their way into the DAG.
struct Blocks<'a> {
    dag: &'a Dag,
    runtime: &'a Runtime,
    /// The work of the pruning point at the start. No block is passed over for one that this very file brought about.
    floor: Work,
    batch: Vec<(Position, Block)>,
    under_way: UnderWay,
    read: u64,
    pruned: u64,
}

/// Those blocks of a batch that the DAG does not hold.
#[derive(Default)]
struct Missing {
    blocks: Vec<Submission>,
    /// Where each is in the file.
    places: Vec<(Hash, Position)>,
    /// How many more it has no use for.
    pruned: u64,
}

impl Import {
    /// Reads the start of an archive or a JSON dump, either of which may be gzipped. This waits for the disk.
    pub fn open(path: &Path) -> Result<Self, ImportError> {
        let Input { stream, start, meter } = Input::open(path)?;
        let network = Network::ALL.iter().copied().find(|&network| start == magic(network).0.to_le_bytes());
        let (source, params, manifest) = match (network, start.as_slice()) {
            (Some(network), _) => {
                let mut frames = Frames::new(stream, network);
                let (position, manifest) = (frames.position(), frames.manifest()?);
                let params = match &manifest.params {
                    Some(overrides) => network.params().with_overrides(&overrides.to_string()),
                    None => Ok(network.params()),
                };
                let params = params.map_err(|cause| position.refuse(Flaw::malformed(cause)))?;
                (Source::Archive(frames), params, Some(manifest))
            }
            (None, [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [b'{', 0, ..] | [0, b'{', ..]) => {
                return Err(ImportError::WideText);
            }
            (None, start) if Dump::could_start_with(start) => {
                let (dump, params) = Dump::open(stream)?;
                (Source::Dump(dump), params, None)
            }
            (None, _) => return Err(ImportError::UnknownFormat),
        };
        Ok(Self { source, meter, params, manifest, may_replace: false })
    }

    /// The network and the consensus parameters that the file says it was made with.
    pub fn params(&self) -> &Params {
        &self.params
    }

    /// Whether it is a JSON dump and not an archive.
    #[doc(hidden)]
    pub fn is_dump(&self) -> bool {
        self.manifest.is_none()
    }

    /// Allows an archive that starts above the DAG's blocks to replace them, as a sync from a pruning
    /// point would. An empty DAG needs no such leave.
    #[doc(hidden)]
    pub fn may_replace(self, may_replace: bool) -> Self {
        Self { may_replace, ..self }
    }

    /// Checks that the file is for a DAG with these parameters, as [`run`](Self::run) does first.
    #[doc(hidden)]
    pub fn check_params(&self, ours: &Params) -> Result<(), ImportError> {
        if self.params.network != ours.network {
            return Err(ImportError::OtherNetwork { found: self.params.network, expected: ours.network });
        }
        let [found, expected] = [&self.params, ours].map(|params| serde_json::json!(params));
        let differing = expected.as_object().into_iter().flatten().find(|(name, value)| found[name] != **value);
        differing.map_or(Ok(()), |(name, _)| Err(ImportError::OtherParams(name.clone())))
    }

    /// Validates everything and adds it, in bounded memory. `report` is called for each message of the file.
    pub async fn run(
        self,
        dag: &Dag,
        runtime: &Runtime,
        mut report: impl FnMut(Progress) + Send,
    ) -> Result<Imported, ImportError> {
        self.check_params(dag.params())?;
        let mut reader = Reader::new(self.source, self.meter, runtime, &mut report);
        let base = match self.manifest.as_ref().and_then(|manifest| manifest.base.as_ref()) {
            Some(base) => base::import(base, &mut reader, dag, self.may_replace).await?.then_some(base.point),
            None => None,
        };
        let (floor, under_way) = (dag.snapshot().state().pruning_point.blue_work, UnderWay::default());
        let mut blocks = Blocks { dag, runtime, floor, batch: Vec::new(), under_way, read: 0, pruned: 0 };
        let reading = blocks.read_all(&mut reader).await;
        let reading = blocks.submit().await.and(reading);
        let Blocks { under_way, read, pruned, .. } = blocks;
        let new = under_way.finish(reading).await?;
        if let Some(Manifest { blocks, sink, .. }) = self.manifest {
            if read != blocks {
                let cause = format!("the archive has {read} blocks, but its manifest says {blocks}");
                return Err(reader.position().refuse(Flaw::malformed(cause)));
            }
            if dag.snapshot().status(&sink).map_err(QueryError::from)? == Some(BlockStatus::Disqualified) {
                return Err(ImportError::Disqualified(sink));
            }
        }
        Ok(Imported { base, new, known: read - new - pruned, pruned })
    }
}

impl Blocks<'_> {
    async fn read_all(&mut self, reader: &mut Reader<'_>) -> Result<(), ImportError> {
        let mut batch_bytes = 0;
        while let Some(item) = reader.next(Part::Blocks).await? {
            let Item { message: Message::Block(block), bytes, position } = item else {
                return Err(item.out_of_place("the blocks"));
            };
            self.read += 1;
            if block.transactions.is_empty() {
                return Err(position.refuse(Flaw::malformed("the block has no transactions")));
            }
            self.batch.push((position, *block));
            batch_bytes += bytes;
            if self.batch.len() >= BATCH_ITEMS || batch_bytes >= BATCH_BYTES {
                self.submit().await?;
                batch_bytes = 0;
            }
        }
        Ok(())
    }

    async fn submit(&mut self) -> Result<(), ImportError> {
        let (batch, dag, floor) = (take(&mut self.batch), self.dag.snapshot(), self.floor);
        let Missing { blocks, places, pruned } =
            self.runtime.blocking(move || Missing::among(batch, &dag, floor)).await?;
        self.pruned += pruned;
        let Some(&(_, first)) = places.first() else { return Ok(()) };
        let place = move |error: SubmitError| {
            let is_refused = |block: &Hash| matches!(&error, SubmitError::Refused { hash, .. } if hash == block);
            places.iter().find(|(hash, _)| is_refused(hash)).map_or(first, |&(_, position)| position).refuse(error)
        };
        self.under_way.push(self.dag.enqueue(blocks).await.map(|outcome| outcome.map_err(place)).boxed()).await
    }
}

impl Missing {
    fn among(batch: Vec<(Position, Block)>, dag: &Snapshot, floor: Work) -> Result<Self, QueryError> {
        let mut missing = Self::default();
        for (position, block) in batch {
            let hash = block.header.hash();
            match dag.status(&hash)? {
                Some(status) if status.has_body() => {}
                _ if block.header.blue_work < floor => missing.pruned += 1,
                _ => {
                    missing.places.push((hash, position));
                    missing.blocks.push(Submission::Block(block));
                }
            }
        }
        Ok(missing)
    }
}

impl fmt::Debug for Import {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Import").field("network", &self.params.network).finish_non_exhaustive()
    }
}

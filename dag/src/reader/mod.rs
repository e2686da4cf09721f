//! Reading the DAG. A reader sees one committed state, and never waits for the writer.

mod base;
mod blocks;
mod export;
mod history;
mod lanes;
mod ledger;
mod paged;
mod pending;
mod transactions;
mod verify;
mod walks;

use std::fmt;
use std::sync::{Arc, Weak};

use ghostloom_types::{Hash, Header, Params, Work};

pub use self::blocks::Mergeset;
pub use self::export::ExportCursor;
pub use self::history::RecentSpan;
pub use self::ledger::{BlockAcceptance, LaneProof};
use self::paged::page_size;
pub use self::paged::{MAX_PAGE_ITEMS, Paged};
pub use self::pending::{Funded, Funding, Pending};
pub use self::transactions::{SettledTransaction, Span, Transfer};
pub use self::verify::Verified;
pub use self::walks::{ChainPath, Page};
use crate::body::Body;
use crate::consensus::{Consensus, Head, VirtualBlock};
use crate::graph::{BlockId, Node};
use crate::ledger::Verdicts;
use crate::load::WriterCaches;
use crate::store::tables::Ids;
use crate::store::{Frozen, Result, StoreError, View};
use crate::{BlockStatus, Totals, VirtualChange};

/// The DAG as it was at one commit. It is cheap to clone.
///
/// Methods that return a `Result` may read the disk. A snapshot keeps the database open and holds
/// back the reuse of disk space, so take a new one for each task instead of keeping it.
#[derive(Clone)]
pub struct Snapshot(Arc<Inner>);

struct Inner {
    view: Frozen,
    head: Head,
    params: Arc<Params>,
    virtual_block: Arc<VirtualBlock>,
    pruning_point: Arc<Node>,
    state: DagState,
    verdicts: Arc<Verdicts>,
    newest_bodies: Vec<(Hash, Arc<Body>)>,
    last_change: Weak<VirtualChange>,
    totals: Totals,
    caches: WriterCaches,
}

/// The figures that describe the top of the DAG.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct DagState {
    /// The top of the selected chain.
    pub sink: BlockSummary,
    /// The highest-ranked header. It is above the sink while bodies are being fetched.
    pub best_header: BlockSummary,
    /// The block below which the selected chain can no longer change.
    pub finality_point: BlockSummary,
    /// The block that every new header must have in its past.
    pub pruning_point: BlockSummary,
    /// The oldest chain block whose data is kept.
    pub retention_root: BlockSummary,
    /// The blocks with a body that have no child with one, by falling rank.
    pub tips: Vec<Hash>,
    /// The parents of the next block, the sink first.
    pub virtual_parents: Vec<Hash>,
    /// The DAA score of the next block.
    pub virtual_daa_score: u64,
    /// The bits of the next block.
    pub virtual_bits: u32,
    /// The time that the next block's timestamp must exceed.
    pub past_median_time_ms: u64,
    /// A block with no more blue work than this is too old to be worth merging.
    pub merge_floor: Work,
}

/// The numbers that place a block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "they are the header's fields")]
pub struct BlockSummary {
    pub hash: Hash,
    pub blue_score: u64,
    pub blue_work: Work,
    pub daa_score: u64,
    pub timestamp_ms: u64,
}

/// Why a question about the DAG has no answer.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum QueryError {
    #[error("cannot find header {0}")]
    Unknown(Hash),
    #[error("block {0} is invalid")]
    Invalid(Hash),
    #[error("cannot find full block {0}")]
    NoBody(Hash),
    #[error("block {0} has not passed the chain rules")]
    NotUtxoValid(Hash),
    #[error("block {low} is not in the selected chain of {high}")]
    NotInChain { low: Hash, high: Hash },
    #[error("block {0} is not in the selected chain")]
    NotChainBlock(Hash),
    #[error("this node has not synced as far as block {0}")]
    NotReached(Hash),
    #[error("a reorganisation has undone the cursor: block {0} has left the selected chain; start again without it")]
    CursorUndone(Hash),
    #[error("the cursor is not one that a page of this list gave")]
    ForeignCursor,
    #[error("block {block} has no transaction of {} bytes at offset {}", span.len, span.offset)]
    NoTransactionAt { block: Hash, span: Span },
    #[error("the answer has more than {max} blocks")]
    TooMany { max: usize },
    #[error("that part of the history has been pruned")]
    Pruned,
    #[error(transparent)]
    Store(StoreError),
}

impl From<StoreError> for QueryError {
    fn from(error: StoreError) -> Self {
        if error == StoreError::Pruned { Self::Pruned } else { Self::Store(error) }
    }
}

impl Snapshot {
    /// The state that the writer has just committed.
    pub(crate) fn new(writer: &Consensus, virtual_block: Arc<VirtualBlock>) -> Result<Self> {
        let Consensus { draft, head, .. } = writer;
        let pruning_point = draft.node(head.pruning_point)?;
        let state = DagState {
            sink: BlockSummary::of(&virtual_block.sink),
            best_header: BlockSummary::of(&*draft.node(head.best_header)?),
            finality_point: BlockSummary::of(&virtual_block.finality_point),
            pruning_point: BlockSummary::of(&pruning_point),
            retention_root: BlockSummary::of(&*draft.node(head.retention_root)?),
            tips: writer.tips.values().rev().map(|tip| tip.hash).collect(),
            virtual_parents: virtual_block.header.parents.direct().to_vec(),
            virtual_daa_score: virtual_block.header.daa_score,
            virtual_bits: virtual_block.header.bits,
            past_median_time_ms: virtual_block.past_median_time_ms,
            merge_floor: virtual_block.merge_floor,
        };
        Ok(Self(Arc::new(Inner {
            view: draft.freeze(),
            head: head.clone(),
            params: Arc::clone(&writer.params),
            verdicts: Arc::clone(&writer.verdicts),
            newest_bodies: writer.newest_bodies.clone(),
            last_change: writer.last_change.clone(),
            totals: writer.totals,
            caches: writer.lookups(),
            virtual_block,
            pruning_point,
            state,
        })))
    }

    /// What the DAG has processed since it was opened.
    #[doc(hidden)]
    pub fn totals(&self) -> Totals {
        self.0.totals
    }

    /// The top of the DAG.
    pub fn state(&self) -> &DagState {
        &self.0.state
    }

    /// The consensus parameters.
    pub fn params(&self) -> &Params {
        &self.0.params
    }

    /// The latest [`Event::VirtualChanged`](crate::Event::VirtualChanged) that led here. A subscriber
    /// compares it by address to learn whether it has caught up with this snapshot.
    #[doc(hidden)]
    pub fn last_change(&self) -> &Weak<VirtualChange> {
        &self.0.last_change
    }

    pub(crate) fn writer_caches(&self) -> WriterCaches {
        self.0.caches
    }

    pub(crate) fn verdicts(&self) -> &Verdicts {
        &self.0.verdicts
    }

    pub(crate) fn virtual_block(&self) -> &Arc<VirtualBlock> {
        &self.0.virtual_block
    }

    pub(crate) fn head(&self) -> &Head {
        &self.0.head
    }

    pub(crate) fn pruning_node(&self) -> &Arc<Node> {
        &self.0.pruning_point
    }

    /// The number of the database that this is a state of.
    pub(crate) fn generation(&self) -> u64 {
        self.view().database().generation.number
    }

    pub(crate) fn view(&self) -> &Frozen {
        &self.0.view
    }

    fn sink(&self) -> &Arc<Node> {
        &self.0.virtual_block.sink
    }

    /// The node of a block that is known and not invalid.
    fn node(&self, hash: &Hash) -> Result<Arc<Node>, QueryError> {
        Ok(self.view().node(self.find(hash)?.0)?)
    }

    fn find(&self, hash: &Hash) -> Result<(BlockId, BlockStatus), QueryError> {
        let known = self.view().get::<Ids>(hash)?.ok_or(QueryError::Unknown(*hash))?;
        let id = known.ok_or(QueryError::Invalid(*hash))?;
        match self.view().status(id)? {
            _ if id < self.view().floors().known => Err(QueryError::Unknown(*hash)),
            BlockStatus::Invalid => Err(QueryError::Invalid(*hash)),
            status => Ok((id, status)),
        }
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Snapshot").field(self.state()).finish()
    }
}

impl BlockSummary {
    fn of_header(hash: Hash, header: &Header) -> Self {
        let &Header { blue_score, blue_work, daa_score, timestamp_ms, .. } = header;
        Self { hash, blue_score, blue_work, daa_score, timestamp_ms }
    }

    fn of(node: &Node) -> Self {
        let &Node { hash, blue_score, blue_work, daa_score, timestamp_ms, .. } = node;
        Self { hash, blue_score, blue_work, daa_score, timestamp_ms }
    }
}

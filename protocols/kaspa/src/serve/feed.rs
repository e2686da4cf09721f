//! The messages of each transfer, read from one snapshot as they are taken.
//!
//! A feed waits for the disk, and holds no more than the message or page at hand. Flow control is not its concern.

use std::iter::{from_fn, once, once_with};

use ghostloom_dag::base::{ActiveLane, TrustedHashes};
use ghostloom_dag::{ExportCursor, MAX_PAGE_ITEMS, QueryError, Snapshot};
use ghostloom_types::{Block, Hash};
use itertools::Itertools;

use crate::transfer::size;
use crate::wire::Message;

/// The most that kaspad puts in a chunk. It queues only 256 messages, and a proof has almost as many levels.
const PROOF_CHUNK_BYTES: usize = 20 << 20;
/// Trusted headers of the largest size that a receiver takes still fit that queue.
const CHUNK_BYTES: usize = 6 << 20;
const LANES_PER_CHUNK: usize = 4096;
const UTXOS_PER_CHUNK: usize = 1000;

type Result<T> = std::result::Result<T, QueryError>;

/// Nothing is to be taken from it after an error.
pub(crate) type Feed = Box<dyn Iterator<Item = Result<Message>> + Send>;

/// How long lists of headers are sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    /// In one message, as in version 10.
    Whole,
    Chunks,
}

/// The proof of the pruning point, unless it is still being built.
pub(crate) fn proof(dag: &Snapshot, form: Form) -> Result<Option<Feed>> {
    let (Some(levels), dag) = (dag.proof_hashes()?, dag.clone()) else { return Ok(None) };
    let headers = move |hashes: Vec<Hash>| {
        let dag = dag.clone();
        hashes.into_iter().map(move |hash| dag.held_header(&hash))
    };
    if form == Form::Whole {
        let whole = move || levels.into_iter().map(|level| headers(level).collect()).try_collect().map(Message::Proof);
        return Ok(Some(Box::new(once_with(whole))));
    }
    let messages = (0..=u8::MAX).zip(levels).rev().flat_map(move |(level, hashes)| {
        chunks(headers(hashes), usize::MAX, PROOF_CHUNK_BYTES, size::of_header)
            .map_ok(move |headers| Message::ProofChunk { level, headers })
    });
    Ok(Some(Box::new(messages.chain([Ok(Message::DoneProofChunks)]))))
}

/// The past pruning points and the trusted data, unless that is still being worked out.
pub(crate) fn trusted_data(dag: &Snapshot, form: Form) -> Result<Option<Feed>> {
    let Some(TrustedHashes { blocks, headers, segment, .. }) = dag.trusted_hashes()? else { return Ok(None) };
    let points = once(dag.pruning_points().map(Message::PruningPoints));
    let headers = load(dag, headers, |dag, hash| Ok((dag.held_header(hash)?, dag.ghostdag_record(hash)?)));
    let headers: Feed = match form {
        Form::Whole => Box::new(once_with(|| headers.collect::<Result<_>>().map(Message::TrustedHeaders))),
        Form::Chunks => {
            let chunks = chunks(headers, usize::MAX, CHUNK_BYTES, size::of_trusted_header);
            Box::new(chunks.map_ok(Message::TrustedChunk).chain([Ok(Message::DoneTrustedChunks)]))
        }
    };
    let segment = load(dag, segment, |dag, hash| Ok(Block { header: dag.held_header(hash)?, transactions: vec![] }));
    let blocks = load(dag, blocks, Snapshot::block).chain(segment).map_ok(|block| Message::TrustedBlock(block.into()));
    Ok(Some(Box::new(points.chain(headers).chain(blocks).chain([Ok(Message::DoneTrustedBlocks)]))))
}

pub(crate) fn lanes(dag: &Snapshot, point: Hash) -> Result<Feed> {
    let (summary, dag) = (dag.lane_summary(&point)?, dag.clone());
    let (mut after, mut position) = (None, 0_u64);
    let mut next_chunk = move || {
        let mut lanes = dag.active_lanes(&point, after.as_ref(), LANES_PER_CHUNK)?;
        for lane in &mut lanes {
            if position.is_multiple_of(ActiveLane::PROOF_INTERVAL) {
                lane.proof = dag.lane_proof(&point, &lane.key)?.path;
            }
            (after, position) = (Some(lane.key), position + 1);
        }
        Ok((!lanes.is_empty()).then_some(Message::LaneChunk(lanes)))
    };
    Ok(Box::new(once(Ok(Message::LaneSummary(summary))).chain(from_fn(move || next_chunk().transpose()))))
}

pub(crate) fn utxos(dag: &Snapshot, point: Hash) -> Feed {
    let (dag, mut cursor) = (dag.clone(), Some(ExportCursor::start(point)));
    let pages = from_fn(move || {
        let page = dag.export_utxos(&cursor.take()?, MAX_PAGE_ITEMS);
        Some(page.inspect(|page| cursor = page.next).map(|page| page.items))
    });
    let chunks = chunks(pages.flatten_ok(), UTXOS_PER_CHUNK, CHUNK_BYTES, size::of_utxo);
    Box::new(chunks.map_ok(Message::UtxoChunk).chain([Ok(Message::DoneUtxos)]))
}

fn load<T>(
    dag: &Snapshot,
    hashes: Vec<Hash>,
    read: fn(&Snapshot, &Hash) -> Result<T>,
) -> impl Iterator<Item = Result<T>> + use<T> {
    let dag = dag.clone();
    hashes.into_iter().map(move |hash| read(&dag, &hash))
}

/// Groups items within both limits. No group is empty, so an item that is too large goes alone.
pub(crate) fn chunks<T>(
    items: impl Iterator<Item = Result<T>>,
    max_items: usize,
    max_bytes: usize,
    size: fn(&T) -> usize,
) -> impl Iterator<Item = Result<Vec<T>>> {
    items.peekable().batching(move |items| {
        let mut bytes = 0;
        let mut fits = |item: &Result<T>| {
            let is_first = bytes == 0;
            bytes += item.as_ref().map_or(0, size).max(1);
            is_first || bytes <= max_bytes
        };
        items.peek()?;
        Some(from_fn(|| items.next_if(&mut fits)).take(max_items).collect())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chunks_keep_both_limits_and_are_never_empty() {
        let split =
            |sizes: &[usize]| chunks(sizes.iter().copied().map(Ok), 3, 10, |&size| size).flatten().collect_vec();
        assert_eq!(split(&[1, 1, 1, 1, 9, 11, 5, 6]), [vec![1, 1, 1], vec![1, 9], vec![11], vec![5], vec![6]]);
        assert!(split(&[]).is_empty());
        let broken = [Ok(1), Err(QueryError::ForeignCursor)];
        assert_eq!(chunks(broken.into_iter(), 3, 10, |&size| size).next(), Some(Err(QueryError::ForeignCursor)));
    }
}

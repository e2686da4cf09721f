//! Fills an empty database from a proof and its trusted data.
//!
//! The trusted headers and the chain segment become nodes, lowest first, and genesis stands in for
//! every parent that was not sent. The proof's headers stay outside the DAG.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ghostloom_types::{Block, Hash, Header, Params};

use super::{BaseError, GhostdagRecord, JudgedProof, Offer, PastPoint, Stage, Staged, TrustedData, TrustedError};
use crate::checked::{self, Submission};
use crate::consensus::{Environment, Head, install_root};
use crate::graph::reachability::{self, reaches};
use crate::graph::{BlockId, Level, Node, ghostdag};
use crate::rules::{self, ensure};
use crate::store::tables::{Heads, Offers, PastPoints, ProofHeaders, Tips};
use crate::store::{Database, Draft, Floors, View};

/// Rows are written out at this size, so that they are not held twice.
const COMMIT_BYTES: usize = 4 << 20;

/// A header that is to become a node. One of the chain segment has no record.
struct Entry {
    header: Header,
    record: Option<GhostdagRecord>,
    is_in_chain: bool,
}

type Entries = HashMap<Hash, Entry>;

/// Stages the proof's pruning point in `database`. The list of pruning points has been checked.
pub(super) fn adopt(
    database: Database,
    environment: &Environment,
    judged: JudgedProof,
    TrustedData { pruning_points, headers, blocks, segment }: TrustedData,
) -> Result<Staged, BaseError> {
    let (params, point_hash) = (&*environment.params, judged.point());
    let mut draft = Draft::new(database)?;
    let genesis = install_root(&mut draft, params)?;

    let trusted = headers.into_iter().map(|(header, record)| (header, Some(record)));
    let hashed = environment
        .runtime
        .workers()
        .map(segment.into_iter().map(|header| (header, None)).chain(trusted).collect(), |(header, record)| {
            (header.hash(), Entry { header, record, is_in_chain: false })
        });
    let mut entries: Entries = hashed.into_iter().filter(|(hash, _)| *hash != genesis).collect();
    let block_hashes: Vec<_> = blocks.iter().map(|block| block.header.hash()).collect();
    ensure(block_hashes.first() == Some(&point_hash), || TrustedError::PointNotFirst)?;
    for hash in &block_hashes {
        ensure(entries.get(hash).is_some_and(|entry| entry.record.is_some()), || TrustedError::NoRecord(*hash))?;
    }
    let reaches_genesis = mark_chain(&mut entries, params, point_hash, genesis)?;

    let (headers, mut segment) = insert_all(&mut draft, environment, entries, point_hash)?;
    segment.extend(reaches_genesis.then_some(BlockId::GENESIS));
    let point = draft.node(draft.id_of(&point_hash)?.ok_or(TrustedError::PointNotFirst)?)?;
    let anticone = check_around(&draft, &point, &headers, &block_hashes)?;
    draft.set_floors(Floors { bodies: anticone.iter().copied().min().unwrap_or(point.id), ..draft.floors() });

    store_points(&mut draft, pruning_points);
    let proof = store_proof(&mut draft, &judged)?;
    let highest = headers.iter().chain(&segment).copied().max().unwrap_or(point.id);
    let head = Head { next_id: highest.next(), ..Head::at(point.id, environment.runtime.clock().now_ms()) };
    draft.put::<Offers>(&(), &Offer { proof, blocks: anticone.clone(), headers, segment });
    draft.put::<Tips>(&point.id, &());
    draft.put::<Heads>(&(), &head);
    draft.commit()?;

    let stage = Stage { promised_work: Some(judged.announced_work), anticone, ..Stage::default() };
    let mut staged = Staged::new(draft, stage, environment)?;
    let bodies = block_hashes.into_iter().zip(blocks);
    let bodies = bodies.map(|(hash, Block { transactions, .. })| Submission::Body(hash, transactions)).collect();
    staged.add_bodies(checked::check_all(bodies, params, 0, environment.runtime.workers()))?;
    Ok(staged)
}

/// Follows first parents from the pruning point down by the finality depth, and marks those blocks.
/// Returns whether that ends at genesis.
fn mark_chain(entries: &mut Entries, params: &Params, point: Hash, genesis: Hash) -> Result<bool, TrustedError> {
    let (mut hash, mut parent_score) = (point, None);
    // A hash covers its parents' hashes, so the walk cannot go round in a circle.
    while hash != genesis {
        let entry = entries.get_mut(&hash).ok_or(TrustedError::ChainGap(hash))?;
        let score = entry.header.blue_score;
        entry.is_in_chain = true;
        if hash != point && score.saturating_add(params.blockrate.finality_depth) <= *parent_score.get_or_insert(score)
        {
            break;
        }
        hash = *entry.header.parents.direct().first().ok_or(TrustedError::FirstParent(hash))?;
    }
    let strays = entries.iter().filter(|(_, entry)| entry.record.is_none() && !entry.is_in_chain);
    strays.map(|(hash, _)| *hash).min().map_or(Ok(hash == genesis), |stray| Err(TrustedError::OffChain(stray)))
}

/// Makes a node of every entry. Returns the trusted ones going up and those of the segment going down.
fn insert_all(
    draft: &mut Draft,
    environment: &Environment,
    entries: Entries,
    point: Hash,
) -> Result<(Vec<BlockId>, Vec<BlockId>), BaseError> {
    let (params, now_ms) = (&*environment.params, environment.runtime.clock().now_ms());
    let sent: HashSet<_> = entries.keys().copied().collect();
    let in_chain: HashSet<_> = entries.iter().filter(|(_, entry)| entry.is_in_chain).map(|(hash, _)| *hash).collect();
    let by_rank: BTreeMap<_, _> =
        entries.into_iter().map(|(hash, entry)| ((entry.header.blue_work, hash), entry)).collect();
    let levels = environment.runtime.workers().map(by_rank.values().collect(), |entry| match entry.record {
        Some(_) => rules::header::check_alone(&entry.header, params, now_ms),
        None => Ok(Level::default()),
    });
    let segment_len = by_rank.values().take_while(|entry| entry.record.is_none()).count() as u64;
    let known = BlockId(segment_len).next();
    draft.set_floors(Floors { nodes: BlockId::GENESIS.next(), known, bodies: known, arrivals: 1 });

    let (mut trusted, mut segment) = (Vec::new(), Vec::new());
    for ((((_, hash), entry), level), id) in by_rank.into_iter().zip(levels).zip((1..).map(BlockId)) {
        let level = level.map_err(|cause| BaseError::of_block(hash, cause))?;
        let Entry { header, record, is_in_chain } = entry;
        let chain_parent = header.parents.direct().first().filter(|first| is_in_chain && in_chain.contains(*first));
        let parents = held_parents(draft, hash, &header, chain_parent, &sent)?;
        if record.is_some() { &mut trusted } else { &mut segment }.push(id);
        let place = ghostdag::place_trusted(draft, params, id, &parents, &header, &record.unwrap_or_default());
        let mut node = place.map_err(|failure| BaseError::of_block(hash, failure))?.with_header(hash, &header, level);
        if let Some(first) = chain_parent {
            ensure(draft.id_of(first)? == node.selected_parent(), || TrustedError::FirstParent(hash))?;
        }
        // Whatever its score: samples were spaced otherwise before the block rate changed.
        if hash == point {
            node.last_sample = id;
        }
        reachability::insert(draft, &Arc::new(node))?;
        draft.put_header(id, header);
        commit_if_large(draft)?;
    }
    segment.reverse();
    Ok((trusted, segment))
}

/// The parents that are trusted, and the one in the chain segment if the block is on the way there; or else genesis.
fn held_parents(
    draft: &Draft,
    hash: Hash,
    header: &Header,
    chain_parent: Option<&Hash>,
    sent: &HashSet<Hash>,
) -> Result<Vec<Arc<Node>>, BaseError> {
    let mut ids = Vec::new();
    for parent in header.parents.direct().iter().filter(|parent| sent.contains(*parent)) {
        let id = draft.id_of(parent)?.ok_or(TrustedError::WorkNotRising(hash))?;
        if (id >= draft.floors().known || Some(parent) == chain_parent) && !ids.contains(&id) {
            ids.push(id);
        }
    }
    ids.extend(ids.is_empty().then_some(BlockId::GENESIS));
    Ok(draft.nodes(ids)?)
}

/// Checks that each trusted block is in the point's past or came with a body, and that none is in its
/// future. Returns the point and its anticone.
fn check_around(
    draft: &Draft,
    point: &Arc<Node>,
    trusted: &[BlockId],
    with_body: &[Hash],
) -> Result<Vec<BlockId>, BaseError> {
    let (with_body, mut anticone): (HashSet<_>, _) = (with_body.iter().collect(), vec![point.id]);
    for &id in trusted {
        if !reaches(draft, point, id)? {
            let block = draft.node(id)?;
            ensure(!reaches(draft, &block, point.id)?, || TrustedError::AbovePoint(block.hash))?;
            ensure(with_body.contains(&block.hash), || TrustedError::NoBody(block.hash))?;
            anticone.push(id);
        }
    }
    Ok(anticone)
}

fn store_points(draft: &mut Draft, list: Vec<Header>) {
    let mut previous = None;
    for header in list {
        let hash = header.hash();
        draft.put::<PastPoints>(&hash, &PastPoint { header, previous: previous.replace(hash) });
    }
}

fn store_proof(draft: &mut Draft, judged: &JudgedProof) -> Result<Vec<Vec<Hash>>, BaseError> {
    let (hashes, mut stored) = (judged.valid.hashes(), HashSet::default());
    for (hash, header) in hashes.iter().flatten().zip(judged.valid.proof.levels.iter().flatten()) {
        if stored.insert(hash) {
            draft.put::<ProofHeaders>(hash, header);
            commit_if_large(draft)?;
        }
    }
    Ok(hashes)
}

fn commit_if_large(draft: &mut Draft) -> Result<(), BaseError> {
    if draft.uncommitted_bytes() >= COMMIT_BYTES {
        draft.commit()?;
    }
    Ok(())
}

//! The wire form of a pruning point's base: its proof, trusted data, lanes and UTXO set.

use bytes::Bytes;
use ghostloom_dag::base::{ActiveLane, GhostdagRecord, LaneSummary};
use ghostloom_types::{Block, Hash, Header, Outpoint, UtxoEntry, Work};

use super::blocks::{self, MAX_TRANSACTION_BYTES, read_each};
use super::decode::{Result, at_most, bounded, fixed, items, narrow, small};
use super::encode::{field, pack, wrap};
use super::{Message, WireError, proto};

const MAX_LEVELS: usize = 256;
/// The limit on one list of headers. The longest of mainnet, its trusted headers, has about 30,000.
const MAX_HEADERS: usize = 1 << 20;
/// Room for 27,000 hashes. A mergeset of mainnet has at most 248.
const MAX_GHOSTDAG_BYTES: usize = 1 << 20;
const MAX_LANES: usize = 4096;
/// kaspad sends 1,000 at a time.
const MAX_UTXOS: usize = 16_384;

pub(super) fn read_headers(bytes: Bytes) -> Result<Vec<Header>> {
    items(bytes, MAX_HEADERS, blocks::read_header)
}

pub(super) fn read_proof(bytes: Bytes) -> Result<Vec<Vec<Header>>> {
    items(bytes, MAX_LEVELS, read_headers)
}

pub(super) fn read_proof_chunk(bytes: Bytes) -> Result<Message> {
    let census: proto::ProofCensus = prost::Message::decode(&*bytes)?;
    at_most("the length of a list", census.headers.len(), MAX_HEADERS)?;
    let proto::ProofChunk { headers, level } = prost::Message::decode(bytes)?;
    Ok(Message::ProofChunk { level: narrow(level, "level")?, headers: read_each(headers, blocks::read_header)? })
}

pub(super) fn write_proof_chunk(level: u8, headers: &[Header]) -> Bytes {
    pack(&proto::ProofChunk { headers: headers.iter().map(blocks::write_header).collect(), level: level.into() })
}

pub(super) fn read_trusted_headers(bytes: Bytes) -> Result<Vec<(Header, GhostdagRecord)>> {
    items(bytes, MAX_HEADERS, |item| {
        let proto::TrustedHeader { header, ghostdag } = prost::Message::decode(item)?;
        let header = blocks::read_header(header.ok_or(WireError::Missing("header"))?)?;
        Ok((header, read_ghostdag(ghostdag.ok_or(WireError::Missing("ghostdag"))?)?))
    })
}

pub(super) fn write_trusted_header((header, record): &(Header, GhostdagRecord)) -> Bytes {
    pack(&proto::TrustedHeader { header: Some(blocks::write_header(header)), ghostdag: Some(write_ghostdag(record)) })
}

fn read_ghostdag(bytes: Bytes) -> Result<GhostdagRecord> {
    let record: proto::Ghostdag = bounded(bytes, "the size of a GHOSTDAG record", MAX_GHOSTDAG_BYTES)?;
    let read_size = |proto::AnticoneSize { hash, size }| Ok((fixed(hash, "blue")?, narrow(size, "anticone size")?));
    Ok(GhostdagRecord {
        blue_score: record.blue_score,
        blue_work: Work::from_be_slice(&record.blue_work).ok_or(WireError::OutOfRange("blue_work"))?,
        selected_parent: fixed(record.selected_parent, "selected_parent")?,
        blues: read_each(record.blues, |hash| fixed(Some(hash), "blue"))?,
        reds: read_each(record.reds, |hash| fixed(Some(hash), "red"))?,
        anticone_sizes: read_each(record.anticone_sizes, read_size)?,
    })
}

fn write_ghostdag(record: &GhostdagRecord) -> Bytes {
    let write_size = |&(hash, size): &(Hash, u16)| proto::AnticoneSize { hash: field(hash), size: size.into() };
    pack(&proto::Ghostdag {
        blue_score: record.blue_score,
        blue_work: record.blue_work.to_be_bytes_trimmed().into(),
        selected_parent: field(record.selected_parent),
        blues: record.blues.iter().map(wrap).collect(),
        reds: record.reds.iter().map(wrap).collect(),
        anticone_sizes: record.anticone_sizes.iter().map(write_size).collect(),
    })
}

pub(super) fn read_trusted_block(bytes: Bytes) -> Result<Block> {
    let proto::TrustedBlock { block } = prost::Message::decode(bytes)?;
    blocks::read_block(block.ok_or(WireError::Missing("block"))?)
}

pub(super) fn write_trusted_block(block: &Block) -> Bytes {
    pack(&proto::TrustedBlock { block: Some(blocks::write_block(block)) })
}

pub(super) fn read_lane_summary(bytes: Bytes) -> Result<LaneSummary> {
    let proto::LaneSummary { hashes, count } = small(bytes)?;
    let [lanes_root, mergeset_digest, parent_commitment] = split(&hashes)?;
    Ok(LaneSummary { lanes_root, mergeset_digest, parent_commitment, count })
}

pub(super) fn write_lane_summary(summary: &LaneSummary) -> Bytes {
    let hashes = join([summary.lanes_root, summary.mergeset_digest, summary.parent_commitment]);
    pack(&proto::LaneSummary { hashes, count: summary.count })
}

pub(super) fn read_lanes(bytes: Bytes) -> Result<Vec<ActiveLane>> {
    items(bytes, MAX_LANES, |item| {
        let proto::Lane { hashes, blue_score, proof } = small(item)?;
        let [key, tip] = split(&hashes)?;
        Ok(ActiveLane { key, tip, blue_score, proof: proof.to_vec() })
    })
}

pub(super) fn write_lane(lane: &ActiveLane) -> Bytes {
    let proof = Bytes::copy_from_slice(&lane.proof);
    pack(&proto::Lane { hashes: join([lane.key, lane.tip]), blue_score: lane.blue_score, proof })
}

pub(super) fn read_utxos(bytes: Bytes) -> Result<Vec<(Outpoint, UtxoEntry)>> {
    items(bytes, MAX_UTXOS, |item| {
        let proto::Utxo { outpoint, entry } = bounded(item, "the size of a UTXO entry", MAX_TRANSACTION_BYTES)?;
        let entry = entry.ok_or(WireError::Missing("entry"))?;
        let entry = UtxoEntry {
            amount: entry.amount,
            script_public_key: blocks::read_script(entry.script_public_key)?,
            daa_score: entry.daa_score,
            is_coinbase: entry.is_coinbase,
            covenant_id: entry.covenant_id.map(|id| fixed(Some(id), "covenant_id")).transpose()?,
        };
        Ok((blocks::read_outpoint(outpoint)?, entry))
    })
}

pub(super) fn write_utxo((outpoint, entry): &(Outpoint, UtxoEntry)) -> Bytes {
    let entry = proto::UtxoEntry {
        amount: entry.amount,
        script_public_key: blocks::write_script(&entry.script_public_key),
        daa_score: entry.daa_score,
        is_coinbase: entry.is_coinbase,
        covenant_id: entry.covenant_id.map(wrap),
    };
    pack(&proto::Utxo { outpoint: blocks::write_outpoint(outpoint), entry: Some(entry) })
}

/// Exactly `N` hashes, end to end.
fn split<const N: usize>(bytes: &[u8]) -> Result<[Hash; N]> {
    let (hashes, rest) = bytes.as_chunks();
    let hashes = <[_; N]>::try_from(hashes).ok().filter(|_| rest.is_empty());
    Ok(hashes.ok_or(WireError::OutOfRange("data"))?.map(Hash::from_bytes))
}

fn join<const N: usize>(hashes: [Hash; N]) -> Bytes {
    Bytes::copy_from_slice(hashes.map(|hash| *hash.as_bytes()).as_flattened())
}

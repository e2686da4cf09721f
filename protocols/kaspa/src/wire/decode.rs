//! From a peer's bytes to a message.
//!
//! Two bytes of protobuf can stand for a struct a hundred times their size. So the size of each part
//! and the length of each list are checked before it is decoded.

use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use ghostloom_types::{Hash, TransactionId};
use uuid::Uuid;

use super::proto::envelope::Payload;
use super::{Envelope, KaspaSpec, Message, Version, WireError, base, blocks, proto};

pub(super) type Result<T> = std::result::Result<T, WireError>;

/// The limit on any message that holds no list.
const MAX_SMALL_BYTES: usize = 64 << 10;
const MAX_ADDRESSES: usize = 2500;
const MAX_LOCATOR_HASHES: usize = 64;
/// The limit on blocks asked for at once, and on headers in one batch. kaspad stays near 1,000.
const MAX_BLOCKS: usize = 16_384;
const MAX_TRANSACTION_IDS: usize = 131_072;
const MAX_USER_AGENT_BYTES: usize = 256;
const MAX_REASON_BYTES: usize = 2048;

pub(super) fn envelope(bytes: Bytes) -> Result<Envelope> {
    let (size, proto::Envelope { response_id, request_id, payload }) = (bytes.len(), prost::Message::decode(bytes)?);
    let payload = payload.ok_or(WireError::UnknownPayload)?;
    if !matches!(payload, Payload::Proof(_) | Payload::TrustedHeaders(_) | Payload::PruningPoints(_)) {
        at_most("the size of a message", size, KaspaSpec::MAX_CHUNKED_BYTES)?;
    }
    Ok(Envelope { request_id, response_id, message: message(payload)? })
}

fn message(payload: Payload) -> Result<Message> {
    Ok(match payload {
        Payload::Version(bytes) => Message::Version(Box::new(version(small(bytes)?)?)),
        Payload::Verack(_) => Message::Verack,
        Payload::Ready(_) => Message::Ready,
        Payload::Reject(bytes) => Message::Reject(cut(small::<proto::Reject>(bytes)?.reason, MAX_REASON_BYTES)),
        Payload::Ping(bytes) => Message::Ping(small::<proto::Nonce>(bytes)?.nonce),
        Payload::Pong(bytes) => Message::Pong(small::<proto::Nonce>(bytes)?.nonce),
        Payload::RequestAddresses(_) => Message::RequestAddresses,
        Payload::Addresses(bytes) => Message::Addresses(items(bytes, MAX_ADDRESSES, |item| address(small(item)?))?),
        Payload::AnnounceBlock(bytes) => Message::AnnounceBlock(one_hash(bytes)?),
        Payload::RequestBlocks(bytes) => Message::RequestBlocks(hashes(bytes, MAX_BLOCKS)?),
        Payload::Block(bytes) => Message::Block(Box::new(blocks::read_block(bytes)?)),
        Payload::RequestBlockLocator(bytes) => {
            let proto::LocatorRequest { high, limit } = small(bytes)?;
            Message::RequestBlockLocator { high: fixed(high, "high")?, limit }
        }
        Payload::BlockLocator(bytes) => Message::BlockLocator(hashes(bytes, MAX_LOCATOR_HASHES)?),
        Payload::AnnounceTransactions(bytes) => Message::AnnounceTransactions(hashes(bytes, MAX_TRANSACTION_IDS)?),
        Payload::RequestTransactions(bytes) => Message::RequestTransactions(hashes(bytes, MAX_TRANSACTION_IDS)?),
        Payload::Transaction(bytes) => Message::Transaction(Box::new(blocks::read_transaction(bytes)?)),
        Payload::TransactionNotFound(bytes) => {
            Message::TransactionNotFound(fixed::<TransactionId>(small::<proto::OneHash>(bytes)?.hash, "id")?)
        }
        Payload::RequestChainLocator(bytes) => {
            let proto::HashRange { low, high } = small(bytes)?;
            let end = |hash: Option<_>, name| hash.map(|hash| fixed(Some(hash), name)).transpose();
            Message::RequestChainLocator { low: end(low, "low")?, high: end(high, "high")? }
        }
        Payload::ChainLocator(bytes) => Message::ChainLocator(hashes(bytes, MAX_LOCATOR_HASHES)?),
        Payload::RequestHeaders(bytes) => range(bytes).map(|(low, high)| Message::RequestHeaders { low, high })?,
        Payload::RequestAntipast(bytes) => range(bytes).map(|(low, high)| Message::RequestAntipast { low, high })?,
        Payload::Headers(bytes) => Message::Headers(items(bytes, MAX_BLOCKS, blocks::read_header)?),
        Payload::RequestNextHeaders(_) => Message::RequestNextHeaders,
        Payload::DoneHeaders(_) => Message::DoneHeaders,
        Payload::RequestBodies(bytes) => Message::RequestBodies(hashes(bytes, MAX_BLOCKS)?),
        Payload::Body(bytes) => Message::Body(blocks::read_body(bytes)?),
        Payload::RequestSyncBlocks(bytes) => Message::RequestSyncBlocks(hashes(bytes, MAX_BLOCKS)?),
        Payload::SyncBlock(bytes) => Message::SyncBlock(Box::new(blocks::read_block(bytes)?)),
        Payload::RequestProof(_) => Message::RequestProof,
        Payload::Proof(bytes) => Message::Proof(base::read_proof(bytes)?),
        Payload::ProofChunk(bytes) => base::read_proof_chunk(bytes)?,
        Payload::DoneProofChunks(_) => Message::DoneProofChunks,
        Payload::RequestTrustedData(_) => Message::RequestTrustedData,
        Payload::PruningPoints(bytes) => Message::PruningPoints(base::read_headers(bytes)?),
        Payload::TrustedHeaders(bytes) => Message::TrustedHeaders(base::read_trusted_headers(bytes)?),
        Payload::TrustedChunk(bytes) => Message::TrustedChunk(base::read_trusted_headers(bytes)?),
        Payload::DoneTrustedChunks(_) => Message::DoneTrustedChunks,
        Payload::TrustedBlock(bytes) => Message::TrustedBlock(Box::new(base::read_trusted_block(bytes)?)),
        Payload::RequestNextTrustedBlocks(_) => Message::RequestNextTrustedBlocks,
        Payload::DoneTrustedBlocks(_) => Message::DoneTrustedBlocks,
        Payload::RequestLanes(bytes) => Message::RequestLanes(one_hash(bytes)?),
        Payload::LaneSummary(bytes) => Message::LaneSummary(base::read_lane_summary(bytes)?),
        Payload::LaneChunk(bytes) => Message::LaneChunk(base::read_lanes(bytes)?),
        Payload::RequestNextLanes(_) => Message::RequestNextLanes,
        Payload::RequestUtxos(bytes) => Message::RequestUtxos(one_hash(bytes)?),
        Payload::UtxoChunk(bytes) => Message::UtxoChunk(base::read_utxos(bytes)?),
        Payload::RequestNextUtxos(_) => Message::RequestNextUtxos,
        Payload::DoneUtxos(_) => Message::DoneUtxos,
        Payload::UnexpectedPruningPoint(_) => Message::UnexpectedPruningPoint,
    })
}

fn version(version: proto::Version) -> Result<Version> {
    if version.subnetwork_id.is_some() {
        fixed::<ghostloom_types::SubnetworkId>(version.subnetwork_id, "subnetwork_id")?;
    }
    Ok(Version {
        protocol_version: version.protocol_version,
        timestamp_ms: version.timestamp_ms,
        address: version.address.map(address).transpose()?,
        id: Uuid::from_slice(&version.id).map_err(|_| WireError::OutOfRange("id"))?,
        user_agent: cut(version.user_agent, MAX_USER_AGENT_BYTES),
        network: cut(version.network, MAX_USER_AGENT_BYTES),
    })
}

fn address(proto::NetAddress { ip, port }: proto::NetAddress) -> Result<SocketAddr> {
    let ip = <[u8; 4]>::try_from(&*ip).map(IpAddr::from).or_else(|_| <[u8; 16]>::try_from(&*ip).map(IpAddr::from));
    Ok(SocketAddr::new(ip.map_err(|_| WireError::OutOfRange("ip"))?, narrow(port, "port")?))
}

fn one_hash(bytes: Bytes) -> Result<Hash> {
    fixed(small::<proto::OneHash>(bytes)?.hash, "hash")
}

fn range(bytes: Bytes) -> Result<(Hash, Hash)> {
    let proto::HashRange { low, high } = small(bytes)?;
    Ok((fixed(low, "low")?, fixed(high, "high")?))
}

fn hashes<T: for<'a> TryFrom<&'a [u8]>>(bytes: Bytes, max: usize) -> Result<Vec<T>> {
    items(bytes, max, |item| fixed(Some(small(item)?), "hash"))
}

/// Reads a message that is one list of at most `max` entries.
pub(super) fn items<T>(bytes: Bytes, max: usize, read: impl Fn(Bytes) -> Result<T>) -> Result<Vec<T>> {
    at_most("the length of a list", census(&bytes)?.first.len(), max)?;
    <proto::Items as prost::Message>::decode(bytes)?.items.into_iter().map(read).collect()
}

pub(super) fn census(bytes: &[u8]) -> Result<proto::Census> {
    Ok(prost::Message::decode(bytes)?)
}

pub(super) fn small<M: prost::Message + Default>(bytes: Bytes) -> Result<M> {
    bounded(bytes, "the size of a message", MAX_SMALL_BYTES)
}

pub(super) fn bounded<M: prost::Message + Default>(bytes: Bytes, what: &'static str, max_bytes: usize) -> Result<M> {
    at_most(what, bytes.len(), max_bytes)?;
    Ok(M::decode(bytes)?)
}

pub(super) fn at_most(what: &'static str, found: usize, max: usize) -> Result<()> {
    if found > max { Err(WireError::TooLarge { what, found, max }) } else { Ok(()) }
}

/// A required byte string of exactly the length of `T`.
pub(super) fn fixed<T: for<'a> TryFrom<&'a [u8]>>(field: Option<proto::Bytes>, name: &'static str) -> Result<T> {
    T::try_from(&field.ok_or(WireError::Missing(name))?.bytes).map_err(|_| WireError::OutOfRange(name))
}

pub(super) fn narrow<T, N: TryFrom<T>>(value: T, name: &'static str) -> Result<N> {
    N::try_from(value).map_err(|_| WireError::OutOfRange(name))
}

fn cut(mut text: String, max_bytes: usize) -> String {
    text.truncate(text.floor_char_boundary(max_bytes));
    text
}

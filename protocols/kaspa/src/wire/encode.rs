//! From a message to bytes.

use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use ghostloom_types::Hash;

use super::proto::envelope::Payload;
use super::{Envelope, Message, Version, base, blocks, proto};

pub(super) fn envelope(&Envelope { request_id, response_id, ref message }: &Envelope) -> proto::Envelope {
    proto::Envelope { response_id, request_id, payload: Some(payload(message)) }
}

fn payload(message: &Message) -> Payload {
    let nothing = Bytes::new();
    match message {
        Message::Version(ours) => Payload::Version(version(ours)),
        Message::Verack => Payload::Verack(nothing),
        Message::Ready => Payload::Ready(nothing),
        Message::Reject(reason) => Payload::Reject(pack(&proto::Reject { reason: reason.clone() })),
        &Message::Ping(nonce) => Payload::Ping(pack(&proto::Nonce { nonce })),
        &Message::Pong(nonce) => Payload::Pong(pack(&proto::Nonce { nonce })),
        Message::RequestAddresses => Payload::RequestAddresses(nothing),
        Message::Addresses(addresses) => Payload::Addresses(items(addresses, |at| pack(&address(at)))),
        Message::AnnounceBlock(hash) => Payload::AnnounceBlock(one_hash(hash)),
        Message::RequestBlocks(list) => Payload::RequestBlocks(hashes(list)),
        Message::Block(block) => Payload::Block(blocks::write_block(block)),
        &Message::RequestBlockLocator { high, limit } => {
            Payload::RequestBlockLocator(pack(&proto::LocatorRequest { high: field(high), limit }))
        }
        Message::BlockLocator(list) => Payload::BlockLocator(hashes(list)),
        Message::AnnounceTransactions(ids) => Payload::AnnounceTransactions(hashes(ids)),
        Message::RequestTransactions(ids) => Payload::RequestTransactions(hashes(ids)),
        Message::Transaction(transaction) => Payload::Transaction(blocks::write_transaction(transaction)),
        Message::TransactionNotFound(id) => Payload::TransactionNotFound(one_hash(id)),
        &Message::RequestChainLocator { low, high } => Payload::RequestChainLocator(range(low, high)),
        Message::ChainLocator(list) => Payload::ChainLocator(hashes(list)),
        &Message::RequestHeaders { low, high } => Payload::RequestHeaders(range(Some(low), Some(high))),
        &Message::RequestAntipast { low, high } => Payload::RequestAntipast(range(Some(low), Some(high))),
        Message::Headers(headers) => Payload::Headers(items(headers, blocks::write_header)),
        Message::RequestNextHeaders => Payload::RequestNextHeaders(nothing),
        Message::DoneHeaders => Payload::DoneHeaders(nothing),
        Message::RequestBodies(list) => Payload::RequestBodies(hashes(list)),
        Message::Body(transactions) => Payload::Body(items(transactions, blocks::write_transaction)),
        Message::RequestSyncBlocks(list) => Payload::RequestSyncBlocks(hashes(list)),
        Message::SyncBlock(block) => Payload::SyncBlock(blocks::write_block(block)),
        Message::RequestProof => Payload::RequestProof(nothing),
        Message::Proof(levels) => Payload::Proof(items(levels, |headers| items(headers, blocks::write_header))),
        Message::ProofChunk { level, headers } => Payload::ProofChunk(base::write_proof_chunk(*level, headers)),
        Message::DoneProofChunks => Payload::DoneProofChunks(nothing),
        Message::RequestTrustedData => Payload::RequestTrustedData(nothing),
        Message::PruningPoints(headers) => Payload::PruningPoints(items(headers, blocks::write_header)),
        Message::TrustedHeaders(headers) => Payload::TrustedHeaders(items(headers, base::write_trusted_header)),
        Message::TrustedChunk(headers) => Payload::TrustedChunk(items(headers, base::write_trusted_header)),
        Message::DoneTrustedChunks => Payload::DoneTrustedChunks(nothing),
        Message::TrustedBlock(block) => Payload::TrustedBlock(base::write_trusted_block(block)),
        Message::RequestNextTrustedBlocks => Payload::RequestNextTrustedBlocks(nothing),
        Message::DoneTrustedBlocks => Payload::DoneTrustedBlocks(nothing),
        Message::RequestLanes(point) => Payload::RequestLanes(one_hash(point)),
        Message::LaneSummary(summary) => Payload::LaneSummary(base::write_lane_summary(summary)),
        Message::LaneChunk(lanes) => Payload::LaneChunk(items(lanes, base::write_lane)),
        Message::RequestNextLanes => Payload::RequestNextLanes(nothing),
        Message::RequestUtxos(point) => Payload::RequestUtxos(one_hash(point)),
        Message::UtxoChunk(utxos) => Payload::UtxoChunk(items(utxos, base::write_utxo)),
        Message::RequestNextUtxos => Payload::RequestNextUtxos(nothing),
        Message::DoneUtxos => Payload::DoneUtxos(nothing),
        Message::UnexpectedPruningPoint => Payload::UnexpectedPruningPoint(nothing),
    }
}

fn version(version: &Version) -> Bytes {
    pack(&proto::Version {
        protocol_version: version.protocol_version,
        timestamp_ms: version.timestamp_ms,
        address: version.address.as_ref().map(address),
        id: Bytes::copy_from_slice(version.id.as_bytes()),
        user_agent: version.user_agent.clone(),
        network: version.network.clone(),
        ..proto::Version::default()
    })
}

fn address(address: &SocketAddr) -> proto::NetAddress {
    let ip = match address.ip() {
        IpAddr::V4(ip) => ip.octets().to_vec(),
        IpAddr::V6(ip) => ip.octets().to_vec(),
    };
    proto::NetAddress { ip: ip.into(), port: address.port().into() }
}

fn one_hash(hash: impl AsRef<[u8]>) -> Bytes {
    pack(&proto::OneHash { hash: field(hash) })
}

fn range(low: Option<Hash>, high: Option<Hash>) -> Bytes {
    pack(&proto::HashRange { low: low.and_then(field), high: high.and_then(field) })
}

fn hashes(list: &[impl AsRef<[u8]>]) -> Bytes {
    items(list, |hash| pack(&wrap(hash)))
}

fn items<T>(list: &[T], write: impl Fn(&T) -> Bytes) -> Bytes {
    pack(&proto::Items { items: list.iter().map(write).collect() })
}

/// Present even when all zeros, since kaspad requires it.
pub(super) fn field(bytes: impl AsRef<[u8]>) -> Option<proto::Bytes> {
    Some(wrap(bytes))
}

pub(super) fn wrap(bytes: impl AsRef<[u8]>) -> proto::Bytes {
    proto::Bytes { bytes: Bytes::copy_from_slice(bytes.as_ref()) }
}

pub(super) fn pack(message: &impl prost::Message) -> Bytes {
    message.encode_to_vec().into()
}

//! From a message to bytes.

use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use ghostloom_types::Hash;

use super::proto::envelope::Payload;
use super::{Envelope, Message, Version, blocks, proto};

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
        Message::AnnounceBlock(hash) => Payload::AnnounceBlock(pack(&proto::OneHash { hash: field(hash) })),
        Message::RequestBlocks(list) => Payload::RequestBlocks(hashes(list)),
        Message::Block(block) => Payload::Block(blocks::write_block(block)),
        &Message::RequestBlockLocator { high, limit } => {
            Payload::RequestBlockLocator(pack(&proto::LocatorRequest { high: field(high), limit }))
        }
        Message::BlockLocator(list) => Payload::BlockLocator(hashes(list)),
        Message::AnnounceTransactions(ids) => Payload::AnnounceTransactions(hashes(ids)),
        Message::RequestTransactions(ids) => Payload::RequestTransactions(hashes(ids)),
        Message::Transaction(transaction) => Payload::Transaction(blocks::write_transaction(transaction)),
        Message::TransactionNotFound(id) => Payload::TransactionNotFound(pack(&proto::OneHash { hash: field(id) })),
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

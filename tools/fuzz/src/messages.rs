//! Generators of all that peers send.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use ghostloom_dag::base::{ActiveLane, GhostdagRecord, LaneSummary};
use ghostloom_kaspa::wire::{Envelope, Message, Version};
use ghostloom_strategies::*;
use ghostloom_types::{Hash, Header};
use ghostloom_wire::discovery::{Endpoint, Packet};
use ghostloom_wire::{BasePacket, Capability, DisconnectReason, Enode, Hello, NodeId, PeerAddress, Value};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;

/// Any of Kaspa's messages.
pub fn envelope() -> impl Strategy<Value = Envelope> {
    let message = prop_oneof![1 => bare(), 3 => about_hashes(), 4 => with_data(), 3 => of_a_base()];
    (any::<u32>(), any::<u32>(), message).prop_map(|(request_id, response_id, message)| Envelope {
        request_id,
        response_id,
        message,
    })
}

fn bare() -> impl Strategy<Value = Message> {
    select(vec![
        Message::Verack,
        Message::Ready,
        Message::RequestAddresses,
        Message::RequestNextHeaders,
        Message::DoneHeaders,
        Message::RequestProof,
        Message::DoneProofChunks,
        Message::RequestTrustedData,
        Message::DoneTrustedChunks,
        Message::RequestNextTrustedBlocks,
        Message::DoneTrustedBlocks,
        Message::RequestNextLanes,
        Message::RequestNextUtxos,
        Message::DoneUtxos,
        Message::UnexpectedPruningPoint,
    ])
}

fn about_hashes() -> impl Strategy<Value = Message> {
    let one: Vec<fn(Hash) -> Message> = vec![Message::AnnounceBlock, Message::RequestLanes, Message::RequestUtxos];
    let many: Vec<fn(Vec<Hash>) -> Message> = vec![
        Message::RequestBlocks,
        Message::BlockLocator,
        Message::ChainLocator,
        Message::RequestBodies,
        Message::RequestSyncBlocks,
    ];
    prop_oneof![
        (select(one), hash()).prop_map(|(message, hash)| message(hash)),
        (select(many), vec(hash(), 0..4)).prop_map(|(message, hashes)| message(hashes)),
        (hash(), any::<u32>()).prop_map(|(high, limit)| Message::RequestBlockLocator { high, limit }),
        (option::of(hash()), option::of(hash())).prop_map(|(low, high)| Message::RequestChainLocator { low, high }),
        (hash(), hash()).prop_map(|(low, high)| Message::RequestHeaders { low, high }),
        (hash(), hash()).prop_map(|(low, high)| Message::RequestAntipast { low, high }),
        vec(transaction_id(), 0..4).prop_map(Message::AnnounceTransactions),
        vec(transaction_id(), 0..4).prop_map(Message::RequestTransactions),
        transaction_id().prop_map(Message::TransactionNotFound),
    ]
}

fn with_data() -> impl Strategy<Value = Message> {
    let version = (any::<(u32, i64, u128)>(), option::of(socket()), ".{0,20}", ".{0,20}").prop_map(
        |((protocol_version, timestamp_ms, id), address, user_agent, network)| {
            let id = uuid::Uuid::from_u128(id);
            Version { protocol_version, timestamp_ms, address, id, user_agent, network }
        },
    );
    prop_oneof![
        version.prop_map(|version| Message::Version(version.into())),
        ".{0,40}".prop_map(Message::Reject),
        number().prop_map(Message::Ping),
        number().prop_map(Message::Pong),
        vec(socket(), 0..4).prop_map(Message::Addresses),
        block().prop_map(|block| Message::Block(block.into())),
        block().prop_map(|block| Message::SyncBlock(block.into())),
        transaction().prop_map(|transaction| Message::Transaction(transaction.into())),
        headers().prop_map(Message::Headers),
        vec(transaction(), 0..3).prop_map(Message::Body),
    ]
}

fn of_a_base() -> impl Strategy<Value = Message> {
    let summary = ([hash(), hash(), hash()], number()).prop_map(|([lanes_root, digest, parent_commitment], count)| {
        LaneSummary { lanes_root, mergeset_digest: digest, parent_commitment, count }
    });
    let lane = (hash(), hash(), number(), bytes(40)).prop_map(|(key, tip, blue_score, proof)| ActiveLane {
        key,
        tip,
        blue_score,
        proof,
    });
    prop_oneof![
        vec(headers(), 0..3).prop_map(Message::Proof),
        (any::<u8>(), headers()).prop_map(|(level, headers)| Message::ProofChunk { level, headers }),
        headers().prop_map(Message::PruningPoints),
        vec((header(), ghostdag()), 0..2).prop_map(Message::TrustedHeaders),
        vec((header(), ghostdag()), 0..2).prop_map(Message::TrustedChunk),
        block().prop_map(|block| Message::TrustedBlock(block.into())),
        summary.prop_map(Message::LaneSummary),
        vec(lane, 0..3).prop_map(Message::LaneChunk),
        vec((outpoint(), utxo_entry()), 0..3).prop_map(Message::UtxoChunk),
    ]
}

fn headers() -> impl Strategy<Value = Vec<Header>> {
    vec(header(), 0..3)
}

fn ghostdag() -> impl Strategy<Value = GhostdagRecord> {
    (number(), work(), hash(), vec(hash(), 0..3), vec(hash(), 0..3), vec((hash(), any::<u16>()), 0..3)).prop_map(
        |(blue_score, blue_work, selected_parent, blues, reds, anticone_sizes)| GhostdagRecord {
            blue_score,
            blue_work,
            selected_parent,
            blues,
            reds,
            anticone_sizes,
        },
    )
}

/// An IPv4 address that is written as an IPv6 one is read as the former.
fn ip() -> impl Strategy<Value = IpAddr> {
    let (v4, v6) = (any::<u32>().prop_map(Ipv4Addr::from), any::<u128>().prop_map(Ipv6Addr::from));
    prop_oneof![v4.prop_map(IpAddr::from), v6.prop_map(|ip| ip.to_canonical())]
}

fn socket() -> impl Strategy<Value = SocketAddr> {
    (ip(), any::<u16>()).prop_map(SocketAddr::from)
}

fn node_id() -> impl Strategy<Value = NodeId> {
    let secret =
        (1..=u8::MAX).prop_map(|byte| ghostloom_wire::secp256k1::SecretKey::from_secret_bytes([byte >> 1 | 1; 32]));
    secret.prop_map(|secret| NodeId::from_secret_key(&secret.unwrap()))
}

/// A node of the native network.
pub fn enode() -> impl Strategy<Value = Enode> {
    (node_id(), ip(), any::<[u16; 2]>()).prop_map(|(id, ip, [tcp_port, udp_port])| Enode { id, ip, tcp_port, udp_port })
}

/// A tree of RLP values.
pub fn value() -> impl Strategy<Value = Value> {
    bytes(70).prop_map(Value::bytes).prop_recursive(4, 16, 4, |item| vec(item, 0..4).prop_map(Value::list))
}

/// A packet of the base protocol.
pub fn base_packet() -> impl Strategy<Value = BasePacket> {
    let capability = ("[a-z]{1,8}", any::<u32>()).prop_map(|(name, version)| Capability::new(name, version));
    let hello = (any::<u32>(), ".{0,30}", vec(capability, 0..4), any::<u16>(), node_id()).prop_map(
        |(p2p_version, client_id, capabilities, listen_port, id)| Hello {
            p2p_version,
            client_id,
            capabilities,
            listen_port,
            node_id: id.into(),
        },
    );
    prop_oneof![
        hello.prop_map(BasePacket::Hello),
        option::of(select(DisconnectReason::ALL)).prop_map(BasePacket::Disconnect),
        select(vec![BasePacket::Ping, BasePacket::Pong, BasePacket::GetPeers]),
        vec(enode().prop_map(PeerAddress::from), 0..3).prop_map(BasePacket::Peers),
    ]
}

/// A packet of discovery.
pub fn discovery_packet() -> impl Strategy<Value = Packet> {
    let endpoint = || enode().prop_map(Endpoint::from);
    prop_oneof![
        (number(), endpoint(), endpoint(), number()).prop_map(|(version, from, to, expiration)| Packet::Ping {
            version,
            from,
            to,
            expiration
        }),
        (endpoint(), any::<[u8; 32]>(), number()).prop_map(|(to, ping_hash, expiration)| Packet::Pong {
            to,
            ping_hash,
            expiration
        }),
        (node_id(), number()).prop_map(|(target, expiration)| Packet::FindNode { target, expiration }),
        (vec(enode(), 0..3), number()).prop_map(|(nodes, expiration)| Packet::Neighbours { nodes, expiration }),
    ]
}

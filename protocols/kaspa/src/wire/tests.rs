use bytes::Bytes;
use ghostloom_types::*;

use super::encode::{field, pack};
use super::proto::envelope::Payload;
use super::*;

fn hash(byte: u8) -> Hash {
    Hash::from_bytes([byte; 32])
}

fn block() -> Block {
    let mut block = Network::Mainnet.genesis();
    block.header.parents = Parents::from_levels([vec![hash(1), hash(2)], vec![hash(3)], vec![hash(3)]]).unwrap();
    block.header.blue_work = 77_777.into();
    for (version, compute) in [(0, ComputeCommit::SigOps(255)), (1, ComputeCommit::Budget(65_535))] {
        let input = Input { outpoint: Outpoint::default(), signature_script: vec![7], sequence: u64::MAX, compute };
        let covenant = Some(CovenantBinding { authorizing_input: 9, covenant_id: hash(0) });
        let outputs = vec![Output { value: 5, script_public_key: ScriptPublicKey::default(), covenant }];
        block.transactions.push(Transaction {
            version,
            inputs: vec![input],
            outputs,
            gas: 3,
            storage_mass: 4,
            ..Default::default()
        });
    }
    block
}

fn base_messages() -> Vec<Message> {
    let record = GhostdagRecord {
        blue_score: 3,
        blue_work: 300.into(),
        selected_parent: Hash::ORIGIN,
        blues: vec![hash(1), hash(2)],
        reds: vec![hash(0)],
        anticone_sizes: vec![(hash(1), 0), (hash(2), u16::MAX)],
    };
    let summary = LaneSummary { lanes_root: hash(1), mergeset_digest: hash(2), parent_commitment: hash(3), count: 4 };
    let script_public_key = ScriptPublicKey::new(1, &[0x51]);
    let entry = UtxoEntry { amount: 1, script_public_key, daa_score: 2, is_coinbase: true, covenant_id: Some(hash(0)) };
    vec![
        Message::Proof(vec![vec![block().header], vec![], vec![Header::default()]]),
        Message::ProofChunk { level: 255, headers: vec![block().header] },
        Message::PruningPoints(vec![block().header]),
        Message::TrustedHeaders(vec![(block().header, GhostdagRecord::default())]),
        Message::TrustedChunk(vec![(block().header, record)]),
        Message::TrustedBlock(Box::new(block())),
        Message::RequestLanes(hash(1)),
        Message::LaneSummary(summary),
        Message::LaneChunk(vec![ActiveLane { key: hash(1), tip: hash(2), blue_score: 3, proof: vec![4] }]),
        Message::RequestUtxos(Hash::ZERO),
        Message::UtxoChunk(vec![
            (Outpoint { index: 7, ..Outpoint::default() }, entry.clone()),
            (Outpoint::default(), UtxoEntry { covenant_id: None, ..entry }),
        ]),
    ]
}

fn refusal(payload: Payload) -> WireError {
    decode::envelope(pack(&proto::Envelope { payload: Some(payload), ..Default::default() })).unwrap_err()
}

#[test]
fn known_bytes() {
    let request = format!("52240a220a20{}b00607", "11".repeat(32));
    let cases = [
        ("9a0100", 0, 0, Message::Verack),
        ("920300", 0, 0, Message::Ready),
        ("8201020801", 0, 0, Message::Ping(1)),
        (&request, 7, 0, Message::RequestBlocks(vec![hash(0x11)])),
        ("da0200a80607", 0, 7, Message::DoneHeaders),
    ];
    for (hex, request_id, response_id, message) in cases {
        let envelope = Envelope { request_id, response_id, message };
        assert_eq!(const_hex::encode(pack(&encode::envelope(&envelope))), hex);
        assert_eq!(decode::envelope(const_hex::decode(hex).unwrap().into()), Ok(envelope));
    }
}

#[test]
fn messages_come_back_and_no_damage_panics() {
    let address = "[::1]:16111".parse().unwrap();
    let (user_agent, network) = ("/a:1/".into(), "kaspa-simnet".into());
    let version =
        Version { protocol_version: 10, timestamp_ms: 5, address: Some(address), id: Uuid::max(), user_agent, network };
    let messages = [
        Message::Version(Box::new(version)),
        Message::Addresses(vec![address, "127.0.0.1:1".parse().unwrap()]),
        Message::Block(Box::new(block())),
        Message::Body(block().transactions),
        Message::Headers(vec![block().header, Network::Simnet.genesis().header]),
        Message::RequestChainLocator { low: None, high: Some(Hash::ZERO) },
        Message::RequestAntipast { low: hash(1), high: hash(2) },
        Message::RequestBlockLocator { high: hash(1), limit: 9 },
        Message::TransactionNotFound(TransactionId::ZERO),
    ];
    for message in messages.into_iter().chain(base_messages()) {
        let envelope = Envelope::from(message);
        let bytes = pack(&encode::envelope(&envelope));
        assert_eq!(decode::envelope(bytes.clone()).as_ref(), Ok(&envelope));
        for index in 0..bytes.len() {
            assert!(decode::envelope(bytes.slice(..index)).is_err());
            let mut damaged = bytes.to_vec();
            damaged[index] ^= 0x81;
            drop(decode::envelope(damaged.into()));
        }
    }
}

#[test]
fn fields_out_of_range_are_named() {
    let good: proto::Header = prost::Message::decode(blocks::write_header(&block().header)).unwrap();
    let run = |end| proto::ParentRun { hashes: vec![], end };
    let cases = [
        (proto::Header { version: 65_536, ..good.clone() }, WireError::OutOfRange("version")),
        (proto::Header { timestamp_ms: -1, ..good.clone() }, WireError::OutOfRange("timestamp")),
        (proto::Header { blue_work: vec![0; 25].into(), ..good.clone() }, WireError::OutOfRange("blue_work")),
        (proto::Header { pruning_point: None, ..good.clone() }, WireError::Missing("pruning_point")),
        (proto::Header { utxo_commitment: field([0; 31]), ..good.clone() }, WireError::OutOfRange("utxo_commitment")),
        (proto::Header { parents: vec![run(256)], ..good.clone() }, WireError::OutOfRange("parent level")),
        (proto::Header { parents: vec![run(1), run(2)], ..good }, ParentsError::RepeatedRun { start: 1 }.into()),
    ];
    for (header, error) in cases {
        assert_eq!(refusal(Payload::Headers(pack(&proto::Items { items: vec![pack(&header)] }))), error);
    }
    assert_eq!(decode::envelope(Bytes::from_static(b"\xf2\x01\x00")), Err(WireError::UnknownPayload));
}

#[test]
fn lists_and_sizes_past_their_limit_are_refused() {
    let empty_items = |count| Bytes::from([0x0a, 0].repeat(count));
    let too_long = |found, max| WireError::TooLarge { what: "the length of a list", found, max };
    assert_eq!(refusal(Payload::ChainLocator(empty_items(65))), too_long(65, 64));
    assert_eq!(refusal(Payload::Addresses(empty_items(2501))), too_long(2501, 2500));
    assert_eq!(refusal(Payload::Headers(empty_items(16_385))), too_long(16_385, 16_384));
    assert_eq!(refusal(Payload::RequestTransactions(empty_items(131_073))), too_long(131_073, 131_072));
    assert_eq!(refusal(Payload::LaneChunk(empty_items(4097))), too_long(4097, 4096));
    assert_eq!(refusal(Payload::UtxoChunk(empty_items(16_385))), too_long(16_385, 16_384));
    assert_eq!(refusal(Payload::Proof(empty_items(257))), too_long(257, 256));
    let oversized = refusal(Payload::Body(vec![0; (2 << 20) + 1].into()));
    assert_eq!(oversized, WireError::TooLarge { what: "the size of a body", found: (2 << 20) + 1, max: 2 << 20 });
}

#[test]
fn only_what_is_never_split_may_be_huge() {
    // One field that is unknown, and so skipped.
    let padding = pack(&proto::Lane { proof: vec![0; KaspaSpec::MAX_CHUNKED_BYTES].into(), ..Default::default() });
    let whole = pack(&proto::Envelope { payload: Some(Payload::Proof(padding.clone())), ..Default::default() });
    assert_eq!(decode::envelope(whole), Ok(Message::Proof(vec![]).into()));
    assert!(matches!(refusal(Payload::ProofChunk(padding)), WireError::TooLarge { max: 0x180_0000, .. }));
}

#[test]
fn the_parts_of_a_base_have_their_exact_lengths_and_ranges() {
    let summary = proto::LaneSummary { hashes: vec![0; 97].into(), count: 0 };
    let lane = proto::Lane { hashes: vec![0; 63].into(), ..Default::default() };
    let bare = proto::TrustedHeader { header: Some(blocks::write_header(&block().header)), ghostdag: None };
    let list = |item| pack(&proto::Items { items: vec![item] });
    let cases = [
        (Payload::LaneSummary(pack(&summary)), WireError::OutOfRange("data")),
        (Payload::LaneChunk(list(pack(&lane))), WireError::OutOfRange("data")),
        (Payload::ProofChunk(pack(&proto::ProofChunk { headers: vec![], level: 256 })), WireError::OutOfRange("level")),
        (Payload::TrustedChunk(list(pack(&bare))), WireError::Missing("ghostdag")),
        (Payload::TrustedBlock(Bytes::new()), WireError::Missing("block")),
        (Payload::UtxoChunk(list(Bytes::new())), WireError::Missing("entry")),
    ];
    for (payload, error) in cases {
        assert_eq!(refusal(payload), error);
    }
}

#[test]
fn long_texts_are_cut_between_characters() {
    let decoded = decode::envelope(pack(&encode::envelope(&Message::Reject("€".repeat(1000)).into()))).unwrap();
    assert_eq!(decoded.message, Message::Reject("€".repeat(682)));
}

#[test]
fn each_part_of_a_message_has_a_size_of_its_own() {
    // One field, whose tag and length take four bytes.
    let over = |max: usize| pack(&proto::Lane { proof: vec![0; max - 3].into(), ..Default::default() });
    let list = |item| pack(&proto::Items { items: vec![item] });
    let header = Some(blocks::write_header(&block().header));
    let trusted = proto::TrustedHeader { header: header.clone(), ghostdag: Some(over(1 << 20)) };
    let crowded = proto::Block { header, transactions: vec![Bytes::new(); 87_382] };
    let cases = [
        (Payload::Ping(over(64 << 10)), "the size of a message", 64 << 10),
        (Payload::Headers(list(over(1 << 20))), "the size of a header", 1 << 20),
        (Payload::Transaction(over(1 << 20)), "the size of a transaction", 1 << 20),
        (Payload::UtxoChunk(list(over(1 << 20))), "the size of a UTXO entry", 1 << 20),
        (Payload::TrustedChunk(list(pack(&trusted))), "the size of a GHOSTDAG record", 1 << 20),
        (Payload::Block(pack(&crowded)), "the number of transactions", 87_381),
        (Payload::PruningPoints([0x0a, 0].repeat((1 << 20) + 1).into()), "the length of a list", 1 << 20),
    ];
    for (payload, what, max) in cases {
        assert_eq!(refusal(payload), WireError::TooLarge { what, found: max + 1, max });
    }
}

#[test]
fn a_versions_texts_are_cut() {
    let version = |len| {
        let (user_agent, network) = ("a".repeat(len), "n".repeat(len));
        let version =
            Version { protocol_version: 10, timestamp_ms: 0, address: None, id: Uuid::max(), user_agent, network };
        Envelope::from(Message::Version(Box::new(version)))
    };
    assert_eq!(decode::envelope(pack(&encode::envelope(&version(257)))), Ok(version(256)));
}

#[tokio::test]
async fn not_even_a_proof_may_be_over_256_mib() {
    use futures::StreamExt;
    use ghostloom_p2p::{Channel, Direction, Outbox, PeerId, PeerInfo};
    use ghostloom_protocols::{Error, Peer};

    let incoming = futures::stream::iter([Ok(vec![0; (256 << 20) + 1].into())]).boxed();
    let info = PeerInfo::new(PeerId(1), ([127, 0, 0, 1], 1).into(), Direction::Inbound);
    let mut peer = Peer::<KaspaSpec>::new(info, Channel::new(incoming, Outbox::new().0));
    peer.limit_messages(usize::MAX);
    assert!(matches!(peer.receive().await, Err(Error::TooLong { len: 0x1000_0001, max: 0x1000_0000 })));
}

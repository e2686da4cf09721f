use std::iter::{once, repeat_n};
use std::sync::Arc;
use std::time::Duration;

use ghostloom_dag::base::{ActiveLane, GhostdagRecord, LaneSummary};
use ghostloom_protocols::Spec;
use ghostloom_types::*;

use super::*;

fn params() -> Params {
    let mut params = Network::Simnet.params();
    (params.max_block_level, params.blockrate.finality_depth, params.blockrate.ghostdag_k) = (1, 200, 10);
    params
}

fn header(daa_score: u64) -> Header {
    Header { daa_score, ..Header::default() }
}

fn chunk(level: u8, scores: &[u64]) -> Message {
    Message::ProofChunk { level, headers: scores.iter().copied().map(header).collect() }
}

fn block(transactions: usize) -> Message {
    Message::TrustedBlock(Box::new(Block { header: header(0), transactions: vec![Default::default(); transactions] }))
}

fn trusted_start() -> Vec<Message> {
    let chunk = Message::TrustedChunk(vec![(header(1), GhostdagRecord::default())]);
    vec![Message::PruningPoints(vec![header(0)]), chunk.clone(), chunk, Message::DoneTrustedChunks]
}

fn summary(count: u64) -> Message {
    Message::LaneSummary(LaneSummary { count, ..LaneSummary::default() })
}

fn lanes(count: usize) -> Message {
    Message::LaneChunk(vec![ActiveLane::default(); count])
}

fn utxo() -> (Outpoint, UtxoEntry) {
    let (script_public_key, covenant_id) = (ScriptPublicKey::default(), Some(Hash::ZERO));
    let entry = UtxoEntry { amount: u64::MAX, script_public_key, daa_score: u64::MAX, is_coinbase: true, covenant_id };
    (Outpoint { index: u32::MAX, ..Outpoint::default() }, entry)
}

fn utxos(count: usize) -> Message {
    Message::UtxoChunk(vec![utxo(); count])
}

/// The parts, and the number of each message that was answered. The last message, and no other, must end it.
fn collect<C: Collector>(
    mut collector: C,
    messages: impl IntoIterator<Item = Message>,
) -> Result<(Vec<C::Part>, Vec<usize>), TransferError> {
    let (mut parts, mut answered, mut has_ended) = (Vec::new(), Vec::new(), false);
    for (message, number) in messages.into_iter().zip(1..) {
        assert!(C::wants(&message) && !has_ended, "message {number}");
        let step = collector.on_message(message, 100, Instant::now())?;
        parts.extend(step.part);
        answered.extend(step.reply.map(|_| number));
        has_ended = step.is_last;
    }
    assert!(has_ended);
    Ok((parts, answered))
}

#[test]
fn both_forms_give_one_proof_that_keeps_each_header_once() {
    let whole = vec![Message::Proof(vec![vec![header(2), header(3), header(4)], vec![header(1), header(2)]])];
    let chunks = vec![chunk(1, &[1, 2]), chunk(0, &[2]), chunk(0, &[3, 4]), Message::DoneProofChunks];
    for messages in [whole, chunks] {
        let (parts, answered) = collect(ProofCollector::new(&params(), Instant::now()), messages).unwrap();
        let levels = &parts[0].levels;
        let scores = Vec::from_iter(levels.iter().map(|level| Vec::from_iter(level.iter().map(|it| it.daa_score))));
        assert_eq!((scores, answered), (vec![vec![2, 3, 4], vec![1, 2]], vec![]));
        assert!(Arc::ptr_eq(&levels[0][0], &levels[1][1]));
    }
}

#[test]
fn a_misshapen_proof_is_refused() {
    let cases = [
        (vec![chunk(1, &[])], "a chunk of the proof is empty"),
        (vec![chunk(0, &[1]), chunk(1, &[1])], "level 1 of the proof follows level 0"),
        (vec![chunk(2, &[1]), chunk(0, &[1])], "level 0 of the proof follows level 2"),
        (vec![Message::Proof(vec![vec![header(1)]; 3])], "the number of the proof's levels passes the limit of 2"),
        (vec![chunk(1, &[1]), Message::Proof(vec![])], "the message Proof is out of place in the proof"),
        (vec![Message::DoneProofChunks], "the message DoneProofChunks is out of place in the proof"),
    ];
    for (messages, cause) in cases {
        assert_eq!(collect(ProofCollector::new(&params(), Instant::now()), messages).unwrap_err().to_string(), cause);
    }
}

#[test]
fn endless_chunks_end_at_the_limit() {
    fn taken(mut collector: impl Collector, first: Message, rest: Message) -> (usize, String) {
        let steps = once(first).chain(repeat_n(rest, 100)).map(|it| collector.on_message(it, 1 << 24, Instant::now()));
        steps.enumerate().find_map(|(taken, step)| Some((taken, step.err()?.to_string()))).unwrap()
    }
    let (now, start) = (Instant::now(), trusted_start());
    let proof = taken(ProofCollector::new(&params(), now), chunk(1, &[1]), chunk(1, &[1]));
    assert_eq!(proof, (64, "the size of the proof passes the limit of 1073741824 bytes".into()));
    let trusted = taken(TrustedCollector::new(&params(), now), start[0].clone(), start[1].clone());
    assert_eq!(trusted, (64, "the size of the trusted headers passes the limit of 1073741824 bytes".into()));

    let mut quota = size::Quota::new("it", 10);
    assert_eq!((quota.take(1, 10), quota.take(1, 1)), (Ok(()), Err(TransferError::TooLarge { what: "it", max: 10 })));
}

#[test]
fn every_99th_trusted_block_is_answered_even_the_last() {
    let whole = Message::TrustedHeaders(vec![(header(1), GhostdagRecord::default()); 2]);
    for start in [trusted_start(), vec![Message::PruningPoints(vec![header(0)]), whole]] {
        let (skipped, blocks) = (start.len(), repeat_n(block(1), 3).chain(repeat_n(block(0), 195)));
        let messages = start.into_iter().chain(blocks).chain([Message::DoneTrustedBlocks]);
        let (parts, answered) = collect(TrustedCollector::new(&params(), Instant::now()), messages).unwrap();
        let data = &parts[0];
        assert_eq!(
            [data.pruning_points.len(), data.headers.len(), data.blocks.len(), data.segment.len()],
            [1, 2, 3, 195]
        );
        assert_eq!(answered, [skipped + 99, skipped + 198]);
    }
}

#[test]
fn misshapen_trusted_data_is_refused() {
    let after_start = |rest: Vec<Message>| [trusted_start(), rest].concat();
    let too_many = TransferError::TooMany { what: "the chain's bare headers", max: 221 };
    let cases = [
        (vec![block(1)], TransferError::OutOfPlace { what: "the trusted data", kind: "TrustedBlock" }),
        (
            vec![Message::PruningPoints(vec![]), Message::TrustedChunk(vec![])],
            TransferError::EmptyChunk("the trusted data"),
        ),
        (after_start(vec![block(0)]), TransferError::NoPoint),
        (after_start(vec![Message::DoneTrustedBlocks]), TransferError::NoPoint),
        (after_start(vec![block(1), block(0), block(1)]), TransferError::BodyAfterSegment),
        (after_start(once(block(1)).chain(repeat_n(block(0), 222)).collect()), too_many),
    ];
    for (messages, error) in cases {
        assert_eq!(collect(TrustedCollector::new(&params(), Instant::now()), messages).unwrap_err(), error);
    }
}

#[test]
fn every_tenth_chunk_of_lanes_is_answered_but_not_the_last() {
    let cases = [
        (vec![summary(0)], Ok((1, vec![]))),
        (once(summary(40)).chain(repeat_n(lanes(2), 20)).collect(), Ok((21, vec![11]))),
        (vec![summary(3), lanes(2), lanes(2)], Err(TransferError::TooMany { what: "the lanes", max: 3 })),
        (vec![summary(3), lanes(0)], Err(TransferError::EmptyChunk("the lanes"))),
        (vec![lanes(1)], Err(TransferError::OutOfPlace { what: "the lanes", kind: "LaneChunk" })),
        (vec![summary(3), summary(3)], Err(TransferError::OutOfPlace { what: "the lanes", kind: "LaneSummary" })),
        (vec![summary(3), lanes(1), Message::UnexpectedPruningPoint], Err(TransferError::PointMoved)),
    ];
    for (messages, expected) in cases {
        let collected = collect(LaneCollector::new(Hash::ZERO, Instant::now()), messages);
        assert_eq!(collected.map(|(parts, answered)| (parts.len(), answered)), expected);
    }
}

#[test]
fn every_99th_chunk_of_utxos_is_answered_and_only_the_last_may_be_empty() {
    let cases = [
        (repeat_n(utxos(1), 197).chain([utxos(0), Message::DoneUtxos]).collect(), Ok((197, vec![99, 198]))),
        (vec![utxos(0), utxos(0)], Err(TransferError::EmptyChunk("the UTXO set"))),
        (vec![utxos(1), Message::UnexpectedPruningPoint], Err(TransferError::PointMoved)),
    ];
    for (messages, expected) in cases {
        let collected = collect(UtxoCollector::new(Hash::ZERO, Instant::now()), messages);
        assert_eq!(collected.map(|(parts, answered)| (parts.len(), answered)), expected);
    }
}

#[test]
fn a_drip_ends_whatever_came_before_it() {
    for (per_second, excused, expected) in [(1, 0, Some(121)), (500, 0, Some(239)), (1, 1, None), (1000, 0, None)] {
        let start = Instant::now();
        let mut collector = UtxoCollector::new(Hash::ZERO, start);
        collector.on_message(utxos(16_000), 0, start).unwrap();
        let ended_after = (1..300).find(|&second| {
            let now = start + Duration::from_secs(second);
            collector.deadline().excuse(Duration::from_secs(excused));
            let is_late = collector.deadline().check(now).is_err();
            collector.on_message(utxos(per_second), 0, now).unwrap();
            is_late
        });
        assert_eq!(ended_after, expected, "{per_second} a second");
    }
}

#[test]
fn estimates_are_no_less_than_the_size_on_the_wire() {
    let encoded = |message: Message| {
        let mut bytes = Vec::new();
        KaspaSpec::encode(&message.into(), &mut bytes);
        bytes.len()
    };
    let (most, hashes) = (u64::MAX >> 1, vec![Hash::ZERO; 300]);
    let header = Header {
        parents: Parents::from_levels([hashes.clone(), vec![]]).unwrap(),
        blue_work: Work::from_be_slice(&[255; 24]).unwrap(),
        bits: u32::MAX,
        timestamp_ms: most,
        nonce: most,
        blue_score: most,
        ..header(most)
    };
    let anticone_sizes = vec![(Hash::ZERO, u16::MAX); 300];
    let trusted = (header.clone(), GhostdagRecord { blues: hashes, anticone_sizes, ..GhostdagRecord::default() });
    assert!(encoded(Message::Headers(vec![header.clone(); 10])) <= 10 * size::of_header(&header));
    assert!(encoded(Message::TrustedChunk(vec![trusted.clone(); 10])) <= 10 * size::of_trusted_header(&trusted));
    assert!(encoded(utxos(10)) <= 10 * size::of_utxo(&utxo()));
}

#[test]
fn endless_trusted_blocks_end_at_2_gib() {
    let (mut collector, now) = (TrustedCollector::new(&params(), Instant::now()), Instant::now());
    for message in trusted_start().into_iter().chain(repeat_n(block(1), 128)) {
        collector.on_message(message, 1 << 24, now).unwrap();
    }
    let refusal = collector.on_message(block(1), 1, now).err();
    assert_eq!(refusal, Some(TransferError::TooLarge { what: "the trusted blocks", max: 2 << 30 }));
}

#[test]
fn each_transfer_ends_when_its_allowance_is_spent() {
    fn seconds_allowed(mut collector: impl Collector, start: Instant) -> Option<u64> {
        (0..2000).find(|&second| collector.deadline().check(start + Duration::from_secs(second)).is_err())
    }
    let now = Instant::now();
    assert_eq!(seconds_allowed(ProofCollector::new(&params(), now), now), Some(1500));
    assert_eq!(seconds_allowed(TrustedCollector::new(&params(), now), now), Some(240));
    assert_eq!(seconds_allowed(LaneCollector::new(Hash::ZERO, now), now), Some(120));
}

//! What a node sends to a peer that syncs from its pruning point.

use std::time::Duration;

use ghostloom::kaspa::wire::{Envelope, Message, Version};
use ghostloom::types::{Hash, Header, MuHash, MuHashState};
use ghostloom::{Node, Settings};
use tokio::time::{Instant, timeout};

use crate::lab::{self, Lab, Script, until};

/// The pruning point leaves genesis at blue score 290. Its chain segment is longer than one window.
const RULES: &str = r#"{"past_median_time_window_size": 7, "difficulty_window_size": 12, "min_difficulty_window_size": 12,
    "max_block_level": 254, "pruning_proof_m": 4, "blockrate": {"target_time_per_block": 100, "ghostdag_k": 3,
    "past_median_time_sample_rate": 1, "difficulty_sample_rate": 1, "max_block_parents": 4, "mergeset_size_limit": 8,
    "merge_depth": 20, "finality_depth": 130, "pruning_depth": 160, "coinbase_maturity": 5}}"#;

fn use_rules(settings: &mut Settings) {
    settings.params = settings.params.clone().with_overrides(RULES).unwrap();
}

/// Mines on a single chain, and gives the header of the pruning point that this leads to.
async fn advance(lab: &Lab, node: &Node, blocks: usize) -> Header {
    lab.mine(node, blocks, 1).await;
    until("pruning is done", || !node.dag().snapshot().is_pruning()).await;
    let dag = node.dag().snapshot();
    dag.header(&dag.state().pruning_point.hash).unwrap()
}

async fn peer_of_version(lab: &Lab, protocol_version: u32) -> Script {
    let mut peer = lab.stranger(protocol_version.try_into().unwrap(), 1).await;
    peer.introduce(Version { protocol_version, ..lab::version() }).await;
    assert_eq!(peer.next().await, Message::Ready);
    peer.say(Message::Ready);
    assert_eq!(peer.next().await, Message::RequestAddresses);
    peer
}

/// Sends a message under an id, and takes the answers until the node falls silent.
async fn ask(peer: &mut Script, message: Message) -> Vec<Message> {
    peer.0.sender().post(&Envelope { request_id: 7, response_id: 0, message }).unwrap();
    let mut answers = Vec::new();
    while let Ok(received) = timeout(Duration::from_secs(1), peer.0.receive()).await {
        let Envelope { response_id, message, .. } = received.unwrap().message;
        if !matches!(message, Message::AnnounceBlock(_)) {
            assert_eq!(response_id, 7, "{message:?}");
            answers.push(message);
        }
    }
    answers
}

async fn check_state(peer: &mut Script, point: &Header) {
    let (mut answers, mut set) = (ask(peer, Message::RequestUtxos(point.hash())).await, MuHash::default());
    assert_eq!(answers.pop(), Some(Message::DoneUtxos));
    for answer in answers {
        let Message::UtxoChunk(entries) = answer else { panic!("{answer:?}") };
        entries.iter().for_each(|(outpoint, entry)| set.add(outpoint, entry));
    }
    assert_eq!(MuHashState::default().apply(&set).commitment(), point.utxo_commitment);

    let answers = ask(peer, Message::RequestLanes(point.hash())).await;
    let [Message::LaneSummary(summary), Message::LaneChunk(lanes)] = &answers[..] else { panic!("{answers:?}") };
    assert_eq!((summary.count, lanes.len(), lanes[0].blue_score), (1, 1, point.blue_score));
    assert!(!lanes[0].proof.is_empty());
}

#[tokio::test(start_paused = true)]
async fn both_versions_get_the_same_base_and_a_transfer_outlives_its_pruning_point() {
    lab::run(async |lab| {
        let node = lab.node_with(1, use_rules).await;
        let point = advance(lab, &node, 430).await;
        let (mut old, mut new) = (peer_of_version(lab, 10).await, peer_of_version(lab, 11).await);

        let mut chunks = ask(&mut new, Message::RequestProof).await;
        assert_eq!(chunks.pop(), Some(Message::DoneProofChunks));
        let levels = Vec::from_iter(chunks.into_iter().rev().zip(0..=254).map(|(chunk, expected)| match chunk {
            Message::ProofChunk { level, headers } if level == expected => headers,
            other => panic!("{other:?} in place of level {expected}"),
        }));
        assert_eq!((levels.len(), levels[0].last()), (255, Some(&point)));
        assert_eq!(ask(&mut old, Message::RequestProof).await, [Message::Proof(levels)]);
        check_state(&mut new, &point).await;

        let whole = ask(&mut old, Message::RequestTrustedData).await;
        let chunked = ask(&mut new, Message::RequestTrustedData).await;
        let [points, Message::TrustedHeaders(headers), blocks @ ..] = &whole[..] else { panic!("{whole:?}") };
        let start = [points.clone(), Message::TrustedChunk(headers.clone()), Message::DoneTrustedChunks];
        assert_eq!((blocks.len(), chunked), (99, [&start, blocks].concat()));
        let rest = ask(&mut old, Message::RequestNextTrustedBlocks).await;
        assert_eq!(rest.last(), Some(&Message::DoneTrustedBlocks));

        advance(lab, &node, 260).await;
        assert_eq!(node.dag().snapshot().status(&point.hash()), Ok(None));
        assert_eq!(ask(&mut new, Message::RequestNextTrustedBlocks).await, rest);
        for request in [Message::RequestUtxos(point.hash()), Message::RequestLanes(point.hash())] {
            assert_eq!(ask(&mut new, request).await, [Message::UnexpectedPruningPoint]);
        }
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn an_earlier_point_is_served_while_it_is_held_and_an_idle_peer_is_dropped() {
    lab::run(async |lab| {
        let node = lab.node_with(1, |settings| {
            use_rules(settings);
            settings.store.archival = true;
        });
        let (node, too_early) = (node.await, lab.peer(8, 1).await);
        too_early.say(Message::RequestTrustedData);
        too_early.expect_reject("its pruning point is still genesis").await;

        let (earlier, current) = (advance(lab, &node, 300).await, advance(lab, &node, 130).await);
        assert_eq!((earlier.blue_score, current.blue_score), (130, 260));
        let mut peer = peer_of_version(lab, 11).await;
        for block in [Hash::ZERO, lab::sink(&node)] {
            assert_eq!(ask(&mut peer, Message::RequestUtxos(block)).await, [Message::UnexpectedPruningPoint]);
        }
        check_state(&mut peer, &earlier).await;

        let asked_at = Instant::now();
        peer.say(Message::RequestTrustedData);
        peer.expect_reject("timed out waiting for it to take what it asked for").await;
        assert_eq!(asked_at.elapsed().as_secs(), 180);

        let mut confused = peer_of_version(lab, 12).await;
        ask(&mut confused, Message::RequestTrustedData).await;
        confused.say(Message::RequestNextUtxos);
        confused.expect_reject("not due").await;
    })
    .await;
}

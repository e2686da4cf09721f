//! No peer can hold a sync up while another is there.

use ghostloom::kaspa::wire::Message;
use tokio::time::{Instant, sleep, timeout};

use crate::lab::{self, connect, sink};
use crate::rig::{SOURCE, converge, count, is_banned, seconds};
use crate::tap::kind;

#[tokio::test(start_paused = true)]
async fn a_peer_that_falls_silent_in_any_phase_is_replaced_within_30_seconds() {
    lab::run(async |lab| {
        let source = lab.pruned_source(SOURCE).await;
        let phases = [
            kind!(ChainLocator(_)),
            kind!(ProofChunk { .. }),
            kind!(DoneProofChunks),
            kind!(TrustedBlock(_)),
            kind!(Headers(_)),
            kind!(LaneSummary(_)),
            kind!(DoneUtxos),
            kind!(Body(_)),
        ];
        for (number, phase) in (10..).zip(phases) {
            let (node, mut silent) = (lab.small_node(number).await, lab.tap(100, number, SOURCE).await);
            silent.hold(phase).await;
            connect(&node, SOURCE).await;
            assert!(timeout(seconds(30), converge(&node, &source, phase.0)).await.is_ok(), "{}", phase.0);
            assert!(silent.fall_silent().await.contains("timed out") && !is_banned(&node, 100), "{}", phase.0);
            node.stop().await.unwrap();
        }
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_trickles_is_kept_while_it_is_alone_and_then_replaced() {
    lab::run(async |lab| {
        let source = lab.pruned_source(SOURCE).await;
        let phases = [kind!(ProofChunk { .. }), kind!(TrustedBlock(_)), kind!(Body(_))];
        for (number, phase) in (10..).zip(phases) {
            let (node, mut slow) = (lab.small_node(number).await, lab.tap(100, number, SOURCE).await);
            let trickle = tokio::task::spawn_local(async move {
                while let Ok(held) = slow.next().await {
                    sleep(seconds(if phase.1(&held.message) { 10 } else { 0 })).await;
                    slow.pass(held).await;
                }
            });
            sleep(seconds(100)).await;
            assert!(!trickle.is_finished() && sink(&node) != sink(&source), "{}", phase.0);
            connect(&node, SOURCE).await;
            assert!(timeout(seconds(30), converge(&node, &source, phase.0)).await.is_ok(), "{}", phase.0);
            node.stop().await.unwrap();
        }
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn peers_that_all_think_long_about_a_proof_are_waited_for() {
    lab::run(async |lab| {
        let (source, node) = (lab.pruned_source(SOURCE).await, lab.small_node(10).await);
        let mut first = lab.tap(100, 10, SOURCE).await;
        let request = first.hold(kind!(RequestProof)).await;
        let mut second = lab.tap(101, 10, SOURCE).await;
        let asked_too = async {
            timeout(seconds(30), second.hold(kind!(RequestProof))).await.unwrap();
            second.pass_for(seconds(270)).await;
        };
        tokio::join!(first.pass_for(seconds(300)), asked_too);

        first.pass(request).await;
        let log = first.leave_on();
        converge(&node, &source, "after five minutes").await;
        assert_eq!(count(&log, kind!(RequestProof)), 1);
        assert!(second.fall_silent().await.contains("timed out"));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn valid_headers_of_a_side_chain_do_not_hold_the_sync() {
    lab::run(async |lab| {
        let (source, forger, node) = (lab.node(SOURCE).await, lab.node(2).await, lab.node(10).await);
        let (own, side) = (lab.mine(&source, 300, 1).await, lab.mine(&forger, 1, 1).await.remove(0).header);
        node.dag().add_block(own[0].clone()).await.unwrap();
        node.dag().add_block(own[1].clone()).await.unwrap();
        lab.mine(&forger, 300, 1).await;
        let mut tap = lab.tap(100, 10, 2).await;
        tap.hold(kind!(Headers(_))).await;
        connect(&node, SOURCE).await;

        // Each is new and valid, and they come faster than any pace that is asked for.
        let (start, mut nonces) = (Instant::now(), 1..);
        while node.kaspa().peers().iter().any(|peer| peer.info.address == lab::address(100)) {
            let siblings = nonces.by_ref().take(110).map(|nonce| ghostloom::types::Header { nonce, ..side.clone() });
            tap.say(Message::Headers(siblings.collect())).await;
            sleep(seconds(1)).await;
            assert!(start.elapsed() < seconds(25));
        }
        assert!(node.dag().snapshot().totals().headers > 2000 && !is_banned(&node, 100));
        converge(&node, &source, "after the side chain").await;
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn only_three_peers_think_about_a_proof_at_once() {
    lab::run(async |lab| {
        let (_source, node, mut taps) = (lab.pruned_source(SOURCE).await, lab.small_node(10).await, Vec::new());
        for number in 100..104 {
            let mut tap = lab.tap(number, 10, SOURCE).await;
            timeout(seconds(30), tap.hold(kind!(RequestProof))).await.unwrap();
            taps.push(tap);
        }
        assert!(timeout(seconds(1), taps[2].fall_silent()).await.unwrap().contains("the sync to go on"));
        assert_eq!(node.kaspa().peers().len(), 3);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_peer_whose_pruning_point_keeps_moving_is_given_up() {
    lab::run(async |lab| {
        let (_source, _node) = (lab.pruned_source(SOURCE).await, lab.small_node(10).await);
        let (mut tap, mut excuses) = (lab.tap(100, 10, SOURCE).await, 0);
        let reason = loop {
            match tap.next().await {
                Ok(held) if matches!(held.message, Message::RequestUtxos(_)) && excuses < 100 => {
                    excuses += 1;
                    tap.say(Message::UnexpectedPruningPoint).await;
                }
                Ok(held) => tap.pass(held).await,
                Err(reason) => break reason,
            }
        };
        // The first of the twelve searches has led to the proof.
        assert_eq!((excuses, reason.contains("pruning point")), (11, true), "{reason}");
    })
    .await;
}

//! The source's pruning point moves during a sync.

use ghostloom::kaspa::wire::Message;

use crate::lab::{self, connect, until};
use crate::rig::{SOURCE, converge, count, point};
use crate::tap::{Kind, kind};

/// How a source answers once its pruning point has moved.
#[derive(Debug, Clone, Copy)]
enum Manner {
    /// However ours does. If it hangs up, the link is made again.
    Ours,
    /// As kaspad does in the middle of the lanes or the UTXO set.
    Unexpected,
    /// As kaspad does when it has deleted what it was sending.
    HangsUp,
}

/// Each case has the message at which the source moves on, and the most proofs that this may take.
async fn move_at(cases: &[((&str, Kind), Manner, usize)]) {
    lab::run(async |lab| {
        let source = lab.pruned_source(SOURCE).await;
        for (number, &(phase, manner, proofs)) in (10..).zip(cases) {
            let (node, mut tap) = (lab.small_node(number).await, lab.tap(100, number, SOURCE).await);
            let (held, before, case) = (tap.hold(phase).await, point(&source), format!("{}, {manner:?}", phase.0));
            lab.grow(&source, 50).await;
            assert!(point(&source).blue_score > before.blue_score);

            let first = tap.log.clone();
            match manner {
                Manner::Ours => tap.pass(held).await,
                Manner::Unexpected => tap.say(Message::UnexpectedPruningPoint).await,
                Manner::HangsUp => tap.say(Message::Reject("cannot find full block".to_owned())).await,
            }
            let second = tokio::select! {
                () = converge(&node, &source, &case) => Default::default(),
                reason = tap.tamper(|_| {}) => {
                    assert!(!matches!(manner, Manner::Unexpected), "{case}: {reason}");
                    lab.tap(100, number, SOURCE).await.leave_on()
                }
            };
            converge(&node, &source, &case).await;
            assert!(count(&first, kind!(RequestProof)) + count(&second, kind!(RequestProof)) <= proofs, "{case}");
            assert!(node.peers().book().banned().is_empty(), "{case}");
            node.stop().await.unwrap();
        }
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn before_the_headers_are_in_it_takes_a_second_proof_at_most() {
    move_at(&[
        (kind!(RequestProof), Manner::Ours, 1),
        (kind!(DoneProofChunks), Manner::Ours, 2),
        (kind!(DoneTrustedBlocks), Manner::Ours, 2),
        (kind!(RequestHeaders { .. }), Manner::Ours, 2),
        (kind!(Headers(_)), Manner::HangsUp, 2),
    ])
    .await;
}

#[tokio::test(start_paused = true)]
async fn after_the_headers_are_in_it_takes_none() {
    move_at(&[
        (kind!(DoneHeaders), Manner::Ours, 1),
        (kind!(RequestLanes(_)), Manner::Unexpected, 1),
        (kind!(RequestUtxos(_)), Manner::Ours, 1),
        (kind!(DoneUtxos), Manner::Unexpected, 1),
        (kind!(DoneUtxos), Manner::Ours, 1),
        (kind!(RequestBodies(_)), Manner::Ours, 1),
        (kind!(Body(_)), Manner::HangsUp, 1),
    ])
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_node_that_was_away_for_long_takes_a_proof_and_then_serves_one() {
    lab::run(async |lab| {
        let (source, node) = (lab.pruned_source(SOURCE).await, lab.small_node(10).await);
        connect(&node, SOURCE).await;
        converge(&node, &source, "at first").await;
        node.stop().await.unwrap();
        lab.grow(&source, 100).await;
        // A proof has to bring a history that is ten minutes newer.
        tokio::time::sleep(crate::rig::seconds(600)).await;
        lab.grow(&source, 200).await;

        let (node, third) = (lab.small_node(10).await, lab.small_node(11).await);
        connect(&third, 10).await;
        converge(&third, &node, "from the old state").await;
        connect(&node, SOURCE).await;
        converge(&node, &source, "after its absence").await;
        converge(&third, &source, "at second hand").await;
        lab.grow(&source, 50).await;
        converge(&third, &source, "by relay").await;
        until("it prunes too", || !third.dag().snapshot().is_pruning()).await;
    })
    .await;
}

//! What has been fetched outlasts a lost link and a restart, and is not given up on one peer's word.

use ghostloom::kaspa::wire::Message;
use tokio::time::{sleep, timeout};

use crate::lab::{self, connect, until};
use crate::rig::{SOURCE, converge, count, headers_in, point, seconds, staged_point};
use crate::tap::kind;

#[tokio::test(start_paused = true)]
async fn headers_cut_at_80_percent_are_not_fetched_again() {
    lab::run(async |lab| {
        let (pruned, whole) = (lab.pruned_source(SOURCE).await, lab.node(2).await);
        lab.mine(&whole, 300, 1).await;
        for (number, (is_staged, restarts)) in (10..).zip([(true, false), (true, true), (false, false), (false, true)])
        {
            let start = async || if is_staged { lab.small_node(number).await } else { lab.node(number).await };
            let (source, from, mut node) =
                if is_staged { (&pruned, SOURCE, start().await) } else { (&whole, 2, start().await) };
            let total = lab.tap(100, number, from).await.cut_headers_at(80).await;
            if restarts {
                node.stop().await.unwrap();
                node = start().await;
            }
            let log = lab.tap(101, number, from).await.leave_on();
            converge(&node, source, "resumed").await;
            let again = headers_in(&log) + total * 80 / 100 - total;
            assert!(again * 50 < total, "{again} of {total} again, staged: {is_staged}, restarted: {restarts}");
            assert_eq!(count(&log, kind!(RequestProof)), 0);
            node.stop().await.unwrap();
        }
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_restart_in_a_later_phase_repeats_at_most_the_transfer_that_was_running() {
    lab::run(async |lab| {
        let (source, mut node) = (lab.pruned_source(SOURCE).await, lab.small_node(10).await);
        lab.tap(100, 10, SOURCE).await.hold(kind!(DoneUtxos)).await;
        node.stop().await.unwrap();
        node = lab.small_node(10).await;

        let mut tap = lab.tap(101, 10, SOURCE).await;
        for _ in 0..100 {
            let body = tap.hold(kind!(Body(_))).await;
            tap.pass(body).await;
        }
        let fetched = [kind!(RequestProof), kind!(Headers(_)), kind!(RequestLanes(_)), kind!(RequestUtxos(_))];
        assert_eq!(fetched.map(|kind| count(&tap.log, kind)), [0, 0, 0, 1]);
        sleep(seconds(1)).await;
        let missing = source.dag().snapshot().state().sink.daa_score - node.dag().snapshot().state().sink.daa_score;
        node.stop().await.unwrap();
        node = lab.small_node(10).await;

        let log = lab.tap(102, 10, SOURCE).await.leave_on();
        converge(&node, &source, "after two restarts").await;
        assert_eq!(fetched.map(|kind| count(&log, kind)), [0; 4]);
        assert!(missing < 50 && count(&log, kind!(Body(_))) as u64 <= missing + 1);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn another_chain_replaces_a_staged_base_only_if_nobody_goes_on_with_it() {
    lab::run(async |lab| {
        let (source, other) = (lab.pruned_source(SOURCE).await, lab.pruned_source(2).await);
        for (number, source_returns) in [(10, true), (11, false)] {
            let node = lab.small_node(number).await;
            lab.tap(100, number, SOURCE).await.cut_headers_at(80).await;
            let doubter = lab.tap(101, number, 2).await.leave_on();
            sleep(seconds(50)).await;
            assert_eq!(staged_point(&node), Some(point(&source).hash));
            assert!(count(&doubter, kind!(ChainLocator(_))) > 0 && count(&doubter, kind!(RequestProof)) == 0);

            if source_returns {
                connect(&node, SOURCE).await;
            }
            let winner = if source_returns { &source } else { &other };
            timeout(seconds(40), converge(&node, winner, "with or without the source")).await.unwrap();
            node.stop().await.unwrap();
        }
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_node_that_is_in_step_asks_for_no_proof_until_its_own_chain_has_stood_still() {
    lab::run(async |lab| {
        let (_far_ahead, node) = (lab.pruned_source(SOURCE).await, lab.small_node(10).await);
        lab.mine(&node, 100, 1).await;
        let log = lab.tap(100, 10, SOURCE).await.leave_on();
        lab.mine(&node, 10, 1).await;
        assert_eq!((count(&log, kind!(ChainLocator(_))), count(&log, kind!(RequestProof))), (1, 0));
        until("it asks after all", || count(&log, kind!(RequestProof)) == 1).await;
    })
    .await;
}

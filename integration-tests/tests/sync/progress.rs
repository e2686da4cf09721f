//! A sync tells how far it has come.

use ghostloom::kaspa::SyncPhase;
use ghostloom::kaspa::wire::Message;
use tokio::time::sleep;

use crate::lab::{self, until};
use crate::rig::{SOURCE, converge, point, seconds};
use crate::tap::kind;

#[tokio::test(start_paused = true)]
async fn each_phase_has_its_count_and_a_steady_one_its_rate_and_time_left() {
    lab::run(async |lab| {
        let (source, node) = (lab.pruned_source(SOURCE).await, lab.small_node(10).await);
        let above_point = source.dag().snapshot().state().sink.daa_score - point(&source).daa_score;
        assert_eq!(node.kaspa().sync_progress(), None);
        let mut tap = lab.tap(100, 10, SOURCE).await;
        let mut seen = Vec::new();
        let ends = [
            kind!(ChainLocator(_)),
            kind!(DoneProofChunks),
            kind!(DoneTrustedBlocks),
            kind!(DoneHeaders),
            kind!(LaneChunk(_)),
            kind!(DoneUtxos),
        ];
        for end in ends {
            let held = tap.hold(end).await;
            sleep(seconds(1)).await;
            let progress = node.kaspa().sync_progress().unwrap();
            assert!(progress.sources == 1 && node.kaspa().peers()[0].is_sync_peer);
            seen.push((progress.phase, progress.done, progress.total));
            tap.pass(held).await;
        }
        assert_eq!(seen[..2], [(SyncPhase::Locating, 0, 0), (SyncPhase::Proof, 255, 255)]);
        assert!(matches!(seen[2], (SyncPhase::TrustedData, 16.., 50..)), "{seen:?}");
        assert_eq!(seen[3..5], [(SyncPhase::Headers, above_point, above_point), (SyncPhase::Lanes, 0, 1)]);
        assert!(matches!(seen[5], (SyncPhase::UtxoSet, 90..=110, 90..=120)), "{seen:?}");

        for _ in 0..40 {
            let body = tap.hold(kind!(Body(_))).await;
            tap.pass(body).await;
            sleep(seconds(1) / 2).await;
        }
        let progress = node.kaspa().sync_progress().unwrap();
        assert_eq!((progress.phase, progress.done, progress.total), (SyncPhase::Bodies, 40, above_point));
        assert!((progress.rate - 2.0).abs() < 0.1, "{progress}");
        assert!(progress.time_left.unwrap().abs_diff(seconds((above_point - 40) / 2)) <= seconds(3), "{progress}");

        tap.leave_on();
        converge(&node, &source, "at last").await;
        until("nothing is shown", || node.kaspa().sync_progress().is_none()).await;
        assert!(!node.kaspa().peers()[0].is_sync_peer);
    })
    .await;
}

//! Keeping more than the pruning point needs.

use std::time::Duration;

use ghostloom_dag::*;
use ghostloom_types::*;

use crate::node::*;
use crate::offer::Offer;
use crate::pruning::assert_history_is_whole;
use crate::world::World;

fn bodies_held(dag: &Snapshot, blocks: &[Block]) -> usize {
    blocks.iter().filter(|block| dag.block(&block.header.hash()).is_ok()).count()
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn a_retention_period_keeps_history_back_to_the_first_pruning_point_that_old() {
    const PERIOD_MS: u64 = 22_000;
    let mut world = World::new(4).await;
    let node = Node::with(small(Network::Simnet), Retention::Period(Duration::from_millis(PERIOD_MS))).await;
    while node.state().pruning_point.blue_score < 8 * PERIOD {
        let before = node.state();
        node.take(&world.step().await).await;
        let state = node.state();
        if state.pruning_point != before.pruning_point {
            let points = world.archive.dag.snapshot().pruning_points().unwrap();
            let old_enough = points.iter().rfind(|point| point.timestamp_ms + PERIOD_MS <= state.sink.timestamp_ms);
            assert_eq!(state.retention_root.hash, old_enough.unwrap().hash());
        }
    }
    let dag = node.pruned().await;
    let DagState { retention_root, pruning_point, .. } = dag.state();
    assert!((1..pruning_point.blue_score - PERIOD).contains(&retention_root.blue_score));
    assert_history_is_whole(&dag, &world.archive.dag.snapshot());
    assert_eq!(bodies_held(&dag, &world.blocks[..30]), 0);
    let fresh = Node::new().await;
    Offer::of(&node).await.sync(&fresh).await;
    fresh.assert_agrees_with(&world.archive);

    // A longer period cannot bring back what is gone.
    let root = *retention_root;
    drop(dag);
    let mut folder = node.close().await;
    folder.options.retention = Retention::Period(Duration::MAX);
    let node = folder.open().await;
    node.take(&world.pass(1).await).await;
    assert_eq!(node.pruned().await.state().retention_root, root);
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn an_archive_keeps_everything_and_is_pruned_only_on_request() {
    let (mut world, node) = (World::after(5, 3).await, Node::with(small(Network::Simnet), Retention::Everything).await);
    node.take(&world.blocks).await;
    assert_eq!(node.pruned().await.state().retention_root.blue_score, 0);

    let mut folder = node.close().await;
    for retention in [Retention::PruningPoint, Retention::Period(Duration::from_secs(1))] {
        folder.options.retention = retention;
        assert!(matches!(folder.refusal().await, OpenError::Archive { .. }));
    }
    folder.options.retention = Retention::Everything;
    let node = folder.open().await;
    assert_eq!(bodies_held(&node.pruned().await, &world.blocks), world.blocks.len());

    let mut folder = node.close().await;
    (folder.options.retention, folder.options.may_prune_archive) = (Retention::PruningPoint, true);
    let node = folder.open().await;
    node.take(&world.pass(1).await).await;
    assert_eq!(bodies_held(&node.pruned().await, &world.blocks[..100]), 0);
    let mut folder = node.close().await;
    folder.options.may_prune_archive = false;
    folder.open().await.assert_agrees_with(&world.archive);
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn a_hold_keeps_history_until_it_is_released() {
    let (mut world, node) = (World::new(6).await, Node::new().await);
    let (first, second) = (node.dag.hold_history(), node.dag.hold_history());
    node.take(&world.pass(3).await).await;
    let released = node.state().retention_root;
    first.release_below(u64::MAX);
    second.release_below(released.blue_score - 1);

    // Everything else goes on: the pruning point moves, and is served.
    assert_eq!(Offer::of(&node).await.point, released.hash);
    tokio::time::sleep(Duration::from_secs(60)).await;
    assert_eq!(bodies_held(&node.dag.snapshot(), &world.blocks), world.blocks.len());

    second.release_below(released.blue_score);
    assert_eq!(bodies_held(&node.pruned().await, &world.blocks[..60]), 0);
    node.take(&world.pass(3).await).await;
    tokio::time::sleep(Duration::from_secs(60)).await;
    let (dag, archive) = (node.dag.snapshot(), world.archive.dag.snapshot());
    for hash in &archive.chain_path(&released.hash, u64::MAX).unwrap().added {
        assert_eq!((dag.block(hash), dag.acceptance(hash)), (archive.block(hash), archive.acceptance(hash)));
    }

    drop((first, second));
    assert!(node.pruned().await.block(&released.hash).is_err());
    node.assert_agrees_with(&world.archive);
}

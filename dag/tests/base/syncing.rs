//! Taking a base from an honest node.

use futures::FutureExt;
use ghostloom_dag::base::*;
use ghostloom_dag::*;
use ghostloom_types::*;

use crate::node::*;
use crate::offer::*;
use crate::pruning::{assert_history_is_whole, follow};
use crate::stale::{Prober, mine_on};
use crate::world::World;

/// Longer than the ten minutes by which a proof sync must be ahead.
pub(crate) const LONG_MS: u64 = 700_000;

#[tokio::test(flavor = "local", start_paused = true)]
async fn a_node_that_was_synced_from_a_proof_prunes_and_syncs_the_next() {
    let (mut world, mut prober) = (World::after(7, 6).await, Prober::new(7));
    let mut offer = Offer::of(&world.archive).await;
    for _ in 0..3 {
        let node = Node::new().await;
        offer.sync(&node).await;
        node.assert_agrees_with(&world.archive);
        assert_eq!(node.status(&Network::Simnet.genesis().header.hash()), None);
        assert_history_is_whole(&node.dag.snapshot(), &world.archive.dag.snapshot());
        follow(&mut world, &node, &mut prober, 2).await;
        offer = Offer::at(&node.pruned().await);
        node.close().await;
    }
    prober.assert_both_outcomes_were_met();
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn every_pruning_point_can_be_passed_on_at_once() {
    let mut world = World::new(8).await;
    for _ in 0..4 {
        world.pass(1).await;
        let (offer, first, second) = (Offer::of(&world.archive).await, Node::new().await, Node::new().await);
        offer.sync(&first).await;
        let passed_on = Offer::of(&first).await;
        assert_eq!((&passed_on.lanes, &passed_on.utxos), (&offer.lanes, &offer.utxos));
        passed_on.sync(&second).await;
        second.assert_agrees_with(&world.archive);
    }
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn the_old_state_serves_until_the_commit_and_subscribers_are_told() {
    let (mut world, node) = (World::after(9, 1).await, Node::new().await);
    node.take(&world.blocks).await;
    world.now_ms += LONG_MS;
    world.pass(5).await;
    let (offer, old) = (Offer::of(&world.archive).await, node.pruned().await);

    let staging = offer.stage(&node.dag).await.unwrap();
    offer.send_headers(&staging).await.unwrap();
    offer.settle(&staging).await.unwrap();
    offer.send_utxos(&staging).await.unwrap();
    assert!(!staging.commit().await.unwrap_err().is_proven_lie(), "the lanes are missing");
    assert_eq!(&node.state(), old.state());
    let own = node.template("own", 0);
    assert_eq!(node.dag.add_block(own.clone()).await, Ok(true));

    let mut events = node.dag.subscribe();
    offer.complete(&staging).await.unwrap();
    assert!(matches!(events.next().now_or_never(), Some(Some(Event::Rebased))));
    let state = node.state();
    assert_eq!([state.sink, state.pruning_point, state.retention_root].map(|block| block.hash), [offer.point; 3]);
    assert_eq!((state.best_header.hash, node.status(&own.header.hash())), (offer.sink.hash(), None));
    assert!(node.dag.snapshot().base_created_ms() > old.base_created_ms());
    assert!(node.dag.staging().is_none() && matches!(staging.commit().await, Err(BaseError::Superseded)));
    assert!(old.block(&old.state().sink.hash).is_ok(), "a reader of the old state can finish");

    drop((old, staging));
    let node = node.restart().await;
    node.take(&offer.blocks).await;
    node.assert_agrees_with(&world.archive);
}

/// Restarts the node, and checks that its staging has lost nothing.
async fn resume(node: Node, staging: Staging) -> (Node, Staging) {
    let progress = |staging: &Staging| (staging.needs(), staging.snapshot().unwrap().state().best_header);
    let (before, live) = (progress(&staging), node.state());
    drop(staging);
    let node = node.restart().await;
    let staging = node.dag.staging().unwrap();
    assert_eq!((progress(&staging), node.state()), (before, live));
    (node, staging)
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn a_staging_goes_on_after_a_restart_in_every_phase() {
    let world = World::after(10, 4).await;
    let (offer, node) = (Offer::of(&world.archive).await, Node::new().await);
    let staging = offer.stage(&node.dag).await.unwrap();
    let (node, staging) = resume(node, staging).await;

    let most = offer.blocks.len() * 4 / 5;
    let new = staging.enqueue(offer.headers()[..most].to_vec()).await.await.unwrap();
    assert!(!offer.settle(&staging).await.unwrap_err().is_proven_lie());
    let (node, staging) = resume(node, staging).await;
    assert!(new > 0);
    assert_eq!(offer.send_headers(&staging).await, Ok(offer.blocks.len() - most));
    offer.settle(&staging).await.unwrap();
    let (node, staging) = resume(node, staging).await;

    // A kill can leave the start of a newer staging behind.
    let unfinished = node.folder.path.path().join("dag/99");
    std::fs::create_dir(&unfinished).unwrap();
    let (node, staging) = resume(node, staging).await;
    assert!(!unfinished.exists());

    staging.begin_lanes(offer.summary).await.unwrap();
    staging.add_lanes(offer.lanes[..5].to_vec()).await.await.unwrap();
    let (node, staging) = resume(node, staging).await;
    assert!(staging.add_lanes(offer.lanes[5..].to_vec()).await.await.is_err(), "a transfer must start again");
    offer.send_lanes(&staging).await.unwrap();
    let (node, staging) = resume(node, staging).await;

    // What a broken transfer left must not end up in the set.
    let stray = crate::legacy::ancient_coin();
    staging.begin_utxos().await.unwrap();
    staging.add_utxos([&offer.utxos[..9], std::slice::from_ref(&stray)].concat()).await.await.unwrap();
    let (node, staging) = resume(node, staging).await;
    assert!(staging.finish_utxos().await.is_err());
    offer.send_utxos(&staging).await.unwrap();
    let (node, staging) = resume(node, staging).await;

    let needs = staging.needs().unwrap();
    assert_eq!((needs.settled, needs.bodies.len(), needs.lanes, needs.utxos), (true, 0, false, false));
    staging.commit().await.unwrap();
    drop(staging);
    let node = node.restart().await;
    assert!(node.dag.staging().is_none());
    assert_eq!(node.dag.snapshot().utxo(&stray.0), Ok(None));
    node.take(&offer.blocks).await;
    node.assert_agrees_with(&world.archive);
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn the_peers_pruning_point_may_move_in_every_phase() {
    let mut world = World::after(11, 3).await;
    let first = Offer::of(&world.archive).await;
    let between = world.pass(1).await;
    let (second, later) = (Offer::of(&world.archive).await, world.pass(3).await);
    let third = Offer::of(&world.archive).await;
    let headers = |blocks: &[Block]| blocks.iter().map(|block| Submission::Header(block.header.clone())).collect();

    for phase in 0..4 {
        let node = Node::new().await;
        let moved = Offer { trusted: second.trusted.clone(), ..first.clone() }.stage(&node.dag).await.unwrap_err();
        assert!(matches!(moved, BaseError::PointMoved { .. }) && !moved.is_proven_lie());

        let staging = first.stage(&node.dag).await.unwrap();
        first.send_headers(&staging).await.unwrap();
        if phase > 0 {
            first.settle(&staging).await.unwrap();
            first.send_lanes(&staging).await.unwrap();
            staging.begin_utxos().await.unwrap();
            staging.add_utxos(first.utxos[..20].to_vec()).await.await.unwrap();
        }
        if phase > 1 {
            first.send_utxos(&staging).await.unwrap();
        }
        staging.enqueue(headers(&between)).await.await.unwrap();
        second.settle(&staging).await.unwrap();
        let needs = staging.needs().unwrap();
        assert_eq!((needs.point, needs.lanes, needs.utxos), (second.point, true, true));
        assert!(needs.bodies.contains(&second.point));
        if phase == 3 {
            second.send_bodies(&staging).await.unwrap();
            second.send_lanes(&staging).await.unwrap();
            staging.enqueue(headers(&later)).await.await.unwrap();
            third.complete(&staging).await.unwrap();
            node.take(&third.blocks).await;
        } else {
            second.complete(&staging).await.unwrap();
            node.take(&[&second.blocks[..], &later].concat()).await;
        }
        node.assert_agrees_with(&world.archive);
        assert_history_is_whole(&node.pruned().await, &world.archive.dag.snapshot());
    }
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn a_node_that_has_the_headers_catches_up_without_the_bodies() {
    let (mut world, node) = (World::after(12, 2).await, Node::new().await);
    node.take(&world.blocks).await;
    let missed = world.pass(4).await;
    node.submit(missed.into_iter().map(|block| Submission::Header(block.header)).collect()).await.unwrap();
    let (offer, before) = (Offer::of(&world.archive).await, node.state());

    let sink = offer.sink.hash();
    let chain = world.archive.dag.snapshot().chain_path(&offer.point, u64::MAX).unwrap().added;
    for (point, sink) in [(chain[0], sink), (offer.point, chain[5]), (Hash::ZERO, sink), (offer.point, Hash::ZERO)] {
        assert!(node.dag.stage_catch_up(point, sink).await.is_err());
        assert_eq!(node.state(), before);
    }
    let with_body = world.archive.dag.snapshot().recent_pruning_points(4).unwrap()[3];
    assert_eq!(node.dag.stage_catch_up(with_body, sink).await.unwrap_err(), BaseError::NoProgress(with_body));
    let staging = node.dag.stage_catch_up(offer.point, sink).await.unwrap();
    let mut anticone: Vec<_> = offer.trusted.blocks.iter().map(|block| block.header.hash()).collect();
    let mut wanted = staging.needs().unwrap().bodies;
    anticone.sort();
    wanted.sort();
    assert_eq!(wanted, anticone);
    let (node, staging) = resume(node, staging).await;
    offer.complete(&staging).await.unwrap();
    node.take(&offer.blocks).await;
    node.assert_agrees_with(&world.archive);
    assert_history_is_whole(&node.pruned().await, &world.archive.dag.snapshot());
    assert_eq!(node.status(&world.blocks[0].header.hash()), None);

    let fresh = Node::new().await;
    Offer::of(&node).await.sync(&fresh).await;
    fresh.assert_agrees_with(&world.archive);
    follow(&mut world, &node, &mut Prober::new(12), 2).await;
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn a_catch_up_leaves_no_side_block_whose_past_lacks_bodies() {
    let (mut world, node) = (World::after(14, 1).await, Node::new().await);
    node.take(&world.blocks).await;
    let missed: Vec<_> = world.pass(4).await.into_iter().map(|block| block.header).collect();
    let (offer, old_sink) = (Offer::of(&world.archive).await, node.state().sink.hash);
    let anticone: Vec<_> = offer.trusted.blocks.iter().map(|block| &block.header).collect();
    let (early, late) = missed.split_at(missed.iter().position(|header| anticone.contains(&header)).unwrap());

    // Of two side blocks, one arrives before the new pruning point and so loses its body.
    node.submit(early.iter().cloned().map(Submission::Header).collect()).await.unwrap();
    let first = mine_on(&node, &[old_sink]).await.unwrap();
    node.submit(late.iter().cloned().map(Submission::Header).collect()).await.unwrap();
    let second = mine_on(&node, &[first]).await.unwrap();
    offer.complete(&node.dag.stage_catch_up(offer.point, offer.sink.hash()).await.unwrap()).await.unwrap();

    assert_eq!(mine_on(&node, &[offer.point, second]).await, Err(BlockError::MissingParents(vec![second])));
    node.take(&offer.blocks).await;
    node.assert_agrees_with(&world.archive);
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn a_staging_ends_when_it_is_discarded_replaced_or_overtaken() {
    let world = World::after(13, 2).await;
    let (offer, node) = (Offer::of(&world.archive).await, Node::new().await);
    let is_over = async |staging: &Staging| {
        let (settled, sent) = (offer.settle(staging).await, offer.send_headers(staging).await);
        matches!(settled, Err(BaseError::Superseded)) && sent == Err(SubmitError::Stopped) && staging.needs().is_none()
    };
    let (replaced, discarded) = (offer.stage(&node.dag).await.unwrap(), offer.stage(&node.dag).await.unwrap());
    assert!(is_over(&replaced).await);
    replaced.discard().await;
    assert!(!is_over(&discarded).await);
    discarded.discard().await;
    assert!(is_over(&discarded).await);
    drop((replaced, discarded));
    let node = node.restart().await;
    assert!(node.dag.staging().is_none());

    let overtaken = offer.stage(&node.dag).await.unwrap();
    node.take(&world.blocks).await;
    node.once(|_| node.dag.staging().is_none()).await;
    assert!(is_over(&overtaken).await);
    node.assert_agrees_with(&world.archive);
}

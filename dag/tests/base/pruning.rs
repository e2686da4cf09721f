//! A node that deletes its past, beside one that does not.

use std::collections::VecDeque;
use std::path::Path;
use std::time::{Duration, Instant};

use ghostloom_dag::*;
use ghostloom_types::*;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::node::*;
use crate::offer::{Offer, lanes_of, utxos_of};
use crate::stale::{Prober, mine_on};
use crate::world::World;

/// Feeds a node with the world's blocks and with stale headers until the pruning point has moved this often.
pub(crate) async fn follow(world: &mut World, node: &Node, prober: &mut Prober, periods: u64) {
    let goal = world.archive.state().pruning_point.blue_score / PERIOD + periods;
    while world.archive.state().pruning_point.blue_score / PERIOD < goal {
        node.take(&world.step().await).await;
        node.assert_agrees_with(&world.archive);
        if world.blocks.len().is_multiple_of(2) {
            prober.probe(world, node).await;
        }
    }
}

/// Checks that a node has the history above its retention root just as the archive has it.
pub(crate) fn assert_history_is_whole(dag: &Snapshot, archive: &Snapshot) {
    let DagState { retention_root: root, pruning_point: point, .. } = dag.state();
    let chain = archive.chain_path(&root.hash, u64::MAX).unwrap();
    assert_eq!(dag.chain_path(&root.hash, u64::MAX).as_ref(), Ok(&chain));
    for hash in &chain.added {
        assert_eq!(dag.block(hash), archive.block(hash));
        assert_eq!(dag.mergeset(hash), archive.mergeset(hash));
        assert_eq!(dag.acceptance(hash), archive.acceptance(hash));
        let diffs = [dag, archive].map(|dag| dag.utxo_diff(hash).unwrap());
        assert_eq!((diffs[0].added(), diffs[0].removed()), (diffs[1].added(), diffs[1].removed()));
    }
    assert_eq!(utxos_of(dag, &root.hash), utxos_of(archive, &root.hash));
    assert_eq!(lanes_of(dag, &point.hash), lanes_of(archive, &point.hash));
    assert_eq!(dag.pruning_points(), archive.pruning_points());
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn a_pruned_node_judges_and_mines_like_an_archival_one() {
    let (mut world, mut node, mut prober) = (World::new(1).await, Node::new().await, Prober::new(1));
    for round in 0..4 {
        follow(&mut world, &node, &mut prober, 3).await;
        // Every other restart comes just as the pruning point has moved, with deletion still due.
        if round % 2 == 0 {
            node.pruned().await;
        }
        node = node.restart().await;
        assert_history_is_whole(&node.pruned().await, &world.archive.dag.snapshot());
    }
    prober.assert_both_outcomes_were_met();

    // The world is as rough as it is meant to be.
    let archive = world.archive.dag.snapshot();
    let has_reds = |block: &&Block| !archive.mergeset(&block.header.hash()).unwrap().reds.is_empty();
    assert!(world.blocks.iter().filter(has_reds).count() > 20);
    assert!(lanes_of(&archive, &archive.state().sink.hash).len() > 15);
    assert!(world.blocks.last().unwrap().header.parents.level_count() > 4);
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn old_blocks_go_and_every_question_about_them_has_an_answer() {
    let (world, node) = (World::after(2, 6).await, Node::new().await);
    let before = node.dag.snapshot();
    node.take(&world.blocks).await;
    let (dag, archive) = (node.pruned().await, world.archive.dag.snapshot());
    let (point, sink) = (dag.state().pruning_point, dag.state().sink.hash);
    assert_eq!(dag.state().retention_root, point);
    assert_eq!(dag.status(&before.state().sink.hash), Ok(None), "genesis");
    assert_eq!(before.block(&before.state().sink.hash), Ok(Network::Simnet.genesis()), "a snapshot keeps it");

    let mut unknown = 0;
    for (block, hash) in world.blocks.iter().map(|block| (block, block.header.hash())) {
        if !archive.is_ancestor(&hash, &point.hash).unwrap() || hash == point.hash {
            assert_eq!(dag.block(&hash).as_ref(), Ok(block));
        } else {
            assert!(matches!(node.status(&hash), None | Some(BlockStatus::HeaderOnly)));
            unknown += usize::from(node.status(&hash).is_none());
            // Whether it counts as known or not, it must not come back.
            let _ = node.submit(vec![Submission::Block(block.clone())]).await;
            assert!(matches!(node.status(&hash), None | Some(BlockStatus::HeaderOnly)));
        }
        let answers = questions(&dag, &hash, &sink);
        assert!(!answers.iter().any(|answer| matches!(answer, Err(QueryError::Store(_)))), "{answers:?}");
        if archive.is_ancestor(&point.hash, &hash).unwrap() && block.header.blue_score.is_multiple_of(3) {
            assert_eq!(answers, questions(&archive, &hash, &sink));
        }
    }
    assert!(unknown > 100, "only {unknown} blocks are gone");
    let kept = dag.arrivals(0, u64::MAX).unwrap();
    assert!(dag.first_arrival() > 0 && kept.iter().all(|hash| dag.block(hash).is_ok()));
    assert_eq!(dag.landmarks(), archive.landmarks());
    node.assert_agrees_with(&world.archive);
}

fn questions(dag: &Snapshot, hash: &Hash, sink: &Hash) -> Vec<Result<String, QueryError>> {
    fn text(answer: Result<impl std::fmt::Debug, QueryError>) -> Result<String, QueryError> {
        answer.map(|answer| format!("{answer:?}"))
    }
    vec![
        text(dag.summary(hash)),
        text(dag.block(hash)),
        text(dag.is_chain_block(hash)),
        text(dag.is_ancestor(hash, sink)),
        text(dag.merger(hash)),
        text(dag.chain_path(hash, 5)),
        text(dag.blocks_between(hash, sink, 20)),
        text(dag.past_difference(hash, sink, 1000)),
        text(dag.block_locator(hash, 5)),
        text(dag.chain_locator(hash, sink)),
        text(dag.recent_span(Some(hash), 10)),
    ]
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn a_snapshot_serves_a_whole_sync_while_the_node_prunes_on() {
    let (mut world, node) = (World::after(3, 3).await, Node::new().await);
    node.take(&world.blocks).await;
    let serving = node.pruned().await;
    node.take(&world.pass(4).await).await;
    node.pruned().await;
    assert_eq!(node.status(&serving.state().pruning_point.hash), None);

    let fresh = Node::new().await;
    Offer::at(&serving).sync(&fresh).await;
    assert_eq!(fresh.state().sink, serving.state().sink);
}

/// Mines a chain up to this blue score, and returns its blocks.
async fn mine_to(node: &Node, name: &str, blue_score: u64) -> Vec<Block> {
    let mut blocks = Vec::new();
    for score in node.state().sink.blue_score + 1..=blue_score {
        blocks.push(node.template(name, 1_700_000_000_000 + 100 * score));
        node.take(&blocks[blocks.len() - 1..]).await;
    }
    blocks
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn a_heavier_branch_that_came_too_late_is_ignored_even_when_its_parents_are_deleted() {
    let (miner, rival, node) = (Node::new().await, Node::new().await, Node::new().await);
    let (genesis, shared) = (node.state().sink.hash, mine_to(&miner, "", 24).await);
    rival.take(&shared).await;
    let branch = mine_to(&rival, "rival", 150).await;

    // One side block is merged above the first pruning point, so all that arrived after it keeps its body.
    node.take(&[&shared, &branch[..1]].concat()).await;
    let stale = mine_on(&node, &[genesis]).await.unwrap();
    let mut chain = mine_to(&miner, "", PERIOD).await;
    miner.take(&branch[..1]).await;
    chain.extend(mine_to(&miner, "", PRUNING_DEPTH + 2 * PERIOD - 1).await);
    node.take(&chain[..50]).await;
    node.take(&[&branch, &chain[50..]].concat()).await;

    // Off the pruning point's chain there is no merge depth, so the branch can take in anything.
    let mut top = rival.state().sink.hash;
    for block in chain.iter().skip(5).step_by(9) {
        top = mine_on(&node, &[top, block.header.hash()]).await.unwrap();
    }
    top = mine_on(&node, &[top, stale]).await.unwrap();
    node.take(&mine_to(&miner, "", PRUNING_DEPTH + 2 * PERIOD).await).await;
    assert_eq!(node.pruned().await.status(&stale), Ok(None));

    node.take(&mine_to(&miner, "", PRUNING_DEPTH + 2 * PERIOD + 1).await).await;
    assert_eq!(node.state().tips[0], top);
    node.assert_agrees_with(&miner);
}

/// The bytes of the tables and the write-ahead logs.
fn data_bytes(path: &Path) -> u64 {
    let size = |entry: std::fs::DirEntry| match entry.path().extension().and_then(|name| name.to_str()) {
        Some("sst" | "log") => entry.metadata().map_or(0, |file| file.len()),
        _ if entry.path().is_dir() => data_bytes(&entry.path()),
        _ => 0,
    };
    std::fs::read_dir(path).unwrap().map(Result::unwrap).map(size).sum()
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn the_folder_levels_off_over_ten_pruning_periods() {
    const PAYLOAD_BYTES: usize = 20_000;
    // Each period is flushed to a file of its own, and RocksDB drops deleted rows once it has four.
    const MAX_BYTES: u64 = (PRUNING_DEPTH + 5 * PERIOD) * PAYLOAD_BYTES as u64;
    let (node, mut rng) = (Node::new().await, StdRng::seed_from_u64(1));
    let mut coins = VecDeque::new();
    for score in 1..=PRUNING_DEPTH + 11 * PERIOD {
        let mut block = node.template("", 1_700_000_000_000 + 100 * score);
        if score > 1 {
            coins.push_back(Outpoint { transaction_id: block.transactions[0].id(), index: 0 });
        }
        if coins.len() > 4 {
            let mut payload = vec![0; PAYLOAD_BYTES];
            rng.fill_bytes(&mut payload);
            block.transactions.push(Transaction { payload, ..spend(coins.pop_front().unwrap(), 1000, TRUE) });
            block.update_merkle_root();
        }
        node.take(&[block]).await;
        if score % PERIOD == PRUNING_DEPTH % PERIOD {
            node.pruned().await;
            // RocksDB compacts on threads of its own, in real time.
            let deadline = Instant::now() + Duration::from_secs(60);
            while let bytes @ MAX_BYTES.. = data_bytes(node.folder.path.path()) {
                assert!(Instant::now() < deadline, "{bytes} bytes at blue score {score}");
                std::thread::sleep(Duration::from_millis(10));
            }
        }
    }
    assert_eq!(node.state().pruning_point.blue_score, 11 * PERIOD);
    assert!(data_bytes(node.folder.path.path()) > PRUNING_DEPTH * PAYLOAD_BYTES as u64);
}

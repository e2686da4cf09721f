//! Honest nodes find the same DAG.

use ghostloom::Node;
use ghostloom::types::Hash;

use crate::lab::{self, connect, sink, until};

/// The next header commits to the DAG, the UTXO set and the order of all transactions.
fn commitments(node: &Node) -> (Hash, Hash) {
    let header = node.dag().snapshot().template(Default::default(), Vec::new(), 0).unwrap().header;
    (header.utxo_commitment, header.sequencing_commitment)
}

#[tokio::test(start_paused = true)]
async fn a_new_node_syncs_and_then_its_own_peer_syncs_from_it() {
    lab::run(async |lab| {
        let (old, middle, new) = (lab.node(1).await, lab.node(2).await, lab.node(3).await);
        lab.mine(&old, 700, 3).await;
        lab.mine(&old, 1, 1).await;
        connect(&new, 2).await;
        connect(&middle, 1).await;
        until("all three agree", || commitments(&new) == commitments(&old)).await;
        assert_eq!(new.dag().snapshot().state(), old.dag().snapshot().state());
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_partition_heals_by_orphans_when_short_and_by_sync_when_long() {
    for (ours, theirs) in [(20, 30), (400, 600)] {
        lab::run(async |lab| {
            let (left, right) = (lab.node(1).await, lab.node(2).await);
            for block in lab.mine(&left, 50, 2).await {
                right.dag().add_block(block).await.unwrap();
            }
            let (lighter, heavier) = (lab.mine(&left, ours, 1).await, lab.mine(&right, theirs, 1).await);
            connect(&left, 2).await;
            let holds = |node: &Node, hash| node.dag().snapshot().transactions(&hash).is_ok();
            until("each has the other's chain", || {
                holds(&left, heavier[theirs - 1].header.hash()) && holds(&right, lighter[ours - 1].header.hash())
            })
            .await;
            assert_eq!(sink(&left), sink(&right));
            assert_eq!(left.kaspa().peers().len(), 1);
        })
        .await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_restarted_node_is_redialled_and_catches_up() {
    lab::run(async |lab| {
        let (miner, follower) = (lab.node(1).await, lab.node(2).await);
        connect(&miner, 2).await;
        lab.mine(&miner, 10, 1).await;
        until("it follows", || sink(&follower) == sink(&miner)).await;
        let stopped_at = sink(&follower);
        follower.stop().await.unwrap();

        lab.mine(&miner, 300, 1).await;
        let follower = lab.node(2).await;
        assert_eq!(sink(&follower), stopped_at);
        until("it catches up", || sink(&follower) == sink(&miner)).await;
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_ring_of_miners_agrees_and_repeats_from_its_seeds() {
    let ring = async |lab: &lab::Lab| {
        let nodes = [lab.node(1).await, lab.node(2).await, lab.node(3).await, lab.node(4).await];
        for (node, next) in nodes.iter().zip([2, 3, 4, 1]) {
            connect(node, next).await;
        }
        futures::future::join_all(nodes.iter().map(|node| lab.mine(node, 30, 3))).await;
        until("all agree", || nodes.iter().all(|node| commitments(node) == commitments(&nodes[0]))).await;
        assert!(nodes.iter().all(|node| node.kaspa().peers().len() == 2));
        commitments(&nodes[0])
    };
    assert_eq!(lab::run(ring).await, lab::run(ring).await);
}

#[tokio::test(start_paused = true)]
async fn a_node_keeps_one_connection_to_a_peer_and_none_to_itself() {
    lab::run(async |lab| {
        let (left, right) = (lab.node(1).await, lab.node(2).await);
        connect(&left, 1).await;
        connect(&left, 2).await;
        connect(&right, 1).await;
        tokio::time::sleep(std::time::Duration::from_secs(300)).await;
        let peers = left.kaspa().peers();
        assert_eq!(peers.iter().map(|peer| peer.node_id).collect::<Vec<_>>(), [right.kaspa().node_id()]);
        assert!(peers[0].last_ping.is_some() && peers[0].user_agent.starts_with("/ghostloom:"));
    })
    .await;
}

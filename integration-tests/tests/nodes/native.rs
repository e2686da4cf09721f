//! Kaspa and subprotocols over the native link, on real threads and loopback ports.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use ghostloom::kaspa::wire::{KaspaSpec, Message};
use ghostloom::protocols::accounting::AccountId;
use ghostloom::protocols::{Hook, Host, Passage, Peer, Spec, Subprotocol, Way};
use ghostloom::rpc::{Client, proto};
use ghostloom::types::Block;
use ghostloom::{Node, NodeBuilder, Settings};
use tempfile::TempDir;

use crate::kaspad::Kaspad;
use crate::lab::{self, connect, sink, until};
use crate::sockets::{miner_address, settings};

const ANY_PORT: Option<SocketAddr> = Some(SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 0));

#[derive(Debug, Spec)]
#[spec(name = "score", version = 1, max_bytes = 16)]
enum Score {
    Blue(u64),
}

/// A node with the native link alone, unless `change` gives it more.
async fn start(builder: NodeBuilder, folder: &TempDir, change: impl FnOnce(&mut Settings)) -> Node {
    let mut settings = settings(folder.path());
    (settings.p2p.listen, settings.native.listen) = (None, ANY_PORT);
    change(&mut settings);
    builder.start(settings).await.unwrap()
}

fn folders<const N: usize>() -> [TempDir; N] {
    std::array::from_fn(|_| tempfile::tempdir().unwrap())
}

fn template(node: &Node) -> Block {
    let now_ms = ghostloom::runtime::Clock::system().now_ms();
    node.dag()
        .snapshot()
        .template(miner_address().to_script(), node.kaspa().node_id().as_bytes().to_vec(), now_ms)
        .unwrap()
}

async fn mine(node: &Node, blocks: usize) {
    for _ in 0..blocks {
        node.kaspa().submit_block(template(node)).await.unwrap();
    }
}

fn protocols(node: &Node) -> Vec<Vec<String>> {
    node.peers().list().into_iter().map(|peer| peer.protocols.into_iter().map(|it| it.name).collect()).collect()
}

/// Tells each peer the sink's blue score whenever the DAG changes.
fn reporting() -> NodeBuilder {
    Node::builder().protocol(|node| {
        let dag = node.dag.clone();
        Subprotocol::new(async move |peer: Peer<Score>| {
            let mut events = dag.subscribe();
            loop {
                peer.send(&Score::Blue(dag.snapshot().state().sink.blue_score)).await?;
                events.next().await.ok_or("the DAG has stopped")?;
            }
        })
    })
}

#[tokio::test]
async fn five_nodes_with_one_bootnode_find_each_other_and_agree() {
    let (folders, mut nodes) = (folders::<5>(), Vec::<Node>::new());
    for folder in &folders {
        let bootnodes = Vec::from_iter(nodes.first().and_then(|first| first.peers().enode()));
        let change = |it: &mut Settings| (it.native.discovery, it.native.bootnodes) = (ANY_PORT, bootnodes);
        nodes.push(start(Node::builder(), folder, change).await);
        // So that the later ones have to sync.
        mine(&nodes[0], 10).await;
    }
    until("all know all", || nodes.iter().all(|node| node.peers().discovered().len() == 4)).await;
    until("all are connected", || nodes.iter().all(|node| node.kaspa().peers().len() == 4)).await;
    until("all have synced", || nodes.iter().all(|node| sink(node) == sink(&nodes[0]))).await;
    nodes.remove(0).stop().await.unwrap();

    for _ in 0..5 {
        for (node, block) in nodes.iter().zip(Vec::from_iter(nodes.iter().map(template))) {
            node.kaspa().submit_block(block).await.unwrap();
        }
    }
    let state = |node: &Node| (sink(node), node.dag().snapshot().state().virtual_daa_score);
    until("all agree", || nodes.iter().all(|node| state(node) == state(&nodes[0]) && state(node).1 == 70)).await;
    assert!(nodes.iter().flat_map(|node| node.peers().list()).all(|peer| peer.info.node_id.is_some()));
}

#[tokio::test]
async fn a_node_on_both_links_carries_blocks_between_them_and_books_the_cost() {
    let [old, both, new] = folders();
    let old = start(Node::builder(), &old, |it| (it.p2p.listen, it.native.listen) = (ANY_PORT, None)).await;
    let both = start(Node::builder(), &both, |it| it.p2p.permanent_peers.extend(old.p2p_address())).await;
    let restart = async || {
        start(Node::builder(), &new, |it| it.native.permanent_peers.extend(both.peers().native_address())).await
    };
    let new = restart().await;
    for miner in [&old, &new, &both] {
        mine(miner, 3).await;
        until("the blocks cross", || sink(&old) == sink(miner) && sink(&new) == sink(miner)).await;
    }

    let account = |at: &Node, of: &Node| {
        at.ledgers().get("kaspa").unwrap().account(AccountId::Node(of.peers().node_id())).unwrap()
    };
    let (ours, theirs, counters) = (account(&new, &both), account(&both, &new), new.ledgers().counters());
    assert_eq!((ours.debited, ours.credited, ours.balance), (theirs.credited, theirs.debited, -theirs.balance));
    assert!(ours.debited > ours.credited && ours.credited > 0, "{ours:?}");

    let node_id = new.peers().node_id();
    new.stop().await.unwrap();
    let new = restart().await;
    assert_eq!((new.peers().node_id(), account(&new, &both), new.ledgers().counters()), (node_id, ours, counters));
}

#[tokio::test]
async fn a_second_kaspa_session_with_one_node_yields_and_its_subprotocols_carry_on() {
    let [listener, dialler] = folders();
    let listener = start(reporting(), &listener, |it| it.p2p.listen = ANY_PORT).await;
    let dialler = start(reporting(), &dialler, |it| it.p2p.permanent_peers.extend(listener.p2p_address())).await;
    until("they are peers", || [&listener, &dialler].iter().all(|node| node.kaspa().peers().len() == 1)).await;
    dialler.peers().dial_native(listener.peers().native_address().unwrap()).await.unwrap();
    until("the older stays", || [&listener, &dialler].iter().all(|node| protocols(node) == [["kaspa"], ["score"]]))
        .await;
    mine(&dialler, 1).await;
    until("the block crosses", || sink(&listener) == sink(&dialler)).await;
}

#[tokio::test]
async fn a_host_without_a_dag_follows_a_nodes_events() {
    let [folder] = folders();
    let (node, (report, mut scores)) = (start(reporting(), &folder, |_| {}).await, tokio::sync::watch::channel(0));
    let follow =
        async move |peer: Peer<Score>| Ok(peer.run(async |Score::Blue(score), _| Ok(report.send(score)?)).await?);
    let host = Host::builder().protocol(Subprotocol::new(follow)).start().await.unwrap();
    host.peers().dial_native(node.peers().native_address().unwrap()).await.unwrap();
    scores.changed().await.unwrap();
    mine(&node, 2).await;
    scores.wait_for(|&score| score == 2).await.unwrap();
    assert_eq!(protocols(&node), [["score"]]);
}

struct BlocksSent(Arc<AtomicUsize>);

impl Hook<KaspaSpec> for BlocksSent {
    fn record(&self, passage: &Passage<'_, KaspaSpec>) {
        if passage.way == Way::Send && matches!(passage.message.message, Message::Block(_)) {
            self.0.fetch_add(1, Ordering::Relaxed);
        }
    }
}

#[tokio::test]
async fn kaspas_flows_pass_through_a_users_hook() {
    let ([miner, follower], sent) = (folders(), Arc::new(AtomicUsize::new(0)));
    let miner = start(Node::builder().kaspa_hook(BlocksSent(sent.clone())), &miner, |_| {}).await;
    let follower =
        start(Node::builder(), &follower, |it| it.native.permanent_peers.extend(miner.peers().native_address())).await;
    mine(&miner, 1).await;
    until("the block crosses", || sink(&follower) == sink(&miner)).await;
    assert_eq!(sent.load(Ordering::Relaxed), 1);
}

#[tokio::test(start_paused = true)]
async fn a_limit_on_kaspas_flows_slows_a_peer_to_the_refill() {
    lab::run(async |lab| {
        let source = lab.node_with(1, |it| (it.p2p.debt_limit_bytes, it.p2p.refill_bytes) = (Some(10_000), 1000)).await;
        let follower = lab.node(2).await;
        connect(&follower, 1).await;
        let start = tokio::time::Instant::now();
        for _ in 0..100 {
            lab.mine(&source, 1, 1).await;
        }
        until("the follower is in step", || sink(&follower) == sink(&source)).await;
        let beyond_credit = source.ledgers().counters().balance_credit - 10_000;
        assert!(beyond_credit > 15_000 && start.elapsed() >= Duration::from_millis(beyond_credit), "{beyond_credit}");
    })
    .await;
}

#[tokio::test]
#[ignore = "needs kaspad on the PATH"]
async fn kaspad_stays_in_step_with_a_native_only_node_through_one_on_both_links() {
    let (kaspad, [both, native]) = (Kaspad::start("{}").await, folders());
    let both = start(Node::builder(), &both, |it| it.p2p.permanent_peers.push(kaspad.p2p)).await;
    let native =
        start(Node::builder(), &native, |it| it.native.permanent_peers.extend(both.peers().native_address())).await;
    let client = Client::connect(kaspad.rpc).await.unwrap();
    for round in 0..30 {
        for _ in 0..3 {
            match round % 3 {
                0 => {
                    let template = client.block_template(&miner_address(), "").await.unwrap();
                    client.submit_block(&template.block).await.unwrap();
                }
                1 => mine(&native, 1).await,
                _ => mine(&both, 1).await,
            }
        }
        let in_step = async {
            loop {
                let info = client.call(proto::GetBlockDagInfoRequestMessage {}).await.unwrap();
                if [&both, &native].iter().all(|node| sink(node).to_string() == info.sink) {
                    return;
                }
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
        };
        tokio::time::timeout(Duration::from_secs(60), in_step).await.unwrap();
    }
    assert_eq!((native.dag().snapshot().state().sink.blue_score, protocols(&native).len()), (90, 1));
}

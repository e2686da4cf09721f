//! Nodes on real threads and loopback ports.

use std::net::SocketAddr;
use std::path::Path;

use futures::StreamExt;
use ghostloom::p2p::{KaspadLink, Link};
use ghostloom::types::{Address, Network};
use ghostloom::{Node, Settings};

use crate::lab::{sink, until};

pub(crate) fn settings(folder: &Path) -> Settings {
    let (mut settings, any_port) =
        (Settings::new(Network::Simnet, folder), Some(SocketAddr::from(([127, 0, 0, 1], 0))));
    (settings.rpc.listen, settings.p2p.listen, settings.rpc.allow_unsynced_mining) = (any_port, any_port, true);
    settings.p2p.target_peers = 0;
    settings
}

pub(crate) fn miner_address() -> Address {
    Address::for_redeem_script(Network::Simnet, &[0x51])
}

#[tokio::test]
async fn blocks_cross_the_kaspad_link_both_ways() {
    let folders = [tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap()];
    let listener = Node::builder().start(settings(folders[0].path())).await.unwrap();
    let mut dialling = settings(folders[1].path());
    dialling.p2p.permanent_peers.extend(listener.p2p_address());
    let dialler = Node::builder().start(dialling).await.unwrap();
    for miner in [&listener, &dialler] {
        let block = miner.dag().snapshot().template(miner_address().to_script(), Vec::new(), 0).unwrap();
        miner.kaspa().submit_block(block).await.unwrap();
        until("the block crosses", || sink(&listener) == sink(&dialler)).await;
    }
    assert_eq!(listener.dag().snapshot().state().sink.blue_score, 2);
}

#[tokio::test]
async fn stopping_frees_the_ports_and_the_folder_even_with_clients_attached() {
    let folder = tempfile::tempdir().unwrap();
    let node = Node::builder().start(settings(folder.path())).await.unwrap();
    let mut same = settings(folder.path());
    let locked = Node::builder().start(same.clone()).await.unwrap_err().to_string();
    assert!(locked.contains("is in use"), "{locked}");
    (same.rpc.listen, same.p2p.listen) = (node.rpc_address(), node.p2p_address());

    let _client = ghostloom::rpc::Client::connect(node.rpc_address().unwrap()).await.unwrap();
    let _peer = KaspadLink::new(1024).dial(node.p2p_address().unwrap()).await.unwrap();
    node.stop().await.unwrap();
    Node::builder().start(same).await.unwrap().stop().await.unwrap();
}

#[tokio::test]
async fn the_link_turns_away_extra_connections_and_oversized_messages() {
    let listening = KaspadLink::new(1024).listen(([127, 0, 0, 1], 0).into(), 1).unwrap();
    let (address, dialler) = (listening.local_address().unwrap(), KaspadLink::new(1024));
    let mut incoming = listening.incoming();
    let (ours, theirs) = tokio::join!(dialler.dial(address), incoming.next());
    let (ours, mut theirs) =
        (ours.unwrap().into_channel("kaspa").unwrap(), theirs.unwrap().into_channel("kaspa").unwrap());
    tokio::select! {
        second = dialler.dial(address) => assert!(second.is_err()),
        _ = incoming.next() => panic!("a second connection was accepted"),
    }
    for len in [1024, 1025] {
        ours.outbox.send(vec![7; len].into()).await.unwrap();
        assert_eq!(theirs.incoming.next().await.unwrap().ok(), (len == 1024).then(|| vec![7; len].into()));
    }
}

#[tokio::test]
async fn a_banned_ip_is_turned_away_before_its_call_is_opened() {
    let folder = tempfile::tempdir().unwrap();
    let node = Node::builder().start(settings(folder.path())).await.unwrap();
    let (address, dialler) = (node.p2p_address().unwrap(), KaspadLink::new(1024));
    node.peers().ban(address.ip()).await.unwrap();
    assert!(dialler.dial(address).await.is_err());
    node.peers().unban(address.ip()).await.unwrap();
    dialler.dial(address).await.unwrap();
}

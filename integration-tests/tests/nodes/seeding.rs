//! DNS seeds and the search for a gateway, against a name server, a proxy and a gateway played on loopback.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex};

use ghostloom::p2p::{KaspadLink, Link, SeedAnswer};
use ghostloom::types::Network;
use ghostloom::{Node, Settings};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream, UdpSocket};

use crate::finding::{dialled, proxy};
use crate::lab::{self, address, connect, sink, until};
use crate::sockets::settings;

type Names = Arc<Mutex<Vec<String>>>;

/// A name server that notes each name that it is asked. Only `seed.test` has an address, which is loopback.
async fn name_server() -> (SocketAddr, Names) {
    let (listener, asked) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Names::default());
    let (address, noted) = (listener.local_addr().unwrap(), Arc::clone(&asked));
    tokio::spawn(async move {
        loop {
            drop(answer(listener.accept().await.unwrap().0, &noted).await);
        }
    });
    (address, asked)
}

async fn answer(mut socket: TcpStream, noted: &Names) -> std::io::Result<()> {
    let mut message = vec![0; socket.read_u16().await?.into()];
    socket.read_exact(&mut message).await?;
    let [name @ .., 0, 0, kind, 0, 1] = &message[13..] else { panic!("{message:?}") };
    let (name, kind) = (String::from_utf8_lossy(name).replace(char::is_control, "."), *kind);
    let records: &[&[u8]] = match (&*name, kind) {
        ("seed.test", 1) => &[&[127, 0, 0, 1]],
        ("wide.test", 1) => &[&[192, 0, 2, 1], &[169, 254, 0, 1], &[0; 4]],
        ("wide.test", 28) => &[&[0x20, 1, 0xd, 0xb8, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1]],
        ("cut.test", _) => &[&[127]],
        _ => &[],
    };
    // A response, with the code for "no such name" if it has no record.
    (message[2], message[3]) = (0x81, if records.is_empty() { 0x83 } else { 0x80 });
    message[7] = records.len().try_into().unwrap();
    for record in records {
        message.extend([0xc0, 12, 0, kind, 0, 1, 0, 0, 0, 60, 0, record.len().try_into().unwrap()]);
        message.extend(*record);
    }
    noted.lock().unwrap().push(name);
    socket.write_u16(message.len().try_into().unwrap()).await?;
    socket.write_all(&message).await
}

async fn start(folder: &tempfile::TempDir, change: impl FnOnce(&mut Settings)) -> Node {
    let mut settings = settings(folder.path());
    change(&mut settings);
    Node::builder().start(settings).await.unwrap()
}

#[tokio::test]
async fn a_seed_gives_its_hosts_of_both_families_or_the_cause_of_its_failure() {
    let link = KaspadLink::new(1).name_server(name_server().await.0);
    let cases = [
        ("wide.test.", "[192.0.2.1:7, [2001:db8::1]:7]"),
        ("seed.test", "[127.0.0.1:7]"),
        ("gone.test", "the name server answers NameError"),
        ("cut.test", "its answer is not DNS"),
    ];
    for (name, expected) in cases {
        let outcome = match link.ask_seed(name.to_owned(), 7).await {
            Ok(SeedAnswer::Addresses(addresses)) => format!("{addresses:?}"),
            other => other.unwrap_err().to_string(),
        };
        assert!(outcome.starts_with(expected), "{name}: {outcome}");
    }
}

#[tokio::test]
async fn a_node_with_an_empty_book_finds_a_peer_by_the_one_seed_that_works() {
    let (folders, (server, _)) = ([(); 2].map(|()| tempfile::tempdir().unwrap()), name_server().await);
    let seeded = start(&folders[0], |_| {}).await;
    let address = seeded.p2p_address().unwrap();
    let seeker = start(&folders[1], |it| {
        it.p2p.dns_seeds = ["gone.test", "cut.test", "seed.test"].map(|name| (name.to_owned(), address.port())).into();
        (it.p2p.name_server, it.p2p.target_peers) = (Some(server), 1);
    })
    .await;
    until("they are peers", || dialled(&seeker) == [address]).await;
}

#[tokio::test]
async fn behind_a_proxy_the_name_of_a_seed_goes_to_the_proxy_alone() {
    let (folders, (server, looked_up)) = ([(); 2].map(|()| tempfile::tempdir().unwrap()), name_server().await);
    let (seeded, (proxy, asked)) = (start(&folders[0], |_| {}).await, proxy().await);
    let port = seeded.p2p_address().unwrap().port();
    seeded.peers().book().confirm(address(9));
    let hidden = start(&folders[1], |it| {
        it.p2p.dns_seeds = vec![("seed.test".to_owned(), port)];
        (it.p2p.name_server, it.p2p.proxy, it.p2p.target_peers) = (Some(server), Some(proxy), 1);
    })
    .await;
    // The proxy refuses that address, as it does all that are not loopback.
    until("it tries what the seed's node has told of", || asked.lock().unwrap().len() == 2).await;
    assert_eq!(*asked.lock().unwrap(), [format!("seed.test:{port}"), address(9).to_string()]);
    assert_eq!((hidden.peers().book().addresses(), looked_up.lock().unwrap().len()), (vec![address(9)], 0));
}

#[tokio::test]
async fn a_node_searches_for_a_gateway_where_it_is_told_but_not_beside_a_proxy() {
    let (folder, gateway) = (tempfile::tempdir().unwrap(), UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap());
    let mut settings = settings(folder.path());
    settings.p2p.gateway_search = gateway.local_addr().ok();
    let (node, mut search) = (Node::builder().start(settings.clone()).await.unwrap(), [0; 512]);
    gateway.recv(&mut search).await.unwrap();
    assert!(search.starts_with(b"M-SEARCH"));
    node.stop().await.unwrap();

    settings.p2p.proxy = Some(proxy().await.0);
    let refusal = Node::builder().start(settings.clone()).await.unwrap_err().to_string();
    assert!(refusal.ends_with("UPnP would go round the proxy"), "{refusal}");
    settings.p2p.gateway_search = None;
    settings.stratum.overrides.push(("stratum_port".to_owned(), "localhost:0".to_owned()));
    let refusal = Node::builder().start(settings).await.unwrap_err().to_string();
    assert!(refusal.contains("looking localhost:0 up would go round the proxy"), "{refusal}");
}

#[tokio::test(start_paused = true)]
async fn nodes_start_on_mainnet_and_take_each_other() {
    lab::run(async |lab| {
        // Only the rules are mainnet's: the link is in memory, and there are no seeds and no gateway.
        let on_mainnet = |it: &mut Settings| it.params = Network::Mainnet.params();
        let (first, second) = (lab.node_with(1, on_mainnet).await, lab.node_with(2, on_mainnet).await);
        connect(&second, 1).await;
        until("they are peers", || first.kaspa().peers().len() == 1 && dialled(&second) == [address(1)]).await;
        assert_eq!(sink(&first), Network::Mainnet.genesis().header.hash());
    })
    .await;
}

//! Whom a node dials, by which way, and whom it takes.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ghostloom::kaspa::wire::{Message, Version};
use ghostloom::p2p::Direction;
use ghostloom::{Node, Settings};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::lab::{self, address, connect, until, version};
use crate::sockets::settings;

pub(crate) fn dialled(node: &Node) -> Vec<SocketAddr> {
    let outbound = node.kaspa().peers().into_iter().filter(|peer| peer.info.direction == Direction::Outbound);
    outbound.map(|peer| peer.info.address).collect()
}

#[tokio::test(start_paused = true)]
async fn a_node_keeps_its_target_out_of_the_addresses_that_others_have_advertised() {
    lab::run(async |lab| {
        let (hub, mut others) = (lab.node(1).await, Vec::new());
        for number in [2, 3] {
            others.push(lab.node_with(number, |it| it.p2p.external_address = Some(address(number))).await);
            connect(others.last().unwrap(), 1).await;
        }
        until("the hub has their addresses", || hub.peers().book().addresses().ends_with(&[address(2), address(3)]))
            .await;
        let seeker = lab.node_with(9, |it| it.p2p.target_peers = 1).await;
        connect(&seeker, 1).await;
        tokio::time::sleep(Duration::from_secs(60)).await;
        let [_hub, first] = dialled(&seeker).try_into().unwrap();

        let (lost, spare) = if first == address(2) { (0, address(3)) } else { (1, address(2)) };
        others.remove(lost).stop().await.unwrap();
        until("it is replaced", || dialled(&seeker) == [address(1), spare]).await;
        others.remove(0).stop().await.unwrap();
        for gone in [first, spare] {
            tokio::time::sleep(Duration::from_secs(60)).await;
            until("a dead address is forgotten", || !seeker.peers().book().addresses().contains(&gone)).await;
        }
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_dialled_peer_is_asked_for_addresses_again_in_time() {
    lab::run(async |lab| {
        let (hub, node) = (lab.node(1).await, lab.node(2).await);
        connect(&node, 1).await;
        tokio::time::sleep(Duration::from_secs(60)).await;
        hub.peers().book().confirm(address(3));
        for (minutes, expected) in [(28, &[address(1)][..]), (2, &[address(1), address(3)])] {
            tokio::time::sleep(Duration::from_mins(minutes)).await;
            assert_eq!(node.peers().book().addresses(), expected);
        }
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_long_message_is_taken_only_after_the_handshake() {
    lab::run(async |lab| {
        // Our own agent is cut to fit.
        let node = lab.node_with(1, |it| it.p2p.user_agent_comments.push("é".repeat(9000))).await;
        let stranger = lab.stranger(2, 1).await;
        stranger.say(Message::Version(Box::new(Version { user_agent: "a".repeat(9000), ..version() })));
        stranger.expect_reject("over the limit of 8192").await;
        let other = lab.node(3).await;
        connect(&other, 1).await;
        until("they are peers", || node.kaspa().peers().len() == 1).await;
        let peer = lab.peer(4, 1).await;
        peer.say(Message::Addresses(vec![address(8); 2500]));
        until("the long list is read", || node.peers().book().addresses().contains(&address(8))).await;
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_peer_is_refused_for_its_user_agent() {
    lab::run(async |lab| {
        let _node = lab.node_with(1, |it| it.p2p.agent_rules.push("reject;ver:kaspad<2.0.0".parse().unwrap())).await;
        let mut old = lab.stranger(2, 1).await;
        old.introduce(Version { user_agent: "/kaspad:1.0.1/".to_owned(), ..version() }).await;
        old.expect_reject(r#"peer user agent rejected: "/kaspad:1.0.1/""#).await;
        lab.peer(3, 1).await;
    })
    .await;
}

/// A SOCKS5 proxy that notes where it is asked to connect to. It goes only to loopback, where every name leads.
pub(crate) async fn proxy() -> (SocketAddr, Arc<Mutex<Vec<String>>>) {
    let (listener, asked) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Arc::new(Mutex::new(Vec::new())));
    let (address, noted) = (listener.local_addr().unwrap(), Arc::clone(&asked));
    tokio::spawn(async move {
        loop {
            let ((mut client, _), mut greeting, mut request) = (listener.accept().await.unwrap(), [0; 3], [0; 4]);
            client.read_exact(&mut greeting).await.unwrap();
            client.write_all(&[5, 0]).await.unwrap();
            client.read_exact(&mut request).await.unwrap();
            let (host, is_here) = match (greeting, request) {
                ([5, 1, 0], [5, 1, 0, 1]) => {
                    let ip = Ipv4Addr::from_bits(client.read_u32().await.unwrap());
                    (ip.to_string(), ip.is_loopback())
                }
                ([5, 1, 0], [5, 1, 0, 3]) => {
                    let mut name = vec![0; client.read_u8().await.unwrap().into()];
                    client.read_exact(&mut name).await.unwrap();
                    (String::from_utf8(name).unwrap(), true)
                }
                other => panic!("{other:?}"),
            };
            let port = client.read_u16().await.unwrap();
            noted.lock().unwrap().push(format!("{host}:{port}"));
            if is_here {
                let mut server = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await.unwrap();
                client.write_all(&[5, 0, 0, 1, 0, 0, 0, 0, 0, 0]).await.unwrap();
                tokio::spawn(async move { tokio::io::copy_bidirectional(&mut client, &mut server).await });
            }
        }
    });
    (address, asked)
}

#[tokio::test]
async fn both_links_dial_through_the_proxy_and_nothing_goes_round_it() {
    let (folders, any_port) = ([(); 4].map(|()| tempfile::tempdir().unwrap()), Some(([127, 0, 0, 1], 0).into()));
    let start = async |number: usize, change: &dyn Fn(&mut Settings)| {
        let mut settings = settings(folders[number].path());
        change(&mut settings);
        Node::builder().start(settings).await
    };
    let (old, new) = (start(0, &|_| {}).await.unwrap(), start(1, &|it| it.native.listen = any_port).await.unwrap());
    let (old, new, (proxy, asked)) = (old.p2p_address().unwrap(), new.peers().native_address().unwrap(), proxy().await);
    let hidden = start(2, &|it| it.p2p.proxy = Some(proxy)).await.unwrap();
    hidden.peers().dial_native(new).await.unwrap();
    hidden.peers().connect(old, false).await.unwrap();
    until("both are peers", || dialled(&hidden) == [new.socket, old]).await;
    assert_eq!(*asked.lock().unwrap(), [new.socket, old].map(|it| it.to_string()));

    let refused = start(3, &|it| (it.p2p.proxy, it.native.discovery) = (Some(proxy), any_port)).await.unwrap_err();
    assert!(refused.to_string().contains("would go round the proxy"), "{refused}");
    // Bound, and so no other program's, but not listening.
    let broken = tokio::net::TcpSocket::new_v4().unwrap();
    broken.bind(any_port.unwrap()).unwrap();
    let stranded = start(3, &|it| it.p2p.proxy = broken.local_addr().ok()).await.unwrap();
    let error = stranded.peers().dial_native(new).await.unwrap_err();
    assert!(error.to_string().starts_with("through the proxy at 127.0.0.1"), "{error}");
}

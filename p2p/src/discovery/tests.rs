//! Discovery over real sockets on loopback.

use std::collections::BTreeSet;

use ghostloom_wire::discovery::Packet;
use tokio::time::timeout;

use super::*;

const PATIENCE: Duration = Duration::from_secs(30);

fn secret(number: u8) -> SecretKey {
    SecretKey::from_secret_bytes([number; 32]).unwrap()
}

fn bind() -> DiscoveryServer {
    DiscoveryServer::bind("127.0.0.1:0".parse().unwrap()).unwrap()
}

fn start(
    server: DiscoveryServer,
    number: u8,
    bootnodes: Vec<Enode>,
    lifeline: &Lifeline,
) -> (Discovery, BoxFuture<'static, ()>) {
    let runtime = Runtime::inline(Clock::system(), number.into());
    server.start(secret(number), 16_000 + u16::from(number), bootnodes, &runtime, lifeline)
}

#[tokio::test]
async fn five_nodes_meet_through_a_bootnode_that_starts_late() {
    let (lifeline, late) = (Lifeline::default(), bind());
    let address = late.address;
    let bootnode =
        Enode { id: NodeId::from_secret_key(&secret(1)), ip: address.ip(), tcp_port: 16_001, udp_port: address.port() };
    let mut nodes: Vec<_> = (2..=5).map(|number| start(bind(), number, vec![bootnode], &lifeline).0).collect();
    // Long enough for the first pings to be given up.
    tokio::time::sleep(Duration::from_millis(1500)).await;
    assert!(nodes.iter().all(|node| node.nodes().is_empty()));
    nodes.push(start(late, 1, vec![], &lifeline).0);

    let all: BTreeSet<_> = nodes.iter().map(Discovery::enode).collect();
    for node in &mut nodes {
        while all != node.nodes().into_iter().chain([node.enode()]).collect() {
            timeout(PATIENCE, node.nodes.changed()).await.unwrap().unwrap();
        }
    }
    assert_eq!(lifeline.fault(), None);
}

#[tokio::test]
async fn junk_gets_no_answer_and_stopping_frees_the_port() {
    let lifeline = Lifeline::default();
    let (node, ended) = start(bind(), 1, vec![], &lifeline);
    let (address, client) = (node.enode().udp_address(), UdpSocket::bind("127.0.0.1:0").await.unwrap());
    let ping =
        |version, expiration| Packet::Ping { version, from: node.enode().into(), to: node.enode().into(), expiration };
    let (expired, good) = (ping(4, 1).sign(&secret(2)).unwrap(), ping(4, u64::MAX).sign(&secret(2)).unwrap());
    let mut padded = ping(5, u64::MAX).payload();
    padded.resize(Datagram::MAX_BYTES - 97, 0);
    let valid_if_cut = [Datagram::sign(&padded, &secret(2)).unwrap().as_bytes(), &[0; 9]].concat();
    for bytes in [&[], &[0xff; 200][..], expired.as_bytes(), &valid_if_cut, good.as_bytes()] {
        client.send_to(bytes, address).await.unwrap();
    }

    let mut buffer = [0; Datagram::MAX_BYTES];
    let mut next = async || {
        let length = timeout(PATIENCE, client.recv(&mut buffer)).await.unwrap().unwrap();
        Datagram::parse(&buffer[..length]).unwrap().packet().unwrap()
    };
    assert!(matches!(next().await, Packet::Ping { .. }));
    assert!(matches!(next().await, Packet::Pong { ping_hash, .. } if ping_hash == good.hash()));

    assert!(DiscoveryServer::bind(address).is_err());
    lifeline.stop();
    ended.await;
    DiscoveryServer::bind(address).unwrap();
}

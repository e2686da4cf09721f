//! Each kind of client at each port that is not its own.

use std::net::SocketAddr;

use futures::{SinkExt, StreamExt};
use ghostloom::p2p::{KaspadLink, Link};
use ghostloom::rpc::{Connector, v1};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::Message;

use crate::rig::Rig;

/// A node with every port, and their addresses by the options that open them.
async fn all_ports() -> (Rig, [(&'static str, SocketAddr); 7]) {
    let any_port = Some(SocketAddr::from(([127, 0, 0, 1], 0)));
    let rig = Rig::with(|settings| {
        (settings.p2p.listen, settings.native.listen, settings.stratum.listen) = (any_port, any_port, any_port);
        (settings.p2p.target_peers, settings.native.target_peers, settings.indexes) = Default::default();
    })
    .await;
    let ports = [
        ("--rpclisten", rig.node.rpc_address().unwrap()),
        ("--rpclisten-borsh", rig.node.borsh_address().unwrap()),
        ("--rpclisten-json", rig.node.json_address().unwrap()),
        ("--http", rig.node.http_address().unwrap()),
        ("--listen", rig.node.p2p_address().unwrap()),
        ("--native-listen", rig.node.peers().native_address().unwrap().socket),
        ("--stratum-port", rig.node.stratum_addresses().unwrap().stratum[0]),
    ];
    (rig, ports)
}

fn way_to(ports: &[(&str, SocketAddr)], option: &str) -> String {
    format!("port {} ({option})", ports.iter().find(|(name, _)| *name == option).unwrap().1.port())
}

async fn exchange(port: SocketAddr, opening: &str) -> String {
    let (mut socket, mut reply) = (TcpStream::connect(port).await.unwrap(), String::new());
    socket.write_all(opening.as_bytes()).await.unwrap();
    socket.read_to_string(&mut reply).await.unwrap();
    reply
}

#[tokio::test]
async fn curl_a_websocket_and_a_miner_are_told_their_port_in_their_own_protocol() {
    let (rig, ports) = all_ports().await;
    let cases: [(_, &[_], _); 3] = [
        ("GET / HTTP/1.1\r\nHost: node\r\n\r\n", &["--http"], "HTTP/1.1 400"),
        ("GET / HTTP/1.1\r\nSec-WebSocket-Key: a\r\n\r\n", &["--rpclisten-borsh", "--rpclisten-json"], "HTTP/1.1 400"),
        ("{\"id\":7,\"method\":\"mining.subscribe\",\"params\":[]}\n", &["--stratum-port"], r#""id":7"#),
    ];
    for (opening, own, mark) in cases {
        for (option, port) in ports.iter().filter(|(option, _)| !own.contains(option)) {
            let reply = exchange(*port, opening).await;
            assert!(reply.contains(mark), "{option}: {reply}");
            assert!(own.iter().all(|own| reply.contains(&way_to(&ports, own))), "{option}: {reply}");
        }
    }
    let metrics = rig.open("/metrics").await.text().await;
    assert!(metrics.contains(r#"ghostloom_wrong_port_total{client="miner",port="grpc"} 1"#), "{metrics}");
}

#[tokio::test]
async fn a_grpc_client_and_a_peer_are_told_apart_by_their_call() {
    let (_rig, ports) = all_ports().await;
    for (option, port) in ports {
        let call = Connector::from(port).connect_v1().await.unwrap().get_status(v1::GetStatusRequest {}).await;
        let hint = call.err().map(|status| status.message().contains(&way_to(&ports, "--rpclisten")));
        assert_eq!(hint, (option != "--rpclisten").then_some(true), "{option}");

        let dialled = KaspadLink::new(1024).dial(port).await;
        let hint = dialled.err().map(|error| error.to_string().contains(&way_to(&ports, "--listen")));
        assert_eq!(hint, (option != "--listen").then_some(true), "{option}");
    }
}

#[tokio::test]
async fn a_wrpc_client_of_the_other_encoding_is_told_its_port_as_the_socket_closes() {
    let (_rig, ports) = all_ports().await;
    let cases = [
        (ports[1].1, Message::text(r#"{"id":1,"method":"getInfo","params":{}}"#), "--rpclisten-json"),
        (ports[2].1, Message::binary(vec![1, 7, 0, 0, 0, 0, 0, 0, 0, 110]), "--rpclisten-borsh"),
    ];
    for (port, request, own) in cases {
        let socket = TcpStream::connect(port).await.unwrap();
        let (mut socket, _) = tokio_tungstenite::client_async(format!("ws://{port}"), socket).await.unwrap();
        socket.send(request).await.unwrap();
        let answer = socket.next().await.unwrap().unwrap();
        assert!(matches!(&answer, Message::Close(Some(it)) if it.reason.contains(&way_to(&ports, own))), "{answer:?}");
    }
}

//! Peers and clients that go past a limit which only a whole node has.

use std::net::SocketAddr;
use std::time::Duration;

use futures::StreamExt;
use ghostloom::Node;
use ghostloom::kaspa::wire::Message;
use ghostloom::p2p::{KaspadLink, Link, LinkError};
use ghostloom::rpc::proto;
use ghostloom::rpc::v1::{self, ErrorCode};
use ghostloom::types::Network;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{Instant, sleep, timeout};
use tonic::Code;
use tonic::codec::CompressionEncoding;

use crate::lab::{self, Script};
use crate::sockets::settings;
use crate::wallet::{mine, open_address, payment};

const SECOND: Duration = Duration::from_secs(1);

fn any_port() -> SocketAddr {
    ([127, 0, 0, 1], 0).into()
}

async fn flood(peer: &Script, message: &Message, count: usize) {
    for _ in 0..count {
        peer.0.sender().send(&message.clone().into()).await.unwrap();
    }
}

/// The start of what a server says to these bytes; nothing if it hangs up instead.
async fn answer(socket: &mut TcpStream, request: &[u8]) -> Vec<u8> {
    drop(socket.write_all(request).await);
    let mut start = vec![0; 12];
    socket.read_exact(&mut start).await.map(|_| start).unwrap_or_default()
}

#[tokio::test(start_paused = true)]
async fn a_message_over_24_mib_is_refused_after_the_handshake() {
    lab::run(async |lab| {
        let _node = lab.node(1).await;
        let peer = lab.peer(9, 1).await;
        flood(&peer, &Message::Reject("x".repeat(24 << 20)), 1).await;
        peer.expect_reject("over the limit of 25165824").await;
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_peer_with_8_mib_of_requests_in_hand_is_not_read() {
    lab::run(async |lab| {
        let node = lab.node(1).await;
        let chain = lab.mine(&node, 2, 1).await;
        // The first answer waits to be acknowledged, and the other requests wait for it. Each counts as 587 bytes.
        let request = Message::RequestHeaders { low: chain[0].header.hash(), high: chain[1].header.hash() };
        let mut peer = lab.peer(9, 1).await;
        flood(&peer, &request, 1).await;
        assert!(matches!(peer.next().await, Message::Headers(_)));
        for (more, expected) in [(14_200, Some(Message::Pong(7))), (100, None)] {
            flood(&peer, &request, more).await;
            peer.say(Message::Ping(7));
            assert_eq!(timeout(60 * SECOND, peer.next()).await.ok(), expected);
        }
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_peers_messages_past_the_burst_are_paced() {
    lab::run(async |lab| {
        let _node = lab.node(1).await;
        let (mut peer, start) = (lab.peer(9, 1).await, Instant::now());
        for (count, expected_ms) in [(10_000, 0), (2000, 20)] {
            for nonce in 0..count {
                peer.say(Message::Ping(nonce));
                assert_eq!(peer.next().await, Message::Pong(nonce));
            }
            assert_eq!(start.elapsed().as_millis(), expected_ms);
        }
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_peer_has_ten_minutes_to_ask_for_more_headers() {
    lab::run(async |lab| {
        let node = lab.node(1).await;
        let chain = lab.mine(&node, 2, 1).await;
        let mut peer = lab.peer(9, 1).await;
        // So that the end does not fall on a ping.
        sleep(SECOND).await;
        let start = Instant::now();
        peer.say(Message::RequestHeaders { low: chain[0].header.hash(), high: chain[1].header.hash() });
        let reason = loop {
            match peer.next().await {
                Message::Ping(nonce) => peer.say(Message::Pong(nonce)),
                Message::Reject(reason) => break reason,
                _ => {}
            }
            assert!(start.elapsed() <= 600 * SECOND);
        };
        assert!(reason.contains("a request for more headers") && start.elapsed() == 600 * SECOND, "{reason}");
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_full_book_tells_a_peer_1000_addresses() {
    lab::run(async |lab| {
        let node = lab.node(1).await;
        // Only names: this node has no link but the one in memory, and dials nobody.
        for network in 0..40 {
            (1..=40).for_each(|host| node.peers().book().confirm(([11, network, 0, host], 1).into()));
        }
        assert_eq!(node.peers().book().addresses().len(), 1024);
        let mut peer = lab.peer(9, 1).await;
        peer.say(Message::RequestAddresses);
        assert!(matches!(peer.next().await, Message::Addresses(told) if told.len() == 1000));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn walks_of_the_dag_end_at_their_multiple_of_the_mergeset_limit() {
    lab::run(async |lab| {
        let node = lab.node_with(1, |it| it.params.blockrate.mergeset_size_limit = 4).await;
        let (chain, client) = (lab.mine(&node, 50, 1).await, node.client().await.unwrap());
        let low = chain[0].header.hash();
        let request = proto::GetBlocksRequestMessage { low_hash: low.to_string(), ..Default::default() };
        assert_eq!(client.call(request).await.unwrap().block_hashes.len(), 4 + 3);
        let request =
            proto::GetVirtualChainFromBlockRequestMessage { start_hash: low.to_string(), ..Default::default() };
        assert_eq!(client.call(request).await.unwrap().added_chain_block_hashes.len(), 40);
        let request = proto::EstimateNetworkHashesPerSecondRequestMessage { window_size: 10_001, ..Default::default() };
        assert!(client.call(request).await.unwrap_err().to_string().contains("larger than max 10000"));

        let mut peer = lab.peer(9, 1).await;
        peer.say(Message::RequestAntipast { low, high: chain[16].header.hash() });
        assert!(matches!(peer.next().await, Message::Headers(headers) if headers.len() == 16));
        peer.say(Message::RequestAntipast { low, high: chain[17].header.hash() });
        peer.expect_reject("more than 16 blocks").await;
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_page_of_accepted_transactions_ends_past_64_mib() {
    lab::run(async |lab| {
        let node = lab.node_with(1, |it| it.params.blockrate.coinbase_maturity = 1).await;
        let mut chain = Vec::new();
        for _ in 0..4 {
            chain.push(mine(&node, 0, &[]).await);
        }
        let start_hash = chain[3].header.hash().to_string();
        for mature in 1..146 {
            let heavy = payment(&chain[mature], 1, |tx| tx.payload = vec![1; 240_000]);
            chain.push(mine(&node, 0, &[heavy]).await);
        }
        let request = proto::GetVirtualChainFromBlockV2RequestMessage { start_hash, ..Default::default() };
        let page = node.client().await.unwrap().call(request).await.unwrap();
        // The first accepts no payment, and each of the others 480 KB as hex.
        assert_eq!((page.added_chain_block_hashes.len(), page.chain_block_accepted_transactions.len()), (141, 141));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_clients_requests_past_the_burst_are_paced() {
    lab::run(async |lab| {
        let node = lab.node(1).await;
        let (client, start) = (node.client().await.unwrap(), Instant::now());
        for (count, expected_ms) in [(1000, 0), (500, 5)] {
            for _ in 0..count {
                client.call(proto::PingRequestMessage {}).await.unwrap();
            }
            assert_eq!(start.elapsed().as_millis(), expected_ms);
        }
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_grpc_call_is_bounded_in_its_headers_its_unpacked_size_and_its_addresses() {
    lab::run(async |lab| {
        let node = lab.node(1).await;
        let client = node.connector().connect_v1().await.unwrap();
        for (bytes, is_answered) in [(15 << 10, true), (16 << 10, false)] {
            let mut request = tonic::Request::new(v1::GetStatusRequest {});
            request.metadata_mut().insert("padding", "x".repeat(bytes).parse().unwrap());
            assert_eq!(client.clone().get_status(request).await.is_ok(), is_answered, "{bytes}");
        }

        let mut packing = client.clone().send_compressed(CompressionEncoding::Gzip);
        let request = v1::GetBlockRequest { hash: "0".repeat(2 << 20), omit_transactions: true };
        assert_eq!(packing.get_block(request).await.unwrap_err().code(), Code::ResourceExhausted);

        for (count, expected) in [(10_000, None), (10_001, Some(ErrorCode::InvalidArgument))] {
            let addresses = vec![open_address(1).to_string(); count];
            let opened =
                client.clone().stream_addresses(v1::StreamAddressesRequest { addresses, ..Default::default() }).await;
            assert_eq!(opened.err().map(|status| ErrorCode::of(&status).unwrap()), expected);
        }
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_201st_call_on_one_connection_waits() {
    lab::run(async |lab| {
        let node = lab.node_with(1, |it| it.rpc.max_clients = 300).await;
        let (mut client, mut streams) = (node.connector().connect_v1().await.unwrap(), Vec::new());
        for _ in 0..200 {
            streams.push(client.stream_mempool(v1::StreamMempoolRequest::default()).await.unwrap());
        }
        let mut call = std::pin::pin!(client.get_status(v1::GetStatusRequest {}));
        assert!(timeout(SECOND, &mut call).await.is_err());
        streams.pop();
        call.await.unwrap();
    })
    .await;
}

#[tokio::test]
async fn each_port_closes_the_connection_after_its_last_spare_one() {
    let folder = tempfile::tempdir().unwrap();
    let mut settings = settings(folder.path());
    (settings.rpc.http_listen, settings.rpc.max_clients) = (Some(any_port()), 1);
    (settings.native.listen, settings.native.target_peers) = (Some(any_port()), 0);
    let node = Node::builder().start(settings).await.unwrap();
    let cases: [(_, _, &[u8]); 3] = [
        (node.rpc_address().unwrap(), 1 + 64, b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"),
        (node.http_address().unwrap(), 1 + 256, b"GET /health/live HTTP/1.1\r\n\r\n"),
        (node.peers().native_address().unwrap().socket, 128, b"\x13/multistream/1.0.0\n"),
    ];
    for (port, room, greeting) in cases {
        let mut held = Vec::new();
        for number in 1..=room + 1 {
            let mut socket = TcpStream::connect(port).await.unwrap();
            assert_eq!(answer(&mut socket, greeting).await.is_empty(), number > room, "{number} of {room}");
            held.push(socket);
        }
    }
}

#[tokio::test]
async fn an_http_head_and_its_url_are_bounded() {
    let folder = tempfile::tempdir().unwrap();
    let mut settings = settings(folder.path());
    settings.rpc.http_listen = Some(any_port());
    let node = Node::builder().start(settings).await.unwrap();
    let start = "GET /health/live HTTP/1.1\r\npadding: ";
    let cases = [
        (format!("{start}{}\r\n\r\n", "x".repeat(127 << 10)), "HTTP/1.1 200"),
        (format!("{start}{}", "x".repeat((128 << 10) - start.len())), "HTTP/1.1 431"),
        (format!("GET /{} HTTP/1.1\r\n\r\n", "x".repeat(64 << 10)), "HTTP/1.1 414"),
    ];
    for (request, status) in cases {
        let mut socket = TcpStream::connect(node.http_address().unwrap()).await.unwrap();
        assert_eq!(String::from_utf8(answer(&mut socket, request.as_bytes()).await).unwrap(), status);
    }
}

#[tokio::test(start_paused = true)]
async fn a_socket_that_opens_no_call_is_closed_at_either_end() {
    let link = KaspadLink::new(1024).listen(any_port(), 1).unwrap();
    let mut silent = TcpStream::connect(link.local_address().unwrap()).await.unwrap();
    let (start, mut incoming, mut heard) = (Instant::now(), link.incoming(), Vec::new());
    tokio::select! {
        _ = incoming.next() => panic!("it was accepted"),
        _ = silent.read_to_end(&mut heard) => assert_eq!(start.elapsed().as_secs(), 10 + 1, "with a second to linger"),
    }

    let mute = TcpListener::bind(any_port()).await.unwrap();
    let address = mute.local_addr().unwrap();
    for (link, seconds) in [(KaspadLink::new(1024), 10), (KaspadLink::new(1024).proxy(address), 30)] {
        let start = Instant::now();
        assert!(matches!(link.dial(address).await, Err(LinkError::TimedOut)));
        assert_eq!(start.elapsed().as_secs(), seconds);
    }
}

#[tokio::test(start_paused = true)]
async fn a_chain_that_keeps_changing_under_the_search_is_given_up() {
    lab::run(async |lab| {
        let (_node, source) = (lab.node(1).await, lab.node(2).await);
        let top = lab.mine(&source, 2, 1).await.remove(1);
        let (high, genesis) = (top.header.hash(), Network::Simnet.genesis().header.hash());
        let (mut peer, mut searches) = (lab.peer(9, 1).await, 0);
        peer.say(Message::AnnounceBlock(high));
        let reason = loop {
            match peer.next().await {
                Message::RequestBlocks(_) => peer.say(Message::Block(Box::new(top.clone()))),
                Message::RequestBlockLocator { .. } => peer.say(Message::BlockLocator(vec![high])),
                Message::RequestChainLocator { low: None, .. } if searches < 100 => {
                    searches += 1;
                    peer.say(Message::ChainLocator(vec![high, genesis]));
                }
                Message::RequestChainLocator { .. } => peer.say(Message::ChainLocator(Vec::new())),
                Message::Reject(reason) => break reason,
                other => panic!("{other:?}"),
            }
        };
        assert_eq!((searches, reason.contains("lead nowhere")), (1 + 32, true), "{reason}");
    })
    .await;
}

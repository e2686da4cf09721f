//! The wRPC ports of a node. The layouts have their own tests, beside the codec.

use std::net::SocketAddr;

use futures::{SinkExt, StreamExt};
use ghostloom::Node;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::net::TcpStream;
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::protocol::frame::coding::CloseCode;
use tokio_tungstenite::tungstenite::{Error, Message};

use crate::sockets::{miner_address, settings};
use crate::wallet::{mine, payment};

type Socket = WebSocketStream<TcpStream>;

async fn start(max_clients: usize) -> (Node, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let mut settings = settings(folder.path());
    let rpc = &mut settings.rpc;
    (rpc.borsh_listen, rpc.json_listen, rpc.max_clients) = (rpc.listen, rpc.listen, max_clients);
    (Node::builder().start(settings).await.unwrap(), folder)
}

async fn connect(address: Option<SocketAddr>) -> Result<Socket, Error> {
    let address = address.unwrap();
    let stream = TcpStream::connect(address).await?;
    Ok(tokio_tungstenite::client_async(format!("ws://{address}/any/path"), stream).await?.0)
}

async fn exchange(socket: &mut Socket, message: Message) -> Message {
    socket.send(message).await.unwrap();
    socket.next().await.unwrap().unwrap()
}

async fn call(socket: &mut Socket, method: &str, params: Value) -> Value {
    parsed(&exchange(socket, request(1, method, params)).await)["params"].take()
}

fn request(id: u64, method: &str, params: Value) -> Message {
    Message::text(json!({"id": id, "method": method, "params": params}).to_string())
}

fn parsed(message: &Message) -> Value {
    let Message::Text(text) = message else { panic!("{message:?} is not text") };
    serde_json::from_str(text).unwrap()
}

#[tokio::test]
async fn a_block_with_any_extra_data_is_mined_and_announced() {
    let (node, _folder) = start(2).await;
    let (mut miner, mut watcher) =
        (connect(node.json_address()).await.unwrap(), connect(node.json_address()).await.unwrap());
    assert_eq!(call(&mut watcher, "subscribe", json!({"BlockAdded": {}})).await, json!({"id": 0}));

    let order = json!({"payAddress": miner_address().to_string(), "extraData": [0xff, 0x00, 0xc0]});
    let block = call(&mut miner, "getBlockTemplate", order).await["block"].take();
    let answer = call(&mut miner, "submitBlock", json!({"block": block, "allowNonDaaBlocks": false})).await;
    assert_eq!(answer, json!({"report": {"type": "success"}}));

    let added = parsed(&watcher.next().await.unwrap().unwrap())["params"]["BlockAdded"]["block"].take();
    assert_eq!(added["header"]["hash"], call(&mut miner, "getSink", json!({})).await["sink"]);
    assert!(added["transactions"][0]["payload"].as_str().unwrap().ends_with("2fff00c0"), "{added}");
}

#[tokio::test]
async fn answers_keep_their_order_and_errors_keep_the_connection() {
    let (node, _folder) = start(1).await;
    let mut socket = connect(node.json_address()).await.unwrap();
    let unknown = "11".repeat(32);
    let cases = [
        (
            "getBlock",
            json!({"hash": unknown, "includeTransactions": true}),
            json!(format!("cannot find header {unknown}")),
        ),
        ("ping", json!({"large": "x".repeat(1 << 20)}), Value::Null),
        ("getNothing", json!({}), json!("RPC method not found")),
        ("getBlock", json!({}), json!("request deserialization error")),
    ];
    for (id, (method, params, _)) in (0..).zip(&cases) {
        socket.send(request(id, method, params.clone())).await.unwrap();
    }
    for (id, (_, _, error)) in cases.iter().enumerate() {
        let answer = parsed(&socket.next().await.unwrap().unwrap());
        assert_eq!((&answer["id"], &answer["error"]["message"]), (&json!(id), error));
    }
}

#[tokio::test]
async fn the_borsh_port_answers_in_binary_and_closes_on_json() {
    let (node, _folder) = start(1).await;
    let mut socket = connect(node.borsh_address()).await.unwrap();
    assert_eq!(exchange(&mut socket, Message::Ping("hi".into())).await, Message::Pong("hi".into()));

    let ping = Message::binary(&b"\x01whatever\x6e\0\0\0\0"[..]);
    assert_eq!(exchange(&mut socket, ping).await, Message::binary(&b"\x01whatever\0\x01\x6e\x01\x01\0\0\0\x01"[..]));

    let reply = exchange(&mut socket, request(1, "ping", json!({}))).await;
    assert!(matches!(&reply, Message::Close(Some(frame)) if frame.code == CloseCode::Invalid), "{reply:?}");
}

#[tokio::test]
async fn clients_are_capped_and_end_with_the_node() {
    let (node, _folder) = start(1).await;
    let mut socket = connect(node.json_address()).await.unwrap();
    assert!(connect(node.json_address()).await.is_err());
    assert_eq!(call(&mut socket, "getConnections", json!({"includeProfileData": false})).await["clients"], 1);

    node.stop().await.unwrap();
    assert!(!matches!(socket.next().await, Some(Ok(_))));
}

#[tokio::test]
async fn a_subscriber_that_stops_reading_loses_its_connection_though_a_write_is_stuck() {
    let (node, _folder) = start(1).await;
    let mut stalled = connect(node.json_address()).await.unwrap();
    call(&mut stalled, "subscribe", json!({"BlockAdded": {}})).await;
    mine(&node, 0, &[]).await;
    let heavy = [payment(&mine(&node, 0, &[]).await, 1, |tx| tx.payload = vec![1; 240_000])];
    // The one slot is free again only once the subscriber is gone.
    for nonce in 0..1000 {
        mine(&node, nonce, &heavy).await;
        if connect(node.json_address()).await.is_ok() {
            return assert!(nonce > 60, "cut off after only {nonce} blocks of 480 KB");
        }
    }
    panic!("the subscriber was never cut off");
}

#[tokio::test]
async fn a_request_over_4_mib_is_refused_by_its_length() {
    let (node, _folder) = start(1).await;
    let mut socket = connect(node.borsh_address()).await.unwrap();
    // The head of a masked binary frame.
    let head = [&[0x82, 0xff][..], &((4_u64 << 20) + 1).to_be_bytes(), &[0; 4]].concat();
    tokio::io::AsyncWriteExt::write_all(socket.get_mut(), &head).await.unwrap();
    let reply = socket.next().await.unwrap().unwrap();
    assert!(matches!(&reply, Message::Close(Some(frame)) if frame.code == CloseCode::Size), "{reply:?}");
}

//! The client against a node on loopback, whose every move the test makes.
#![cfg(test)]

use std::net::SocketAddr;
use std::pin::pin;
use std::task::{Context, Waker};
use std::time::Duration;

use ghostloom_rpc_api::proto::rpc_server::{Rpc, RpcServer};
use ghostloom_rpc_api::proto::{self, KaspadRequest, KaspadResponse, RequestPayload, ResponsePayload};
use ghostloom_rpc_api::{BlockRejection, Client, ClientError, ConvertError, Method};
use ghostloom_types::{Address, Hash, Network};
use tokio::net::TcpSocket;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::{join, spawn};
use tokio_stream::wrappers::ReceiverStream;
use tonic::codec::CompressionEncoding;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic::{Status, Streaming};

const ANY_PORT: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 0);

/// The node's end of one stream.
struct Node {
    requests: Streaming<KaspadRequest>,
    responses: mpsc::Sender<Result<KaspadResponse, Status>>,
}

impl Node {
    async fn receive(&mut self) -> (u64, RequestPayload) {
        let request = self.requests.message().await.unwrap().unwrap();
        (request.id, request.payload.unwrap())
    }

    async fn send(&self, id: u64, payload: impl Into<ResponsePayload>) {
        self.responses.send(Ok(KaspadResponse { id, payload: Some(payload.into()) })).await.unwrap();
    }

    /// Answers the next request, and returns it.
    async fn answer(&mut self, payload: impl Into<ResponsePayload>) -> RequestPayload {
        let (id, request) = self.receive().await;
        self.send(id, payload).await;
        request
    }
}

/// Hands each stream to the test, and refuses streams once the test takes no more.
struct Acceptor(mpsc::Sender<Node>);

#[tonic::async_trait]
impl Rpc for Acceptor {
    type MessageStreamStream = ReceiverStream<Result<KaspadResponse, Status>>;

    async fn message_stream(
        &self,
        request: tonic::Request<Streaming<KaspadRequest>>,
    ) -> Result<tonic::Response<Self::MessageStreamStream>, Status> {
        assert!(request.metadata().get("grpc-accept-encoding").unwrap().to_str().unwrap().contains("gzip"));
        let (responses, outbox) = mpsc::channel(16);
        let node = Node { requests: request.into_inner(), responses };
        self.0.send(node).await.map_err(|_| Status::resource_exhausted("full"))?;
        Ok(tonic::Response::new(outbox.into()))
    }
}

fn listen() -> (SocketAddr, mpsc::Receiver<Node>) {
    let incoming = TcpIncoming::bind(ANY_PORT).unwrap().with_nodelay(Some(true));
    let address = incoming.local_addr().unwrap();
    let (acceptor, nodes) = mpsc::channel(1);
    let service = RpcServer::new(Acceptor(acceptor)).send_compressed(CompressionEncoding::Gzip);
    spawn(Server::builder().serve_with_incoming(service, incoming));
    (address, nodes)
}

async fn connect() -> (Client, Node) {
    let (address, mut nodes) = listen();
    (Client::connect(address).await.unwrap(), nodes.recv().await.unwrap())
}

fn sink_is(hash: Hash) -> proto::GetSinkResponseMessage {
    proto::GetSinkResponseMessage { sink: hash.to_string(), error: None }
}

fn disconnected(cause: &str) -> ClientError {
    ClientError::Disconnected { cause: cause.to_owned() }
}

#[tokio::test]
async fn responses_are_matched_by_id_and_not_by_order() {
    let (client, mut node) = connect().await;
    let (first, second, ()) = join!(biased; client.sink(), client.sink(), async {
        let (first, second) = (node.receive().await.0, node.receive().await.0);
        node.send(999, sink_is(Hash::ZERO)).await;
        node.send(0, proto::SinkBlueScoreChangedNotificationMessage::default()).await;
        node.send(second, sink_is(Hash::ZERO)).await;
        node.send(first, sink_is(Hash::ORIGIN)).await;
    });
    assert_eq!((first, second), (Ok(Hash::ORIGIN), Ok(Hash::ZERO)));
}

#[tokio::test]
async fn a_miner_gets_work_and_hands_it_in() {
    let (client, mut node) = connect().await;
    let (block, pay_to) = (Network::Simnet.genesis(), Address::for_redeem_script(Network::Simnet, &[0x51]));
    let wire = Some(proto::Block::from(&block));

    let response = proto::GetBlockTemplateResponseMessage { block: wire.clone(), is_synced: true, error: None };
    let (template, request) = join!(client.block_template(&pay_to, "rig"), node.answer(response));
    let expected = proto::GetBlockTemplateRequestMessage { pay_address: pay_to.to_string(), extra_data: "rig".into() };
    assert_eq!(request, expected.into());
    assert_eq!(template.map(|template| (template.block, template.is_synced)), Ok((block.clone(), true)));

    let (result, request) =
        join!(client.submit_block(&block), node.answer(proto::SubmitBlockResponseMessage::default()));
    assert_eq!(request, proto::SubmitBlockRequestMessage { block: wire, allow_non_daa_blocks: false }.into());
    assert_eq!(result, Ok(()));
}

#[tokio::test]
async fn a_block_may_exceed_the_usual_limit_of_grpc() {
    let (client, mut node) = connect().await;
    let mut block = Network::Simnet.genesis();
    block.transactions[0].payload = vec![0; 2 << 20];
    let response = proto::GetBlockResponseMessage { block: Some((&block).into()), error: None };
    let (result, request) = join!(client.block(Hash::ORIGIN, true), node.answer(response));
    assert_eq!(request, proto::GetBlockRequestMessage { hash: "fe".repeat(32), include_transactions: true }.into());
    assert!(result.unwrap() == block);
}

#[tokio::test]
async fn a_block_that_is_not_taken_says_why() {
    let (client, mut node) = connect().await;
    let (block, method) = (Network::Simnet.genesis(), Method::SubmitBlock);
    let refused = |message: &str| ClientError::Refused { method, message: message.into() };
    let rejected = |why| (proto::SubmitBlockResponseMessage::from(why).into(), ClientError::BlockRejected(why));
    let cases = [
        rejected(BlockRejection::Invalid),
        rejected(BlockRejection::NotSynced),
        rejected(BlockRejection::QueueFull),
        (method.error_response("busy".into()), refused("busy")),
        (proto::SubmitBlockResponseMessage { reject_reason: 7, error: None }.into(), refused("reason 7")),
    ];
    for (response, expected) in cases {
        assert_eq!(join!(client.submit_block(&block), node.answer(response)).0, Err(expected));
    }
}

#[tokio::test]
async fn a_bad_answer_fails_only_its_own_call() {
    let (client, mut node) = connect().await;
    let method = Method::GetBlock;
    let cause = ConvertError::MissingField { message: "GetBlockResponseMessage", field: "block" };
    let cases = [
        (method.error_response("unknown".into()), ClientError::Refused { method, message: "unknown".into() }),
        (sink_is(Hash::ZERO).into(), ClientError::UnexpectedResponse { method }),
        (proto::GetBlockResponseMessage::default().into(), ClientError::Malformed { method, cause }),
    ];
    for (response, expected) in cases {
        assert_eq!(join!(client.block(Hash::ZERO, false), node.answer(response)).0, Err(expected));
    }
}

#[tokio::test]
async fn a_late_answer_does_not_reach_the_next_call() {
    let (client, mut node) = connect().await;
    let (method, limit) = (Method::GetSink, Duration::ZERO);
    assert_eq!(client.clone().with_timeout(limit).sink().await, Err(ClientError::Timeout { method, limit }));
    let (sink, ()) = join!(client.sink(), async {
        node.answer(sink_is(Hash::ZERO)).await;
        node.answer(sink_is(Hash::ORIGIN)).await;
    });
    assert_eq!(sink, Ok(Hash::ORIGIN));
}

#[tokio::test]
async fn calls_beyond_the_bound_wait_their_turn() {
    let (client, mut node) = connect().await;
    let mut calls = JoinSet::new();
    for client in vec![client; 1000] {
        calls.spawn(async move { client.sink().await });
    }
    for _ in 0..1000 {
        node.answer(sink_is(Hash::ORIGIN)).await;
    }
    assert_eq!(calls.join_all().await, vec![Ok(Hash::ORIGIN); 1000]);
}

#[tokio::test]
async fn unread_template_notifications_merge_and_stall_nothing() {
    let (client, mut node) = connect().await;
    let (templates, ()) = join!(client.subscribe_new_block_templates(), async {
        let (id, _) = node.receive().await;
        node.send(0, proto::NewBlockTemplateNotificationMessage {}).await;
        node.send(id, proto::NotifyNewBlockTemplateResponseMessage::default()).await;
    });
    let mut templates = templates.unwrap();
    assert_eq!(templates.changed().await, Ok(()), "the notification that overtook the reply");

    for _ in 0..2000 {
        node.send(0, proto::NewBlockTemplateNotificationMessage {}).await;
    }
    assert_eq!(join!(client.sink(), node.answer(sink_is(Hash::ORIGIN))).0, Ok(Hash::ORIGIN));
    assert_eq!(templates.changed().await, Ok(()));
    assert!(pin!(templates.changed()).poll(&mut Context::from_waker(Waker::noop())).is_pending());

    drop(node);
    assert_eq!(templates.changed().await, Err(disconnected("the node ended it")));
}

#[tokio::test]
async fn a_broken_stream_fails_pending_queued_and_later_calls() {
    let (client, mut node) = connect().await;
    let mut calls = JoinSet::new();
    for client in vec![client.clone(); 300] {
        calls.spawn(async move { client.sink().await });
    }
    node.receive().await;
    node.responses.send(Err(Status::unavailable("shutting down"))).await.unwrap();
    assert_eq!(calls.join_all().await, vec![Err(disconnected("shutting down")); 300]);
    assert_eq!(client.call(proto::PingRequestMessage {}).await, Err(disconnected("shutting down")));
}

#[tokio::test]
async fn dropping_the_last_handle_ends_the_stream() {
    let (client, mut node) = connect().await;
    drop(client);
    assert!(!matches!(node.requests.message().await, Ok(Some(_))));
}

#[tokio::test]
async fn a_failed_connection_names_its_cause() {
    let (address, _) = listen();
    assert_eq!(Client::connect(address).await.unwrap_err(), disconnected("full"));

    // Bound, so that nothing else can have the port, but not listening.
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(ANY_PORT).unwrap();
    let address = socket.local_addr().unwrap();
    let error = Client::connect(address).await.unwrap_err().to_string();
    assert!(error.starts_with(&format!("cannot reach a node at {address}: ")) && error.contains("refused"), "{error}");
}

#[tokio::test]
async fn details_that_are_not_base64_do_not_hide_a_failure() {
    for is_in_trailers in [false, true] {
        let listener = tokio::net::TcpListener::bind(ANY_PORT).await.unwrap();
        let address = listener.local_addr().unwrap();
        spawn(async move {
            let mut connection = h2::server::handshake(listener.accept().await.unwrap().0).await.unwrap();
            while let Some(Ok((_request, mut respond))) = connection.accept().await {
                let pairs = [("grpc-status", "2"), ("grpc-message", "broken"), ("grpc-status-details-bin", "!")];
                let status = pairs.map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()));
                let (mut head, mut trailers) = (http::Response::new(()), http::HeaderMap::new());
                if is_in_trailers { &mut trailers } else { head.headers_mut() }
                    .extend::<[(http::HeaderName, _); 3]>(status);
                respond.send_response(head, false).unwrap().send_trailers(trailers).unwrap();
            }
        });
        let failure = async { Client::connect(address).await?.sink().await }.await.unwrap_err();
        assert!(failure.to_string().contains("broken"), "{failure}");
    }
}

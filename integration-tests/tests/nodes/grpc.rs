//! The gRPC stream and the methods that the recorded transcripts leave out.

use futures::StreamExt;
use ghostloom::rpc::proto::rpc_client::RpcClient;
use ghostloom::rpc::proto::{self, KaspadRequest, RequestPayload, ResponsePayload};
use ghostloom::rpc::{BlockRejection, Client, ClientError, Request};
use ghostloom::types::{Address, Network};
use ghostloom::{Node, Settings};
use tempfile::TempDir;
use tonic::codec::CompressionEncoding;
use tonic::transport::Channel;

use crate::lab::until;
use crate::sockets::{miner_address, settings};

async fn start(adjust: impl FnOnce(&mut Settings)) -> (Node, Client, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let mut settings = settings(folder.path());
    adjust(&mut settings);
    let node = Node::builder().start(settings).await.unwrap();
    let client = Client::connect(node.rpc_address().unwrap()).await.unwrap();
    (node, client, folder)
}

async fn refusal<R: Request>(client: &Client, request: R) -> String {
    match client.call(request).await {
        Err(ClientError::Refused { message, .. }) => message,
        _ => panic!("{} was not refused", R::METHOD),
    }
}

/// Sends all requests at once, compressed, and reads until the stream ends.
async fn exchange(
    node: &Node,
    payloads: Vec<Option<RequestPayload>>,
) -> Vec<Result<proto::KaspadResponse, tonic::Status>> {
    let channel =
        Channel::from_shared(format!("http://{}", node.rpc_address().unwrap())).unwrap().connect().await.unwrap();
    let mut client =
        RpcClient::new(channel).send_compressed(CompressionEncoding::Gzip).accept_compressed(CompressionEncoding::Gzip);
    let requests = (0..).zip(payloads).map(|(id, payload)| KaspadRequest { id, payload });
    match client.message_stream(tokio_stream::iter(requests)).await {
        Ok(responses) => responses.into_inner().collect().await,
        Err(status) => vec![Err(status)],
    }
}

#[tokio::test]
async fn a_miner_is_told_of_new_work_and_its_block_makes_the_node_synced() {
    let (node, client, _folder) = start(|_| {}).await;
    let mut templates = client.subscribe_new_block_templates().await.unwrap();
    let template = client.block_template(&miner_address(), "pool").await.unwrap();
    assert!(!template.is_synced && template.block.transactions[0].payload.ends_with(b"2.1.0/pool"));
    client.submit_block(&template.block).await.unwrap();
    templates.changed().await.unwrap();
    assert_eq!(client.block(client.sink().await.unwrap(), true).await.unwrap(), template.block);

    let info = client.call(proto::GetInfoRequestMessage {}).await.unwrap();
    assert_eq!((info.p2p_id, info.is_synced), (node.kaspa().node_id().to_string(), true));
    let server = client.call(proto::GetServerInfoRequestMessage {}).await.unwrap();
    assert_eq!((server.network_id.as_str(), server.rpc_api_version, server.virtual_daa_score), ("simnet", 1, 1));
    assert!(client.call(proto::GetSyncStatusRequestMessage {}).await.unwrap().is_synced);
}

#[tokio::test]
async fn refusals_have_kaspads_texts() {
    let (_node, client, _folder) = start(|settings| settings.rpc.allow_unsynced_mining = false).await;
    let block = client.block_template(&miner_address(), "").await.unwrap().block;
    assert_eq!(client.submit_block(&block).await, Err(ClientError::BlockRejected(BlockRejection::NotSynced)));

    let template = |address: Address, extra_data: String| proto::GetBlockTemplateRequestMessage {
        pay_address: address.to_string(),
        extra_data: extra_data.into(),
    };
    let foreign = Address::for_redeem_script(Network::Mainnet, &[]);
    let cases = [
        (refusal(&client, template(foreign, String::new())).await, "The address has an invalid prefix kaspa"),
        (
            refusal(&client, template(miner_address(), "x".repeat(145))).await,
            "Coinbase payload is above max length (204).",
        ),
        (refusal(&client, proto::AddPeerRequestMessage::default()).await, "Method unavailable in safe mode."),
        (refusal(&client, proto::GetBlockRequestMessage::default()).await, "Hex parsing error"),
        (
            refusal(&client, proto::GetBlocksRequestMessage { include_transactions: true, ..Default::default() }).await,
            "If includeTransactions",
        ),
        (refusal(&client, proto::GetHeadersRequestMessage::default()).await, "Not implemented"),
    ];
    for (message, start) in cases {
        assert!(message.starts_with(start), "{message}");
    }
}

#[tokio::test]
async fn an_added_peer_is_listed() {
    let ((node, client, _first), (other, _, _second)) =
        (start(|settings| settings.rpc.allow_unsafe = true).await, start(|_| {}).await);
    let add = |address: &str| proto::AddPeerRequestMessage { address: address.to_owned(), is_permanent: false };
    assert!(refusal(&client, add("localhost:1")).await.contains("IP address"));
    let address = other.p2p_address().unwrap().to_string();
    client.call(add(&address)).await.unwrap();
    until("they are connected", || !node.kaspa().peers().is_empty()).await;
    let peer = client.call(proto::GetConnectedPeerInfoRequestMessage {}).await.unwrap().infos.remove(0);
    assert_eq!((peer.id, peer.address, peer.is_outbound), (other.kaspa().node_id().to_string(), address, true));
}

#[tokio::test]
async fn each_method_is_answered_in_order_even_after_the_client_stops_sending() {
    let (node, _, _folder) = start(|_| {}).await;
    let pair = [Some(proto::PingRequestMessage {}.into()), Some(proto::GetBlocksRequestMessage::default().into())];
    let responses = exchange(&node, pair.into_iter().cycle().take(1200).collect()).await;
    let (pings, pages): (Vec<_>, Vec<_>) = responses
        .into_iter()
        .map(Result::unwrap)
        .partition(|it| matches!(it.payload, Some(ResponsePayload::PingResponse(_))));
    assert!(pings.iter().map(|response| response.id).eq((0..1200).step_by(2)));
    assert!(pages.iter().map(|response| response.id).eq((1..1200).step_by(2)));
}

#[tokio::test]
async fn a_bad_or_extra_stream_is_ended_and_harms_no_other() {
    let (node, client, _folder) = start(|settings| settings.rpc.max_clients = 2).await;
    let oversized = proto::GetBlockRequestMessage { hash: "0".repeat(5 << 20), include_transactions: false };
    let code = async |payload| exchange(&node, vec![payload]).await.remove(0).unwrap_err().code();
    assert_eq!(code(None).await, tonic::Code::Unimplemented);
    assert_eq!(code(Some(oversized.into())).await, tonic::Code::ResourceExhausted);

    let _second = Client::connect(node.rpc_address().unwrap()).await.unwrap();
    assert!(exchange(&node, Vec::new()).await.remove(0).unwrap_err().message().contains("full capacity"));
    client.call(proto::PingRequestMessage {}).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_client_in_the_process_needs_no_port_and_learns_that_the_node_has_stopped() {
    crate::lab::run(async |lab| {
        let node = lab.node(1).await;
        let (client, connector) = (node.client().await.unwrap(), node.connector().clone());
        let mined = lab.mine(&node, 1, 1).await;
        assert_eq!(client.sink().await, Ok(mined[0].header.hash()));
        node.stop().await.unwrap();
        assert!(matches!(client.closed().await, ClientError::Disconnected { .. }));
        assert!(matches!(connector.connect().await, Err(ClientError::Unreachable { .. })));
    })
    .await;
}

#[tokio::test]
async fn a_small_request_cannot_unfold_into_endless_lists() {
    let (node, _client, _folder) = start(|_| {}).await;
    let block = |count| proto::SubmitBlockRequestMessage {
        block: Some(proto::Block { transactions: vec![Default::default(); count], ..Default::default() }),
        ..Default::default()
    };
    let scores = |count| proto::GetDaaScoreTimestampEstimateRequestMessage { daa_scores: vec![1; count] };
    let cases: [(RequestPayload, bool); 4] = [
        (block(65_536).into(), true),
        (block(65_537).into(), false),
        (scores(65_535).into(), true),
        (scores(65_537).into(), false),
    ];
    for (number, (request, is_answered)) in cases.into_iter().enumerate() {
        let refusal = exchange(&node, vec![Some(request)]).await.remove(0).err();
        let expected = (!is_answered).then_some("the request has more than 65536 items in its lists");
        assert_eq!(refusal.as_ref().map(tonic::Status::message), expected, "case {number}");
    }
}

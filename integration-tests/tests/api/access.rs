//! Tokens on every transport, and web pages.

use futures::{SinkExt, StreamExt};
use ghostloom::Node;
use ghostloom::payments::json::RpcTransaction;
use ghostloom::rpc::v1::{self, ErrorCode};
use ghostloom::rpc::{ClientError, proto};
use serde_json::json;
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::client::ClientRequestBuilder;
use tokio_tungstenite::tungstenite::{Error, Message};

use crate::rig::{JSON, Rig, settings};
use crate::wallet::payment;

const READER: &str = "reader-0123456789";
const SENDER: &str = "sender-0123456789";
const ADMIN: &str = "admin-0123456789";

/// Each token, and whether it may read, submit and administer. `None` is not let in at all.
const CASES: [(Option<&str>, Option<[bool; 3]>); 5] = [
    (None, None),
    (Some("stranger-0123456789"), None),
    (Some(READER), Some([true, false, false])),
    (Some(SENDER), Some([false, true, false])),
    (Some(ADMIN), Some([true, true, true])),
];

async fn guarded() -> Rig {
    Rig::with(|settings| {
        let file = settings.data_dir().ancestors().nth(2).unwrap().join("tokens");
        std::fs::write(&file, format!("\u{feff}{READER} read\r\n{SENDER} submit\r\n{ADMIN} admin\r\n")).unwrap();
        (settings.rpc.token_file, settings.rpc.allow_unsafe) = (Some(file), true);
    })
    .await
}

fn is_allowed(outcome: &impl std::fmt::Debug) -> bool {
    !format!("{outcome:?}").contains("the token lacks the scope")
}

#[tokio::test]
async fn kaspads_stream_checks_each_method() {
    let rig = guarded().await;
    for (token, expected) in CASES {
        let connector = token.map_or(rig.connector(), |token| rig.connector().with_token(token).unwrap());
        let (client, [read, submit, admin]) = match (connector.connect().await, expected) {
            (Ok(client), Some(expected)) => (client, expected),
            (Err(ClientError::Unauthenticated { .. }), None) => continue,
            (outcome, _) => panic!("{token:?} gave {outcome:?}"),
        };
        assert_eq!((client.sink().await.is_ok(), client.subscribe_new_block_templates().await.is_ok()), (read, read));
        assert_eq!(is_allowed(&client.call(proto::SubmitTransactionRequestMessage::default()).await), submit);
        assert_eq!(client.call(proto::BanRequestMessage { ip: "192.0.2.1".to_owned() }).await.is_ok(), admin);
        // What `--unsaferpc` adds to other methods is an administrator's too.
        let wide = proto::EstimateNetworkHashesPerSecondRequestMessage { window_size: 10_001, ..Default::default() };
        assert_eq!(format!("{:?}", client.call(wide).await).contains("safe mode"), read && !admin);
    }
    rig.node.client().await.unwrap().call(proto::UnbanRequestMessage { ip: "192.0.2.1".to_owned() }).await.unwrap();
}

#[tokio::test]
async fn wrpc_takes_the_token_from_a_header_or_the_url() {
    let rig = guarded().await;
    let connect = async |address: Option<_>, token: Option<&str>, in_url: bool| {
        let query = token.filter(|_| in_url).map(|token| format!("?access_token={token}")).unwrap_or_default();
        let request = ClientRequestBuilder::new(format!("ws://localhost/{query}").parse().unwrap());
        let header = token.filter(|_| !in_url).map(|token| format!("Bearer {token}"));
        let request = header.into_iter().fold(request, |request, value| request.with_header("Authorization", value));
        let address: std::net::SocketAddr = address.unwrap();
        match tokio_tungstenite::client_async(request, TcpStream::connect(address).await.unwrap()).await {
            Err(Error::Http(response)) if response.status() == 401 => None,
            outcome => Some(outcome.unwrap().0),
        }
    };
    for ((token, expected), in_url) in CASES.into_iter().flat_map(|case| [(case, false), (case, true)]) {
        assert_eq!(connect(rig.node.borsh_address(), token, in_url).await.is_some(), expected.is_some());
        let socket = connect(rig.node.json_address(), token, in_url).await;
        assert_eq!(socket.is_some(), expected.is_some());
        let Some((mut socket, [read, submit, admin])) = socket.zip(expected) else { continue };
        let transaction = RpcTransaction::from(ghostloom::types::Transaction::default());
        let calls = [
            ("getSink", json!({}), read),
            ("subscribe", json!({ "BlockAdded": {} }), read),
            ("submitTransaction", json!({ "transaction": transaction, "allowOrphan": false }), submit),
            ("ban", json!({ "ip": "192.0.2.1" }), admin),
        ];
        for (method, params, expected) in calls {
            socket
                .send(Message::text(json!({ "id": 1, "method": method, "params": params }).to_string()))
                .await
                .unwrap();
            let answer = socket.next().await.unwrap().unwrap();
            assert_eq!(is_allowed(&answer), expected, "{token:?} {answer}");
        }
    }
}

#[tokio::test]
async fn our_own_api_checks_each_call_on_both_transports() {
    let rig = guarded().await;
    for (token, expected) in CASES {
        let refusal = |scope: usize| match expected {
            None => Some(ErrorCode::Unauthenticated),
            Some(allowed) => (!allowed[scope]).then_some(ErrorCode::Forbidden),
        };
        let expected = [refusal(0), refusal(0), refusal(1).or(Some(ErrorCode::InvalidArgument))];

        let connector = token.map_or(rig.connector(), |token| rig.connector().with_token(token).unwrap());
        let mut client = connector.connect_v1().await.unwrap();
        let statuses = [
            client.get_status(v1::GetStatusRequest {}).await.err(),
            client.stream_chain(v1::StreamChainRequest::default()).await.err(),
            client.submit_transaction(v1::SubmitTransactionRequest::default()).await.err(),
        ];
        assert_eq!(statuses.map(|status| status.map(|status| ErrorCode::of(&status).unwrap())), expected, "{token:?}");

        let (header, token) =
            (format!("Authorization: Bearer {}", token.unwrap_or_default()), token.unwrap_or_default());
        let answers = [
            rig.send("GET", "/v1/status", &[&header], &[]).await,
            rig.open(&format!("/v1/streams/chain?access_token={token}")).await,
            rig.send("POST", "/v1/transactions", &[&header, JSON], b"{}").await,
        ];
        assert_eq!(answers.map(|answer| answer.status), expected.map(|code| code.map_or(200, ErrorCode::http_status)));
    }
    let stranger = rig.open("/v1/status").await;
    assert!(stranger.head.contains("www-authenticate: Bearer"));
    stranger.refused(401, "unauthenticated", "Authorization: Bearer").await;
    rig.get("/health/live").await;
    assert_eq!(rig.get("/openapi.json").await["paths"]["/v1/status"]["get"]["security"][0], json!({ "bearer": [] }));
}

#[tokio::test]
async fn a_node_does_not_start_open_when_its_token_file_is_bad() {
    let folder = tempfile::tempdir().unwrap();
    let (mut settings, file) = (settings(&folder), folder.path().join("tokens"));
    settings.rpc.token_file = Some(file.clone());
    for (text, words) in [(None, "cannot read"), (Some(""), "no token"), (Some("opensesame-0123456789 all"), "line 1")]
    {
        text.inspect(|text| std::fs::write(&file, text).unwrap());
        let error = Node::builder().start(settings.clone()).await.unwrap_err().to_string();
        assert!(error.contains(words) && !error.contains("opensesame"), "{error}");
    }
}

#[tokio::test]
async fn a_page_of_another_origin_cannot_submit() {
    let rig = Rig::new().await;
    let body = json!(RpcTransaction::from(payment(&rig.grow(6, 0).await[1], 500_000, |_| {}))).to_string();
    let post = async |headers: &[&str]| rig.send("POST", "/v1/transactions", headers, body.as_bytes()).await;
    let (own, site) = ("Host: 127.0.0.1:1", "Origin: http://site.example:1");
    post(&[own, site, JSON]).await.refused(403, "forbidden", "another origin").await;
    post(&["Host: site.example:1", site, JSON]).await.refused(403, "forbidden", "by its IP address").await;
    post(&[own, "Content-Type: text/plain"]).await.refused(415, "not_json", "application/json").await;
    post(&[own]).await.refused(415, "not_json", "application/json").await;
    let preflight =
        rig.send("OPTIONS", "/v1/transactions", &[own, site, "Access-Control-Request-Method: POST"], &[]).await;
    assert!(preflight.status == 405 && !preflight.head.contains("access-control"), "{}", preflight.head);
    assert!(rig.node.mempool().is_empty());

    post(&[own, "Origin: http://127.0.0.1:1", JSON]).await.success().await;
}

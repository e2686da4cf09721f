//! Each mistake gets a fitting status, a code, and a message with its cause or remedy.

use ghostloom::payments::json::RpcTransaction;
use ghostloom::rpc::v1::{self, ErrorCode};
use ghostloom::types::{Address, Network};
use serde_json::{Value, json};
use tonic::Code;

use crate::rig::{JSON, Rig, text};
use crate::wallet::{open_address, payment};

#[tokio::test]
async fn a_malformed_url_is_refused() {
    let rig = Rig::new().await;
    rig.grow(4, 0).await;
    let (ours, foreign) = (open_address(1).to_string(), Address::for_redeem_script(Network::Mainnet, &[]));
    let (mistyped, zeros) = (ours.replacen(":p", ":q", 1), "0".repeat(64));
    let cursor = text(&rig.get(&format!("/v1/addresses/{ours}/utxos?limit=1")).await["nextCursor"]).to_owned();
    let invalid = [
        ("transactions/abc".to_owned(), r#""abc" is not a transaction id; write its 64 hex digits"#),
        (format!("blocks/{zeros}0"), "is not a block hash"),
        (format!("blocks/%1B{}", "%C3%A9".repeat(9000)), r#""\u{1b}éé"#),
        ("blocks/%FF".to_owned(), "not UTF-8"),
        (format!("addresses/{mistyped}/balance"), "checksum"),
        (format!("addresses/{}/balance", &ours[9..]), "from `kaspasim:` on"),
        (format!("addresses/{ours}/utxos?limit=0"), "1 to 10000"),
        (format!("addresses/{ours}/utxos?limit=10001"), "1 to 10000"),
        (format!("addresses/{ours}/utxos?limit=-1"), "whole number"),
        (format!("addresses/{ours}/utxos?limit=1&limit=2"), "given twice"),
        (format!("addresses/{ours}/utxos?format=xml"), "json or sdk"),
        (format!("addresses/{ours}/utxos?next={cursor}"), "takes limit, cursor, format"),
        (format!("addresses/{ours}/balance?address={ours}"), "takes none"),
        ("streams/chain?once=1".to_owned(), "true or false"),
        (format!("streams/addresses?addresses={}", [ours.as_str(); 501].join(",")), "takes 500"),
        ("streams/addresses".to_owned(), "name 1 to 10000"),
    ];
    for (path, words) in invalid {
        rig.open(&format!("/v1/{path}")).await.refused(400, "invalid_argument", words).await;
    }
    let others = [
        (format!("addresses/{foreign}/balance"), 400, "wrong_network", "on mainnet, and this node is on simnet"),
        (format!("streams/addresses?addresses={ours},{foreign}"), 400, "wrong_network", "`kaspasim:`"),
        (format!("addresses/{ours}/utxos?cursor={}", &cursor[2..]), 400, "invalid_cursor", "unchanged"),
        (format!("addresses/{ours}/transactions?cursor={cursor}"), 400, "invalid_cursor", "another list"),
        (format!("addresses/{}/utxos?cursor={cursor}", open_address(2)), 400, "invalid_cursor", "another list"),
        ("streams/chain?cursor=x".to_owned(), 400, "invalid_cursor", "64 hex digits"),
        (format!("streams/chain?cursor={zeros}"), 404, "not_found", "has no block"),
        (format!("blocks/{zeros}"), 404, "not_found", "has no block"),
        ("block".to_owned(), 404, "not_found", "/openapi.json"),
        ("transactions".to_owned(), 405, "method_not_allowed", "`Allow`"),
    ];
    for (path, status, code, words) in others {
        rig.open(&format!("/v1/{path}")).await.refused(status, code, words).await;
    }
}

#[tokio::test]
async fn a_malformed_body_is_refused() {
    let rig = Rig::new().await;
    let sent = json!(RpcTransaction::from(payment(&rig.grow(2, 0).await[1], 500_000, |_| {})));
    let changed = |key: &str, value| {
        let mut changed = sent.clone();
        changed[key] = value;
        changed.to_string()
    };
    let cases = [
        (String::new(), 400, "invalid_argument", "not JSON"),
        ("[".repeat(100_000), 400, "invalid_argument", "recursion limit"),
        (changed("payload", json!("xy")), 400, "invalid_argument", "payload: expected hex"),
        (changed("payLoad", json!("")), 400, "invalid_argument", "the nearest is `payload` at line 1"),
        (
            sent.to_string().replacen('{', "{\"gas\": 1,\n", 1),
            400,
            "invalid_argument",
            "duplicate field `gas` at line 2",
        ),
        (changed("id", json!("0".repeat(64))), 400, "invalid_argument", "the stated id"),
        (json!({ "transaction": sent, "replce": true }).to_string(), 400, "invalid_argument", "unknown field `replce`"),
        (changed("inputs", json!([])), 422, "rejected", "no inputs"),
        (changed("payload", json!("00".repeat(1 << 20))), 413, "too_large", "2 MiB"),
    ];
    for (body, status, code, words) in cases {
        rig.send("POST", "/v1/transactions", &[JSON], body.as_bytes()).await.refused(status, code, words).await;
    }
    assert!(rig.node.mempool().is_empty());
}

#[tokio::test]
async fn a_body_may_have_as_many_items_as_the_limit_and_no_more() {
    let rig = Rig::new().await;
    let list = |items: usize| json!(vec![0; items]);
    let object = |items: usize| Value::from_iter((0..items).map(|key| (key.to_string(), 0)));
    let nested = |items: usize| json!({ "a": list(items / 2), "b": [object(items - items / 2 - 3)] });
    let post = async |body: String| rig.send("POST", "/v1/transactions", &[JSON], body.as_bytes()).await;
    for shape in [&list as &dyn Fn(usize) -> Value, &object, &nested] {
        post(shape(65_536).to_string()).await.refused(400, "invalid_argument", "the transaction is malformed").await;
        post(shape(65_537).to_string()).await.refused(413, "too_large", "more than 65536 items").await;
    }
    let never_closed = format!("[{}", "0,".repeat(500_000));
    post(never_closed).await.refused(413, "too_large", "more than 65536 items").await;
    let in_a_string = json!({ "$serde_json::private::RawValue": list(65_537).to_string() });
    post(in_a_string.to_string()).await.refused(400, "invalid_argument", "a key is reserved").await;
}

#[tokio::test]
async fn an_index_that_is_off_names_its_flag() {
    let rig = Rig::with(|settings| settings.indexes = Default::default()).await;
    let (address, sink) = (open_address(1), rig.sink());
    let cases = [
        (format!("transactions/{sink}"), "--txindex"),
        (format!("addresses/{address}/transactions"), "--addrindex"),
        (format!("addresses/{address}/utxos"), "--utxoindex"),
        (format!("addresses/{address}/balance"), "--utxoindex"),
        (format!("blocks/{sink}/acceptance"), "--acceptanceindex"),
    ];
    for (path, flag) in cases {
        rig.open(&format!("/v1/{path}")).await.refused(409, "index_off", flag).await;
    }
}

#[tokio::test]
async fn grpc_has_the_same_codes_beside_its_own() {
    let rig = Rig::new().await;
    let client = rig.grpc().await;
    let refusal = async |hash: String| {
        let status = client.clone().get_block(v1::GetBlockRequest { hash, omit_transactions: true }).await.unwrap_err();
        (status.code(), ErrorCode::of(&status))
    };
    assert_eq!(refusal("\n".repeat(1 << 20)).await, (Code::InvalidArgument, Some(ErrorCode::InvalidArgument)));
    assert_eq!(refusal("0".repeat(3 << 20)).await, (Code::ResourceExhausted, Some(ErrorCode::TooLarge)));
    assert_eq!(refusal("0".repeat(64)).await, (Code::NotFound, Some(ErrorCode::NotFound)));
}

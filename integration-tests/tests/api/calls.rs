//! The calls with one answer.

use ghostloom::dag::Submission;
use ghostloom::payments::Utxo;
use ghostloom::payments::json::{RpcTransaction, SdkTransaction, SdkUtxo};
use ghostloom::rpc::json::NamedMethod;
use ghostloom::rpc::v1;
use ghostloom::types::{MuHash, MuHashState};
use serde_json::{Value, json, to_value};

use crate::rig::{Rig, number, text};
use crate::wallet::{open_address, payment};

#[tokio::test]
async fn a_transaction_goes_from_unknown_to_accepted() {
    let rig = Rig::new().await;
    let sent = payment(&rig.grow(6, 0).await[1], 500_000, |_| {});
    let (id, path) = (sent.id().to_string(), format!("/v1/transactions/{}", sent.id()));
    let progress = async || {
        let record = rig.get(&path).await;
        json!(["status", "blockHashes", "acceptingBlockHash", "confirmations", "fee"].map(|key| &record[key]))
    };
    rig.open(&path).await.refused(404, "not_found", "is unknown").await;

    let receipt = rig.submit(&to_value(RpcTransaction::from(sent.clone())).unwrap()).await.success().await;
    assert_eq!(receipt, json!({ "transactionId": id }));
    assert_eq!(progress().await, json!(["pending", [], null, "0", "500000"]));

    let holder = rig.mine(std::slice::from_ref(&sent)).await;
    assert_eq!(progress().await, json!(["included", [holder], null, "0", null]));

    let acceptor = rig.mine(&[]).await;
    rig.grow(2, 0).await;
    assert_eq!(progress().await, json!(["accepted", [holder], acceptor, "2", "500000"]));

    let record = rig.get(&format!("/v1/transactions/%20{}%0A", id.to_uppercase())).await;
    assert_eq!(record["transaction"]["outputs"][0]["address"], open_address(2).to_string());
    assert_eq!(rig.get(&format!("/v1/blocks/{holder}")).await["transactions"][1], record["transaction"]);
    let merged = &rig.get(&format!("/v1/blocks/{acceptor}/acceptance")).await["mergedBlocks"][0];
    assert_eq!((&merged["blockHash"], &merged["acceptedTransactionIds"][1]), (&json!(holder), &json!(id)));
    rig.submit(&record["transaction"]).await.refused(409, "duplicate", "no need to send it again").await;
}

#[tokio::test]
async fn a_transaction_is_taken_in_every_shape_and_can_be_replaced() {
    let rig = Rig::new().await;
    let blocks = rig.grow(6, 0).await;
    let [first, second, third, fourth] = [1, 2, 3, 4].map(|fee| payment(&blocks[1], fee * 500_000, |_| {}));
    rig.submit(&to_value(SdkTransaction::from(first.clone())).unwrap()).await.success().await;

    let mut wrapped = json!({ "transaction": RpcTransaction::from(second.clone()), "allowOrphan": false });
    rig.submit(&wrapped).await.refused(422, "rejected", "set `replace`").await;
    wrapped["replace"] = true.into();
    assert_eq!(rig.submit(&wrapped).await.success().await["replacedTransactionId"], json!(first.id()));

    let body = format!("\u{feff}{}", ghostloom::rpc::json::transaction(&third));
    let declared = ["Content-Type: Application/JSON; charset=utf-8"];
    let receipt = rig.send("POST", "/v1/transactions?replace=True", &declared, body.as_bytes()).await.success().await;
    assert_eq!(receipt["replacedTransactionId"], json!(second.id()));

    let request = v1::SubmitTransactionRequest { transaction: Some((&fourth).into()), replace: true };
    let receipt = rig.grpc().await.submit_transaction(request).await.unwrap().into_inner();
    assert_eq!(receipt.replaced_transaction_id, Some(third.id().to_string()));
    assert_eq!(rig.node.mempool().transaction(&fourth.id()).as_deref(), Some(&fourth));
}

#[tokio::test]
async fn a_transaction_is_taken_as_kaspads_grpc_gives_it() {
    let (rig, other) = (Rig::new().await, Rig::new().await);
    let blocks = rig.grow(6, 0).await;
    other.take(&blocks).await;
    let sent = payment(&blocks[1], 500_000, |_| {});
    let request = json!({ "hash": rig.mine(std::slice::from_ref(&sent)).await, "includeTransactions": true });
    let mut answers = "GetBlock".parse::<NamedMethod>().unwrap().call(&rig.connector(), request).await.unwrap();
    let printed = answers.next().await.unwrap().unwrap()["block"]["transactions"][1].take();
    other.submit(&printed).await.success().await;
    assert_eq!(other.node.mempool().transaction(&sent.id()).as_deref(), Some(&sent));
}

#[tokio::test]
async fn pages_neither_repeat_nor_skip_while_blocks_arrive() {
    let rig = Rig::new().await;
    let blocks = rig.grow(12, 0).await;
    rig.mine(&[payment(&blocks[1], 500_000, |_| {})]).await;
    rig.grow(2, 0).await;
    let [history, utxos, balance] =
        ["transactions", "utxos", "balance"].map(|list| format!("/v1/addresses/{}/{list}", open_address(1)));
    let (whole, balance) = (rig.pages(&history, 100, async || {}).await, rig.get(&balance).await);
    let total = |key| whole.iter().map(|item| number(&item[key])).sum::<u64>();
    assert_eq!(total("received") - total("sent"), number(&balance["settledBalance"]));
    assert!(total("sent") > 0 && whole.is_sorted_by_key(|item| u64::MAX - number(&item["acceptingBlockBlueScore"])));

    let unspent = rig.pages(&utxos, 100, async || {}).await;
    assert_eq!(unspent.iter().map(|it| number(&it["utxoEntry"]["amount"])).sum::<u64>(), number(&balance["balance"]));

    let mine = async || drop(rig.grow(1, 0).await);
    assert_eq!(rig.pages(&history, 3, mine).await, whole);
    let paged = rig.pages(&utxos, 3, mine).await;
    for utxo in &unspent {
        assert_eq!(paged.iter().filter(|it| it["outpoint"] == utxo["outpoint"]).count(), 1, "{utxo}");
    }
}

#[tokio::test]
async fn the_export_hashes_to_the_blocks_commitment_in_both_formats() {
    let rig = Rig::new().await;
    let blocks = rig.grow(10, 0).await;
    let (block, commitment) = (blocks[9].header.hash(), blocks[9].header.utxo_commitment);
    rig.mine(&[payment(&blocks[1], 500_000, |_| {})]).await;

    let (mut client, mut sum, mut listed) = (rig.grpc().await, MuHash::default(), Vec::new());
    let mut request =
        v1::ListBlockUtxosRequest { hash: block.to_string(), limit: Some(2), cursor: Some(String::new()) };
    while request.cursor.is_some() {
        let page = client.list_block_utxos(request.clone()).await.unwrap().into_inner();
        assert_eq!(page.utxo_commitment, commitment.to_string());
        listed.extend(page.items.iter().map(|item| <(_, _)>::try_from(item).unwrap()));
        request.cursor = page.next_cursor;
        rig.grow(1, 0).await;
    }
    listed.iter().for_each(|(outpoint, entry)| sum.add(outpoint, entry));
    assert_eq!((listed.len(), MuHashState::default().apply(&sum).commitment()), (8, commitment));

    let mut dicts = rig.get(&format!("/v1/blocks/{block}/utxos?format=sdk")).await;
    let dicts: Vec<SdkUtxo> = serde_json::from_value(dicts["items"].take()).unwrap();
    listed.sort_by_key(|(outpoint, _)| *outpoint);
    assert_eq!(dicts.into_iter().map(Utxo::from).map(|it| (it.outpoint, it.entry)).collect::<Vec<_>>(), listed);
}

#[tokio::test]
async fn a_reorganisation_undoes_cursors_and_says_so() {
    let (rig, rival) = (Rig::new().await, Rig::new().await);
    let old_sink = rig.grow(6, 0).await[5].header.hash();
    let lists = [format!("/v1/addresses/{}/transactions", open_address(1)), format!("/v1/blocks/{old_sink}/utxos")];
    let mut next_pages = Vec::new();
    for list in &lists {
        next_pages.push(format!("{list}?cursor={}", text(&rig.get(&format!("{list}?limit=1")).await["nextCursor"])));
    }
    rival.open(&next_pages[0]).await.refused(404, "not_found", "when this one has caught up").await;

    rig.take(&rival.grow(8, 1).await).await;
    for page in &next_pages {
        rig.open(page).await.refused(409, "cursor_undone", "a reorganisation has undone the cursor").await;
    }
    for path in [lists[1].clone(), format!("/v1/blocks/{old_sink}/acceptance")] {
        rig.open(&path).await.refused(409, "not_chain_block", "not in the selected chain").await;
    }
}

#[tokio::test]
async fn a_node_that_is_only_behind_reports_no_reorganisation() {
    let (ahead, behind) = (Rig::new().await, Rig::new().await);
    let (blocks, address) = (ahead.grow(4, 0).await, open_address(1));
    let (block, history) = (ahead.sink(), format!("/v1/addresses/{address}/transactions"));
    let export = format!("/v1/blocks/{block}/utxos");
    let mut paths = vec![
        export.clone(),
        format!("/v1/blocks/{block}/acceptance"),
        format!("/v1/streams/chain?once=true&cursor={block}"),
        format!("/v1/streams/addresses?once=true&cursor={block}&addresses={address}"),
    ];
    for list in [history, export] {
        paths.push(format!("{list}?cursor={}", text(&ahead.get(&format!("{list}?limit=1")).await["nextCursor"])));
    }
    let later = ahead.grow(4, 0).await;
    let all_refused = async |status, code, words| {
        for path in &paths {
            behind.open(path).await.refused(status, code, words).await;
        }
    };
    // A branch of its own, which outweighs the block but not the later ones.
    behind.grow(6, 1).await;
    all_refused(404, "not_found", "when this one has caught up").await;

    let headers = blocks.iter().chain(&later).map(|block| Submission::Header(block.header.clone()));
    behind.node.dag().enqueue(headers.collect()).await.await.unwrap();
    all_refused(503, "unavailable", "has not synced as far as").await;
    behind.take(&blocks).await;
    all_refused(503, "unavailable", "has not synced as far as").await;

    behind.take(&later).await;
    for path in &paths {
        assert_eq!(behind.open(path).await.status, 200, "{path}");
    }
}

#[tokio::test]
async fn grpc_and_http_give_the_same_answers() {
    let rig = Rig::new().await;
    let blocks = rig.grow(4, 0).await;
    let (address, hash, id) = (open_address(1), rig.sink(), blocks[1].transactions[0].id());
    let cases = [
        ("GetTransaction", json!({ "id": id }), format!("transactions/{id}")),
        ("GetFeeEstimate", json!({}), "fee-estimate".to_owned()),
        (
            "ListAddressTransactions",
            json!({ "address": address, "limit": 1 }),
            format!("addresses/{address}/transactions?limit=1"),
        ),
        ("ListAddressUtxos", json!({ "address": address }), format!("addresses/{address}/utxos")),
        (
            "GetAddressBalance",
            json!({ "address": address }),
            format!("addresses/{}/balance", address.to_string().to_uppercase()),
        ),
        ("GetBlock", json!({ "hash": hash, "omitTransactions": true }), format!("blocks/{hash}?omitTransactions=true")),
        ("GetBlockAcceptance", json!({ "hash": hash }), format!("blocks/{hash}/acceptance")),
        ("ListBlockUtxos", json!({ "hash": hash }), format!("blocks/{hash}/utxos")),
        ("GetStatus", json!({}), "status".to_owned()),
    ];
    for (name, request, path) in cases {
        let method: NamedMethod = format!("v1.{name}").parse().unwrap();
        let mut answers = method.call(&rig.connector(), request).await.unwrap();
        assert_eq!(answers.next().await.unwrap(), Some(rig.get(&format!("/v1/{path}")).await), "{name}");
        assert_eq!(answers.next().await.unwrap(), None::<Value>);
    }
}

#[tokio::test]
async fn one_connection_may_make_many_calls_at_once() {
    let rig = Rig::new().await;
    let (client, hash) = (rig.grpc().await, rig.sink().to_string());
    let calls = (0..500).map(async |_| {
        let request = v1::GetBlockRequest { hash: hash.clone(), omit_transactions: false };
        client.clone().get_block(request).await.unwrap().into_inner().hash
    });
    assert_eq!(futures::future::join_all(calls).await, vec![hash.clone(); 500]);
}

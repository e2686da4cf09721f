//! The three streams, on both transports.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use ghostloom::rpc::v1::{self, ChainChange, ErrorCode};
use ghostloom::runtime::{Clock, Runtime};
use ghostloom::types::{Block, Hash, Network};
use ghostloom::{Node, Settings};
use serde_json::{Value, json};

use crate::rig::{Rig, number, settings, text};
use crate::wallet::{mine, open_address, payment};

fn hashes(blocks: &[Block]) -> Vec<Hash> {
    blocks.iter().map(|block| block.header.hash()).collect()
}

/// The block that a cursor stands on.
fn stands_on(cursor: &str) -> &str {
    cursor.split_once('-').unwrap().0
}

fn steps(events: &[Value]) -> Vec<Value> {
    events
        .iter()
        .map(|event| json!([event["change"], event["block"]["hash"], stands_on(text(&event["cursor"]))]))
        .collect()
}

#[tokio::test]
async fn the_chain_is_followed_live_on_both_transports() {
    let rig = Rig::new().await;
    let first = rig.grow(2, 0).await.remove(1);
    let mut http = rig.open("/v1/streams/chain").await;
    let mut grpc = rig.grpc().await.stream_chain(v1::StreamChainRequest::default()).await.unwrap().into_inner();
    let second = rig.mine(&[]).await;
    let coinbase = first.transactions[0].id().to_string();
    let cursors = [format!("{}-2", first.header.hash()), format!("{second}-3")];
    for ((change, ids), cursor) in
        [(ChainChange::Checkpoint, vec![]), (ChainChange::Added, vec![coinbase])].into_iter().zip(cursors)
    {
        let (event, typed) = (http.event().await.unwrap(), grpc.message().await.unwrap().unwrap());
        let told = json!([event["change"], event["cursor"], event["acceptedTransactionIds"]]);
        assert_eq!(told, json!([change.as_str_name(), cursor, ids]));
        assert_eq!((typed.change(), typed.cursor, typed.accepted_transaction_ids), (change, cursor, ids));
    }
}

#[tokio::test]
async fn the_chain_resumes_on_any_node_with_removals_first() {
    let (rig, rival) = (Rig::new().await, Rig::new().await);
    let (genesis, ours, theirs) = (rig.sink(), rig.grow(2, 0).await, rival.grow(4, 1).await);
    let before = rig.open(&format!("/v1/streams/chain?once=true&cursor={genesis}")).await.events().await;
    rig.take(&theirs).await;
    rival.take(&ours).await;

    let (old, new) = (hashes(&ours), hashes(&theirs));
    let mut expected = vec![
        json!(["checkpoint", old[1], old[1]]),
        json!(["removed", old[1], old[0]]),
        json!(["removed", old[0], genesis]),
    ];
    expected.extend(new.iter().map(|hash| json!(["added", hash, hash])));
    // The header overrules the URL, as `EventSource` needs.
    let (path, header) =
        (format!("/v1/streams/chain?once=true&cursor={genesis}"), format!("Last-Event-ID: {}", old[1]));
    let here = rig.send("GET", &path, &[&header], &[]).await.events().await;
    let there = rival.send("GET", &path, &[&header], &[]).await.events().await;
    assert_eq!([steps(&here), steps(&there)], [expected.clone(), expected.clone()]);
    assert_eq!(here[1]["acceptedTransactionIds"], before[2]["acceptedTransactionIds"]);
    assert_eq!([&here[1]["detailsUnknown"], &there[1]["detailsUnknown"]], [false, true]);

    let halfway = rig.open(&format!("/v1/streams/chain?once=true&cursor={}", text(&here[1]["cursor"]))).await;
    assert_eq!(steps(&halfway.events().await)[1..], expected[2..]);
}

#[tokio::test]
async fn replaying_an_address_sets_events_gives_its_utxos_and_balance_across_a_reorganisation() {
    let (rig, rival) = (Rig::new().await, Rig::new().await);
    let (mut cursor, common) = (rig.sink().to_string(), rig.grow(6, 0).await);
    rival.take(&common).await;
    rig.mine(&[payment(&common[1], 500_000, |_| {})]).await;
    rig.grow(2, 0).await;

    let (mut utxos, mut balance, mut removals) = (BTreeMap::new(), 0, 0);
    let addresses = format!("addresses={}&addresses={},{}", open_address(1), open_address(2), open_address(3));
    for rivals_blocks in [0, 5] {
        rig.take(&rival.grow(rivals_blocks, 1).await).await;
        for event in
            rig.open(&format!("/v1/streams/addresses?once=true&cursor={cursor}&{addresses}")).await.events().await
        {
            let list = |key: &str| event[key].as_array().unwrap().iter();
            list("removedUtxos")
                .for_each(|it| assert_eq!(utxos.remove(&it["outpoint"].to_string()).as_ref(), Some(it)));
            list("addedUtxos").for_each(|it| assert_eq!(utxos.insert(it["outpoint"].to_string(), it.clone()), None));
            let net: i128 =
                list("transfers").map(|it| i128::from(number(&it["received"])) - i128::from(number(&it["sent"]))).sum();
            let is_removal = event["change"] == "removed";
            (balance, removals) = (balance + if is_removal { -net } else { net }, removals + u32::from(is_removal));
            text(&event["cursor"]).clone_into(&mut cursor);
        }
        assert_eq!(stands_on(&cursor), rig.sink().to_string());
        let exported = rig.pages(&format!("/v1/blocks/{}/utxos", rig.sink()), 100, async || {}).await;
        assert_eq!(exported.iter().map(|it| i128::from(number(&it["utxoEntry"]["amount"]))).sum::<i128>(), balance);
        assert_eq!(exported.into_iter().map(|it| (it["outpoint"].to_string(), it)).collect::<BTreeMap<_, _>>(), utxos);
    }
    assert_eq!(removals, 3);
}

#[tokio::test]
async fn a_quiet_address_gets_only_checkpoints() {
    let rig = Rig::new().await;
    let (genesis, mined) = (rig.sink(), hashes(&rig.grow(103, 0).await));
    let path = format!("/v1/streams/addresses?once=true&cursor={genesis}&addresses={}", open_address(3));
    let expected = [genesis, mined[99], mined[102]].map(|hash| json!(["checkpoint", hash, hash]));
    assert_eq!(steps(&rig.open(&path).await.events().await), expected);
}

#[tokio::test]
async fn replaying_the_mempools_events_gives_its_contents() {
    let rig = Rig::new().await;
    let (blocks, pool) = (rig.grow(8, 0).await, rig.node.mempool());
    let [early, late, mined] = [1, 2, 3].map(|at| payment(&blocks[at], 500_000, |_| {}));
    let dearer = payment(&blocks[1], 900_000, |_| {});
    pool.submit(early.clone(), false).await.unwrap();

    let mut stream = rig.open("/v1/streams/mempool?includeTransactions=true").await;
    assert_eq!(stream.event().await.unwrap(), json!({ "change": "reset" }));
    let listed = stream.event().await.unwrap();
    assert_eq!(
        json!([listed["change"], listed["fee"], listed["transaction"]["id"]]),
        json!(["added", "500000", early.id()])
    );
    assert_eq!(stream.event().await.unwrap(), json!({ "change": "synced" }));

    pool.submit(late.clone(), false).await.unwrap();
    pool.submit(mined.clone(), false).await.unwrap();
    pool.replace(dearer.clone()).await.unwrap();
    rig.mine(std::slice::from_ref(&mined)).await;
    for (change, sent) in
        [("added", &late), ("added", &mined), ("removed", &early), ("added", &dearer), ("removed", &mined)]
    {
        let event = stream.event().await.unwrap();
        assert_eq!(json!([event["change"], event["transactionId"]]), json!([change, sent.id()]));
    }
    let again = rig.open("/v1/streams/mempool?once=true").await.events().await;
    let ids: BTreeSet<_> = again.iter().filter_map(|event| event["transactionId"].as_str()?.parse().ok()).collect();
    assert_eq!((again.len(), ids), (4, [late.id(), dearer.id()].into()));
}

#[tokio::test]
async fn streams_are_limited_crowd_out_no_call_and_give_their_place_back() {
    let rig = Rig::with(|settings| settings.rpc.max_clients = 20).await;
    let (mut client, mut streams) = (rig.grpc().await, Vec::new());
    let by_http = rig.open("/v1/streams/chain").await;
    for _ in 1..20 {
        streams.push(client.stream_mempool(v1::StreamMempoolRequest::default()).await.unwrap());
    }
    rig.open("/v1/streams/mempool").await.refused(429, "overloaded", "--rpcmaxclients").await;
    let refusal = client.stream_chain(v1::StreamChainRequest::default()).await.unwrap_err();
    assert_eq!(ErrorCode::of(&refusal), Some(ErrorCode::Overloaded));
    client.get_status(v1::GetStatusRequest {}).await.unwrap();

    drop((by_http, streams.pop()));
    let reopening = async {
        while streams.len() < 20 {
            streams.extend(client.stream_mempool(v1::StreamMempoolRequest::default()).await);
        }
    };
    tokio::time::timeout(Duration::from_secs(60), reopening).await.unwrap();
}

#[tokio::test]
async fn open_streams_keep_neither_the_node_nor_its_folder() {
    let folder = tempfile::tempdir().unwrap();
    let node = Node::builder().start(settings(&folder)).await.unwrap();
    let mut streams = Vec::new();
    for connector in [node.connector().clone(), node.rpc_address().unwrap().into()] {
        let mut client = connector.connect_v1().await.unwrap();
        let mut stream = client.stream_chain(v1::StreamChainRequest::default()).await.unwrap().into_inner();
        assert_eq!(stream.message().await.unwrap().unwrap().change(), ChainChange::Checkpoint);
        streams.push(stream);
    }
    node.stop().await.unwrap();
    for mut stream in streams {
        assert!(stream.message().await.is_err(), "an ending that is no error would look like `once`");
    }
    Node::builder().start(settings(&folder)).await.unwrap().stop().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_quiet_stream_stays_open_and_an_idle_client_connects_again() {
    let folder = tempfile::tempdir().unwrap();
    let mut settings = Settings::new(Network::Simnet, folder.path());
    (settings.rpc.listen, settings.p2p.listen) = (None, None);
    let test = async {
        let runtime = Runtime::inline(Clock::starting_at(1_800_000_000_000), 1);
        let node = Node::builder().runtime(runtime).start(settings).await.unwrap();
        let (mut idle, mut quiet) =
            (node.connector().connect_v1().await.unwrap(), node.connector().connect_v1().await.unwrap());
        let mut stream = quiet.stream_chain(v1::StreamChainRequest::default()).await.unwrap().into_inner();
        stream.message().await.unwrap();
        tokio::time::sleep(Duration::from_secs(600)).await;

        let sink = mine(&node, 0, &[]).await.header.hash().to_string();
        assert_eq!(stream.message().await.unwrap().unwrap().cursor, format!("{sink}-1"));
        assert_eq!(idle.get_status(v1::GetStatusRequest {}).await.unwrap().into_inner().sink, sink);
        node.stop().await.unwrap();
    };
    tokio::task::LocalSet::new().run_until(test).await;
}

//! Peers on both links, and what they are charged.

use std::net::SocketAddr;
use std::time::Duration;

use ghostloom::Settings;
use serde_json::json;

use crate::rig::{Rig, number, text};

async fn until(holds: impl Fn() -> bool) {
    let waiting = async {
        while !holds() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(60), waiting).await.unwrap();
}

#[tokio::test]
async fn each_link_is_listed_with_its_protocols_and_balances() {
    let any_port = Some(SocketAddr::from(([127, 0, 0, 1], 0)));
    let rig = Rig::with(|settings| (settings.p2p.listen, settings.native.listen) = (any_port, any_port)).await;
    assert_eq!(rig.get("/v1/peers").await, json!({ "items": [] }));
    let to_native = |settings: &mut Settings| settings.native.permanent_peers.extend(rig.node.peers().native_address());
    let (old, new) =
        (Rig::with(|it| it.p2p.permanent_peers.extend(rig.node.p2p_address())).await, Rig::with(to_native).await);
    until(|| rig.node.kaspa().peers().len() == 2 && old.node.kaspa().peers().len() == 1).await;
    // Blocks are what is charged for, and they go both ways.
    for miner in [&rig, &rig, &old] {
        miner.sync().await;
        until(|| [&rig, &old, &new].iter().all(|node| node.sink() == miner.sink())).await;
    }
    assert_eq!(old.get("/v1/peers").await["items"][0]["isOutbound"], true);

    let mut peers = rig.pages("/v1/peers", 1, async || {}).await;
    peers.sort_by_key(|peer| text(&peer["link"]).to_owned());
    let described = peers
        .iter()
        .map(|it| json!([it["link"], it["isOutbound"], it["protocols"][0]["name"], it["balances"][0]["account"]]));
    let expected =
        [json!(["kaspad", false, "kaspa", "127.0.0.1"]), json!(["native", false, "kaspa", text(&peers[1]["nodeId"])])];
    assert_eq!(described.collect::<Vec<_>>(), expected);
    assert!(peers.iter().all(|peer| text(&peer["userAgent"]).starts_with("/ghostloom:")));

    // Once the peers are gone nothing is charged any more, and their accounts stay.
    old.node.stop().await.unwrap();
    new.node.stop().await.unwrap();
    until(|| rig.node.peers().list().is_empty()).await;
    let (accounts, counters) =
        (rig.pages("/v1/accounting/kaspa/accounts", 1, async || {}).await, rig.get("/v1/accounting").await);
    let total = |key| accounts.iter().map(|account| number(&account[key])).sum::<u64>();
    let (credit, debit) = (number(&counters["balanceCredit"]), number(&counters["balanceDebit"]));
    assert_eq!((accounts.len(), total("credited"), total("debited")), (2, credit, debit));
    assert_eq!(text(&counters["balance"]), (i128::from(credit) - i128::from(debit)).to_string());
    let own = rig.node.ledgers().counters();
    let told = ["bytesCredit", "bytesDebit", "messagesCredit", "messagesDebit", "peerDrops", "selfDrops"];
    let expected = [own.bytes_credit, own.bytes_debit, own.messages_credit, own.messages_debit, 0, 0];
    assert!(credit > debit && debit > 0 && told.map(|key| number(&counters[key])) == expected, "{counters}");
    assert_eq!(rig.get("/v1/accounting?ledger=kaspa").await, counters);
    rig.open("/v1/accounting/gold/accounts").await.refused(404, "not_found", r#"the node has ["kaspa"]"#).await;
}

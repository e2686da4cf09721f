//! Blocks that are found through the embedded bridge pay, and the bridge knows that they did.

use ghostloom::Node;
use ghostloom::payments::{Key, Payment, Scheme, Utxo};
use ghostloom::rpc::proto;
use ghostloom::types::{Address, AddressKind, CoinbasePayload, Network, Outpoint, SOMPI_PER_KAS, UtxoEntry};
use serde_json::Value;

use crate::rig::{self, ANY_PORT, Miner, address, mine_directly, stratum_port, until};

const KEYS: [(&str, &str); 5] = [
    ("instance", ANY_PORT),
    ("instance", ANY_PORT),
    ("web_dashboard_port", ANY_PORT),
    ("block_wait_time", "50ms"),
    ("coinbase_tag_suffix", "my farm"),
];

async fn balance(node: &Node, address: &Address) -> Option<u64> {
    let request = proto::GetBalanceByAddressRequestMessage { address: address.to_string() };
    Some(node.client().await.unwrap().call(request).await.ok()?.balance)
}

async fn report(node: &Node, path: &str) -> String {
    rig::get(node.stratum_addresses().unwrap().dashboard.unwrap(), path).await.1
}

async fn found_blocks(node: &Node) -> Vec<Value> {
    serde_json::from_str::<Value>(&report(node, "/api/stats").await).unwrap()["blocks"].as_array().unwrap().clone()
}

#[tokio::test(flavor = "multi_thread")]
async fn two_miners_merge_red_blocks_and_each_is_paid_its_own() {
    let folder = tempfile::tempdir().unwrap();
    let node = rig::start(&rig::settings(folder.path(), &KEYS)).await;
    let wallets = [address(1), Address::new(Network::Simnet, AddressKind::PubKeyEcdsa, &[2; 33]).unwrap()];
    let mut miners = Vec::new();
    for (port, wallet) in wallets.iter().enumerate() {
        miners.push(Miner::log_in(stratum_port(&node, port), wallet).await);
    }
    assert_ne!(miners[0].told("mining.set_extranonce").await, miners[1].told("mining.set_extranonce").await);

    let (mut subsidy, others) = (0, address(9));
    // Who mines, after how many parallel blocks of others, and whom its coinbase must pay.
    for (turn, width, paid) in [
        (0, 5, vec![&others, &others, &others, &wallets[0]]),
        (1, 0, vec![&wallets[0]]),
        (1, 4, vec![&others, &others, &others, &wallets[1]]),
        (0, 0, vec![&wallets[1]]),
    ] {
        mine_directly(&node, width).await;
        let job = miners[turn].fresh_job().await;
        let nonce = job.solutions().next().unwrap();
        assert_eq!(miners[turn].submit(&job, nonce).await, 0);
        // With a wrong coinbase the block would be accepted too, but could not be the sink.
        let block = rig::sink(&node).await;
        assert_eq!(block.header.nonce, nonce);
        let scripts = block.transactions[0].outputs.iter().map(|output| output.script_public_key.clone());
        assert!(scripts.eq(paid.into_iter().map(Address::to_script)));
        let payload = CoinbasePayload::parse(&block.transactions[0].payload, node.dag().params()).unwrap();
        assert!(payload.extra_data.ends_with(b"/Ghostloom/my_farm"));
        subsidy = payload.subsidy;
    }
    mine_directly(&node, 1).await;
    // Two blocks each, and the two reds and the one that they merged.
    for (wallet, rewards) in wallets.iter().zip([4, 3]) {
        until("the miner is paid", async || balance(&node, wallet).await.filter(|&sum| sum == rewards * subsidy)).await;
    }
    node.stop().await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn paid_blocks_off_the_chain_are_no_orphans_and_the_log_survives_restarts() {
    let folder = tempfile::tempdir().unwrap();
    let settings = rig::settings(folder.path(), &KEYS);
    let node = rig::start(&settings).await;
    mine_directly(&node, 1).await;
    let mut miner = Miner::log_in(stratum_port(&node, 0), &address(1)).await;
    let job = miner.fresh_job().await;
    // Five parallel blocks: one joins the chain, two more are blue, and two are red.
    for nonce in job.solutions().take(5) {
        assert_eq!((miner.submit(&job, nonce).await, miner.submit(&job, nonce).await), (0, 22));
    }
    node.stop().await.unwrap();

    let node = rig::start(&settings).await;
    assert_eq!(found_blocks(&node).await.iter().map(|block| &block["status"]).collect::<Vec<_>>(), ["pending"; 5]);
    for _ in 0..1001 {
        mine_directly(&node, 1).await;
    }
    let is_settled = |blocks: &Vec<Value>| blocks.iter().all(|block| block["final"] == true);
    let settled = until("all are final", async || Some(found_blocks(&node).await).filter(is_settled)).await;
    let count = |status: &str| settled.iter().filter(|block| block["status"] == status).count();
    assert_eq!((count("blue"), count("red")), (3, 2));
    let rewards: u64 = settled.iter().filter_map(|block| block["rewardSompi"].as_u64()).sum();
    until("the rewards are the balance", async || balance(&node, &address(1)).await.filter(|&sum| sum == rewards))
        .await;
    node.stop().await.unwrap();

    let node = rig::start(&settings).await;
    assert_eq!(found_blocks(&node).await, settled);
    assert_eq!(report(&node, "/metrics").await.matches("\nks_mined_blocks_gauge{").count(), 3);
    node.stop().await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_block_counts_even_if_its_finder_hangs_up_at_once() {
    let folder = tempfile::tempdir().unwrap();
    let node = rig::start(&rig::settings(folder.path(), &KEYS)).await;
    mine_directly(&node, 1).await;
    let mut miner = Miner::log_in(stratum_port(&node, 0), &address(1)).await;
    let job = miner.fresh_job().await;
    let nonce = job.solutions().next().unwrap();
    miner.send_share(&job, nonce).await;
    drop(miner);
    until("it is the sink", async || Some(rig::sink(&node).await).filter(|sink| sink.header.nonce == nonce)).await;
    mine_directly(&node, 1).await;
    for name in ["ks_blocks_accepted_by_node", "ks_blocks_mined", "ks_worker_disconnect_counter"] {
        let is_one = |line: &str| line.starts_with(name) && line.ends_with("} 1");
        until(name, async || report(&node, "/metrics").await.lines().any(is_one).then_some(())).await;
    }
    node.stop().await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_miner_spends_a_reward_in_a_block_of_its_own() {
    let folder = tempfile::tempdir().unwrap();
    let mut settings = rig::settings(folder.path(), &KEYS);
    settings.params.blockrate.coinbase_maturity = 1;
    let (node, key) = (rig::start(&settings).await, Key::dev());
    let wallet = key.address(Network::Simnet, Scheme::Schnorr);
    mine_directly(&node, 1).await;
    let mut miner = Miner::log_in(stratum_port(&node, 0), &wallet).await;
    let mut mine = async || {
        let job = miner.fresh_job().await;
        assert_eq!(miner.submit(&job, job.solutions().next().unwrap()).await, 0);
        rig::sink(&node).await
    };
    // The second block pays for the first, the third accepts that, and the fourth lets it mature.
    let [_, paying, accepting, last] = [mine().await, mine().await, mine().await, mine().await];
    let (coinbase, daa_score) = (&paying.transactions[0], accepting.header.daa_score);
    let (amount, script_public_key) = (coinbase.outputs[0].value, wallet.to_script());
    let entry = UtxoEntry { amount, script_public_key, daa_score, is_coinbase: true, covenant_id: None };
    let coins = [Utxo::new(Outpoint { transaction_id: coinbase.id(), index: 0 }, entry)];
    let payment = Payment::new(wallet.clone()).pay(address(3), SOMPI_PER_KAS);
    let mut payment = payment.build(&coins, last.header.daa_score, &settings.params).unwrap();
    payment.sign(&[key]).unwrap();
    node.mempool().submit(payment.transaction().clone(), false).await.unwrap();

    // The node may serve a cached template, without the payment, until its next block.
    let blocks = [mine().await, mine().await];
    assert!(blocks.iter().any(|block| block.transactions[1..] == [payment.transaction().clone()]));
    until("it arrives", async || balance(&node, &address(3)).await.filter(|&sum| sum == SOMPI_PER_KAS)).await;
    node.stop().await.unwrap();
}

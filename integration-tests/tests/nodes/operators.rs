//! What goes wrong for the operators of nodes, and must not here.

use std::path::Path;

use futures::future::join_all;
use ghostloom::dag::Submission;
use ghostloom::rpc::proto::{self, ResponsePayload};
use ghostloom::rpc::{Client, ClientError};
use ghostloom::types::{Block, ComputeCommit, Hash, MuHash, MuHashState, Outpoint, ScriptPublicKey, UtxoEntry};
use ghostloom::{Node, Settings};

use crate::sockets::settings;
use crate::wallet::{Stream, mine, next_block, open_address, payment};

async fn start(folder: &Path, adjust: impl FnOnce(&mut Settings)) -> (Node, Stream) {
    let mut settings = settings(folder);
    (settings.indexes.utxos, settings.params.blockrate.coinbase_maturity) = (true, 2);
    adjust(&mut settings);
    let node = Node::builder().start(settings).await.unwrap();
    let stream = Stream::open(node.rpc_address().unwrap()).await;
    (node, stream)
}

async fn mine_chain(node: &Node, nonce: u64, count: usize) -> Vec<Block> {
    let mut chain = Vec::new();
    for _ in 0..count {
        chain.push(mine(node, nonce, &[]).await);
    }
    chain
}

/// Checks the index against the virtual block's commitment, and the sums against the entries.
/// Returns how far the reported supply is above the true one.
async fn check_index(node: &Node, stream: &mut Stream) -> u64 {
    let addresses = [1, 2].map(|number| open_address(number).to_string()).to_vec();
    let entries =
        stream.call(proto::GetUtxosByAddressesRequestMessage { addresses: addresses.clone() }).await.unwrap().entries;
    let (mut set, mut sums) = (MuHash::default(), [0, 0]);
    for proto::UtxosByAddressesEntry { address, outpoint, utxo_entry } in entries {
        let (outpoint, entry) = (Outpoint::try_from(&outpoint.unwrap()).unwrap(), utxo_entry.unwrap());
        let script_public_key = ScriptPublicKey::try_from(&entry.script_public_key.unwrap()).unwrap();
        let proto::UtxoEntry { amount, block_daa_score: daa_score, is_coinbase, .. } = entry;
        set.add(&outpoint, &UtxoEntry { amount, script_public_key, daa_score, is_coinbase, covenant_id: None });
        sums[usize::from(address == addresses[1])] += amount;
    }
    assert_eq!(MuHashState::default().apply(&set).commitment(), next_block(node, 0, &[]).header.utxo_commitment);
    let balances = stream.call(proto::GetBalancesByAddressesRequestMessage { addresses }).await.unwrap().entries;
    assert_eq!([balances[0].balance, balances[1].balance], sums);
    assert_eq!(node.indexes().utxos().unwrap().view().await.unwrap().supply(), Ok(sums[0] + sums[1]));
    stream.call(proto::GetCoinSupplyRequestMessage {}).await.unwrap().circulating_sompi - (sums[0] + sums[1])
}

#[tokio::test]
async fn the_supply_is_the_sum_of_all_utxos_through_high_fees_reorganisations_and_restarts() {
    let folders = [tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap()];
    let ((mut node, mut stream), (rival, _)) =
        (start(folders[0].path(), |_| {}).await, start(folders[1].path(), |_| {}).await);
    let shared = mine_chain(&node, 0, 12).await;
    for block in &shared {
        rival.dag().add_block(block.clone()).await.unwrap();
    }
    for (round, coin) in (1..5).zip(&shared[1..]) {
        // Both spend one coin, at different fees, and the rival's chain ends up longer.
        mine(&node, 1, &[payment(coin, 4_000_000_000, |_| {})]).await;
        assert_eq!(check_index(&node, &mut stream).await, 0);
        mine(&node, 1, &[]).await;
        for block in
            [vec![mine(&rival, 2, &[payment(coin, 3_000_000_000, |_| {})]).await], mine_chain(&rival, 2, 20).await]
                .concat()
        {
            stream.submit(&block).await;
        }
        assert_eq!(check_index(&node, &mut stream).await, 0);

        // Every other time, the index is off while more blocks come.
        node.stop().await.unwrap();
        (node, _) = start(folders[0].path(), |settings| settings.indexes.utxos = round % 2 == 0).await;
        mine_chain(&node, 1, 2).await;
        node.stop().await.unwrap();
        (node, stream) = start(folders[0].path(), |_| {}).await;
        assert_eq!(check_index(&node, &mut stream).await, 0);
    }
}

#[tokio::test]
async fn the_reported_supply_holds_its_peak_while_fees_are_on_their_way_to_a_miner() {
    let folder = tempfile::tempdir().unwrap();
    let (node, mut stream) = start(folder.path(), |_| {}).await;
    let (chain, subsidy) = (mine_chain(&node, 0, 8).await, node.dag().params().subsidy(0));
    let payments = [1, 2].map(|number| payment(&chain[number], 4_000_000_000, |_| {}));
    mine(&node, 0, &payments).await;
    assert_eq!(check_index(&node, &mut stream).await, 8_000_000_000 - subsidy);
    mine(&node, 0, &[]).await;
    assert_eq!(check_index(&node, &mut stream).await, 0);
}

#[tokio::test]
async fn a_node_without_a_whole_index_gives_no_balance_and_is_not_synced() {
    let folder = tempfile::tempdir().unwrap();
    let balance = || proto::GetBalanceByAddressRequestMessage { address: open_address(1).to_string() };
    let (node, mut stream) = start(folder.path(), |settings| settings.indexes.utxos = false).await;
    let fresh = stream
        .call(proto::GetBlockTemplateRequestMessage { pay_address: balance().address, ..Default::default() })
        .await;
    stream.submit(&Block::try_from(&fresh.unwrap().block.unwrap()).unwrap()).await;
    assert!(stream.call(proto::GetInfoRequestMessage {}).await.unwrap().is_synced);
    assert!(stream.call(balance()).await.unwrap_err().contains("--utxoindex"));
    node.stop().await.unwrap();

    std::fs::write(settings(folder.path()).data_dir().join("indexes"), "in the way").unwrap();
    let (node, mut stream) = start(folder.path(), |_| {}).await;
    assert!(stream.call(balance()).await.unwrap_err().contains("the index has failed"));
    assert!(!stream.call(proto::GetServerInfoRequestMessage {}).await.unwrap().is_synced);
    mine(&node, 0, &[]).await;
    assert_eq!(node.stop().await, Ok(()), "the index failed alone");
}

#[tokio::test]
async fn no_block_is_lost_when_150_come_at_once() {
    let folder = tempfile::tempdir().unwrap();
    let (node, _) = start(folder.path(), |settings| settings.rpc.max_clients = 200).await;
    let connect = async |_| Client::connect(node.rpc_address().unwrap()).await.unwrap();
    for clients in [join_all((0..150).map(connect)).await, vec![connect(0).await; 150]] {
        let blocks: Vec<_> = (0..150).map(|nonce| next_block(&node, nonce, &[])).collect();
        let before = node.dag().snapshot().arrival_count();
        let outcomes = join_all(clients.iter().zip(&blocks).map(|(client, block)| client.submit_block(block))).await;
        assert_eq!(outcomes, vec![Ok(()); 150]);
        assert_eq!(node.dag().snapshot().arrival_count(), before + 150);
    }
}

#[tokio::test]
async fn every_call_that_takes_a_hash_answers_for_unknown_invalid_and_header_only_blocks() {
    let folder = tempfile::tempdir().unwrap();
    let (node, mut stream) = start(folder.path(), |settings| settings.rpc.allow_unsafe = true).await;
    mine_chain(&node, 0, 3).await;
    let (bare, mut bad_header, mut bad_body) =
        (next_block(&node, 1, &[]), next_block(&node, 2, &[]), next_block(&node, 3, &[]));
    bad_header.header.blue_score += 1;
    bad_body.transactions[0].gas = 1;
    bad_body.update_merkle_root();
    let hashes = [Hash::ZERO, Hash::ORIGIN, bad_header.header.hash(), bad_body.header.hash(), bare.header.hash()];
    for submission in [Submission::Header(bare.header), Submission::Block(bad_header), Submission::Block(bad_body)] {
        drop(node.dag().enqueue(vec![submission]).await.await);
    }
    for (hash, is_held) in hashes.into_iter().zip([false, false, false, false, true]) {
        let (text, bytes) = (|| hash.to_string(), || hash.as_bytes().to_vec());
        let answered_if_held = [
            stream.call(proto::GetBlockRequestMessage { hash: text(), include_transactions: true }).await.is_ok(),
            stream
                .call(proto::GetBlocksRequestMessage {
                    low_hash: text(),
                    include_blocks: true,
                    include_transactions: true,
                })
                .await
                .is_ok(),
            stream.call(proto::GetBlockRewardInfoRequestMessage { hash: text() }).await.is_ok(),
            stream
                .call(proto::GetVirtualChainFromBlockRequestMessage {
                    start_hash: text(),
                    include_accepted_transaction_ids: true,
                    ..Default::default()
                })
                .await
                .is_ok(),
            stream
                .call(proto::GetVirtualChainFromBlockV2RequestMessage { start_hash: text(), ..Default::default() })
                .await
                .is_ok(),
        ];
        let refused = [
            stream.call(proto::GetCurrentBlockColorRequestMessage { hash: text() }).await.is_err(),
            stream
                .call(proto::GetSeqCommitLaneProofRequestMessage { block_hash: bytes(), lane_key: bytes() })
                .await
                .is_err(),
            stream
                .call(proto::EstimateNetworkHashesPerSecondRequestMessage { window_size: 1000, start_hash: text() })
                .await
                .is_err(),
            stream
                .call(proto::GetUtxoReturnAddressRequestMessage { txid: text(), accepting_block_daa_score: 1 })
                .await
                .is_err(),
            stream.call(proto::GetMempoolEntryRequestMessage { tx_id: text(), ..Default::default() }).await.is_err(),
            stream.call(proto::GetHeadersRequestMessage { start_hash: text(), ..Default::default() }).await.is_err(),
            stream.call(proto::ResolveFinalityConflictRequestMessage { finality_block_hash: text() }).await.is_err(),
        ];
        assert_eq!((answered_if_held, refused), ([is_held; 5], [true; 7]), "{hash}");
    }
    assert_eq!(node.stop().await, Ok(()));
}

#[tokio::test]
async fn an_input_that_lost_its_compute_budget_is_told_the_units() {
    let folder = tempfile::tempdir().unwrap();
    let (node, mut stream) = start(folder.path(), |_| {}).await;
    let chain = mine_chain(&node, 0, 6).await;
    let key =
        ghostloom::types::Address::new(node.dag().params().network, ghostloom::types::AddressKind::PubKey, &[1; 32])
            .unwrap();
    let funding = payment(&chain[1], 1_000_000, |tx| tx.outputs[0].script_public_key = key.to_script());
    let mut tx = payment(&chain[1], 2_000_000, |_| {});
    let signature_script = [&[65][..], &[1; 65]].concat();
    let outpoint = Outpoint { transaction_id: funding.id(), index: 0 };
    tx.inputs[0] =
        ghostloom::types::Input { outpoint, signature_script, sequence: 0, compute: ComputeCommit::Budget(0) };
    mine(&node, 0, &[funding]).await;
    let refusal = stream
        .call(proto::SubmitTransactionRequestMessage { transaction: Some((&tx).into()), allow_orphan: false })
        .await
        .unwrap_err();
    assert!(
        refusal.starts_with(&format!("Rejected transaction {}: ", tx.id()))
            && refusal.ends_with("used=100000, limit=9999"),
        "{refusal}"
    );
}

#[tokio::test]
async fn notifications_come_in_event_order_and_a_subscriber_that_stops_reading_is_cut_off() {
    let folder = tempfile::tempdir().unwrap();
    let (node, mut reader) = start(folder.path(), |_| {}).await;
    let mut stalled = Stream::open(node.rpc_address().unwrap()).await;
    for stream in [&mut reader, &mut stalled] {
        stream.call(proto::NotifyVirtualDaaScoreChangedRequestMessage::default()).await.unwrap();
        stream.call(proto::NotifyBlockAddedRequestMessage::default()).await.unwrap();
    }
    let coin = &mine_chain(&node, 0, 2).await[1];
    reader.notifications(4).await;
    // 100 blocks of 480 KB as hex. That they spend one coin keeps them off the chain, not out of the DAG.
    for nonce in 0..100 {
        let block = mine(&node, nonce, &[payment(coin, 1, |tx| tx.payload = vec![1; 240_000])]).await;
        let [ResponsePayload::BlockAddedNotification(added), ResponsePayload::VirtualDaaScoreChangedNotification(_)] =
            &reader.notifications(2).await[..]
        else {
            panic!("out of order");
        };
        assert_eq!(Block::try_from(added.block.as_ref().unwrap()), Ok(block));
    }
    let status = loop {
        if let Err(status) = stalled.responses.message().await.map(Option::unwrap) {
            break status;
        }
    };
    assert_eq!(status.code(), tonic::Code::ResourceExhausted);
}

#[tokio::test]
async fn calls_that_change_the_node_need_unsafe_mode() {
    for allow_unsafe in [false, true] {
        let folder = tempfile::tempdir().unwrap();
        let (node, _) = start(folder.path(), |settings| settings.rpc.allow_unsafe = allow_unsafe).await;
        let (client, ip) = (Client::connect(node.rpc_address().unwrap()).await.unwrap(), || "127.0.0.9".to_owned());
        let banned = client.call(proto::BanRequestMessage { ip: ip() }).await.map(drop);
        let listed = client.call(proto::GetPeerAddressesRequestMessage {}).await.unwrap().banned_addresses;
        assert_eq!(
            listed.into_iter().map(|known| known.addr).collect::<Vec<_>>(),
            Vec::from_iter(allow_unsafe.then(ip))
        );
        let unbanned = client.call(proto::UnbanRequestMessage { ip: ip() }).await.map(drop);
        for outcome in [banned, unbanned, client.call(proto::ShutdownRequestMessage {}).await.map(drop)] {
            match outcome {
                Err(ClientError::Refused { message, .. }) => {
                    assert!(!allow_unsafe && message.contains("--unsaferpc"), "{message}")
                }
                outcome => assert!(allow_unsafe && outcome.is_ok()),
            }
        }
        if allow_unsafe {
            node.stopping().await;
        }
    }
}

#[tokio::test]
async fn metrics_count_the_work_done() {
    let folder = tempfile::tempdir().unwrap();
    let (node, mut stream) = start(folder.path(), |_| {}).await;
    mine_chain(&node, 0, 3).await;
    let request = proto::GetMetricsRequestMessage {
        process_metrics: true,
        consensus_metrics: true,
        bandwidth_metrics: true,
        ..Default::default()
    };
    let metrics = stream.call(request).await.unwrap();
    let work = metrics.consensus_metrics.unwrap();
    assert_eq!(
        [work.blocks_submitted, work.header_counts, work.body_counts, work.txs_counts, work.chain_block_counts],
        [3; 5]
    );
    assert!(
        metrics.process_metrics.unwrap().resident_set_size > 0
            && metrics.bandwidth_metrics.unwrap().grpc_user_bytes_rx > 0
    );
    assert_eq!(metrics.connection_metrics, None);
    let system = stream.call(proto::GetSystemInfoRequestMessage {}).await.unwrap();
    assert!(system.core_num > 0 && system.total_memory > 0 && system.fd_limit > 0);
}

//! Both services on a node that has pruned, and on one that takes a new base.

use ghostloom::mempool::Pools;
use ghostloom::rpc::proto::{self, ResponsePayload};
use ghostloom::rpc::v1::{self, ErrorCode};
use ghostloom::types::{Block, Hash, Network};
use serde_json::json;

use crate::rebase::{self, until_pruned};
use crate::rig::{Rig, number, text};
use crate::wallet::{Stream, next_block, open_address, payment};

/// In a chain of this length, the pruning point is the block of blue score 180.
const LENGTH: usize = 340;
const ROOT: usize = 180;
const START_MS: u64 = 1_790_000_000_000;

async fn rig() -> Rig {
    Rig::with(|settings| rebase::shorten(&mut settings.params)).await
}

async fn stream(rig: &Rig) -> Stream {
    Stream::open(rig.node.rpc_address().unwrap()).await
}

fn hash_at(chain: &[Block], blue_score: usize) -> String {
    chain[blue_score - 1].header.hash().to_string()
}

/// Has the rig pay at blue scores 11 and 201.
async fn grow_with_payments(rig: &Rig, chain: &mut Vec<Block>, length: usize) {
    while chain.len() < length {
        let paid = [10, 200].contains(&chain.len()).then(|| payment(&chain[chain.len() - 8], 500_000, |_| {}));
        let mut block = next_block(&rig.node, 0, paid.as_slice());
        // A new base must bring blocks that are ten minutes newer.
        block.header.timestamp_ms = START_MS + 100 * chain.len() as u64 + if chain.len() < 10 { 0 } else { 600_000 };
        rig.take(std::slice::from_ref(&block)).await;
        chain.push(block);
    }
}

#[tokio::test]
async fn a_pruned_node_says_where_its_history_begins_and_refuses_cursors_below() {
    let (rig, mut chain, address) = (rig().await, Vec::new(), open_address(1));
    grow_with_payments(&rig, &mut chain, 40).await;
    let mut stale = Vec::new();
    for list in [format!("/v1/addresses/{address}/transactions"), format!("/v1/blocks/{}/utxos", rig.sink())] {
        stale.push(format!("{list}?cursor={}", text(&rig.get(&format!("{list}?limit=1")).await["nextCursor"])));
    }
    let cursor = rig.open("/v1/streams/chain?once=true").await.events().await[0]["cursor"].clone();
    stale.push(format!("/v1/streams/chain?cursor={}", text(&cursor)));
    stale.push(format!("/v1/streams/addresses?addresses={address}&cursor={}", text(&cursor)));
    grow_with_payments(&rig, &mut chain, LENGTH).await;
    until_pruned(rig.node.dag()).await;

    for path in stale {
        rig.open(&path).await.refused(410, "pruned", "pruned").await;
    }
    check_api(&rig, &chain).await;
    check_chain_methods(&mut stream(&rig).await, &chain).await;
    check_block_methods(&mut stream(&rig).await, &chain).await;
}

/// What holds both for a node that has pruned, and for one that has synced from it.
async fn check_api(rig: &Rig, chain: &[Block]) {
    rig.node.indexes().caught_up().await.unwrap();
    let (status, root) = (rig.get("/v1/status").await, hash_at(chain, ROOT));
    let told = json!([status["completeSince"]["hash"], status["pruningPoint"]["hash"], status["isPruning"]]);
    assert_eq!(told, json!([root, root, false]));

    let history = rig.pages(&format!("/v1/addresses/{}/transactions", open_address(1)), 50, async || {}).await;
    assert_eq!(number(&history.last().unwrap()["acceptingBlockBlueScore"]), ROOT as u64 + 1);
    let [old, recent] = [10, 200].map(|at| &chain[at].transactions[1]);
    rig.open(&format!("/v1/transactions/{}", old.id())).await.refused(404, "not_found", &root).await;
    assert_eq!(rig.get(&format!("/v1/transactions/{}", recent.id())).await["status"], "accepted");
    let balance = rig.get(&format!("/v1/addresses/{}/balance", open_address(2))).await;
    assert_eq!(number(&balance["balance"]), old.outputs[0].value + recent.outputs[0].value);

    let events = rig.open(&format!("/v1/streams/chain?once=true&cursor={root}")).await.events().await;
    assert_eq!(events.len(), LENGTH - ROOT + 1);
    assert_eq!(rig.get(&format!("/v1/blocks/{root}")).await["isChainBlock"], true);
    assert!(rig.pages(&format!("/v1/blocks/{root}/utxos"), 100, async || {}).await.len() >= ROOT - 2);
    // Whatever is left of a block, no route takes that for damage.
    for block in (1..=ROOT).step_by(7).chain(ROOT - 30..=ROOT).map(|score| hash_at(chain, score)) {
        let routes = ["", "/acceptance", "/utxos"].map(|route| format!("/v1/blocks/{block}{route}"));
        for path in routes.into_iter().chain([format!("/v1/streams/chain?once=true&cursor={block}")]) {
            let status = rig.open(&path).await.status;
            assert!([200, 404, 410].contains(&status), "{path} gives {status}");
        }
    }
}

async fn check_chain_methods(rpc: &mut Stream, chain: &[Block]) {
    let counts = rpc.call(proto::GetBlockCountRequestMessage {}).await.unwrap();
    assert_eq!([counts.block_count, counts.header_count], [(LENGTH - ROOT) as u64 + 1; 2]);

    let from = |score| proto::GetVirtualChainFromBlockRequestMessage {
        start_hash: hash_at(chain, score),
        include_accepted_transaction_ids: true,
        min_confirmation_count: None,
    };
    assert_eq!(rpc.call(from(ROOT)).await.unwrap().accepted_transaction_ids.len(), LENGTH - ROOT);
    assert_eq!(
        rpc.call(from(ROOT - 1)).await.unwrap_err(),
        "the queried hash does not have retention root on its chain"
    );
    assert_eq!(rpc.call(from(3)).await.unwrap_err(), format!("cannot find header {}", hash_at(chain, 3)));

    let sender_of = |at: usize| proto::GetUtxoReturnAddressRequestMessage {
        txid: chain[at].transactions[1].id().to_string(),
        accepting_block_daa_score: chain[at + 1].header.daa_score,
    };
    assert_eq!(rpc.call(sender_of(200)).await.unwrap().return_address, open_address(1).to_string());
    assert!(rpc.call(sender_of(10)).await.unwrap_err().ends_with("not found at given accepting daa score"));

    // The past pruning points are kept for this.
    let headers = [60, 100, ROOT, 300].map(|score| &chain[score - 1].header);
    let daa_scores = headers.iter().map(|header| header.daa_score).collect();
    let times = rpc.call(proto::GetDaaScoreTimestampEstimateRequestMessage { daa_scores }).await.unwrap().timestamps;
    assert!(times.iter().zip(headers).all(|(time, header)| time.abs_diff(header.timestamp_ms) <= 1), "{times:?}");

    let window =
        proto::EstimateNetworkHashesPerSecondRequestMessage { window_size: 150, start_hash: hash_at(chain, 190) };
    let refusal = rpc.call(window).await.unwrap_err();
    assert!(refusal.starts_with("difficulty error: window data has only"), "{refusal}");

    let lane_at = |score: usize| proto::GetSeqCommitLaneProofRequestMessage {
        block_hash: chain[score - 1].header.hash().as_bytes().to_vec(),
        lane_key: vec![0; 32],
    };
    let parent_commitment = chain[ROOT - 2].header.sequencing_commitment;
    assert_eq!(rpc.call(lane_at(ROOT)).await.unwrap().parent_seq_commit, parent_commitment.as_bytes());
    assert!(rpc.call(lane_at(ROOT - 1)).await.unwrap_err().contains("is too deep"));
}

async fn check_block_methods(rpc: &mut Stream, chain: &[Block]) {
    let root = hash_at(chain, ROOT);
    for low_hash in [String::new(), root.clone()] {
        let request = proto::GetBlocksRequestMessage { low_hash, include_blocks: true, include_transactions: true };
        assert_eq!(rpc.call(request).await.unwrap().block_hashes[..2], [root.clone(), hash_at(chain, ROOT + 1)]);
    }
    let mut header_only = Vec::new();
    for score in 1..=ROOT {
        let hash = hash_at(chain, score);
        match rpc.call(proto::GetBlockRequestMessage { hash: hash.clone(), include_transactions: true }).await {
            Ok(found) => header_only.push((score, found.block.unwrap().verbose_data.unwrap())),
            Err(error) => assert_eq!(error, format!("cannot find header {hash}")),
        }
    }
    assert!(header_only.len() < ROOT / 2);
    for (score, verbose) in header_only {
        assert_eq!(verbose.is_header_only, score < ROOT);
        assert!([hash_at(chain, score - 1), Hash::ORIGIN.to_string()].contains(&verbose.selected_parent_hash));
    }

    let colour = |score| proto::GetCurrentBlockColorRequestMessage { hash: hash_at(chain, score) };
    assert!(rpc.call(colour(ROOT)).await.unwrap().blue);
    for score in [3, ROOT - 1] {
        assert!(rpc.call(colour(score)).await.unwrap_err().ends_with("doesn't have any merger block."));
    }
    let reward = |score| proto::GetBlockRewardInfoRequestMessage { hash: hash_at(chain, score) };
    assert_eq!(rpc.call(reward(ROOT)).await.unwrap().reward_amount, Some(chain[ROOT].transactions[0].outputs[0].value));
    assert!(rpc.call(reward(ROOT - 1)).await.unwrap_err().ends_with("retention root in its past"));
}

#[tokio::test]
async fn a_new_base_is_told_to_every_subscriber_and_to_the_pool() {
    let (source, rig, mut chain) = (rig().await, rig().await, Vec::new());
    grow_with_payments(&source, &mut chain, LENGTH).await;
    rig.take(&chain[..10]).await;
    // The source's chain has accepted the first, and leaves the coin of the second alone.
    let [spent, unspent] = [chain[10].transactions[1].clone(), payment(&chain[4], 500_000, |_| {})];
    for transaction in [spent, unspent.clone()] {
        rig.node.mempool().submit(transaction, false).await.unwrap();
    }
    let (mut wallet, mut unaware, mut miner) = (stream(&rig).await, stream(&rig).await, stream(&rig).await);
    for follower in [&mut wallet, &mut unaware] {
        let addresses = vec![open_address(3).to_string()];
        follower.call(proto::NotifyUtxosChangedRequestMessage { addresses, command: 0 }).await.unwrap();
    }
    wallet.call(proto::NotifyPruningPointUtxoSetOverrideRequestMessage { command: 0 }).await.unwrap();
    let mut walk = rig.grpc().await.stream_chain(v1::StreamChainRequest::default()).await.unwrap().into_inner();
    walk.message().await.unwrap();
    miner.call(proto::NotifySinkBlueScoreChangedRequestMessage { command: 0 }).await.unwrap();

    rebase::by_proof(rig.node.dag(), source.node.dag()).await;

    let told = wallet.notifications(1).await;
    assert!(matches!(told[..], [ResponsePayload::PruningPointUtxoSetOverrideNotification(_)]), "{told:?}");
    assert!(!matches!(unaware.responses.message().await, Ok(Some(_))));
    let new_score = proto::SinkBlueScoreChangedNotificationMessage { sink_blue_score: ROOT as u64 }.into();
    while !miner.notifications(1).await.contains(&new_score) {}
    let end = walk.message().await.unwrap_err();
    assert_eq!(ErrorCode::of(&end), Some(ErrorCode::Pruned));
    assert!(end.message().contains(&hash_at(&chain, ROOT)), "{end}");

    let pool = rig.node.mempool();
    let (template, _) = pool.template(open_address(1).to_script(), Vec::new()).await.unwrap();
    assert_eq!(template.header.parents.direct(), [chain[ROOT - 1].header.hash()]);
    assert_eq!(&template.transactions[1..], std::slice::from_ref(&unspent));
    pool.settled().await;
    assert!(pool.entries(Pools::Both).iter().map(|entry| entry.transaction.id()).eq([unspent.id()]));

    rig.take(&chain[ROOT..]).await;
    until_pruned(rig.node.dag()).await;
    check_api(&rig, &chain).await;
    check_chain_methods(&mut wallet, &chain).await;
    check_block_methods(&mut wallet, &chain).await;
    let supply = proto::GetCoinSupplyRequestMessage {};
    assert_eq!(wallet.call(supply).await, stream(&source).await.call(supply).await);
    assert_eq!(rig.node.dag().snapshot().status(&Network::Simnet.genesis().header.hash()), Ok(None));
}

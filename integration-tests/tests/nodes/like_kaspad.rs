//! The methods and notifications that the recorded transcripts leave out.
//!
//! One fixed DAG is given to a node, which is then questioned. `like_kaspad.txt` holds what kaspad
//! 2.1.0 answers. The ignored test asks a real kaspad again, and prints its answers.

use std::net::SocketAddr;
use std::time::Duration;

use ghostloom::Node;
use ghostloom::dag::lane_key;
use ghostloom::rpc::proto::{self, ResponsePayload};
use ghostloom::types::{Block, Hash, SubnetworkId};

use crate::kaspad::Kaspad;
use crate::sockets::settings;
use crate::wallet::{Stream, next_block, open_address, payment};

const AGREED: &str = include_str!("like_kaspad.txt");

/// Small enough for the pruning point to move, and deep enough for a hash rate.
const OVERRIDES: &str = r#"{"difficulty_window_size": 48, "min_difficulty_window_size": 16, "max_block_level": 254,
    "pruning_proof_m": 16, "blockrate": {"target_time_per_block": 100, "ghostdag_k": 18, "past_median_time_sample_rate": 3,
    "difficulty_sample_rate": 2, "max_block_parents": 16, "mergeset_size_limit": 180, "merge_depth": 200,
    "finality_depth": 400, "pruning_depth": 1010, "coinbase_maturity": 10}}"#;

#[tokio::test]
async fn we_answer_as_kaspad_does() {
    let folder = tempfile::tempdir().unwrap();
    let node = start(folder.path()).await;
    assert_agreed(&interview(node.rpc_address().unwrap()).await);
}

#[tokio::test]
#[ignore = "needs kaspad on the PATH"]
async fn kaspad_still_answers_so() {
    let kaspad = Kaspad::start(OVERRIDES).await;
    let answers = interview(kaspad.rpc).await;
    answers.iter().for_each(|line| println!("kaspad: {line}"));
    assert_agreed(&answers);
}

fn assert_agreed(answers: &[String]) {
    for (answer, agreed) in answers.iter().zip(AGREED.lines()) {
        assert_eq!(answer, agreed);
    }
    assert_eq!(answers.len(), AGREED.lines().count());
}

async fn start(folder: &std::path::Path) -> Node {
    let mut settings = settings(folder);
    (settings.params, settings.indexes.utxos) = (settings.params.with_overrides(OVERRIDES).unwrap(), true);
    Node::builder().start(settings).await.unwrap()
}

struct Interview {
    /// Builds the blocks, so that both nodes get the very same.
    builder: Node,
    node: Stream,
    chain: Vec<Block>,
    answers: Vec<String>,
}

async fn interview(address: SocketAddr) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    let mut it = Interview {
        builder: start(folder.path()).await,
        node: Stream::open(address).await,
        chain: Vec::new(),
        answers: Vec::new(),
    };
    for number in 0..1500 {
        let in_lane = (number == 1450).then(|| payment(&it.chain[1400], 1_000_000, |tx| tx.subnetwork_id = lane(1)));
        it.extend(if number < 320 { 0 } else { number * 37 }, in_lane.as_slice()).await;
    }
    // kaspad moves its pruning point in the background.
    let pruning_point = it.builder.dag().snapshot().state().pruning_point.hash.to_string();
    while it.node.call(proto::GetBlockDagInfoRequestMessage {}).await.unwrap().pruning_point_hash != pruning_point {
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    it.lane_proofs().await;
    it.return_addresses().await;
    it.estimates().await;
    it.subscriptions().await;
    it.fees().await;
    it.answers
}

fn lane(number: u8) -> SubnetworkId {
    SubnetworkId::from_name([0, 0, 0, number])
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

impl Interview {
    async fn extend(&mut self, nonce: u64, transactions: &[ghostloom::types::Transaction]) {
        let mut block = next_block(&self.builder, nonce, transactions);
        // A fast start raises the difficulty, so that the hash rate has digits to compare.
        block.header.timestamp_ms -= 60 * block.header.daa_score.min(300);
        self.builder.kaspa().submit_block(block.clone()).await.unwrap();
        self.node.submit(&block).await;
        self.chain.push(block);
    }

    fn note(&mut self, question: impl std::fmt::Display, answer: Result<String, String>) {
        self.answers.push(format!("{question}: {}", answer.unwrap_or_else(|error| format!("error: {error}"))));
    }

    async fn lane_proofs(&mut self) {
        let lanes = [SubnetworkId::COINBASE, lane(1), lane(2), SubnetworkId::NATIVE];
        for (number, lane) in [1450, 1451]
            .into_iter()
            .flat_map(|number| lanes.map(|lane| (number, lane)))
            .chain([(399, lanes[0]), (398, lanes[0])])
        {
            let (block_hash, lane_key) =
                (self.chain[number].header.hash().as_bytes().to_vec(), lane_key(&lane).as_bytes().to_vec());
            let answer =
                self.node.call(proto::GetSeqCommitLaneProofRequestMessage { block_hash, lane_key }).await.map(|it| {
                    let parts = [
                        &it.smt_proof,
                        &it.lane_tip.unwrap_or_default(),
                        &it.payload_and_ctx_digest,
                        &it.parent_seq_commit,
                        &it.inactivity_shortcut,
                    ];
                    format!("{:?} {}", it.lane_blue_score, parts.map(|part| hex(part)).join(" "))
                });
            self.note(format_args!("lane {} at block {number}", hex(&lane.as_bytes()[..4])), answer);
        }
        let short = proto::GetSeqCommitLaneProofRequestMessage { block_hash: vec![0; 31], lane_key: vec![0; 32] };
        let answer = self.node.call(short).await.map(|_| String::new());
        self.note("lane at a short hash", answer);
    }

    async fn return_addresses(&mut self) {
        let (coinbase, paid) = (self.chain[1450].transactions[0].id(), self.chain[1450].transactions[1].id());
        for (id, accepting_block_daa_score) in [(paid, 1451), (paid, 1450), (paid, 9000), (coinbase, 1451)] {
            let answer = self
                .node
                .call(proto::GetUtxoReturnAddressRequestMessage { txid: id.to_string(), accepting_block_daa_score })
                .await;
            self.note(
                format_args!("return address at {accepting_block_daa_score}"),
                answer.map(|it| it.return_address),
            );
        }
    }

    async fn estimates(&mut self) {
        let start = self.chain[1480].header.hash().to_string();
        for (window_size, start_hash) in [(1000, ""), (1010, &start), (999, ""), (1011, ""), (10_001, "")] {
            let answer = self
                .node
                .call(proto::EstimateNetworkHashesPerSecondRequestMessage {
                    window_size,
                    start_hash: start_hash.to_owned(),
                })
                .await;
            self.note(
                format_args!("hash rate over {window_size}"),
                answer.map(|it| it.network_hashes_per_second.to_string()),
            );
        }
        let daa_scores = vec![1499, 0, 1, 398, 399, 400, 777, 1200, 1498, 1500, 9000];
        let answer =
            self.node.call(proto::GetDaaScoreTimestampEstimateRequestMessage { daa_scores: daa_scores.clone() }).await;
        self.note(format_args!("times at {daa_scores:?}"), answer.map(|it| format!("{:?}", it.timestamps)));
    }

    async fn subscriptions(&mut self) {
        let node = &mut self.node;
        // kaspad may still be sending the events of earlier blocks.
        tokio::time::sleep(Duration::from_millis(300)).await;
        node.call(proto::NotifyBlockAddedRequestMessage::default()).await.unwrap();
        node.call(proto::NotifyNewBlockTemplateRequestMessage::default()).await.unwrap();
        node.call(proto::NotifySinkBlueScoreChangedRequestMessage::default()).await.unwrap();
        node.call(proto::NotifyVirtualDaaScoreChangedRequestMessage::default()).await.unwrap();
        node.call(proto::NotifyVirtualChainChangedRequestMessage {
            include_accepted_transaction_ids: true,
            command: 0,
        })
        .await
        .unwrap();
        node.call(proto::NotifyUtxosChangedRequestMessage::default()).await.unwrap();
        node.call(proto::NotifyFinalityConflictRequestMessage::default()).await.unwrap();
        node.call(proto::NotifyPruningPointUtxoSetOverrideRequestMessage::default()).await.unwrap();
        tokio::time::sleep(Duration::from_millis(300)).await;

        // Two parallel blocks, the one with the payment losing, and then one over both.
        let paying = next_block(&self.builder, 1, &[payment(&self.chain[1401], 1_000_000, |_| {})]);
        let rival = (2..)
            .map(|nonce| next_block(&self.builder, nonce, &[]))
            .find(|it| it.header.hash() > paying.header.hash())
            .unwrap();
        self.watch("a payment", paying, 6).await;
        self.watch("a reorganisation", rival, 6).await;

        let node = &mut self.node;
        node.call(proto::NotifyUtxosChangedRequestMessage { addresses: vec![open_address(2).to_string()], command: 0 })
            .await
            .unwrap();
        node.call(proto::NotifyVirtualChainChangedRequestMessage::default()).await.unwrap();
        node.call(proto::NotifyBlockAddedRequestMessage { command: 1 }).await.unwrap();
        tokio::time::sleep(Duration::from_millis(300)).await;
        self.watch("one address", next_block(&self.builder, 0, &[payment(&self.chain[1402], 1_000_000, |_| {})]), 5)
            .await;
        self.watch("nothing for that address", next_block(&self.builder, 0, &[]), 4).await;
    }

    /// Notes the notifications of one block. kaspad sends them in no fixed order.
    async fn watch(&mut self, what: &str, block: Block, count: usize) {
        self.builder.kaspa().submit_block(block.clone()).await.unwrap();
        self.node.submit(&block).await;
        let mut told: Vec<_> = self.node.notifications(count).await.into_iter().map(describe).collect();
        told.sort();
        told.into_iter().for_each(|notification| self.note(what, Ok(notification)));
    }

    async fn fees(&mut self) {
        for count in [0, 5, 300] {
            for number in (0..count).map(|number| count * 2 + 500 + number) {
                let tx = payment(&self.chain[number], 3_000_000 + 10_000 * (number as u64 % 97), |tx| {
                    tx.payload = vec![7; 10_000]
                });
                self.node
                    .call(proto::SubmitTransactionRequestMessage {
                        transaction: Some((&tx).into()),
                        allow_orphan: false,
                    })
                    .await
                    .unwrap();
            }
            // kaspad keeps an estimate for up to a second.
            tokio::time::sleep(Duration::from_millis(1100)).await;
            let estimate = self.node.call(proto::GetFeeEstimateRequestMessage {}).await.unwrap().estimate.unwrap();
            let buckets = estimate.priority_bucket.iter().chain(&estimate.normal_buckets).chain(&estimate.low_buckets);
            let buckets: Vec<_> =
                buckets.map(|bucket| format!("{:.4} in {:.6} s", bucket.feerate, bucket.estimated_seconds)).collect();
            let pool = self
                .node
                .call(proto::GetFeeEstimateExperimentalRequestMessage { verbose: true })
                .await
                .unwrap()
                .verbose
                .unwrap();
            let pool = (
                pool.mempool_ready_transactions_count,
                pool.mempool_ready_transactions_total_mass,
                pool.network_mass_per_second,
            );
            self.note(format_args!("fees after {count} more"), Ok(format!("{buckets:?} {pool:?}")));
        }
    }
}

fn describe(notification: ResponsePayload) -> String {
    let utxos = |entries: Vec<proto::UtxosByAddressesEntry>| {
        let mut encoded: Vec<_> = entries.iter().map(prost::Message::encode_to_vec).collect();
        encoded.sort();
        format!("{} {}", encoded.len(), Hash::legacy_sha256(&encoded.concat()))
    };
    match notification {
        ResponsePayload::BlockAddedNotification(added) => {
            let mut block = added.block.unwrap();
            // kaspad tells of a block before it chooses the chain, and we do after.
            block.verbose_data.as_mut().unwrap().is_chain_block = false;
            format!("block {}", Hash::legacy_sha256(&prost::Message::encode_to_vec(&block)))
        }
        ResponsePayload::UtxosChangedNotification(change) => {
            format!("UTXOs added {}, removed {}", utxos(change.added), utxos(change.removed))
        }
        ResponsePayload::VirtualChainChangedNotification(change) => {
            let accepted: Vec<_> = change
                .accepted_transaction_ids
                .iter()
                .map(|it| (&it.accepting_block_hash, &it.accepted_transaction_ids))
                .collect();
            format!(
                "chain removed {:?}, added {:?}, accepted {accepted:?}",
                change.removed_chain_block_hashes, change.added_chain_block_hashes
            )
        }
        ResponsePayload::SinkBlueScoreChangedNotification(it) => format!("blue score {}", it.sink_blue_score),
        ResponsePayload::VirtualDaaScoreChangedNotification(it) => format!("DAA score {}", it.virtual_daa_score),
        ResponsePayload::NewBlockTemplateNotification(_) => "template".to_owned(),
        other => panic!("not subscribed to {other:?}"),
    }
}

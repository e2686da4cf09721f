//! Whole DAGs that kaspad made.

use std::io::{BufRead, BufReader};

use ghostloom_dag::{BlockStatus, Submission, lane_key};
use ghostloom_types::{Block, Network, SubnetworkId};

use crate::harness::Harness;

const SHARED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared");

/// The first line holds overrides for devnet, the second its genesis, and each further one a block.
async fn load(name: &str) -> (Harness, Vec<Block>) {
    let file = std::fs::File::open(format!("{SHARED}/vectors/dags/{name}.json.gz")).unwrap();
    let mut lines = BufReader::new(flate2::read::GzDecoder::new(file)).lines().map(Result::unwrap);
    let params = Network::Devnet.params().with_overrides(&lines.next().unwrap()).unwrap();
    let mut blocks: Vec<Block> = lines.map(|line| serde_json::from_str(&line).unwrap()).collect();
    assert_eq!(blocks.remove(0), Network::Devnet.genesis());
    (Harness::with_params("", params).await, blocks)
}

#[tokio::test]
async fn shared_dag_with_payments_block_by_block() {
    let (harness, blocks) = load("goref-1060-tx-265-blocks").await;
    assert_eq!(blocks.len(), 265);
    for block in &blocks {
        assert_eq!(harness.dag.add_block(block.clone()).await, Ok(true));
        assert_ne!(harness.status(block), Some(BlockStatus::Disqualified));
    }
    let dag = harness.dag.snapshot();
    assert_eq!(dag.state().sink.hash, dag.state().best_header.hash);

    // The first block in which the native lane appears.
    let hash = blocks[209].header.hash();
    assert_eq!(
        blocks[209].header.sequencing_commitment.to_string(),
        "b8ef966660049284d62042e14099beea2cb248da5a736503f1f2916c07f8a0f5"
    );
    let tip = |lane| {
        dag.lane_proof(&hash, &lane_key(&lane)).unwrap().lane.map(|(tip, score)| (tip.to_string(), score)).unwrap()
    };
    assert_eq!(
        tip(SubnetworkId::COINBASE),
        ("109bfe36432c0fa9507eb9059b2c2d3ed7a537b9fee6ae39720b0608f84a14fc".into(), 210)
    );
    assert_eq!(
        tip(SubnetworkId::NATIVE),
        ("e63c0de3927836f807c63fc1342cdb2ee2f351c4d84d39f35529f53bc687a285".into(), 210)
    );
    let accepted: Vec<_> = dag.acceptance(&hash).unwrap().into_iter().flat_map(|merged| merged.accepted).collect();
    let starts: Vec<_> = accepted.iter().map(|transaction| transaction.id.to_string()[..8].to_owned()).collect();
    assert_eq!(starts, ["ab51afe8", "6f63b4de", "0809ad8a", "34986fc9", "3121cce4"]);
}

#[tokio::test]
async fn shared_dag_with_pruning_points_headers_first_across_restarts() {
    let (mut harness, blocks) = load("goref_custom_pruning_depth").await;
    assert_eq!(blocks.len(), 5000);
    for chunk in blocks.chunks(1250) {
        let headers = chunk.iter().map(|block| Submission::Header(block.header.clone())).collect();
        assert_eq!(harness.dag.enqueue(headers).await.await, Ok(chunk.len()));
        harness = harness.restart().await;
        // One at a time, so that every block that is ever the best one is tested as a chain block.
        for block in chunk {
            let body = Submission::Body(block.header.hash(), block.transactions.clone());
            assert_eq!(harness.dag.enqueue(vec![body]).await.await, Ok(1));
            assert_ne!(harness.status(block), Some(BlockStatus::Disqualified));
        }
    }
    let state = harness.dag.snapshot().state().clone();
    assert_eq!((state.sink.hash, state.sink.blue_score), (state.best_header.hash, 4997));
    assert_eq!(
        state.pruning_point.hash.to_string(),
        "94e5ed7f6f3c5b33e780ec249f445d4160a15b078c86869e9c933ec900eae504"
    );
}

#[test]
fn shared_genesis_blocks_and_emission_table() {
    let read = |name| std::fs::read(format!("{SHARED}/spec/{name}.json")).unwrap();
    let genesis: serde_json::Value = serde_json::from_slice(&read("genesis")).unwrap();
    for network in Network::ALL {
        let stated = &genesis[network.to_string()];
        assert_eq!(serde_json::from_value::<Block>(stated.clone()).unwrap(), network.genesis());
        assert_eq!(stated["coinbaseTransactionId"], network.genesis().transactions[0].id().to_string());
    }
    // At one block a second, a block's subsidy is the emission per second.
    let mut params = Network::Devnet.params();
    params.blockrate.target_time_per_block = 1000;
    let table: Vec<u64> = serde_json::from_slice(&read("subsidy")).unwrap();
    assert_eq!((0..426).map(|month| params.subsidy(month * 2_629_800)).collect::<Vec<_>>(), table);
}

//! Each thing that a node needs to join mainnet today, as far as that can be tried without mainnet.

use std::sync::Arc;
use std::time::Duration;

use ghostloom_dag::base::*;
use ghostloom_dag::*;
use ghostloom_runtime::Clock;
use ghostloom_types::*;

use crate::legacy::{self, OLD_PERIOD};
use crate::node::*;
use crate::offer::*;

const GENESIS: &str = "58c2d4199e21f910d1571d114969cecef48f09f934d42ccb6a281a15868f2999";

async fn fresh() -> Node {
    Node::with(legacy::params(), Retention::PruningPoint).await
}

/// A node whose sink is the pruning point of the offer, after a restart.
async fn joined(offer: &Offer) -> Node {
    let node = fresh().await;
    offer.complete(&offer.stage(&node.dag).await.unwrap()).await.unwrap();
    node.restart().await
}

async fn mine(node: &Node, transactions: &[Transaction]) -> Block {
    let mut block = node.template("", node.state().sink.timestamp_ms + 100);
    block.transactions.extend_from_slice(transactions);
    block.update_merkle_root();
    if !node.dag.params().skip_proof_of_work {
        solve(&mut block.header);
    }
    node.take(std::slice::from_ref(&block)).await;
    assert_eq!(node.state().sink.hash, block.header.hash());
    block
}

fn cause(outcome: Result<usize, SubmitError>) -> BlockError {
    match outcome {
        Err(SubmitError::Refused { cause, .. }) => *cause,
        other => panic!("not refused: {other:?}"),
    }
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn a_proof_that_starts_at_genesis_is_the_only_way_in() {
    let (offer, node) = (legacy::offer(), fresh().await);
    assert_eq!(cause(node.submit(offer.headers()).await), BlockError::MissingParents(vec![offer.point]));

    let mainnet = Node::with(Network::Mainnet.params(), Retention::PruningPoint).await;
    assert_eq!(mainnet.state().sink.hash.to_string(), GENESIS);
    let mut foreign = offer.clone();
    foreign.proof.levels.truncate(226);
    let hash = legacy::params().network.genesis().header.hash();
    assert_eq!(foreign.stage(&mainnet.dag).await.unwrap_err(), ProofError::ForeignGenesis { hash }.into());

    let node = joined(&offer).await;
    assert_eq!((node.state().sink.hash, node.state().best_header.hash), (offer.point, offer.sink.hash()));
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn genesis_is_a_restart_point_whose_utxo_set_is_never_checked() {
    let genesis = Network::Mainnet.genesis().header;
    assert_eq!((genesis.version, genesis.parents.level_count(), genesis.daa_score), (0, 0, 1_312_860));
    assert_eq!((genesis.blue_score, genesis.blue_work, genesis.pruning_point), (0, Work::ZERO, Hash::ZERO));
    assert_ne!(genesis.utxo_commitment, MuHashState::default().commitment());

    let node = Node::with(Network::Mainnet.params(), Retention::PruningPoint).await;
    let (dag, next) = (node.dag.snapshot(), node.template("", 0).header);
    assert_eq!(utxos_of(&dag, &genesis.hash()), []);
    assert_eq!(next.daa_score, 1_312_860);

    // It passes at every level, which its own proof of work is far from.
    assert!(pow::level(&pow::value(&genesis), 225) < 225);
    assert_eq!(proof_of(&dag).levels, vec![vec![Arc::new(genesis.clone())]; 226]);
    assert_eq!(node.dag.judge_proof(proof_of(&dag), &next).await.unwrap_err(), BaseError::NoProgress(genesis.hash()));

    // After a proof sync it is no longer known, and still sent.
    let (dag, genesis) = (joined(&legacy::offer()).await.pruned().await, legacy::params().network.genesis().header);
    assert_eq!(dag.status(&genesis.hash()), Ok(None));
    assert_eq!(dag.pruning_points().unwrap()[0], genesis);
    assert_eq!(proof_of(&dag).levels[254], [Arc::new(genesis)]);
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn headers_of_versions_0_and_1_are_taken_stored_and_served_unchanged() {
    let offer = legacy::offer();
    let dag = joined(&offer).await.pruned().await;
    let (proof, list) = (proof_of(&dag), dag.pruning_points().unwrap());
    assert_eq!(list, offer.trusted.pruning_points);
    for version in 0..=2 {
        assert!(list.iter().any(|header| header.version == version));
        assert!(proof.levels.iter().flatten().any(|header| header.version == version));
    }
    let old = proof.levels.iter().flatten().find(|header| header.version == 1).unwrap();
    assert!(old.parents.direct().len() > usize::from(Network::Mainnet.params().blockrate.max_block_parents));
    joined(&Offer { proof, ..offer }).await;
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn old_blocks_are_ordered_with_todays_k_and_225_levels() {
    let (mut params, mainnet) = (Network::Testnet10.params(), Network::Mainnet.params());
    (params.max_block_level, params.blockrate) = (mainnet.max_block_level, mainnet.blockrate);
    (params.skip_proof_of_work, params.pruning_proof_m) = (true, 16);
    let genesis = params.network.genesis().header;
    let work = Work::from_bits(genesis.bits).unwrap();
    let old = |parents: Vec<Hash>, blue_work, nonce| {
        let parents = Parents::from_levels([parents]).unwrap();
        Arc::new(Header { version: 1, parents, blue_work, nonce, bits: genesis.bits, ..Header::default() })
    };
    // Forty parallel blocks are all blue with k = 124. With k = 18, only 19 of them would be.
    let parallel: Vec<_> = (0..40).map(|nonce| old(vec![genesis.hash()], work, nonce)).collect();
    let point = old(parallel.iter().map(|header| header.hash()).collect(), work.checked_add(work).unwrap(), 0);
    let mut levels = vec![vec![Arc::new(genesis.clone())]; 226];
    levels[0].extend(parallel.into_iter().chain([Arc::clone(&point)]));

    let node = Node::with(params, Retention::PruningPoint).await;
    let announced = Header { version: Header::VERSION, ..Header::clone(&point) };
    let judge = async |levels| node.dag.judge_proof(Proof { levels }, &announced).await.map(|proof| proof.point());
    for _ in 0..40 {
        mine(&node, &[]).await;
    }
    assert_eq!(judge(levels.clone()).await.unwrap(), point.hash());
    mine(&node, &[]).await;
    let weaker = ProofError::Weaker { level: 0, common: genesis.hash() };
    assert!(matches!(judge(levels.clone()).await, Err(BaseError::Proof(error)) if error == weaker));
    levels.resize(251, levels[225].clone());
    assert!(matches!(judge(levels).await, Err(BaseError::Proof(ProofError::LevelCount { found: 251, expected: 226 }))));
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn pruning_points_from_before_crescendo_keep_their_own_spacing() {
    let offer = legacy::offer();
    let node = joined(&offer).await;
    for _ in 0..PRUNING_DEPTH + PERIOD {
        mine(&node, &[]).await;
    }
    let list = node.pruned().await.pruning_points().unwrap();
    let gaps: Vec<_> = list.windows(2).map(|pair| pair[1].blue_score - pair[0].blue_score).collect();
    assert_eq!(gaps, [[OLD_PERIOD; 20].as_slice(), &[PERIOD; 5]].concat());

    let next = fresh().await;
    Offer::of(&node).await.sync(&next).await;
    next.assert_agrees_with(&node);
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn the_trusted_set_and_all_after_it_must_follow_todays_rules() {
    let old_at = |at| legacy::offer_with(|above, block| block.header.version = if above == at { 1 } else { 2 });
    let node = fresh().await;
    for at in [0, -10] {
        let refusal = old_at(at).stage(&node.dag).await.unwrap_err();
        assert!(refusal.to_string().contains("header version 1 is not the current one"), "{refusal}");
    }
    let offer = old_at(1);
    let staging = offer.stage(&node.dag).await.unwrap();
    assert_eq!(cause(offer.send_headers(&staging).await), HeaderError::Version { found: 1 }.into());
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn the_subsidy_counts_the_slow_blocks_before_crescendo() {
    // 94,645,400 seconds up to Crescendo and 36,983,512 since make 50 months, and 24.49971474 KAS a second.
    let node = joined(&legacy::offer()).await;
    let payload = |block: &Block| CoinbasePayload::parse(&block.transactions[0].payload, &legacy::params()).unwrap();
    assert_eq!(payload(&mine(&node, &[]).await).subsidy, 244_997_148);

    let mut ever_fast = legacy::params();
    ever_fast.pre_crescendo_target_time_per_block = 100;
    let offer = legacy::offer_with(|_, block| {
        let forged = CoinbasePayload { subsidy: ever_fast.subsidy(block.header.daa_score), ..payload(block) };
        block.transactions[0].payload = forged.to_bytes(&ever_fast).unwrap();
    });
    let refusal = offer.stage(&fresh().await.dag).await.unwrap_err();
    assert!(refusal.to_string().contains("which should be 244997148"), "{refusal}");
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn outputs_older_than_genesis_are_taken_as_they_come_and_can_be_spent() {
    let (offer, (coin, entry)) = (legacy::offer(), legacy::ancient_coin());
    assert!(entry.daa_score < Network::Mainnet.genesis().header.daa_score);
    let node = joined(&offer).await;
    mine(&node, &[spend(coin, entry.amount, TRUE)]).await;
    mine(&node, &[]).await;
    assert_eq!(node.dag.snapshot().utxo(&coin), Ok(None));
    assert_eq!(utxos_of(&node.dag.snapshot(), &offer.point), offer.utxos);
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn the_clock_may_be_132_seconds_slow_and_a_slower_one_blames_no_peer() {
    let offer = legacy::offer();
    let slow = Clock::starting_at(offer.trusted.blocks[0].header.timestamp_ms - 140_000);
    let node = Folder::new(legacy::params(), Retention::PruningPoint).with_clock(slow.clone()).open().await;
    let refusal = offer.stage(&node.dag).await.unwrap_err();
    assert!(refusal.to_string().contains("is ahead of our clock") && !refusal.is_proven_lie(), "{refusal}");

    let timestamp_ms = offer.sink.timestamp_ms;
    tokio::time::sleep(Duration::from_millis(timestamp_ms - 132_001 - slow.now_ms())).await;
    let staging = offer.stage(&node.dag).await.unwrap();
    let ahead = HeaderError::AheadOfClock { timestamp_ms, latest_ms: timestamp_ms - 1 };
    assert_eq!(cause(offer.send_headers(&staging).await), ahead.into());

    tokio::time::sleep(Duration::from_millis(1)).await;
    offer.complete(&staging).await.unwrap();
    assert_eq!(node.state().best_header.hash, offer.sink.hash());
}

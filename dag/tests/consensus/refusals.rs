//! What a refused or disqualified block leaves behind.

use ghostloom_dag::*;
use ghostloom_types::*;

use crate::harness::*;

#[tokio::test]
async fn a_bad_header_is_remembered_only_once_its_work_is_confirmed() {
    let harness = Harness::new("").await;
    let chain = harness.mine(3).await;
    let (state, good) = (harness.dag.snapshot().state().clone(), harness.template(&[]).header);
    let (old, tip) = (chain[0].header.hash(), chain[2].header.hash());
    let over = |parents: &[Hash]| Header { parents: Parents::from_levels([parents.to_vec()]).unwrap(), ..good.clone() };
    let cases: [(Header, BlockError, bool); 6] = [
        (Header { version: 1, ..good.clone() }, HeaderError::Version { found: 1 }.into(), false),
        (over(&[Hash::ZERO]), BlockError::MissingParents(vec![Hash::ZERO]), false),
        (over(&[tip, old]), HeaderError::RedundantParent { parent: old }.into(), false),
        (Header { daa_score: 9, ..good.clone() }, HeaderError::DaaScore { found: 9, expected: 3 }.into(), false),
        (Header { blue_score: 9, ..good.clone() }, HeaderError::BlueScore { found: 9, expected: 4 }.into(), true),
        (over(&[tip, tip]), HeaderError::ParentLevel { level: 0, expected: vec![tip] }.into(), true),
    ];
    for (header, error, remembered) in cases {
        let block = Block { header, transactions: Vec::new() };
        assert_eq!(harness.refusal(&block).await, error);
        assert_eq!(harness.status(&block), remembered.then_some(BlockStatus::Invalid), "{error}");
        assert_eq!(harness.dag.snapshot().state(), &state);
    }
}

#[tokio::test]
async fn a_tampered_copy_does_not_condemn_the_block() {
    let (miner, harness) = (Harness::new("").await, Harness::new("").await);
    let first = miner.mine(1).await;
    let mut old = Transaction { version: 0, ..spend(Outpoint::default(), 1, TRUE) };
    old.inputs[0].compute = ComputeCommit::SigOps(1);
    let block = miner.template(&[old]);

    let (mut shortened, mut bound) = (block.clone(), block.clone());
    shortened.transactions.pop();
    bound.transactions[1].outputs[0].covenant = Some(CovenantBinding { authorizing_input: 0, covenant_id: Hash::ZERO });
    // First as an orphan, then with its parent in place.
    for _ in 0..2 {
        assert!(matches!(harness.refusal(&shortened).await, BlockError::Body(BodyError::MerkleRoot { .. })));
        assert!(matches!(harness.refusal(&bound).await, BlockError::Body(BodyError::UnhashedField { .. })));
        harness.take(&first).await;
    }
    assert_eq!(harness.status(&block), Some(BlockStatus::HeaderOnly));
    assert_eq!(harness.dag.add_block(block.clone()).await, Ok(true));
    assert_eq!(harness.dag.add_block(block).await, Ok(false));
}

#[tokio::test]
async fn an_invalid_body_is_remembered_across_a_restart_and_bars_its_children() {
    let harness = Harness::new("").await;
    let block = harness.template(&[spend(Outpoint::default(), 0, TRUE)]);
    assert!(matches!(harness.refusal(&block).await, BlockError::Body(BodyError::Transaction { .. })));

    let (harness, parent) = (harness.restart().await, block.header.hash());
    assert_eq!(harness.refusal(&block).await, BlockError::KnownInvalid);
    let mut child = harness.template(&[]);
    child.header.parents = Parents::from_levels([vec![Hash::ZERO, parent]]).unwrap();
    assert_eq!(harness.refusal(&child).await, HeaderError::InvalidParent { parent }.into());
    assert_eq!(harness.dag.snapshot().header(&parent), Err(QueryError::Invalid(parent)));
}

#[tokio::test]
async fn a_disqualified_block_stays_off_the_chain_and_is_merged_later() {
    let faults: [fn(&mut Block); 5] = [
        |block| block.header.utxo_commitment = Hash::ZERO,
        |block| block.header.sequencing_commitment = Hash::ZERO,
        |block| block.header.pruning_point = Hash::ZERO,
        |block| block.transactions[0].outputs[0].value += 1,
        |block| block.transactions.push(spend(Outpoint::default(), 1, TRUE)),
    ];
    let harness = Harness::new("").await;
    harness.mine(2).await;
    for fault in faults {
        let (sink, mut block) = (harness.sink(), harness.template(&[]));
        fault(&mut block);
        block.update_merkle_root();
        harness.take(std::slice::from_ref(&block)).await;
        assert_eq!((harness.status(&block), harness.sink()), (Some(BlockStatus::Disqualified), sink));
        harness.mine(3).await;
        assert_eq!(harness.dag.snapshot().is_ancestor(&block.header.hash(), &harness.sink()), Ok(true));
    }
}

#[tokio::test]
async fn a_heavier_chain_from_below_the_finality_point_is_ignored() {
    let (harness, rival) = (Harness::new("a").await, Harness::new("b").await);
    harness.mine(45).await;
    let (sink, heavier) = (harness.sink(), rival.mine(60).await);
    harness.take(&heavier).await;
    assert_eq!((harness.sink(), harness.status(&heavier[59])), (sink, Some(BlockStatus::Untested)));
    assert_eq!(harness.dag.snapshot().state().virtual_parents, [sink]);
}

#[tokio::test]
async fn a_block_from_beyond_the_merge_depth_cannot_be_merged() {
    let mut lax = small_params();
    lax.blockrate.merge_depth = 40;
    let (harness, merger) = (Harness::new("a").await, Harness::with_params("a", lax).await);
    let (stale, chain) = (Harness::new("b").await.mine(1).await, harness.mine(25).await);
    for dag in [&harness, &merger] {
        dag.take(&[&chain[..], &stale].concat()).await;
    }
    assert_eq!(harness.dag.snapshot().state().virtual_parents.len(), 1);
    assert_eq!(
        harness.refusal(&merger.template(&[])).await,
        HeaderError::MergeDepth { red: stale[0].header.hash() }.into()
    );
}

#[tokio::test]
async fn a_long_side_branch_is_merged_within_the_mergeset_limit() {
    let mut params = small_params();
    (params.blockrate.merge_depth, params.blockrate.finality_depth) = (100, 100);
    let (harness, rival) = (Harness::with_params("a", params.clone()).await, Harness::with_params("b", params).await);
    let (chain, side) = (harness.mine(32).await, rival.mine(30).await);
    harness.take(&side).await;

    let mut greedy = harness.template(&[]);
    greedy.header.parents = Parents::from_levels([vec![chain[31].header.hash(), side[11].header.hash()]]).unwrap();
    assert_eq!(harness.refusal(&greedy).await, HeaderError::MergesetTooLarge { limit: 12 }.into());
    harness.mine(3).await;
    assert_eq!(harness.dag.snapshot().state().tips, [harness.sink()]);
}

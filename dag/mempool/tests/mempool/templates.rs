//! Templates, and the verdicts that they and the DAG rely on.

use std::time::Duration;

use ghostloom_mempool::{Pools, TemplateError};
use ghostloom_runtime::{Clock, Runtime};
use ghostloom_types::*;
use tokio::task::LocalSet;

use crate::harness::*;

/// Locks a coin with a redeem script, and makes the transaction that unlocks it with these arguments.
fn lock(funds: &Coin, redeem: &[u8]) -> (Transaction, impl Fn(&[u8]) -> Transaction + use<>) {
    let locking = pay_with(&[funds], FEE, |tx| tx.outputs[0].script_public_key = script_hash(redeem));
    let (locked, redeem) = (coin(&locking, 0), push(redeem));
    let unlock = move |argument: &[u8]| {
        pay_with(&[&locked], FEE, |tx| tx.inputs[0].signature_script = [push(argument), redeem.clone()].concat())
    };
    (locking, unlock)
}

fn script_runs(node: &Node) -> u64 {
    node.dag.script_counts().run
}

#[tokio::test]
async fn a_chain_is_mined_a_link_at_a_time_and_each_script_runs_once() {
    let node = Node::new("").await;
    let [funds] = node.coins().await;
    let parent = pay(&[&funds], FEE);
    let child = pay(&[&coin(&parent, 0)], FEE);
    node.submit(&parent).await;
    node.submit(&child).await;
    assert_eq!(ids(&node.mine().await), [parent.id()]);
    assert_eq!(ids(&node.mine().await), [child.id()]);
    assert_eq!(ids(&node.mine().await), []);
    let counts = node.dag.script_counts();
    assert_eq!((counts.run, counts.reused), (2, 2));
}

#[tokio::test]
async fn a_verdict_serves_only_the_very_copy_that_earned_it() {
    let node = Node::new("").await;
    let [funds] = node.coins().await;
    let (honest, mut block) = (pay(&[&funds], FEE), node.template().await);
    node.submit(&honest).await;
    block.transactions.push(pay_with(&[&funds], FEE, |tx| tx.inputs[0].signature_script = push(&[1; 65])));
    assert_eq!(ids(&block), [honest.id()]);
    block.update_merkle_root();
    node.take(&[block]).await;
    assert_eq!(node.dag.snapshot().utxo(&coin(&honest, 0).outpoint), Ok(None));
}

#[tokio::test]
async fn a_script_that_read_the_chain_is_judged_anew_after_each_reorganisation() {
    let (ours, theirs, [funds]) = pair().await;
    // Spendable by naming any block of the selected chain: CHAINBLOCKSEQCOMMIT DROP TRUE.
    let (locking, unlock) = lock(&funds, &[0xd4, 0x75, 0x51]);
    theirs.take(&[ours.mine_with(&[&locking]).await]).await;
    let witness = ours.mine_empty(1).await.remove(0);
    let tx = unlock(witness.header.hash().as_ref());
    ours.submit(&tx).await;
    let on_witness = ours.template().await;
    assert_eq!(ids(&on_witness), [tx.id()]);

    ours.take(&theirs.mine_empty(3).await).await;
    assert_eq!(ids(&ours.template().await), []);
    assert_eq!(ours.pooled(Pools::Main), [tx.id()]);

    // Nor does the DAG trust the earlier pass, when it merges a block that holds the transaction.
    ours.take(&[on_witness]).await;
    let dag = ours.dag.snapshot();
    assert_eq!((dag.state().virtual_parents.len(), dag.utxo(&coin(&tx, 0).outpoint)), (2, Ok(None)));
}

#[tokio::test]
async fn a_script_that_read_its_inputs_score_is_judged_anew_when_that_moves() {
    let (ours, theirs, [funds]) = pair().await;
    // Spendable by naming the entry's DAA score: FALSE TXINPUTDAASCORE NUMEQUAL.
    let (locking, unlock) = lock(&funds, &[0x00, 0xc0, 0x9c]);
    ours.mine_with(&[&locking]).await;
    let tx = unlock(&[ours.dag.snapshot().state().virtual_daa_score.try_into().unwrap()]);
    // A block that the pool takes in during an admission earns a review, which would run the script once more.
    ours.pool.settled().await;
    ours.submit(&tx).await;
    let runs = script_runs(&ours);
    assert_eq!([ids(&ours.template().await), ids(&ours.template().await)], [[tx.id()]; 2]);
    assert_eq!(script_runs(&ours), runs + 1, "once for each virtual block");

    ours.take(&theirs.mine_empty(3).await).await;
    assert!(ours.dag.snapshot().utxo(&tx.inputs[0].outpoint).unwrap().is_some());
    assert_eq!(ids(&ours.mine().await), []);
}

#[tokio::test]
async fn a_reward_that_a_reorganisation_made_younger_waits_until_it_matures_again() {
    // So that the losing chain is not merged, which would age the reward as much as before.
    let (mut params, runtime) = (params(), Runtime::system().unwrap());
    (params.blockrate.ghostdag_k, params.blockrate.merge_depth) = (4, 1);
    let ours = Node::start("ours", params.clone(), &runtime).await;
    let theirs = Node::start("theirs", params, &runtime).await;
    let base = ours.mine_empty(2).await;
    let side = ours.template().await;
    let sides = [1, 2, 3].map(|nonce| Block { header: Header { nonce, ..side.header.clone() }, ..side.clone() });
    let shared = ours.mine_empty(2).await;
    ours.mine_empty(3).await;
    let tx = pay(&[&coin(&shared[1].transactions[0], 0)], FEE);
    ours.submit(&tx).await;
    assert_eq!(ids(&ours.template().await), [tx.id()]);

    // Their chain wins by merging the side blocks, in the very block that accepts the reward.
    theirs.take(&[&base, &shared, &sides[..]].concat()).await;
    ours.take(&[&sides[..], &theirs.mine_empty(2).await].concat()).await;
    assert_eq!(ids(&ours.mine().await), []);
    assert_eq!(ids(&ours.mine().await), [tx.id()]);
}

#[tokio::test]
async fn a_relative_lock_counts_from_the_parents_acceptance() {
    let node = Node::new("").await;
    let [funds] = node.coins().await;
    let parent = pay(&[&funds], FEE);
    let child = pay_with(&[&coin(&parent, 0)], FEE, |tx| tx.inputs[0].sequence = 2);
    node.submit(&parent).await;
    node.submit(&child).await;
    for expected in [vec![parent.id()], vec![], vec![], vec![child.id()]] {
        assert_eq!(ids(&node.mine().await), expected);
    }
}

#[tokio::test]
async fn a_template_with_room_follows_the_pool_at_once() {
    let node = Node::new("").await;
    let [first, second, third] = node.coins().await;
    assert_eq!(node.pool.fee_details().await.template_feerates, None);
    let mut expected = Vec::new();
    for (funds, feerate) in [(&first, 100), (&second, 200), (&third, 400)] {
        let tx = pay(&[funds], 1626 * feerate);
        node.submit(&tx).await;
        expected.insert(0, tx.id());
        assert_eq!(ids(&node.template().await), expected);
    }
    let details = node.pool.fee_details().await;
    assert_eq!((details.ready_count, details.ready_mass, details.network_mass_per_second), (3, 3 * 1626, 5_000_000));
    assert_eq!(details.template_feerates, Some([100.0, 200.0, 400.0]));

    let too_long = TemplateError::Payload(CoinbasePayloadError::TooLong { len: 205, max: 204 });
    assert_eq!(node.pool.template(wallet(), vec![0; 152]).await.err(), Some(too_long));
}

#[tokio::test(start_paused = true)]
async fn a_full_template_is_reused_for_a_second_but_never_with_a_replaced_transaction() {
    let test = async {
        let node = Node::with_pool_on("", &Runtime::inline(Clock::starting_at(Clock::system().now_ms()), 1)).await;
        let [first, second, third, fourth] = node.coins().await;
        let heavy = |funds, fee| pay_with(&[funds], fee, |tx| tx.inputs[0].compute = ComputeCommit::Budget(3000));
        let dear = heavy(&first, 1000 * FEE);
        node.pool.offer(vec![dear.clone(), heavy(&second, 31 * FEE)]).await;
        assert_eq!(ids(&node.template().await), [dear.id()]);

        let (early, late) = (pay(&[&third], FEE), pay(&[&fourth], FEE));
        node.submit(&early).await;
        for (wait_ms, expected) in [(999, false), (1, true)] {
            tokio::time::advance(Duration::from_millis(wait_ms)).await;
            assert_eq!(ids(&node.template().await).contains(&early.id()), expected);
        }
        node.submit(&late).await;
        node.pool.replace(heavy(&first, 2000 * FEE)).await.unwrap();
        let mined = ids(&node.mine().await);
        assert_eq!([dear, late].map(|tx| mined.contains(&tx.id())), [false, true]);
    };
    LocalSet::new().run_until(test).await;
}

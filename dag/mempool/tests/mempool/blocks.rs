//! What blocks, time and stopping do to the pool.

use std::time::Duration;

use futures::FutureExt;
use ghostloom_dag::{Dag, StoreOptions};
use ghostloom_mempool::{Pools, Rejection, TemplateError};
use ghostloom_runtime::{Clock, Lifeline, Runtime};
use tokio::task::LocalSet;

use crate::harness::*;

#[tokio::test]
async fn a_block_removes_what_it_holds_or_contradicts_and_frees_orphans() {
    let node = Node::new("").await;
    let [first, second, third] = node.coins().await;
    let [mined, beaten, unheard] = [&first, &second, &third].map(|funds| pay(&[funds], FEE));
    let [child, doomed, orphan] = [&mined, &beaten, &unheard].map(|parent| pay(&[&coin(parent, 0)], FEE));
    for tx in [&mined, &beaten, &child, &doomed, &orphan] {
        node.pool.submit(tx.clone(), true).await.unwrap();
    }
    node.mine_with(&[&mined, &pay(&[&second], 0), &unheard]).await;
    node.pool.settled().await;
    assert_eq!(node.pooled(Pools::Main), [child.id(), orphan.id()]);
    assert_eq!(node.pool.unknown(&[mined.id(), beaten.id(), unheard.id()]), [beaten.id()]);
    assert_eq!(node.refusal(&mined).await, format!("transaction {} was already accepted by the consensus", mined.id()));
    assert_eq!(ids(&node.mine().await).len(), 2);
}

#[tokio::test]
async fn a_reorganisation_removes_what_it_left_without_an_input() {
    let (ours, theirs, [funds]) = pair().await;
    let lost = pay(&[&funds], FEE);
    ours.mine_with(&[&lost]).await;
    let reward = coin(&ours.mine_empty(4).await[0].transactions[0], 0);
    let (from_payment, from_reward) = (pay(&[&coin(&lost, 0)], FEE), pay(&[&reward], FEE));
    for tx in [&from_payment, &from_reward, &pay(&[&coin(&from_reward, 0)], FEE)] {
        ours.submit(tx).await;
    }
    let won = [vec![theirs.mine_with(&[&pay(&[&funds], 0)]).await], theirs.mine_empty(7).await].concat();
    ours.take(&won).await;
    assert_eq!(ids(&ours.mine().await), []);
    ours.pool.settled().await;
    // Its parent was lately in a block, and might yet be accepted.
    assert_eq!(ours.pooled(Pools::Both), [from_payment.id()]);
}

#[tokio::test]
async fn blocks_that_went_by_unseen_are_made_up_for() {
    // The pool runs only while this set is awaited.
    let (thread, runtime) = (LocalSet::new(), Runtime::inline(Clock::system(), 1));
    let node = thread.run_until(Node::with_pool_on("", &runtime)).await;
    let [first, second, third] = node.coins().await;
    let [mined, beaten, unheard] = [&first, &second, &third].map(|funds| pay(&[funds], FEE));
    let [child, orphan] = [&mined, &unheard].map(|parent| pay(&[&coin(parent, 0)], FEE));
    for tx in [&mined, &beaten, &child, &orphan] {
        node.pool.submit(tx.clone(), true).await.unwrap();
    }
    node.mine_with(&[&mined, &pay(&[&second], 0), &unheard]).await;
    node.mine_empty(200).await;
    assert_eq!(node.pool.len(), 3);

    thread.run_until(node.pool.settled()).await;
    assert_eq!(node.pooled(Pools::Both), [child.id(), orphan.id()]);
    assert_eq!(node.pool.unknown(&[mined.id()]), [mined.id()], "the block was indeed missed");
    assert_eq!(ids(&thread.run_until(node.mine()).await).len(), 2);
}

#[tokio::test(start_paused = true)]
async fn a_clients_transaction_is_rebroadcast_while_the_sink_is_recent() {
    let (thread, runtime) = (LocalSet::new(), Runtime::inline(Clock::starting_at(Clock::system().now_ms()), 1));
    let node = thread.run_until(Node::with_pool_on("", &runtime)).await;
    let [first, second] = node.coins().await;
    let local = pay(&[&first], FEE);
    node.submit(&local).await;
    node.pool.offer(vec![pay(&[&second], FEE)]).await;
    let mut announcements = node.pool.announcements();
    for (seconds, expected) in [(0, None), (29, None), (1, Some(vec![local.id()])), (1, None), (86_400, None)] {
        tokio::time::advance(Duration::from_secs(seconds)).await;
        node.mine_empty(1).await;
        thread.run_until(node.pool.settled()).await;
        assert_eq!(announcements.next().now_or_never().flatten(), expected, "after {seconds} s more");
    }
}

#[tokio::test]
async fn a_stopped_pool_refuses_work_and_frees_the_store() {
    let node = Node::new("").await;
    let ([funds], mut announcements) = (node.coins().await, node.pool.announcements());
    let Node { dag, pool, lifeline, ended, folder, .. } = node;
    lifeline.stop();
    futures::future::join_all(ended).await;
    drop(dag);

    pool.settled().await;
    assert_eq!(pool.submit(pay(&[&funds], FEE), false).await, Err(Rejection::Stopped));
    assert_eq!(pool.template(wallet(), Vec::new()).await.err(), Some(TemplateError::Stopped));
    assert_eq!((announcements.next().await, lifeline.fault()), (None, None));
    let store = StoreOptions::new(folder.path());
    assert!(Dag::open(params(), store, &Runtime::system().unwrap(), &Lifeline::default()).await.is_ok());
}

//! Transactions reach every pool, whatever single peers do.

use std::time::Duration;

use ghostloom::Node;
use ghostloom::kaspa::wire::Message;
use ghostloom::types::{Network, Outpoint, SOMPI_PER_KAS, Transaction};
use ghostloom_payments::{Key, Payment, Scheme, Utxo};
use tokio::time::{sleep, timeout};

use crate::lab::{self, Lab, Script, connect, sink, until};

async fn start(lab: &Lab, number: u8) -> Node {
    lab.node_with(number, |settings| settings.params.blockrate.coinbase_maturity = 2).await
}

/// Mines coins, and returns two payments that spend one each.
async fn payments(node: &Node) -> [Transaction; 2] {
    let (key, mut rewards) = (Key::dev(), Vec::new());
    let own = key.address(Network::Simnet, Scheme::Schnorr);
    for _ in 0..8 {
        sleep(Duration::from_millis(100)).await;
        let block = node.mempool().template(own.to_script(), Vec::new()).await.unwrap().0;
        rewards.push(Outpoint { transaction_id: block.transactions[0].id(), index: 0 });
        node.kaspa().submit_block(block).await.unwrap();
    }
    let dag = node.dag().snapshot();
    [rewards[1], rewards[2]].map(|outpoint| {
        let coins = [Utxo::new(outpoint, dag.utxo(&outpoint).unwrap().unwrap())];
        let payment = Payment::new(own.clone()).pay(own.clone(), SOMPI_PER_KAS);
        let mut payment = payment.build(&coins, dag.state().virtual_daa_score, dag.params()).unwrap();
        payment.sign(&[Key::dev()]).unwrap();
        payment.into_transaction()
    })
}

fn holds(node: &Node, transaction: &Transaction) -> bool {
    node.mempool().transaction(&transaction.id()).is_some()
}

/// A peer that has announced a transaction and been asked for it.
async fn asked_for(lab: &Lab, number: u8, transaction: &Transaction) -> Script {
    let mut peer = lab.peer(number, 1).await;
    peer.say(Message::AnnounceTransactions(vec![transaction.id()]));
    assert_eq!(peer.next().await, Message::RequestTransactions(vec![transaction.id()]));
    peer
}

#[tokio::test(start_paused = true)]
async fn payments_cross_an_idle_network_and_leave_every_pool_once_mined() {
    lab::run(async |lab| {
        let nodes @ [payer, middle, miner] = &[start(lab, 1).await, start(lab, 2).await, start(lab, 3).await];
        connect(middle, 1).await;
        connect(miner, 2).await;
        let payments = payments(payer).await;
        until("all are in step", || sink(miner) == sink(payer)).await;
        // The second comes too soon after the first to go out at once, and no later event pushes it.
        for payment in &payments {
            payer.mempool().submit(payment.clone(), false).await.unwrap();
            sleep(Duration::from_millis(10)).await;
        }
        until("both reach the miner", || payments.iter().all(|payment| holds(miner, payment))).await;

        let block = miner.mempool().template(Default::default(), Vec::new()).await.unwrap().0;
        assert_eq!(block.transactions.len(), 3);
        miner.kaspa().submit_block(block).await.unwrap();
        assert!(miner.mempool().is_empty());
        until("every pool is empty", || nodes.iter().all(|node| node.mempool().is_empty())).await;
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn neither_silence_nor_a_spoilt_copy_keeps_a_transaction_out() {
    lab::run(async |lab| {
        let node = start(lab, 1).await;
        let [payment, absent] = payments(&node).await;
        let mut spoilt = payment.clone();
        spoilt.inputs[0].signature_script[9] ^= 1;

        let silent = asked_for(lab, 7, &payment).await;
        let mut spoiler = asked_for(lab, 8, &payment).await;
        spoiler.say(Message::Transaction(Box::new(spoilt)));
        let honest = asked_for(lab, 9, &payment).await;
        honest.say(Message::Transaction(Box::new(payment.clone())));

        assert_eq!(spoiler.next().await, Message::AnnounceTransactions(vec![payment.id()]));
        spoiler.say(Message::RequestTransactions(vec![absent.id(), payment.id()]));
        assert_eq!(spoiler.next().await, Message::TransactionNotFound(absent.id()));
        assert_eq!(spoiler.next().await, Message::Transaction(Box::new(payment)));
        silent.expect_reject("timed out waiting for a transaction").await;
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_node_that_is_behind_asks_for_no_transaction() {
    lab::run(async |lab| {
        let _node = start(lab, 1).await;
        let mut peer = lab.peer(9, 1).await;
        peer.say(Message::AnnounceTransactions(vec![Default::default()]));
        assert!(timeout(Duration::from_secs(60), peer.next()).await.is_err());
    })
    .await;
}

//! Bodies come from all peers that hold them.

use ghostloom::Node;
use ghostloom::dag::Submission;
use ghostloom::kaspa::wire::Message;
use ghostloom::types::Block;
use tokio::time::{sleep, timeout};

use crate::lab::{self, Lab};
use crate::rig::{SOURCE, converge, count, is_banned, seconds};
use crate::tap::{Tap, kind};

/// A source of 700 blocks, and a new node that is about to get the last of its headers.
async fn before_bodies(lab: &Lab) -> (Node, Vec<Block>, Node, Tap) {
    let (source, node) = (lab.node(SOURCE).await, lab.node(10).await);
    let mut chain = lab.mine(&source, 233, 3).await;
    chain.extend(lab.mine(&source, 1, 1).await);
    let mut lead = lab.tap(100, 10, SOURCE).await;
    lead.hold(kind!(DoneHeaders)).await;
    (source, chain, node, lead)
}

#[tokio::test(start_paused = true)]
async fn each_peer_is_asked_for_a_share_of_what_it_holds_and_the_lead_may_leave() {
    lab::run(async |lab| {
        let (source, chain, node, mut lead) = before_bodies(lab).await;
        let behind = lab.node(2).await;
        let older = chain[..600].iter().cloned().map(Submission::Block).collect();
        behind.dag().enqueue(older).await.await.unwrap();
        let mut logs = Vec::new();
        for (number, peer) in [(101, SOURCE), (102, 2)] {
            logs.push(lab.tap(number, 10, peer).await.leave_on());
        }
        sleep(seconds(1)).await;
        lead.say(Message::DoneHeaders).await;
        let first = lead.hold(kind!(Body(_))).await;
        lead.pass(first).await;
        drop(lead);

        timeout(seconds(1), converge(&node, &source, "without the lead")).await.unwrap();
        let shares: Vec<_> = logs.iter().map(|log| count(log, kind!(Body(_)))).collect();
        assert!(shares[0] >= 100 && shares[1] >= 100, "{shares:?}");
        assert_eq!(shares.iter().sum::<usize>(), chain.len() - 1);
        assert_eq!(node.kaspa().peers().len(), 2, "a peer hangs up if it is asked for what it lacks");
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_peer_is_not_asked_for_bodies_that_it_has_pruned() {
    lab::run(async |lab| {
        let (source, ahead, node) = (lab.small_node(SOURCE).await, lab.small_node(2).await, lab.small_node(10).await);
        let mut chain = lab.mine(&source, 210, 1).await;
        ahead.dag().enqueue(chain.drain(..).map(Submission::Block).collect()).await.await.unwrap();
        lab.grow(&ahead, 60).await;
        let mut lead = lab.tap(100, 10, SOURCE).await;
        lead.hold(kind!(RequestBodies(_))).await;
        let helper = lab.tap(101, 10, 2).await.leave_on();
        sleep(seconds(10)).await;
        assert_eq!((count(&helper, kind!(ChainLocator(_))), count(&helper, kind!(RequestBodies(_)))), (1, 0));

        converge(&node, &ahead, "by a catch-up").await;
        assert_eq!(count(&helper, kind!(RequestProof)), 0);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_slow_peer_loses_its_share_within_seconds_and_its_late_answers_are_no_fault() {
    lab::run(async |lab| {
        let (source, _, node, mut lead) = before_bodies(lab).await;
        lab.tap(101, 10, SOURCE).await.leave_on();
        sleep(seconds(1)).await;
        lead.say(Message::DoneHeaders).await;
        let first = lead.hold(kind!(Body(_))).await;
        timeout(seconds(3), converge(&node, &source, "round the lead")).await.unwrap();

        lead.pass(first).await;
        lead.pass_for(seconds(200)).await;
        assert!(count(&lead.log, kind!(Body(_))) > 100);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_tampered_body_bans_its_sender_and_nobody_else() {
    lab::run(async |lab| {
        let (source, _, node, lead) = before_bodies(lab).await;
        let (liar, mut bodies) = (lab.tap(101, 10, SOURCE).await, 0);
        let verdict = tokio::task::spawn_local(liar.tamper(move |message| {
            if let Message::Body(transactions) = message {
                bodies += 1;
                transactions[0].lock_time = u64::from(bodies == 20);
            }
        }));
        lab.tap(102, 10, SOURCE).await.leave_on();
        sleep(seconds(1)).await;
        lead.say(Message::DoneHeaders).await;
        lead.leave_on();

        timeout(seconds(1), converge(&node, &source, "past the liar")).await.unwrap();
        assert!(verdict.await.unwrap().contains("merkle root"));
        assert_eq!([100, 101, 102].map(|number| is_banned(&node, number)), [false, true, false]);
        assert_eq!(node.kaspa().peers().len(), 2);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn connections_that_take_turns_at_withholding_bodies_do_not_hold_the_sync() {
    lab::run(async |lab| {
        let (_source, _, node, mut lead) = before_bodies(lab).await;
        let other = lab.node(2).await;
        lab.mine(&other, 300, 1).await;
        lead.say(Message::DoneHeaders).await;
        lead.hold(kind!(RequestBodies(_))).await;
        lab::connect(&node, 2).await;

        let (mut withholders, mut numbers) = (vec![lead], 101..110);
        while lab::sink(&node) != lab::sink(&other) {
            let mut next = lab.tap(numbers.next().expect("the sync is still held"), 10, SOURCE).await;
            drop(timeout(seconds(1), next.hold(kind!(ChainLocator(_)))).await);
            withholders.push(next);
            sleep(seconds(15)).await;
        }
    })
    .await;
}

//! Each misbehaving peer does what it is named for, and is met as it should be.

use std::collections::BTreeSet;
use std::time::Duration;

use ghostloom::Node;
use ghostloom::dag::BlockStatus;
use ghostloom::p2p::PeerId;
use ghostloom_sim::{Misbehaviour, Network, Scenario, Topology};
use tokio::time::sleep;

const SECOND: Duration = Duration::from_secs(1);

/// What comes of a rogue's offer of one block.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Ignored,
    Dropped,
    Banned,
    /// Its block is held, and was never tried as a chain block.
    SetAside,
    /// Its block is held, and has failed as a chain block.
    Disqualified,
}

fn rogue_at(node: &Node) -> Option<PeerId> {
    node.kaspa().peers().iter().find(|peer| peer.user_agent == "/rogue/").map(|peer| peer.info.id)
}

/// Lets time pass with no blocks until the rogue has shaken hands, which after a ban is from another IP.
async fn await_rogue(node: &Node) -> PeerId {
    for _ in 0..120 {
        let rogue = rogue_at(node);
        sleep(SECOND).await;
        if let Some(rogue) = rogue {
            return rogue;
        }
    }
    panic!("the rogue does not come");
}

/// Mines a block at node 0, which the victim must have as its sink whatever the rogue makes of it.
async fn offer(network: &mut Network, victim: usize) -> Outcome {
    let rogue = await_rogue(network.node(victim)).await;
    let bans = |network: &Network| network.node(victim).peers().book().banned().len();
    let (bans_before, held) = (bans(network), network.node(victim).dag().snapshot().arrival_count());
    let real = network.mine(0).await.unwrap();
    sleep(SECOND / 2).await;
    assert_eq!(network.sink(victim), real);

    let dag = network.node(victim).dag().snapshot();
    let forged = dag.arrivals(held, 9).unwrap().into_iter().find(|block| *block != real);
    let is_dropped = rogue_at(network.node(victim)) != Some(rogue);
    match (is_dropped, bans(network) - bans_before, forged.and_then(|block| dag.status(&block).unwrap())) {
        (false, 0, None) => Outcome::Ignored,
        (true, 0, None) => Outcome::Dropped,
        (true, 1, None) => Outcome::Banned,
        (false, 0, Some(BlockStatus::Untested)) => Outcome::SetAside,
        (false, 0, Some(BlockStatus::Disqualified)) => Outcome::Disqualified,
        other => panic!("dropped, bans and the forged block: {other:?}"),
    }
}

/// The rogue picks its trick at random, so it offers blocks until each of these has come, and no other may.
fn assert_outcomes(nodes: usize, misbehaviour: Misbehaviour, expected: &[Outcome]) {
    let mut seen = BTreeSet::new();
    let run = Scenario::new(nodes).topology(Topology::Line).misbehaving(misbehaviour).run(async |network| {
        for _ in 0..60 {
            seen.insert(offer(network, nodes - 1).await);
            if seen.len() == expected.len() {
                break;
            }
        }
        Ok(())
    });
    run.unwrap();
    assert_eq!(Vec::from_iter(seen), expected);
}

#[test]
fn a_liar_is_dropped_for_another_block_and_banned_for_another_body() {
    assert_outcomes(2, Misbehaviour::Lying, &[Outcome::Dropped, Outcome::Banned]);
}

#[test]
fn an_invalid_block_earns_a_ban_or_stays_off_the_chain() {
    assert_outcomes(1, Misbehaviour::Invalid, &[Outcome::Banned, Outcome::SetAside, Outcome::Disqualified]);
}

#[test]
fn a_flood_gets_eight_requests_and_holds_up_no_real_block() {
    let run = Scenario::new(2).topology(Topology::Line).misbehaving(Misbehaviour::Flooding).run(async |network| {
        // Until a request has timed out, the node cannot know that these blocks do not exist.
        assert_eq!(offer(network, 1).await, Outcome::Ignored);
        let queues = network.node(1).kaspa().queues();
        let asked = queues.iter().find(|(name, ..)| *name == "relay_blocks").map(|&(_, len, _)| len);
        assert_eq!(asked, Some(8), "{queues:?}");
        Ok(())
    });
    run.unwrap();
}

#[test]
fn a_withheld_chain_stays_hidden_and_then_wins_if_it_is_heavier() {
    let run = Scenario::new(2).topology(Topology::Line).misbehaving(Misbehaviour::Withholding).run(async |network| {
        // All honest hash rate is with a node that is down, so each block that comes by itself is the withholder's.
        network.set_hash_rate(0, 0);
        network.kill(1).await?;
        let held = |network: &Network| network.node(0).dag().snapshot().arrival_count();
        let at_start = held(network);
        network.run_for(SECOND * 4).await?;
        let shown = held(network);
        assert!(shown > at_start);

        let honest = network.mine(0).await?;
        network.run_for(SECOND * 5).await?;
        assert_eq!((held(network), network.sink(0)), (shown + 1, honest));

        network.run_for(SECOND * 3).await?;
        assert!(!network.node(0).dag().snapshot().is_chain_block(&honest)?);
        assert!(network.node(0).peers().book().banned().is_empty());
        Ok(())
    });
    run.unwrap();
}

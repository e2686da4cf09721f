//! A network is split, mines on both sides and is healed, with a priced protocol of our own running beside Kaspa.

use std::time::Duration;

use ghostloom::dag::Dag;
use ghostloom::protocols::accounting::{Payer, Price, Terms};
use ghostloom::protocols::{Direction, Handler, Peer, SessionError, Spec, Subprotocol};
use ghostloom_sim::{Failure, Report, Scenario, Topology};

const SECOND: Duration = Duration::from_secs(1);

#[derive(Spec)]
#[spec(name = "scores", version = 1, max_bytes = 16)]
enum Scores {
    Ask,
    #[spec(price = Price::per_message(1, Payer::Receiver))]
    BlueScore(u64),
}

/// Whoever dialled asks once a second how far the other has come.
struct Watcher(Dag);

impl Handler<Scores> for Watcher {
    async fn run(&self, peer: Peer<Scores>) -> Result<(), SessionError> {
        while peer.info().direction == Direction::Outbound {
            peer.request(&Scores::Ask, SECOND).await?;
            tokio::time::sleep(SECOND).await;
        }
        let score = || Scores::BlueScore(self.0.snapshot().state().sink.blue_score);
        Ok(peer.run(async |_, reply| Ok(reply.send(&score()).await?)).await?)
    }
}

fn split_and_heal(seed: u64) -> Result<Report, Failure> {
    let scenario = Scenario::new(4).topology(Topology::Ring).payments_per_second(5).seed(seed);
    let scenario = scenario.protocol(|_, node| Subprotocol::new(Watcher(node.dag.clone())).priced(Terms::unlimited()));
    scenario.run(async |network| {
        network.run_for(3 * SECOND).await?;
        network.partition(&[0, 1]);
        network.run_for(4 * SECOND).await?;
        let (left, right) = (network.sink(0), network.sink(2));
        assert!(network.node(0).dag().snapshot().status(&right)?.is_none());
        assert!(network.node(2).dag().snapshot().status(&left)?.is_none());

        network.heal();
        let has_merged_both = |network: &ghostloom_sim::Network| {
            let dag = network.node(0).dag().snapshot();
            [left, right].iter().all(|side| dag.is_ancestor(side, &dag.state().sink.hash) == Ok(true))
        };
        network.run_until("the chain has merged both sides", 60 * SECOND, has_merged_both).await?;
        assert!(network.node(0).ledgers().get("scores").is_some_and(|ledger| ledger.counters().balance_credit >= 7));
        Ok(network.agree().await?)
    })
}

#[test]
fn a_split_network_agrees_again_and_a_seed_replays_it() -> Result<(), Failure> {
    let (first, again, other) = (split_and_heal(1)?, split_and_heal(1)?, split_and_heal(2)?);
    assert!(first.accepted_payments > 0, "{first}");
    assert_eq!(first.trace, again.trace);
    assert_ne!(first.trace, other.trace);
    Ok(())
}

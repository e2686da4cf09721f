//! The simulator's checks can fail, and say why.

use std::sync::atomic::{AtomicU8, Ordering};
use std::time::Duration;

use ghostloom::dag::Snapshot;
use ghostloom::indexers::{IndexError, Indexer, Rows};
use ghostloom::protocols::Subprotocol;
use ghostloom::types::Hash;
use ghostloom_sim::{Scenario, Topology};

const SECOND: Duration = Duration::from_secs(1);

fn failure_of(scenario: &Scenario) -> String {
    scenario.run(async |network| Ok(network.run_for(SECOND).await?)).unwrap_err().to_string()
}

#[test]
fn nodes_that_cannot_meet_are_told_apart() {
    let failure = Scenario::new(3).topology(Topology::Mesh).run(async |network| {
        network.mine(0).await?;
        network.agree().await?;
        network.partition(&[2]);
        network.run_for(SECOND).await?;
        Ok(network.agree().await?)
    });
    let failure = failure.unwrap_err().to_string();
    for part in ["nodes [0, 1]: sink", "nodes [2]: sink", "has 0 peers", "node 0 after blue score 1", "unknown there"] {
        assert!(failure.contains(part), "{failure}");
    }
}

#[test]
fn a_wait_that_is_in_vain_ends() {
    let failure = Scenario::new(1).run(async |network| Ok(network.run_until("pigs flew", SECOND, |_| false).await?));
    assert_eq!(failure.unwrap_err().to_string(), "it never happened that pigs flew");
}

/// Notes its own mark for each block.
struct Marks(u8);

impl Indexer for Marks {
    const NAME: &str = "marks";
    const VERSION: u32 = 1;

    fn block_added(&mut self, rows: &mut Rows, _: &Snapshot, block: &Hash) -> Result<(), IndexError> {
        rows.put(block.as_ref(), &[self.0]);
        Ok(())
    }
}

#[test]
fn an_index_must_have_the_same_rows_everywhere() {
    let (scenario, next) = (Scenario::new(2), AtomicU8::new(0));
    scenario.clone().index(|| Marks(0)).run(async |network| Ok(network.run_for(SECOND).await?)).unwrap();
    let failure = failure_of(&scenario.index(move || Marks(next.fetch_add(1, Ordering::Relaxed))));
    assert!(failure.starts_with("nodes 0 and 1 differ in the rows of marks"), "{failure}");
}

mod tolls {
    use ghostloom::protocols::accounting::{Payer, Price, Terms};
    use ghostloom::protocols::{Peer, SessionError, Spec};

    use super::*;

    #[derive(Spec)]
    #[spec(name = "tolls", version = 1, max_bytes = 8)]
    enum Tolls {
        #[spec(price = Price::per_message(3, Payer::Sender))]
        Pass,
    }

    /// It never falls quiet.
    async fn drive(mut peer: Peer<Tolls>) -> Result<(), SessionError> {
        loop {
            peer.send(&Tolls::Pass).await?;
            peer.receive().await?;
        }
    }

    #[test]
    fn both_ends_must_charge_the_same() {
        let priced_at = |count: usize| {
            Scenario::new(2).protocol(move |node, _| match Subprotocol::new(drive) {
                protocol if node < count => protocol.priced(Terms::unlimited()),
                protocol => protocol,
            })
        };
        priced_at(2).run(async |network| Ok(network.run_for(SECOND).await?)).unwrap();
        let failure = failure_of(&priced_at(1));
        assert!(failure.contains("for tolls, which has charged 0"), "{failure}");
    }
}

#[test]
fn a_hang_up_is_counted_at_once() {
    let report = Scenario::new(3).topology(Topology::Mesh).run(async |network| {
        let peer = network.node(0).peers().list()[0].info.address.ip();
        Ok(network.node(0).peers().ban(peer).await.and(network.node(0).peers().unban(peer).await)?)
    });
    assert_eq!(report.unwrap().dropped_connections, 1);
}

/// The failure of a mesh in which node 0 bans node 1.
fn failure_after_a_ban(nodes: usize) -> String {
    let failure = Scenario::new(nodes).topology(Topology::Mesh).run(async |network| {
        let (peers, id) = (network.node(0).kaspa().peers(), network.node(1).kaspa().node_id());
        let ip = peers.iter().find(|peer| peer.node_id == id).unwrap().info.address.ip();
        Ok(network.node(0).peers().ban(ip).await?)
    });
    failure.unwrap_err().to_string()
}

#[test]
fn a_ban_of_an_honest_node_is_found_though_all_agree() {
    assert_eq!(failure_after_a_ban(3), "node 0: it has banned the honest node 1");
}

#[test]
fn one_sink_is_not_enough_if_no_block_gets_through() {
    let failure = failure_after_a_ban(2);
    assert!(failure.contains("of node 0 does not reach every node"), "{failure}");
}

//! Checks that both ends of an unbroken session have charged the same.
//!
//! A sender charges as it queues a message and a receiver as it takes it, so on a busy session the two never
//! match at one instant. Each end must instead come to reach what the other had a moment ago. Once a session
//! is quiet, that is equality.

use std::collections::BTreeMap;

use ghostloom::protocols::accounting::AccountId;
use tokio::time::{Instant, sleep};

use crate::agreement::{PATIENCE, POLL};
use crate::{Failure, Network};

/// What a payer was charged by a payee under a ledger's name: as the payer has it, and as the payee does.
type Charges = BTreeMap<(usize, usize, String), [u64; 2]>;

pub(crate) async fn compare(network: &Network) -> Result<(), Failure> {
    let (before, started) = (read(network)?, Instant::now());
    loop {
        // A session that has broken meanwhile is no longer listed.
        let is_short =
            |(key, now): &(_, [u64; 2])| before.get(key).is_some_and(|was| now[0] < was[1] || now[1] < was[0]);
        let Some(((payer, payee, ledger), [paid, billed])) = read(network)?.into_iter().find(is_short) else {
            return Ok(());
        };
        if started.elapsed() >= PATIENCE {
            let difference =
                format!("node {payer} has paid node {payee} {paid} for {ledger}, which has charged {billed}");
            return Err(Failure::Disagreement(difference));
        }
        sleep(POLL).await;
    }
}

fn read(network: &Network) -> Result<Charges, Failure> {
    let mut charges = Charges::new();
    for wire in network.fabric.histories(network.scenario.nodes).into_iter().filter(|wire| wire.connections == 1) {
        for (payer, payee) in [wire.ends, (wire.ends.1, wire.ends.0)] {
            let (Some(theirs), Some(ours)) = (session(network, payer, payee)?, session(network, payee, payer)?) else {
                continue;
            };
            let is_running = |name: &&String| ours.1.contains(name);
            for name in theirs.1.iter().filter(is_running) {
                let account = |node: usize, id| network.node(node).ledgers().get(name)?.account(id);
                let paid = account(payer, theirs.0).map_or(0, |account| account.debited);
                let billed = account(payee, ours.0).map_or(0, |account| account.credited);
                charges.insert((payer, payee, name.clone()), [paid, billed]);
            }
        }
    }
    Ok(charges)
}

/// The account that a node keeps of its peer, and the protocols that they run, while they are connected.
fn session(network: &Network, node: usize, peer: usize) -> Result<Option<(AccountId, Vec<String>)>, Failure> {
    let key = network.members[peer].running()?.peers().node_id();
    let account = network.fabric.ip_of(peer).map_or(AccountId::Node(key), AccountId::Ip);
    let mut connected = network.members[node].running()?.peers().list().into_iter();
    let found = connected.find(|connected| AccountId::of(&connected.info) == account);
    Ok(found.map(|connected| (account, connected.protocols.into_iter().map(|protocol| protocol.name).collect())))
}

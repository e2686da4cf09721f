//! What must hold of the honest nodes once they have the same sink.

use std::collections::BTreeMap;
use std::error::Error;

use ghostloom::Node;
use ghostloom::dag::{QueryError, Snapshot};
use ghostloom::types::{Hash, Transaction};

use crate::{Failure, Network};

/// Facts about a node, each under a name. Every node that has one of a name must have the same.
type Facts = BTreeMap<String, Hash>;

pub(crate) async fn check(network: &Network) -> Result<(), Failure> {
    let mut agreed = BTreeMap::new();
    for (number, node) in network.alive()? {
        for (name, fact) in examine(node, &network.scenario.indexes).await.map_err(Failure::at(number))? {
            let (first, expected) = *agreed.entry(name.clone()).or_insert((number, fact));
            if fact != expected {
                return Err(Failure::Disagreement(format!("nodes {first} and {number} differ in {name}")));
            }
        }
        let is_banned =
            |other: &usize| network.fabric.ip_of(*other).is_some_and(|ip| node.peers().book().banned().contains(&ip));
        if let Some(other) = (0..network.scenario.nodes).find(is_banned) {
            return Err(Failure::at(number)(format!("it has banned the honest node {other}")));
        }
    }
    Ok(())
}

async fn examine(node: &Node, custom_indexes: &[&str]) -> Result<Facts, Box<dyn Error>> {
    node.indexes().caught_up().await?;
    let (dag, mut facts) = (node.dag().snapshot(), Facts::new());
    // This ties the UTXO set to the sink's header, so nodes with one sink have one set.
    dag.verify(|_, _| {})?;
    node.indexes().verify().await?;
    for block in chain(&dag)? {
        check_coins(&dag, &block)?;
        facts.insert(format!("the order and acceptance under chain block {block}"), order_digest(&dag, &block)?);
    }
    for index in custom_indexes.iter().filter_map(|name| node.indexes().custom(name)) {
        let (view, mut digest) = (index.caught_up().await?, blake3::Hasher::new());
        for row in view.scan(&[]) {
            digest.update(format!("{:?}", row?).as_bytes());
        }
        // Rows may come from any block, also one that was never merged.
        let (dag, name) = (view.dag(), index.name());
        let (root, blocks) = (dag.state().retention_root.hash, dag.arrival_checksum(dag.arrival_count())?);
        let fact = format!("the rows of {name}, over the same blocks (from {root}, checksum {})", blocks.unwrap_or(0));
        facts.insert(fact, Hash::from_bytes(digest.finalize().into()));
    }
    Ok(facts)
}

/// The chain blocks above the retention root, lowest first.
pub(crate) fn chain(dag: &Snapshot) -> Result<Vec<Hash>, QueryError> {
    Ok(dag.chain_path(&dag.state().retention_root.hash, u64::MAX)?.added)
}

fn order_digest(dag: &Snapshot, block: &Hash) -> Result<Hash, QueryError> {
    let order = format!("{:?}", dag.acceptance(block)?);
    Ok(Hash::from_bytes(blake3::hash(order.as_bytes()).into()))
}

/// No coin is made or lost: a chain block changes the supply by the rewards that it accepts less the fees, and
/// its own coinbase hands out those fees and one subsidy for each block that it merges.
fn check_coins(dag: &Snapshot, block: &Hash) -> Result<(), Box<dyn Error>> {
    let paid_by = |transaction: &Transaction| transaction.outputs.iter().map(|it| i128::from(it.value)).sum::<i128>();
    let (mut rewards, mut fees) = (0, 0);
    for settled in dag.accepted_transactions(block)? {
        let spent: i128 = settled.spent.iter().map(|entry| i128::from(entry.amount)).sum();
        match paid_by(&settled.transaction) {
            paid if settled.transaction.is_coinbase() => rewards += paid,
            paid if paid <= spent => fees += spent - paid,
            paid => return Err(format!("transaction {} pays {paid} sompi out of {spent}", settled.id).into()),
        }
    }
    let diff = dag.utxo_diff(block)?;
    let [added, removed] =
        [diff.added(), diff.removed()].map(|side| side.iter().map(|(_, entry)| i128::from(entry.amount)).sum::<i128>());
    if added - removed != rewards - fees {
        return Err(
            format!("block {block} adds {} sompi to the supply, not {}", added - removed, rewards - fees).into()
        );
    }

    let merged = dag.acceptance(block)?.iter().map(|it| dag.summary(&it.block)).collect::<Result<Vec<_>, _>>()?;
    let subsidies: i128 = merged.iter().map(|merged| i128::from(dag.params().subsidy(merged.daa_score))).sum();
    let (paid, earned) = (dag.transactions(block)?.first().map_or(0, paid_by), subsidies + fees);
    // A block that is too old for the difficulty window earns nothing, and neither does genesis.
    let counted = dag.summary(block)?.daa_score - merged.first().map_or(0, |parent| parent.daa_score);
    if paid > earned || (paid < earned && counted == merged.len() as u64) {
        return Err(format!("the coinbase of block {block} pays {paid} sompi, and {earned} were earned").into());
    }
    Ok(())
}

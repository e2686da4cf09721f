//! What must hold of the honest nodes once they have the same sink.

use std::error::Error;

use ghostloom::Node;
use ghostloom::dag::{QueryError, Snapshot};
use ghostloom::types::{Hash, Transaction};

use crate::judge::{Agreed, Coins, Facts};
use crate::{Failure, Network};

pub(crate) async fn check(network: &Network) -> Result<(), Failure> {
    let mut agreed = Agreed::default();
    for (number, node) in network.alive()? {
        let facts = examine(node, &network.scenario.indexes).await.map_err(Failure::at(number))?;
        agreed.add(number, facts).map_err(Failure::Disagreement)?;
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
    let (dag, mut facts) = (node.dag().snapshot(), Facts::default());
    // This ties the UTXO set to the sink's header, so nodes with one sink have one set.
    dag.verify(|_, _| {})?;
    node.indexes().verify().await?;
    for block in chain(&dag)? {
        count_coins(&dag, &block)?.check(block)?;
        facts.note_order(block, &dag.acceptance(&block)?);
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
        facts.note(fact, digest.finalize());
    }
    Ok(facts)
}

/// The chain blocks above the retention root, lowest first.
pub(crate) fn chain(dag: &Snapshot) -> Result<Vec<Hash>, QueryError> {
    Ok(dag.chain_path(&dag.state().retention_root.hash, u64::MAX)?.added)
}

fn count_coins(dag: &Snapshot, block: &Hash) -> Result<Coins, Box<dyn Error>> {
    let paid_by = |transaction: &Transaction| transaction.outputs.iter().map(|it| i128::from(it.value)).sum::<i128>();
    let mut coins = Coins::default();
    for settled in dag.accepted_transactions(block)? {
        let spent = settled.spent.iter().map(|entry| i128::from(entry.amount)).sum();
        match paid_by(&settled.transaction) {
            paid if settled.transaction.is_coinbase() => coins.rewards += paid,
            paid => coins.add_payment(settled.id, spent, paid)?,
        }
    }
    let diff = dag.utxo_diff(block)?;
    let [added, removed] =
        [diff.added(), diff.removed()].map(|side| side.iter().map(|(_, entry)| i128::from(entry.amount)).sum::<i128>());
    coins.growth = added - removed;

    let merged = dag.acceptance(block)?.iter().map(|it| dag.summary(&it.block)).collect::<Result<Vec<_>, _>>()?;
    coins.subsidies = merged.iter().map(|merged| i128::from(dag.params().subsidy(merged.daa_score))).sum();
    coins.paid = dag.transactions(block)?.first().map_or(0, paid_by);
    // A block that is too old for the difficulty window earns nothing, and neither does genesis.
    let counted = dag.summary(block)?.daa_score - merged.first().map_or(0, |parent| parent.daa_score);
    coins.has_unpaid_block = counted != merged.len() as u64;
    Ok(coins)
}

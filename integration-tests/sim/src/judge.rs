//! The verdicts of the audit, apart from the nodes that it reads: values in, a complaint out.

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};

/// Facts about a node, each under a name. Every node that has one of a name must have the same.
#[derive(Default)]
pub(crate) struct Facts(BTreeMap<String, blake3::Hash>);

/// Each fact so far, with the first node that had it.
#[derive(Default)]
pub(crate) struct Agreed(BTreeMap<String, (usize, blake3::Hash)>);

/// What one chain block does with coins, in sompi.
#[derive(Default)]
pub(crate) struct Coins {
    /// What the coinbase that it accepts pays.
    pub(crate) rewards: i128,
    /// What the payments that it accepts leave over.
    pub(crate) fees: i128,
    /// How much the sum of the UTXO set grows.
    pub(crate) growth: i128,
    /// Those of the blocks that it merges.
    pub(crate) subsidies: i128,
    /// What its own coinbase pays.
    pub(crate) paid: i128,
    /// Whether it merges a block that earns nothing.
    pub(crate) has_unpaid_block: bool,
}

impl Facts {
    pub(crate) fn note(&mut self, name: String, digest: blake3::Hash) {
        self.0.insert(name, digest);
    }

    /// Notes what a chain block merges, in order, and what it accepts of each.
    pub(crate) fn note_order(&mut self, block: impl Display, acceptance: &[impl Debug]) {
        let digest = blake3::hash(format!("{acceptance:?}").as_bytes());
        self.note(format!("the order and acceptance under chain block {block}"), digest);
    }
}

impl Agreed {
    pub(crate) fn add(&mut self, node: usize, facts: Facts) -> Result<(), String> {
        for (name, fact) in facts.0 {
            let (first, expected) = *self.0.entry(name.clone()).or_insert((node, fact));
            if fact != expected {
                return Err(format!("nodes {first} and {node} differ in {name}"));
            }
        }
        Ok(())
    }
}

impl Coins {
    pub(crate) fn add_payment(&mut self, id: impl Display, spent: i128, paid: i128) -> Result<(), String> {
        if paid > spent {
            return Err(format!("transaction {id} pays {paid} sompi out of {spent}"));
        }
        self.fees += spent - paid;
        Ok(())
    }

    /// No coin is made or lost: a chain block changes the supply by the rewards that it accepts less the fees, and
    /// its own coinbase hands out those fees and one subsidy for each block that it merges.
    pub(crate) fn check(&self, block: impl Display) -> Result<(), String> {
        let Self { rewards, fees, growth, subsidies, paid, has_unpaid_block } = *self;
        if growth != rewards - fees {
            return Err(format!("block {block} adds {growth} sompi to the supply, not {}", rewards - fees));
        }
        let earned = subsidies + fees;
        if paid > earned || (paid < earned && !has_unpaid_block) {
            return Err(format!("the coinbase of block {block} pays {paid} sompi, and {earned} were earned"));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_sompi_made_or_lost_is_found() {
        let cases = [
            ("balanced", 90, 47, 103, false, Ok(())),
            ("a payment of too much", 94, 51, 99, false, Err("transaction T pays 94 sompi out of 93")),
            ("a payment with no fee", 93, 50, 100, false, Ok(())),
            ("made in the set", 90, 48, 103, false, Err("block B adds 48 sompi to the supply, not 47")),
            ("lost from the set", 90, 46, 103, false, Err("block B adds 46 sompi to the supply, not 47")),
            ("overpaid", 90, 47, 104, false, Err("the coinbase of block B pays 104 sompi, and 103 were earned")),
            ("underpaid", 90, 47, 102, false, Err("the coinbase of block B pays 102 sompi, and 103 were earned")),
            ("less, with an unpaid block", 90, 47, 53, true, Ok(())),
            ("more, even so", 90, 47, 104, true, Err("the coinbase of block B pays 104 sompi, and 103 were earned")),
        ];
        for (name, payment, growth, paid, has_unpaid_block, expected) in cases {
            let mut coins = Coins { rewards: 50, fees: 0, growth, subsidies: 100, paid, has_unpaid_block };
            let verdict = coins.add_payment("T", 93, payment).and_then(|()| coins.check("B"));
            assert_eq!(verdict, expected.map_err(str::to_owned), "{name}");
        }
    }

    #[test]
    fn another_order_or_acceptance_under_one_block_is_found() {
        let differ = Err("nodes 3 and 5 differ in the order and acceptance under chain block B");
        let cases = [
            ("the same", "B", vec![('x', 2), ('y', 1)], Ok(())),
            ("another order", "B", vec![('y', 1), ('x', 2)], differ),
            ("another transaction", "B", vec![('x', 2), ('y', 2)], differ),
            ("a block less", "B", vec![('x', 2)], differ),
            ("a block that the first has pruned", "A", vec![('w', 1)], Ok(())),
        ];
        for (name, block, acceptance, expected) in cases {
            let (mut agreed, mut first, mut second) = (Agreed::default(), Facts::default(), Facts::default());
            first.note_order("B", &[('x', 2), ('y', 1)]);
            second.note_order(block, &acceptance);
            let verdict = agreed.add(3, first).and_then(|()| agreed.add(5, second));
            assert_eq!(verdict, expected.map_err(str::to_owned), "{name}");
        }
    }
}

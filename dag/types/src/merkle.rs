//! Kaspa's merkle trees: an odd node is paired with the zero hash on every row.

use crate::Hash;
use crate::hashers::{Blake2b, Blake3};

/// The root over a block's transaction hashes (not ids).
pub fn transaction_root(leaves: impl IntoIterator<Item = Hash>) -> Hash {
    root(leaves.into_iter().collect(), join_transactions)
}

/// The root of a tree inside the sequencing commitment.
pub fn sequencing_root(leaves: impl IntoIterator<Item = Hash>) -> Hash {
    root(leaves.into_iter().collect(), |pair| Blake3::SeqMerkleBranch.digest(pair))
}

/// What a transaction root needs beside its first leaf, so that a coinbase can be swapped in a few hashes.
#[derive(Debug, Clone, PartialEq, Eq)]
#[doc(hidden)]
pub struct FirstLeafPath(Vec<Hash>);

impl FirstLeafPath {
    /// The path in the tree that has these transaction hashes after the first.
    pub fn new(other_leaves: impl IntoIterator<Item = Hash>) -> Self {
        // What stands first in a row never reaches a sibling.
        let mut row: Vec<Hash> = std::iter::once(Hash::ZERO).chain(other_leaves).collect();
        let mut siblings = Vec::new();
        while let Some(&sibling) = row.get(1) {
            siblings.push(sibling);
            row = row_above(&row, join_transactions);
        }
        Self(siblings)
    }

    /// The [`transaction_root`] with this first leaf.
    pub fn root(&self, first_leaf: Hash) -> Hash {
        self.0.iter().fold(first_leaf, |node, sibling| join_transactions(&[node.as_ref(), sibling.as_ref()]))
    }
}

fn join_transactions(pair: &[&[u8]]) -> Hash {
    Blake2b::MerkleBranch.digest(pair)
}

fn root(mut row: Vec<Hash>, join: impl Fn(&[&[u8]]) -> Hash) -> Hash {
    while row.len() > 1 {
        row = row_above(&row, &join);
    }
    row.pop().unwrap_or(Hash::ZERO)
}

fn row_above(row: &[Hash], join: impl Fn(&[&[u8]]) -> Hash) -> Vec<Hash> {
    row.chunks(2).map(|pair| join(&[pair[0].as_ref(), pair.get(1).unwrap_or(&Hash::ZERO).as_ref()])).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roots_of_zero_one_and_five_leaves() {
        let root = |count| transaction_root((1..=count).map(|byte| Hash::from_bytes([byte; 32])));
        assert_eq!(root(0), Hash::ZERO);
        assert_eq!(root(1), Hash::from_bytes([1; 32]));
        assert_eq!(root(5).to_string(), "acc953ecc2ab32536cd94e6c1e97fb2019a30c42e60d4d453f2ce756096e8ec7");
    }

    #[test]
    fn the_path_of_the_first_leaf_leads_to_the_root() {
        for count in 1..=17 {
            let leaves = || (1..=count).map(|byte| Hash::from_bytes([byte; 32]));
            let path = FirstLeafPath::new(leaves().skip(1));
            assert_eq!(path.root(Hash::from_bytes([1; 32])), transaction_root(leaves()), "{count} leaves");
        }
    }
}

//! Kaspa's merkle trees: an odd node is paired with the zero hash on every row.

use crate::Hash;
use crate::hashers::{Blake2b, Blake3};

/// The root over a block's transaction hashes (not ids).
pub fn transaction_root(leaves: impl IntoIterator<Item = Hash>) -> Hash {
    root(leaves.into_iter().collect(), |pair| Blake2b::MerkleBranch.digest(pair))
}

/// The root of a tree inside the sequencing commitment.
pub fn sequencing_root(leaves: impl IntoIterator<Item = Hash>) -> Hash {
    root(leaves.into_iter().collect(), |pair| Blake3::SeqMerkleBranch.digest(pair))
}

fn root(mut row: Vec<Hash>, join: impl Fn(&[&[u8]]) -> Hash) -> Hash {
    while row.len() > 1 {
        row =
            row.chunks(2).map(|pair| join(&[pair[0].as_ref(), pair.get(1).unwrap_or(&Hash::ZERO).as_ref()])).collect();
    }
    row.pop().unwrap_or(Hash::ZERO)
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
}

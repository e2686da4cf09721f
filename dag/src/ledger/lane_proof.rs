//! Proofs that a lane is, or is not, in the lane tree.

use ghostloom_types::{Hash, U256};

use super::lanes::{Fork, ForkRef, Lane, LaneTree, Subtree, collapsed, goes_right, join};
use crate::store::Result;

/// Walks from the root towards `key`. Returns the encoded proof, and the lane if it is active.
///
/// The encoding is a bitmap of the depths whose sibling is empty, what the walk ended at, and then
/// the other siblings from the root down.
pub(crate) fn prove(
    tree: &LaneTree,
    key: &Hash,
    load: impl Fn(&ForkRef) -> Result<Fork>,
) -> Result<(Vec<u8>, Option<Lane>)> {
    let (mut empty_siblings, mut siblings) = (U256::MAX, Vec::new());
    let (mut subtree, mut depth) = (tree.root, 0);
    while let Subtree::Branch(branch) = subtree {
        let Fork { left, right } = load(&branch.fork)?;
        let (taken, sibling) = if goes_right(key, depth) { (right, left) } else { (left, right) };
        let below = depth.saturating_add(1);
        if !matches!(sibling, Subtree::Empty) {
            empty_siblings.set_bit(depth, false);
            siblings.extend(sibling.hash(below).as_bytes());
        }
        (subtree, depth) = (taken, below);
    }
    let (terminal, lane) = match (subtree, u8::try_from(depth)) {
        (Subtree::Lane(lane), Ok(depth)) if lane.key == *key => (vec![1, depth], Some(lane)),
        (Subtree::Lane(other), Ok(depth)) => ([&[2, depth], other.key.as_ref(), other.leaf.as_ref()].concat(), None),
        // A walk of all 256 bits can only end at its own key.
        (Subtree::Lane(lane), Err(_)) => (vec![0], Some(lane)),
        (Subtree::Empty | Subtree::Branch(_), _) => (vec![0], None),
    };
    Ok(([empty_siblings.to_le_bytes_vec(), terminal, siblings].concat(), lane))
}

/// The root that a proof leads to if `key` has this leaf, or has none. `None` if it does not decode.
pub(crate) fn root_of(proof: &[u8], key: &Hash, leaf: Option<Hash>) -> Option<Hash> {
    Path::decode(proof).map(|path| path.root(key, leaf))
}

/// A decoded proof.
pub(super) struct Path {
    /// One for each depth, from the root down.
    pub(super) siblings: Vec<Hash>,
    /// The key and leaf of the lane that the walk ended at, if that was not the one asked for.
    other: Option<(Hash, Hash)>,
}

impl Path {
    pub(super) fn decode(proof: &[u8]) -> Option<Self> {
        let (empty_siblings, rest) = proof.split_first_chunk::<32>()?;
        let (levels, other, mut stated) = match rest {
            [0, siblings @ ..] => (256, None, siblings),
            [1, depth, siblings @ ..] => (usize::from(*depth), None, siblings),
            [2, depth, rest @ ..] => {
                let (other_key, rest) = rest.split_first_chunk()?;
                let (other_leaf, siblings) = rest.split_first_chunk()?;
                (usize::from(*depth), Some((Hash::from_bytes(*other_key), Hash::from_bytes(*other_leaf))), siblings)
            }
            _ => return None,
        };
        let sibling = |depth: usize| {
            if U256::from_le_bytes(*empty_siblings).bit(depth) {
                return Some(Subtree::Empty.hash(depth.saturating_add(1)));
            }
            let (sibling, lower) = stated.split_first_chunk()?;
            stated = lower;
            Some(Hash::from_bytes(*sibling))
        };
        let siblings = (0..levels).map(sibling).collect::<Option<_>>()?;
        stated.is_empty().then_some(Self { siblings, other })
    }

    pub(super) fn root(&self, key: &Hash, leaf: Option<Hash>) -> Hash {
        // The claim decides where to start, not the proof: a lane's own leaf cannot pass for its absence.
        let start = leaf.map(|leaf| (*key, leaf)).or(self.other.filter(|(other_key, _)| other_key != key));
        let start = start.map_or(Hash::ZERO, |(key, leaf)| collapsed(&key, &leaf));
        self.siblings.iter().enumerate().rfold(start, |hash, (depth, sibling)| {
            if goes_right(key, depth) { join(sibling, &hash) } else { join(&hash, sibling) }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::lanes::Touch;
    use super::*;
    use crate::graph::BlockId;
    use crate::testing::Scratch;

    fn key(first: u8) -> Hash {
        Hash::from_bytes(std::array::from_fn(|index| if index == 0 { first } else { 0 }))
    }

    #[test]
    fn a_bare_tree_has_its_known_root_and_proofs() {
        let leaves = [(0x00, 1), (0x20, 2), (0x80, 3)];
        let touches = leaves.map(|(first, leaf)| Touch { key: key(first), activity: Hash::from_bytes([leaf; 32]) });
        let bare =
            |touch: &Touch, _: Option<&Lane>| Lane { leaf: touch.activity, ..Lane::new(touch.key, Hash::ZERO, 0) };
        let (tree, forks) =
            LaneTree::default().advance(&Scratch::new().draft, BlockId(1), 0, touches.into(), bare).unwrap();
        assert_eq!(tree.root_hash().to_string(), "00845eef6683e00354afe53adfdeb43b7dc44cc573264b867a87049e71836247");

        let proof = |first| {
            let (bytes, lane) = prove(&tree, &key(first), |(_, number)| Ok(forks[*number as usize])).unwrap();
            (const_hex::encode(bytes), lane.is_some())
        };
        for (first, leaf) in [(0x00, Some(1)), (0x80, Some(3)), (0x01, None), (0x40, None)] {
            let (bytes, leaf) =
                (const_hex::decode(proof(first).0).unwrap(), leaf.map(|leaf| Hash::from_bytes([leaf; 32])));
            assert_eq!(root_of(&bytes, &key(first), leaf), Some(tree.root_hash()));
            assert_ne!(
                root_of(&bytes, &key(first), leaf.xor(Some(Hash::ZERO))),
                Some(tree.root_hash()),
                "the opposite claim"
            );
            assert_eq!(root_of(&bytes[..bytes.len() - 1], &key(first), leaf), None);
            assert_eq!(root_of(&[&bytes[..], &[0; 32]].concat(), &key(first), leaf), None);
        }
        let ones = "ff".repeat(31);
        let lane_80 = "f9331409a3663e39f03965792e09bbe95991ffafec8a8b4523bb6d2276958eb3";
        let lane_20 = "b41b31053b3bcb5b6e4249d2c01e2e5cb82a1f1b521b13843002892a43c3b756";
        assert_eq!(proof(0x00), (format!("fa{ones}0103{lane_80}{lane_20}"), true));
        assert_eq!(proof(0x01), (format!("fa{ones}0203{}{}{lane_80}{lane_20}", key(0), "01".repeat(32)), false));
        let (in_empty_subtree, found) = proof(0x40);
        assert!(!found && in_empty_subtree.starts_with(&format!("fc{ones}00{lane_80}")));
    }
}

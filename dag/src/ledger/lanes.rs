//! The lane tree: a sparse merkle tree over the lanes that were used within the finality depth.
//!
//! A chain block never changes a branch; it stores new ones under its own id and shares the rest. So
//! the tree of every chain block stays readable, and a reorganisation has nothing to undo. Each lane
//! is touched or expires within the finality depth, and takes the branches above it along: rows
//! older than that are referred to by no newer tree, and can be deleted by range.

use std::sync::LazyLock;

use ghostloom_types::Hash;
use ghostloom_types::hashers::Blake3;

use crate::graph::BlockId;
use crate::store::tables::LaneForks;
use crate::store::{Codec, Result, View, record, stored_as};

/// The hash of an empty subtree at each depth from 0 to 256.
static EMPTY_HASHES: LazyLock<Vec<Hash>> = LazyLock::new(|| {
    let rising: Vec<_> = std::iter::successors(Some(Hash::ZERO), |below| Some(join(below, below))).take(257).collect();
    rising.into_iter().rev().collect()
});

/// The lanes of one chain block.
#[derive(Debug, Clone, Default)]
pub(crate) struct LaneTree {
    pub(super) root: Subtree,
    /// Not committed to, but a syncing peer is told it first.
    pub(super) count: u64,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) enum Subtree {
    #[default]
    Empty,
    /// A single lane stands for its whole subtree, at whatever depth.
    Lane(Lane),
    Branch(Branch),
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Lane {
    pub(crate) key: Hash,
    pub(crate) tip: Hash,
    /// The blue score of the chain block that last touched the lane.
    pub(crate) blue_score: u64,
    pub(crate) leaf: Hash,
}

/// A subtree of two or more lanes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Branch {
    pub(super) fork: ForkRef,
    hash: Hash,
    /// The least blue score of a lane below, which leads expiry straight to it.
    oldest_score: u64,
}

/// The stored halves of a [`Branch`].
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Fork {
    pub(super) left: Subtree,
    pub(super) right: Subtree,
}

/// The chain block that made a fork, and its number there.
pub(crate) type ForkRef = (BlockId, u32);

/// New transactions in a lane.
#[derive(Clone)]
pub(super) struct Touch {
    pub(super) key: Hash,
    pub(super) activity: Hash,
}

impl Lane {
    pub(crate) fn new(key: Hash, tip: Hash, blue_score: u64) -> Self {
        Self { key, tip, blue_score, leaf: Blake3::SeqActiveLeaf.digest(&[tip.as_ref(), &blue_score.to_le_bytes()]) }
    }
}

impl LaneTree {
    pub(crate) fn root_hash(&self) -> Hash {
        self.root.hash(0)
    }

    pub(crate) fn count(&self) -> u64 {
        self.count
    }

    /// The tree of the next chain block, and the forks to store under it, numbered from 0.
    ///
    /// Lanes last touched below `oldest_score` expire first. Then `renew` makes each touched lane
    /// from what is left of it.
    pub(super) fn advance(
        &self,
        view: &impl View,
        owner: BlockId,
        oldest_score: u64,
        mut touches: Vec<Touch>,
        renew: impl Fn(&Touch, Option<&Lane>) -> Lane,
    ) -> Result<(Self, Vec<Fork>)> {
        touches.sort_unstable_by_key(|touch| touch.key);
        let mut rewrite = Rewrite { view, owner, oldest_score, renew, count: self.count, forks: Vec::new() };
        let root = rewrite.subtree(self.root, 0, &touches)?;
        Ok((Self { root, count: rewrite.count }, rewrite.forks))
    }
}

impl Subtree {
    pub(super) fn hash(&self, depth: usize) -> Hash {
        match self {
            Self::Empty => EMPTY_HASHES.get(depth).copied().unwrap_or_default(),
            Self::Lane(lane) => collapsed(&lane.key, &lane.leaf),
            Self::Branch(branch) => branch.hash,
        }
    }

    fn oldest_score(&self) -> u64 {
        match self {
            Self::Empty => u64::MAX,
            Self::Lane(lane) => lane.blue_score,
            Self::Branch(branch) => branch.oldest_score,
        }
    }
}

impl Fork {
    /// The subtree at `depth` that has these halves, which are stored at `fork`.
    pub(super) fn branch(&self, fork: ForkRef, depth: usize) -> Subtree {
        let (Self { left, right }, below) = (self, depth.saturating_add(1));
        let hash = join(&left.hash(below), &right.hash(below));
        Subtree::Branch(Branch { fork, hash, oldest_score: left.oldest_score().min(right.oldest_score()) })
    }
}

pub(super) fn goes_right(key: &Hash, depth: usize) -> bool {
    key.as_bytes().get(depth / 8).is_some_and(|byte| byte & (0x80 >> (depth % 8)) != 0)
}

pub(super) fn collapsed(key: &Hash, leaf: &Hash) -> Hash {
    Blake3::SeqActiveCollapsedNode.digest(&[key.as_ref(), leaf.as_ref()])
}

pub(super) fn join(left: &Hash, right: &Hash) -> Hash {
    Blake3::SeqActiveNode.digest(&[left.as_ref(), right.as_ref()])
}

struct Rewrite<'a, V, F> {
    view: &'a V,
    owner: BlockId,
    oldest_score: u64,
    renew: F,
    count: u64,
    forks: Vec<Fork>,
}

impl<V: View, F: Fn(&Touch, Option<&Lane>) -> Lane> Rewrite<'_, V, F> {
    /// Recurses only while distinct keys share a prefix, so at most 256 deep.
    fn subtree(&mut self, subtree: Subtree, depth: usize, touches: &[Touch]) -> Result<Subtree> {
        let has_expired = subtree.oldest_score() < self.oldest_score;
        let Fork { left, right } = match (subtree, touches) {
            (_, []) if !has_expired => return Ok(subtree),
            (Subtree::Lane(_), _) if has_expired => {
                self.count = self.count.saturating_sub(1);
                return self.subtree(Subtree::Empty, depth, touches);
            }
            (Subtree::Lane(lane), [touch]) if lane.key == touch.key => {
                return Ok(Subtree::Lane((self.renew)(touch, Some(&lane))));
            }
            (Subtree::Empty, [touch]) => {
                self.count = self.count.saturating_add(1);
                return Ok(Subtree::Lane((self.renew)(touch, None)));
            }
            (Subtree::Empty, _) => Fork::default(),
            (Subtree::Lane(lane), _) if goes_right(&lane.key, depth) => Fork { left: Subtree::Empty, right: subtree },
            (Subtree::Lane(_), _) => Fork { left: subtree, right: Subtree::Empty },
            (Subtree::Branch(branch), _) => self.view.require::<LaneForks>(&branch.fork)?,
        };
        let (lefts, rights) = touches.split_at(touches.partition_point(|touch| !goes_right(&touch.key, depth)));
        let below = depth.saturating_add(1);
        Ok(match (self.subtree(left, below, lefts)?, self.subtree(right, below, rights)?) {
            (Subtree::Empty, alone @ (Subtree::Empty | Subtree::Lane(_)))
            | (alone @ Subtree::Lane(_), Subtree::Empty) => alone,
            (left, right) => {
                let (fork, number) = (Fork { left, right }, self.forks.len().try_into().unwrap_or(u32::MAX));
                self.forks.push(fork);
                fork.branch((self.owner, number), depth)
            }
        })
    }
}

impl Codec for Subtree {
    fn write(&self, out: &mut Vec<u8>) {
        match *self {
            Self::Empty => [0].write(out),
            Self::Lane(lane) => ([1], lane).write(out),
            Self::Branch(branch) => ([2], branch).write(out),
        }
    }

    fn read(input: &mut &[u8]) -> Option<Self> {
        match <[u8; 1]>::read(input)? {
            [0] => Some(Self::Empty),
            [1] => Codec::read(input).map(Self::Lane),
            [2] => Codec::read(input).map(Self::Branch),
            _ => None,
        }
    }
}

stored_as!(Lane, ((Hash, Hash), u64), |lane| ((lane.key, lane.tip), lane.blue_score), |((key, tip), score)| {
    Some(Self::new(key, tip, score))
});
record!(Branch { fork, hash, oldest_score });
record!(Fork { left, right });
record!(LaneTree { root, count });

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::testing::Scratch;

    /// The root by its definition, from the lanes alone.
    fn naive_root(lanes: &[Lane], depth: usize) -> Hash {
        match lanes {
            [] => Subtree::Empty.hash(depth),
            [lane] => Subtree::Lane(*lane).hash(depth),
            _ => {
                let (right, left): (Vec<_>, Vec<_>) = lanes.iter().partition(|lane| goes_right(&lane.key, depth));
                join(&naive_root(&left, depth + 1), &naive_root(&right, depth + 1))
            }
        }
    }

    #[test]
    fn empty_subtrees_have_their_known_hashes() {
        assert_eq!(
            Subtree::Empty.hash(255).to_string(),
            "45c7d43a6eb5ce1dd5d3af42fe1eb88e3d170821947a682106b94ed0ac47e104"
        );
        assert_eq!(
            Subtree::Empty.hash(0).to_string(),
            "613077bbf7297f3c5d488617df574debac4ac9e6adddde1df0074b376e66e13d"
        );
    }

    #[test]
    fn the_root_depends_on_the_lanes_and_not_on_their_history() {
        let (mut scratch, mut rng) = (Scratch::new(), StdRng::seed_from_u64(1));
        let (mut tree, mut model) = (LaneTree::default(), BTreeMap::<Hash, Lane>::new());
        for score in 1..300_u64 {
            let oldest_score = score.saturating_sub(5);
            let keys: BTreeMap<_, _> =
                (0..rng.random_range(0..5)).map(|_| (Hash::from_bytes([rng.random_range(0..24); 32]), ())).collect();
            let renew = |key, old: Option<&Lane>| Lane::new(key, old.map_or(Hash::ZERO, |lane| lane.leaf), score);
            model.retain(|_, lane| lane.blue_score >= oldest_score);
            for &key in keys.keys() {
                model.insert(key, renew(key, model.get(&key)));
            }

            let touches = keys.into_keys().map(|key| Touch { key, activity: Hash::ZERO }).collect();
            let advanced =
                tree.advance(&scratch.draft, BlockId(score), oldest_score, touches, |touch, old| renew(touch.key, old));
            let forks;
            (tree, forks) = advanced.unwrap();
            for (fork, number) in forks.iter().zip(0..) {
                scratch.draft.put::<LaneForks>(&(BlockId(score), number), fork);
            }
            let lanes: Vec<_> = model.values().copied().collect();
            assert_eq!((tree.root_hash(), tree.count), (naive_root(&lanes, 0), lanes.len() as u64), "at {score}");
        }
    }
}

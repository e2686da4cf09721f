//! Lane streams, against the tree that chain blocks build.

use std::collections::{BTreeMap, HashMap};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::super::lanes::Touch;
use super::super::{lanes_after, prove};
use super::*;
use crate::store::tables::LaneForks;
use crate::testing::Scratch;

const OWNER: BlockId = BlockId(7);
const INTERVAL: usize = 16;

type Forks = HashMap<ForkRef, Fork>;

/// A tree as a chain block builds it, and its lanes as a peer sends them.
struct Source {
    summary: LaneSummary,
    lanes: Vec<ActiveLane>,
}

impl Source {
    fn new(scratch: &Scratch, lanes: impl IntoIterator<Item = Lane>) -> Self {
        let lanes: BTreeMap<_, _> = lanes.into_iter().map(|lane| (lane.key, lane)).collect();
        let touches = lanes.keys().map(|&key| Touch { key, activity: Hash::ZERO }).collect();
        let renew = |touch: &Touch, _: Option<&Lane>| lanes[&touch.key];
        let (tree, forks) = LaneTree::default().advance(&scratch.draft, BlockId(1), 0, touches, renew).unwrap();
        let active = |(index, &Lane { key, tip, blue_score, .. }): (usize, &Lane)| {
            let proof = || prove(&tree, &key, |(_, number)| Ok(forks[*number as usize])).unwrap().0;
            ActiveLane { key, tip, blue_score, proof: if index % INTERVAL == 0 { proof() } else { Vec::new() } }
        };
        let summary = LaneSummary { lanes_root: tree.root_hash(), count: tree.count(), ..LaneSummary::default() };
        Self { summary, lanes: lanes.values().enumerate().map(active).collect() }
    }

    fn import(&self, chunk: usize) -> Result<(LaneTree, Forks), LaneError> {
        let (mut import, mut forks) = (LaneImport::new(OWNER, &self.summary, 10..=20), Forks::new());
        import.proof_interval = INTERVAL as u64;
        for lanes in self.lanes.chunks(chunk) {
            import.add(lanes, |at, fork| assert!(forks.insert(at, fork).is_none()))?;
            assert!(import.lefts.len() <= 256);
        }
        assert_eq!(import.is_complete(), self.lanes.len() as u64 == self.summary.count);
        let tree = import.finish(|at, fork| assert!(forks.insert(at, fork).is_none()))?;
        Ok((tree, forks))
    }
}

/// Some keys start alike, so that there are forks with an empty half.
fn random_lanes(seed: u64, count: usize) -> Vec<Lane> {
    let mut rng = StdRng::seed_from_u64(seed);
    let lane = |_| {
        let (mut key, alike): ([u8; 32], _) = (rng.random(), rng.random_range(0..4));
        key[..alike].fill(0x5a);
        Lane::new(Hash::from_bytes(key), Hash::from_bytes(rng.random()), rng.random_range(10..=20))
    };
    (0..count).map(lane).collect()
}

#[test]
fn an_imported_tree_lists_proves_and_expires_like_the_original() {
    let mut scratch = Scratch::new();
    for (seed, count, chunk) in [(1, 0, 1), (2, 1, 1), (3, 2, 1), (4, 3, 2), (5, 17, 16), (6, 100, 7), (7, 600, 4096)] {
        let lanes = random_lanes(seed, count);
        let source = Source::new(&scratch, lanes.clone());
        let (tree, forks) = source.import(chunk).unwrap();
        assert_eq!((tree.root_hash(), tree.count()), (source.summary.lanes_root, count as u64));
        let load = |at: &ForkRef| Ok(forks[at]);
        for lane in source.lanes.iter().step_by(INTERVAL) {
            assert_eq!(prove(&tree, &lane.key, load).unwrap().0, lane.proof);
        }

        let keys: Vec<_> = source.lanes.iter().map(|lane| lane.key).collect();
        let page = |after, limit| lanes_after(&tree, after, limit, load).unwrap().into_iter().map(|lane| lane.key);
        assert!(page(None, usize::MAX).eq(keys.iter().copied()));
        let absent: Vec<_> = random_lanes(seed + 100, 50).iter().map(|lane| lane.key).collect();
        for after in keys.iter().chain(&absent) {
            assert!(page(Some(after), 3).eq(keys.iter().copied().filter(|key| key > after).take(3)));
        }

        forks.iter().for_each(|(at, fork)| scratch.draft.put::<LaneForks>(at, fork));
        let (later, _) = tree.advance(&scratch.draft, OWNER.next(), 16, Vec::new(), |_, _| unreachable!()).unwrap();
        let left = Source::new(&scratch, lanes.into_iter().filter(|lane| lane.blue_score >= 16)).summary;
        assert_eq!((later.root_hash(), later.count()), (left.lanes_root, left.count));
    }
}

#[test]
fn every_false_stream_is_refused_with_its_cause() {
    let scratch = Scratch::new();
    let honest = Source::new(&scratch, random_lanes(1, 40));
    let key = |index: usize| honest.lanes[index].key;
    let refusal = |change: &dyn Fn(&mut Source)| {
        let mut source = Source { summary: honest.summary, lanes: honest.lanes.clone() };
        change(&mut source);
        source.import(5).map(drop).unwrap_err()
    };
    assert_eq!(refusal(&|source| source.summary.count = 39), LaneError::TooMany { count: 39 });
    assert_eq!(refusal(&|source| source.summary.count = 0), LaneError::TooMany { count: 0 });
    assert_eq!(refusal(&|source| source.lanes.truncate(39)), LaneError::TooFew { found: 39, count: 40 });
    assert_eq!(refusal(&|source| source.lanes.swap(4, 5)), LaneError::OutOfOrder { key: key(4), previous: key(5) });
    assert_eq!(
        refusal(&|source| source.lanes[5].key = key(4)),
        LaneError::OutOfOrder { key: key(4), previous: key(4) }
    );
    for blue_score in [9, 21] {
        let inactive = LaneError::Inactive { key: key(3), blue_score, min: 10, max: 20 };
        assert_eq!(refusal(&|source| source.lanes[3].blue_score = blue_score), inactive);
    }
    for index in [0, 16, 32] {
        let key = key(index);
        assert_eq!(refusal(&|source| source.lanes[index].proof.clear()), LaneError::MalformedProof { key });
        assert_eq!(refusal(&|source| source.lanes[index].proof.push(0)), LaneError::MalformedProof { key });
        assert_eq!(refusal(&|source| source.lanes[index].proof[40] ^= 1), LaneError::WrongProof { key });
        assert_eq!(refusal(&|source| source.lanes[index].tip = Hash::ZERO), LaneError::WrongProof { key });
    }
    // A false lane is found out at the next proof, or else at the end.
    for index in (1..32).filter(|index| index % INTERVAL != 0) {
        let wrong = LaneError::WrongBefore { key: key(index.next_multiple_of(INTERVAL)) };
        assert_eq!(refusal(&|source| source.lanes[index].tip = Hash::ZERO), wrong);
    }
    let skip_the_first = |source: &mut Source| drop(source.lanes.drain(..16));
    assert_eq!(refusal(&skip_the_first), LaneError::WrongBefore { key: key(16) });
    let expected = honest.summary.lanes_root;
    let wrong_root = |error| matches!(error, LaneError::WrongRoot { expected: root, .. } if root == expected);
    assert!(wrong_root(refusal(&|source| source.lanes[39].tip = Hash::ZERO)));
    for count in [0, 39] {
        assert!(wrong_root(refusal(&|source| {
            source.lanes.truncate(count);
            source.summary.count = count as u64;
        })));
    }
}

#[test]
fn keys_made_to_start_alike_cannot_fill_the_disk() {
    let twin = |number: u8| {
        let mut key = [0; 32];
        (key[0], key[31]) = (number / 2, number % 2);
        Lane::new(Hash::from_bytes(key), Hash::ZERO, 10)
    };
    let scratch = Scratch::new();
    assert!(Source::new(&scratch, (0..2).map(twin)).import(1).is_ok());
    assert_eq!(Source::new(&scratch, (0..40).map(twin)).import(1).map(drop), Err(LaneError::TooDeep { lanes: 12 }));
}

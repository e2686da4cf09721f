//! Proofs from what pruning leaves.

use std::cell::Cell;
use std::collections::HashSet;

use super::*;

#[test]
fn the_proof_of_genesis_is_genesis_at_every_level() {
    let history = History::chain(0);
    assert_eq!(check(&history.proof(0), &history.params).unwrap().hashes(), first_lists(&history.params));
}

/// Every held block on a path of level parents from the first of the list to its last.
fn span(history: &History, held: &HashMap<Hash, Arc<Header>>, level: u8, list: &[Hash]) -> HashSet<Hash> {
    let rules = Rules::new(&history.params);
    let blocks = || history.blocks.iter().filter(|block| held.contains_key(&block.hash));
    let (mut above_root, mut below_tip) = (HashSet::from([list[0]]), HashSet::from([*list.last().unwrap()]));
    for block in blocks() {
        if rules.parents_at(&block.header, level).iter().any(|parent| above_root.contains(parent)) {
            above_root.insert(block.hash);
        }
    }
    for block in blocks().rev() {
        if below_tip.contains(&block.hash) {
            below_tip.extend(rules.parents_at(&block.header, level));
        }
    }
    &above_root & &below_tip
}

#[test]
fn each_proof_is_valid_and_whole_when_only_the_one_before_is_left_of_the_past() {
    for (seed, width, period) in [(1, 1, 100), (2, 6, 40), (3, 20, 150), (4, 40, 70)] {
        let history = History::wide(params(), seed, 900, width);
        let (mut held, mut lists, mut point) = (history.headers(), first_lists(&history.params), 0);
        for score in (period..800).step_by(period) {
            point = (score..).find(|&block| history.blocks[block].past.contains(point)).unwrap();
            let Mined { hash, past, .. } = &history.blocks[point];
            lists = build(*hash, &lists, &history.params, |hash| Ok(held.get(hash).cloned())).unwrap();
            let valid = check(&with_headers(&lists, &held), &history.params);
            assert_eq!(valid.map(|valid| valid.point_hash()), Ok(*hash), "width {width}, block {point}");
            for (level, list) in (0..12).zip(&lists) {
                assert_eq!(list.iter().copied().collect::<HashSet<_>>(), span(&history, &held, level, list));
            }
            let kept: HashSet<_> = lists.iter().flatten().collect();
            held.retain(|hash, _| kept.contains(hash) || !past.contains(history.numbers[hash]));
        }
    }
}

#[test]
fn building_reads_no_more_than_the_proof_and_its_fringe() {
    let history = History::wide(params(), 1, 3000, 4);
    let (headers, reads) = (history.headers(), Cell::new(0));
    let counted = |hash: &Hash| {
        reads.set(reads.get() + 1);
        Ok(headers.get(hash).cloned())
    };
    let lists = build(history.blocks[3000].hash, &first_lists(&history.params), &history.params, counted).unwrap();
    let size = lists.iter().flatten().collect::<HashSet<_>>().len();
    assert!(size < 300 && reads.get() < 2 * size, "{} reads for {size} headers", reads.get());
}

#[test]
fn too_few_headers_give_a_proof_that_peers_refuse_and_no_failure() {
    let history = History::chain(300);
    let mut held = history.headers();
    held.retain(|hash, _| !(1..297).contains(&history.numbers[hash]));
    let proof = proof_among(&held, history.blocks[300].hash, &history.params);
    assert_eq!(proof.levels[0].len(), 4);
    assert!(check(&proof, &history.params).is_err());
}

//! GHOSTDAG within a level, and its limits.

use std::collections::BTreeSet;

use ghostloom_types::Work;

use super::super::budget::Budget;
use super::super::level::LevelDag;
use super::super::validate::validate_within;
use super::*;

/// The blue set in each block's past, straight from the definition. All blocks weigh the same.
fn naive_blues(history: &History) -> Vec<BTreeSet<usize>> {
    let (blocks, k) = (&history.blocks, usize::from(history.params.blockrate.ghostdag_k));
    let apart = |a: usize, b: usize| !blocks[a].past.contains(b) && !blocks[b].past.contains(a);
    let mut all = vec![BTreeSet::new()];
    for (number, block) in blocks.iter().enumerate().skip(1) {
        let rank = |at: &usize| (all[*at].len(), blocks[*at].hash);
        let selected = block.header.parents.direct().iter().map(|hash| history.numbers[hash]).max_by_key(rank).unwrap();
        let mut merged: Vec<_> = block.past.without(&blocks[selected].past).filter(|&at| at != number).collect();
        merged.sort_by_key(rank);
        let mut blues = all[selected].clone();
        blues.insert(selected);
        for candidate in merged {
            blues.insert(candidate);
            let anticone = |of: usize| blues.iter().copied().filter(move |&blue| apart(blue, of));
            if anticone(candidate).chain([candidate]).any(|blue| anticone(blue).count() > k) {
                blues.remove(&candidate);
            }
        }
        all.push(blues);
    }
    all
}

#[test]
fn scores_are_those_of_the_definition() {
    for (seed, k, width) in [(1, 0, 3), (2, 2, 4), (3, 3, 8), (4, 9, 8), (5, 124, 12)] {
        let mut params = params();
        params.blockrate.ghostdag_k = k;
        let history = History::wide(params, seed, 150, width);
        let rules = Rules::new(&history.params);
        let dag = LevelDag::of_own(&rules, 0, history.blocks.iter().map(|block| (block.hash, &*block.header))).unwrap();
        for (block, blues) in history.blocks.iter().zip(naive_blues(&history)) {
            let (placed, score) = (dag.get(&block.hash).unwrap(), blues.len() as u64);
            assert_eq!((placed.score, placed.work), (score, Work::from(2 * score)), "k = {k}");
        }
        let last = history.blocks.last().unwrap();
        assert_eq!(dag.get(&last.hash).unwrap().score < last.header.blue_score, k < 124, "red blocks with k = {k}");
    }
}

#[test]
fn a_level_counts_from_its_root_and_weighs_blocks_by_their_rarity() {
    let history = History::chain(200);
    let rules = Rules::new(&history.params);
    let list: Vec<_> = history.blocks.iter().filter(|block| block.level >= 1).skip(3).take(10).collect();
    let dag = LevelDag::of_own(&rules, 1, list.iter().map(|block| (block.hash, &*block.header))).unwrap();
    let tip = dag.tip().unwrap();
    assert_eq!((tip.hash, tip.score, tip.work), (list[9].hash, 9, Work::from(9 * 8)));
    assert_eq!(dag.anchor(), Some(list[4].hash), "the first with a score below 9 - M");

    let short = LevelDag::of_own(&rules, 1, list[..5].iter().map(|block| (block.hash, &*block.header))).unwrap();
    assert_eq!(short.anchor(), Some(list[0].hash));
}

/// A proof whose level 0 has `width` blocks on genesis, and one on top of them all.
fn fan(width: u64) -> Proof {
    let params = params();
    let genesis = Arc::new(params.network.genesis().header);
    let block = |parents: Vec<Hash>, work: u64, nonce| {
        let parents = Parents::from_levels([parents]).unwrap();
        Header { parents, blue_work: work.into(), nonce, bits: 0x207f_ffff, ..Header::default() }
    };
    let middle: Vec<_> = (0..width).map(|nonce| Arc::new(block(vec![genesis.hash()], 1, nonce))).collect();
    let mut tops = (width..).map(|nonce| block(middle.iter().map(|header| header.hash()).collect(), 2, nonce));
    let top = tops.find(|top| pow::level(&pow::value(top), params.max_block_level) == 0).unwrap();
    let mut levels = vec![vec![genesis]; 255];
    levels[0].extend(middle.into_iter().chain([Arc::new(top)]));
    Proof { levels }
}

#[test]
fn a_tangled_proof_is_refused_at_each_limit() {
    let (params, proof) = (params(), fan(2000));
    let within = |change: fn(&mut Budget)| {
        let mut budget = Budget::PEER;
        change(&mut budget);
        validate_within(proof.clone(), &params, &Workers::inline(), budget).map(drop)
    };
    assert_eq!(within(|budget| budget.max_headers = 2256), Ok(()));
    assert_eq!(within(|budget| budget.max_headers = 2255), Err(ProofError::TooManyHeaders { found: 2256, max: 2255 }));
    assert_eq!(within(|budget| budget.max_steps = 100_000), Err(ProofError::TooManySteps { max: 100_000 }));
    assert_eq!(within(|budget| budget.max_level_bytes = 500_000), Err(ProofError::TooMuchMemory { max: 500_000 }));
}

#[test]
fn packed_parent_lists_are_paid_for_before_they_are_hashed() {
    let (params, mut proof) = (params(), fan(1));
    let parents = Parents::from_runs(vec![(255, vec![Hash::ZERO; 2048])]).unwrap();
    let bomb = |nonce| Arc::new(Header { parents: parents.clone(), nonce, ..Header::default() });
    proof.levels[254] = (0..20).map(bomb).collect();
    let mut budget = Budget::PEER;
    budget.max_steps = 100_000_000;
    let refusal = validate_within(proof, &params, &Workers::inline(), budget).map(drop);
    assert_eq!(refusal, Err(ProofError::TooManySteps { max: 100_000_000 }));
}

#[test]
fn a_long_level_costs_the_same_for_each_block() {
    let (history, mut budget) = (History::wide(params(), 1, 3000, 6), Budget::PEER);
    (budget.max_steps, budget.max_level_bytes) = (3000 * 600, 3000 * 400);
    let rules = Rules::new(&history.params);
    let mut dag = LevelDag::new(&rules, 0);
    assert_eq!(history.blocks.iter().try_for_each(|block| dag.push(block.hash, &block.header, &mut budget)), Ok(()));
}

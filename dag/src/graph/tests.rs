//! GHOSTDAG and reachability on bare shapes, without headers.

use std::cell::Cell;
use std::collections::HashMap;
use std::sync::Arc;

use ghostloom_types::{Network, Params};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use super::reachability::reaches;
use super::window::Windows;
use super::*;
use crate::store::tables::Table;
use crate::store::{Draft, Floors, Result, View};
use crate::testing::Scratch;

const VECTORS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/vectors");

/// A DAG with the past of each block also kept naively, as a set of bits.
struct Shape {
    scratch: Scratch,
    params: Params,
    nodes: Vec<Arc<Node>>,
    pasts: Vec<Vec<u64>>,
}

impl Shape {
    fn new(k: u16, genesis: &str) -> Self {
        let mut params = Network::Simnet.params();
        (params.blockrate.ghostdag_k, params.blockrate.mergeset_size_limit) = (k, u64::MAX);
        let mut shape = Self { scratch: Scratch::new(), params, nodes: Vec::new(), pasts: Vec::new() };
        shape.add(genesis, &[]);
        shape
    }

    /// Adds a block whose hash is its name, and returns its number.
    fn add(&mut self, name: &str, parents: &[usize]) -> usize {
        let (number, draft) = (self.nodes.len(), &mut self.scratch.draft);
        let nodes: Vec<_> = parents.iter().map(|&parent| Arc::clone(&self.nodes[parent])).collect();
        let place = if number == 0 {
            Node::default()
        } else {
            ghostdag::place(draft, &self.params, BlockId(number as u64), &nodes).unwrap()
        };
        let hash = Hash::from_bytes(std::array::from_fn(|index| name.as_bytes().get(index).copied().unwrap_or(0)));
        let node = Arc::new(Node {
            hash,
            bits: 0x207f_ffff,
            timestamp_ms: (number * 7919 % 1009 + number * 90) as u64,
            ..place
        });
        reachability::insert(draft, &node).unwrap();
        self.nodes.push(node);

        let mut past = vec![0; number / 64 + 1];
        past[number / 64] = 1 << (number % 64);
        for &parent in parents {
            past.iter_mut().zip(&self.pasts[parent]).for_each(|(own, inherited)| *own |= inherited);
        }
        self.pasts.push(past);
        number
    }

    fn naively_reaches(&self, high: usize, low: usize) -> bool {
        low <= high && self.pasts[high][low / 64] >> (low % 64) & 1 == 1
    }

    /// Checks one answer, and returns how many blocks it took to find.
    fn check(&self, high: usize, low: usize) -> u32 {
        let view = Counting { draft: &self.scratch.draft, reads: Cell::new(0) };
        let answer = reaches(&view, &self.nodes[high], BlockId(low as u64)).unwrap();
        assert_eq!(answer, self.naively_reaches(high, low), "is {low} in the past of {high}?");
        view.reads.get()
    }

    /// Mostly recent parents, and now and then an old one, so that there are late merges and old forks.
    fn random(seed: u64, blocks: usize, k: u16) -> Self {
        let (mut shape, mut rng) = (Self::new(k, "0"), StdRng::seed_from_u64(seed));
        for number in 1..blocks {
            let count = rng.random_range(1..4);
            let mut pick = || {
                if rng.random_ratio(1, 6) {
                    rng.random_range(0..number)
                } else {
                    rng.random_range(number.saturating_sub(8)..number)
                }
            };
            let mut picked: Vec<_> = (0..count).map(|_| pick()).collect();
            picked.sort_unstable();
            picked.dedup();
            let is_highest = |low: &usize| !picked.iter().any(|high| high != low && shape.naively_reaches(*high, *low));
            let parents: Vec<_> = picked.iter().copied().filter(is_highest).collect();
            shape.add(&number.to_string(), &parents);
        }
        shape
    }
}

struct Counting<'a> {
    draft: &'a Draft,
    reads: Cell<u32>,
}

impl View for Counting<'_> {
    fn get<T: Table>(&self, key: &T::Key) -> Result<Option<T::Value>> {
        self.draft.get::<T>(key)
    }

    fn floors(&self) -> Floors {
        self.draft.floors()
    }

    fn node(&self, id: BlockId) -> Result<Arc<Node>> {
        self.reads.set(self.reads.get() + 1);
        self.draft.node(id)
    }
}

fn number_of(id: BlockId) -> usize {
    id.0.try_into().unwrap()
}

fn names(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|name| name.as_str().unwrap()).collect()
}

#[test]
fn reachability_and_chains_agree_with_a_naive_search_on_every_pair() {
    let shape = Shape::random(1, 900, 3);
    for (high, node) in shape.nodes.iter().enumerate() {
        let in_chain: Vec<_> =
            std::iter::successors(Some(node.id), |id| shape.nodes[number_of(*id)].selected_parent()).collect();
        for low in 0..shape.nodes.len() {
            shape.check(high, low);
            let low = BlockId(low as u64);
            assert_eq!(chain::contains(&shape.scratch.draft, node, low).unwrap(), in_chain.contains(&low));
        }
    }
}

#[test]
fn pruning_leaves_every_answer_about_kept_blocks_as_it_was() {
    let mut shape = Shape::random(4, 1000, 3);
    for floor in [1, 130, 400, 650] {
        let id = BlockId(floor as u64);
        shape.scratch.draft.set_floors(Floors { nodes: id, known: id, bodies: id, arrivals: 0 });
        // New blocks on top, which merge old kept ones late.
        let mut top = (floor..shape.nodes.len()).max_by_key(|&number| shape.nodes[number].rank()).unwrap();
        for late in (floor..floor + 60).step_by(7) {
            let parents = if shape.naively_reaches(top, late) { vec![top] } else { vec![top, late] };
            top = shape.add(&format!("{floor}+{late}"), &parents);
        }
        for (high, node) in shape.nodes.iter().enumerate().skip(floor).step_by(3) {
            let in_chain: Vec<_> =
                std::iter::successors(Some(node.id), |id| shape.nodes[number_of(*id)].selected_parent()).collect();
            for low in floor..shape.nodes.len() {
                shape.check(high, low);
                let low = BlockId(low as u64);
                assert_eq!(chain::contains(&shape.scratch.draft, node, low).unwrap(), in_chain.contains(&low));
            }
        }
    }
}

#[test]
fn hostile_shapes_cost_a_logarithm() {
    let mut shape = Shape::new(3, "genesis");
    let victim = shape.add("victim", &[0]);
    // Two chains that take turns in the lead.
    let mut tips = [shape.add("a", &[0]), shape.add("b", &[0])];
    for number in 0..6000 {
        let tip = &mut tips[number / 100 % 2];
        *tip = shape.add(&format!("c{number}"), &[*tip]);
    }
    // Thousands of blocks, at all heights, that each merge one old block late.
    let mergers: Vec<_> = (0..2000).map(|number| shape.add(&format!("m{number}"), &[4 + number * 3, victim])).collect();
    let children: Vec<_> =
        mergers.iter().step_by(20).map(|&merger| shape.add(&format!("d{merger}"), &[merger])).collect();

    let highs = children.into_iter().chain(tips).chain((300..6000).step_by(97));
    let most_reads = highs.flat_map(|high| [victim, 2, 3, 1500].map(|low| shape.check(high, low))).max().unwrap();
    assert!(most_reads < 1200, "{most_reads} reads in a DAG of 8,000 blocks");
}

#[test]
fn colours_follow_the_definition() {
    for k in [0, 1, 4] {
        let shape = Shape::random(k.into(), 250, k);
        let in_anticone = |a: usize, b: usize| !shape.naively_reaches(a, b) && !shape.naively_reaches(b, a);
        let mut blue_sets = vec![Vec::new()];
        for node in &shape.nodes[1..] {
            let selected = number_of(node.selected_parent().unwrap());
            let mut set = [blue_sets[selected].clone(), vec![selected]].concat();
            let mut blues = 1;
            for merged in &node.mergeset[1..] {
                let block = number_of(merged.id);
                let anticone_of = |of| set.iter().copied().filter(|&blue| in_anticone(blue, of)).collect::<Vec<_>>();
                let (anticone, k) = (anticone_of(block), usize::from(k));
                let is_blue =
                    blues <= k && anticone.len() <= k && anticone.iter().all(|&blue| anticone_of(blue).len() < k);
                assert_eq!(merged.is_blue, is_blue, "block {block} in {:?} with k = {k}", node.id);
                set.extend(is_blue.then_some(block));
                blues += usize::from(is_blue);
            }
            assert_eq!(node.blue_score, set.len() as u64);
            blue_sets.push(set);
        }
    }
}

#[test]
fn a_slid_window_equals_a_rebuilt_one() {
    let mut shape = Shape::random(2, 400, 5);
    shape.params.blockrate.target_time_per_block = 1000;
    (shape.params.difficulty_window_size, shape.params.min_difficulty_window_size) = (12, 4);
    (shape.params.blockrate.difficulty_sample_rate, shape.params.blockrate.past_median_time_sample_rate) = (2, 3);
    let (params, view) = (Arc::new(shape.params), &shape.scratch.draft);
    let (sliding, mut seen_bits) = (Windows::new(Arc::clone(&params)), std::collections::BTreeSet::new());
    for node in &shape.nodes[1..] {
        let (slid, rebuilt) =
            (sliding.timing(view, node).unwrap(), Windows::new(Arc::clone(&params)).timing(view, node).unwrap());
        assert_eq!((slid.bits, slid.past_median_time_ms), (rebuilt.bits, rebuilt.past_median_time_ms));
        seen_bits.insert(slid.bits);
        sliding.remember(node.id, slid);
    }
    assert!(seen_bits.len() > 10, "the difficulty must move for this to test anything");
}

/// Three blocks abreast, each over some of the row before, with a difficulty window of 400 blocks.
fn rows(count: usize) -> Shape {
    let (mut shape, mut rng, mut row) = (Shape::new(5, "0"), StdRng::seed_from_u64(1), vec![0]);
    shape.params.blockrate.target_time_per_block = 100;
    (shape.params.difficulty_window_size, shape.params.min_difficulty_window_size) = (100, 4);
    (shape.params.blockrate.difficulty_sample_rate, shape.params.blockrate.past_median_time_sample_rate) = (4, 3);
    for number in 0..count {
        let add = |at| shape.add(&format!("{number}.{at}"), &row[rng.random_range(0..row.len())..]);
        row = (0..3).map(add).collect();
    }
    shape
}

/// The bits and the median time of a block, and how many blocks were read for them.
fn counted_timing(shape: &Shape, windows: &Windows, node: &Node) -> ((u32, u64), u32) {
    let view = Counting { draft: &shape.scratch.draft, reads: Cell::new(0) };
    let timing = windows.timing(&view, node).unwrap();
    ((timing.bits, timing.past_median_time_ms), view.reads.get())
}

#[test]
fn windows_that_are_asked_for_in_leaps_are_right_and_not_rebuilt() {
    let shape = rows(700);
    let fresh = || Windows::new(Arc::new(shape.params.clone()));
    let (leaping, mut reads) = (fresh(), [0, 0]);
    for node in shape.nodes[600..].iter().step_by(20) {
        let [leapt, rebuilt] = [&leaping, &fresh()].map(|windows| counted_timing(&shape, windows, node));
        assert_eq!(leapt.0, rebuilt.0, "{:?}", node.id);
        reads = [reads[0] + leapt.1, reads[1] + rebuilt.1];
    }
    assert!(reads[0] < 150 * 75 && reads[1] > 400 * 75, "{reads:?} reads in 75 leaps");
}

#[test]
fn a_window_is_rebuilt_if_the_way_to_a_remembered_one_is_pruned() {
    let mut shape = rows(700);
    let [stale, fresh] = [(); 2].map(|()| Windows::new(Arc::new(shape.params.clone())));
    counted_timing(&shape, &stale, &shape.nodes[300]);
    let expected = counted_timing(&shape, &fresh, &shape.nodes[2000]).0;
    let floor = BlockId(1000);
    shape.scratch.draft.set_floors(Floors { nodes: floor, known: floor, bodies: floor, arrivals: 0 });
    assert_eq!(counted_timing(&shape, &stale, &shape.nodes[2000]).0, expected);
}

#[test]
fn a_trusted_parent_may_claim_any_daa_score() {
    let mut shape = Shape::new(3, "genesis");
    let parent = shape.add("parent", &[0]);
    let parent = Arc::new(Node { daa_score: u64::MAX, ..Node::clone(&shape.nodes[parent]) });
    shape.scratch.draft.put_node(Arc::clone(&parent));
    let view = &shape.scratch.draft;
    let child = ghostdag::place(view, &shape.params, BlockId(2), std::slice::from_ref(&parent)).unwrap();
    assert_eq!(Windows::new(Arc::new(shape.params)).timing(view, &child).unwrap().bits, parent.bits);
}

#[test]
fn a_window_reads_no_further_than_its_size() {
    let shape = Shape::random(3, 400, 5);
    for size in [0, 1, 10] {
        let view = Counting { draft: &shape.scratch.draft, reads: Cell::new(0) };
        let top = shape.nodes.iter().max_by_key(|node| node.rank()).unwrap();
        assert_eq!(window::unsampled(&view, top, size).unwrap().len() as u64, size);
        assert!(view.reads.get() < 100, "{} reads for {size}", view.reads.get());
    }
}

#[test]
fn shared_ghostdag_vectors() {
    for file in 0..6 {
        let dag: Value =
            serde_json::from_slice(&std::fs::read(format!("{VECTORS}/ghostdag/dag{file}.json")).unwrap()).unwrap();
        let genesis = dag["GenesisID"].as_str().unwrap();
        let mut shape = Shape::new(dag["K"].as_u64().unwrap().try_into().unwrap(), genesis);
        let mut numbers = HashMap::from([(genesis, 0)]);
        for block in dag["Blocks"].as_array().unwrap() {
            let name = block["ID"].as_str().unwrap();
            let listed = |key| names(&block[key]).into_iter().map(|name| numbers[name]).collect::<Vec<_>>();
            let number = shape.add(name, &listed("Parents"));
            let node = &shape.nodes[number];
            let selected = numbers[block["ExpectedSelectedParent"].as_str().unwrap()];
            assert_eq!(node.selected_parent().map(number_of), Some(selected), "dag{file}, {name}");
            assert_eq!(node.blues().map(number_of).collect::<Vec<_>>(), listed("ExpectedBlues"), "dag{file}, {name}");
            assert_eq!(node.reds().map(number_of).collect::<Vec<_>>(), listed("ExpectedReds"), "dag{file}, {name}");
            assert_eq!(node.blue_score, block["ExpectedScore"], "dag{file}, {name}");
            numbers.insert(name, number);
        }
    }
}

#[test]
fn shared_reachability_shapes() {
    for file in ["noattack", "attack"] {
        let file = std::fs::File::open(format!("{VECTORS}/reachability/{file}-16384.json.gz")).unwrap();
        let blocks: Vec<Value> =
            serde_json::from_reader(std::io::BufReader::new(flate2::read::GzDecoder::new(file))).unwrap();
        let (mut shape, mut numbers) = (Shape::new(18, "0"), HashMap::from([("0", 0)]));
        for block in &blocks[1..] {
            let (name, parents) = (block["id"].as_str().unwrap(), names(&block["parents"]));
            let number = shape.add(name, &parents.into_iter().map(|name| numbers[name]).collect::<Vec<_>>());
            numbers.insert(name, number);
        }
        let mut rng = StdRng::seed_from_u64(1);
        for high in 0..blocks.len() {
            let near = (0..8).chain(252..260).map(|distance| high.saturating_sub(distance));
            for low in near.chain((0..24).map(|_| rng.random_range(0..=high))) {
                assert!(shape.check(high, low) < 200);
            }
        }
    }
}

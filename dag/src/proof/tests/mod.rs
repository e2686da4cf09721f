//! Proofs over made-up headers, which have true levels and parent lists and little else.

mod building;
mod comparing;
mod ordering;
mod recorded;
mod refusals;

use std::collections::HashMap;
use std::sync::Arc;

use ghostloom_runtime::Workers;
use ghostloom_types::{Hash, Header, Network, Params, Parents, pow};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::positions::Positions;
use super::*;
use crate::base::Proof;

/// One block in 8 has level 1, and M is 4.
fn params() -> Params {
    let mut params = Network::Simnet.params();
    (params.max_block_level, params.pruning_proof_m, params.blockrate.ghostdag_k) = (254, 4, 3);
    params
}

fn check(proof: &Proof, params: &Params) -> Result<ValidProof, ProofError> {
    validate(proof.clone(), params, &Workers::inline())
}

/// The lists of the proof of genesis.
fn first_lists(params: &Params) -> Vec<Vec<Hash>> {
    vec![vec![params.network.genesis().header.hash()]; usize::from(params.max_block_level) + 1]
}

fn with_headers(lists: &[Vec<Hash>], headers: &HashMap<Hash, Arc<Header>>) -> Proof {
    Proof { levels: lists.iter().map(|list| list.iter().map(|hash| Arc::clone(&headers[hash])).collect()).collect() }
}

fn proof_among(headers: &HashMap<Hash, Arc<Header>>, point: Hash, params: &Params) -> Proof {
    with_headers(&build(point, &first_lists(params), params, |hash| Ok(headers.get(hash).cloned())).unwrap(), headers)
}

struct Mined {
    hash: Hash,
    header: Arc<Header>,
    level: u8,
    past: Positions,
}

/// Blocks by number, from genesis. A header's blue score and blue work are the size of its past.
struct History {
    params: Params,
    blocks: Vec<Mined>,
    numbers: HashMap<Hash, usize>,
}

impl History {
    fn new(params: Params) -> Self {
        let header = Arc::new(params.network.genesis().header);
        let (hash, level) = (header.hash(), params.max_block_level);
        let blocks = vec![Mined { hash, header, level, past: Positions::joining(0, &[]) }];
        Self { params, blocks, numbers: HashMap::from([(hash, 0)]) }
    }

    fn chain(length: usize) -> Self {
        let mut history = Self::new(params());
        history.extend(0, length);
        history
    }

    /// Each block takes in all that is more than `width` blocks old, and one newer block.
    fn wide(params: Params, seed: u64, blocks: usize, width: usize) -> Self {
        let (mut history, mut rng) = (Self::new(params), StdRng::seed_from_u64(seed));
        for number in 1..=blocks {
            let old = number.saturating_sub(3 * width)..number.saturating_sub(width);
            let offered = old.chain([rng.random_range(number.saturating_sub(width)..number)]).collect();
            history.add(&history.highest(offered));
        }
        history
    }

    /// Adds a chain on top of `from`, and returns its last block.
    fn extend(&mut self, from: usize, length: usize) -> usize {
        (0..length).fold(from, |parent, _| self.add(&[parent]))
    }

    fn add(&mut self, parents: &[usize]) -> usize {
        let number = self.blocks.len();
        let past = Positions::joining(number, &parents.iter().map(|&at| &self.blocks[at].past).collect::<Vec<_>>());
        let blue_score = past.len() as u64 - 1;
        let lists = (0..=u8::MAX).map(|level| (level, self.parents_at(parents, level)));
        let lists = lists.take_while(|(level, list)| *level == 0 || *list != [0]);
        let lists = lists.map(|(_, list)| list.iter().map(|&at| self.blocks[at].hash).collect());
        let mut header = Header {
            version: Header::VERSION,
            parents: Parents::from_levels(lists).unwrap(),
            timestamp_ms: number as u64,
            bits: 0x207f_ffff,
            blue_score,
            blue_work: blue_score.into(),
            ..Header::default()
        };
        while !self.params.skip_proof_of_work && pow::value(&header) > pow::target_from_bits(header.bits) {
            header.nonce += 1;
        }
        let (hash, level) = (header.hash(), pow::level(&pow::value(&header), self.params.max_block_level));
        self.numbers.insert(hash, number);
        self.blocks.push(Mined { hash, header: Arc::new(header), level, past });
        number
    }

    fn parents_at(&self, parents: &[usize], level: u8) -> Vec<usize> {
        let offer = |&parent: &usize| match &self.blocks[parent] {
            block if block.level >= level => vec![parent],
            block => block
                .header
                .parents
                .level(level)
                .map_or(vec![0], |list| list.iter().map(|hash| self.numbers[hash]).collect()),
        };
        self.highest(parents.iter().flat_map(offer).collect())
    }

    fn highest(&self, mut blocks: Vec<usize>) -> Vec<usize> {
        blocks.sort_unstable();
        blocks.dedup();
        let is_below = |low: usize| blocks.iter().any(|&high| high != low && self.blocks[high].past.contains(low));
        blocks.iter().copied().filter(|&block| !is_below(block)).collect()
    }

    fn headers(&self) -> HashMap<Hash, Arc<Header>> {
        self.blocks.iter().map(|block| (block.hash, Arc::clone(&block.header))).collect()
    }

    fn proof(&self, point: usize) -> Proof {
        proof_among(&self.headers(), self.blocks[point].hash, &self.params)
    }
}

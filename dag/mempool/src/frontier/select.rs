//! Chooses the transactions of one block.
//!
//! If all miners took the best ones, parallel blocks would repeat each other and waste their room.
//! So when there is a choice it is made at random, weighted by the cube of the fee rate.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use ghostloom_types::mass::Masses;
use ghostloom_types::{Params, SubnetworkId, TransactionId};
use rand::{Rng, RngExt};

use super::{Candidate, Frontier};

/// A block counts as full once this many candidates were too heavy for it.
const MAX_TOO_HEAVY: usize = 64;

/// A lane counts as full once this many of its candidates had too much gas.
const MAX_OUT_OF_GAS: usize = 16;

pub(crate) struct Choice {
    pub(crate) ids: Vec<TransactionId>,
    /// Whether a candidate was left out for its mass, so that more of them would not make the block fuller.
    pub(crate) is_full: bool,
}

/// A block that is being filled.
struct Filling<'a> {
    params: &'a Params,
    ids: Vec<TransactionId>,
    masses: Masses,
    gas_by_lane: BTreeMap<SubnetworkId, u64>,
    too_heavy: usize,
    /// How many candidates of each lane had too much gas.
    out_of_gas: BTreeMap<SubnetworkId, usize>,
}

impl Frontier {
    /// Chooses candidates within a block's limits on each mass, on lanes and on gas.
    pub(crate) fn select(&mut self, params: &Params, rng: &mut impl Rng) -> Choice {
        let mut block = Filling::new(params);
        if self.total_mass() <= params.block_mass_limits.compute {
            self.by_rank.values().rev().for_each(|&slot| block.offer(&self.slots[slot]));
        } else {
            let drawn = self.draw(&mut block, rng);
            self.fill_by_rank(&mut block);
            self.restore_weights(&drawn);
        }
        Choice { ids: block.ids, is_full: block.too_heavy > 0 }
    }

    /// Draws without replacement, until the block is full or a draw is from a lane that is closed to it.
    /// Returns the slots drawn, whose weights are left at zero.
    fn draw(&mut self, block: &mut Filling<'_>, rng: &mut impl Rng) -> Vec<usize> {
        let mut drawn = Vec::new();
        while !block.is_full()
            && let Some(slot) = self.weights.find(rng.random())
            && block.is_open(&self.slots[slot].lane)
        {
            self.weights.set(slot, 0.0);
            drawn.push(slot);
            block.offer(&self.slots[slot]);
        }
        drawn
    }

    /// Goes on by falling rank in the block's lanes and the native one, since further draws might all
    /// be from closed lanes. Otherwise high bids that can never be mined together would keep blocks empty.
    fn fill_by_rank(&self, block: &mut Filling<'_>) {
        let names: BTreeSet<_> = block.gas_by_lane.keys().chain([&SubnetworkId::NATIVE]).collect();
        let mut lanes: Vec<_> = (names.into_iter().filter_map(|lane| self.by_lane.get(lane)))
            .map(|ranks| ranks.iter().rev().filter(|&(_, &slot)| self.weights.get(slot) > 0.0))
            .collect();
        let mut heads: BinaryHeap<_> =
            lanes.iter_mut().enumerate().filter_map(|(lane, rest)| Some((rest.next()?, lane))).collect();
        while !block.is_full()
            && let Some(((_, &slot), lane)) = heads.pop()
        {
            if block.is_open(&self.slots[slot].lane) {
                block.offer(&self.slots[slot]);
                heads.extend(lanes[lane].next().map(|head| (head, lane)));
            }
        }
    }
}

impl<'a> Filling<'a> {
    fn new(params: &'a Params) -> Self {
        let (ids, masses, gas_by_lane, out_of_gas) = Default::default();
        Self { params, ids, masses, gas_by_lane, too_heavy: 0, out_of_gas }
    }

    fn is_full(&self) -> bool {
        self.too_heavy >= MAX_TOO_HEAVY
    }

    fn is_open(&self, lane: &SubnetworkId) -> bool {
        self.may_use(lane) && self.out_of_gas.get(lane).is_none_or(|&misses| misses < MAX_OUT_OF_GAS)
    }

    fn may_use(&self, lane: &SubnetworkId) -> bool {
        self.gas_by_lane.contains_key(lane)
            || (self.gas_by_lane.len() as u64) < self.params.block_lane_limits.lanes_per_block
    }

    /// Takes a candidate if it fits, and otherwise notes why not.
    fn offer(&mut self, candidate: &Candidate) {
        let (lane, limits) = (candidate.lane, self.params.block_mass_limits);
        let masses = self.masses.saturating_add(candidate.masses);
        let gas = self.gas_by_lane.get(&lane).unwrap_or(&0).saturating_add(candidate.gas);
        if gas > self.params.block_lane_limits.gas_per_lane {
            *self.out_of_gas.entry(lane).or_default() += 1;
        } else if masses.compute > limits.compute
            || masses.storage > limits.storage
            || masses.transient > limits.transient
        {
            self.too_heavy += 1;
        } else if self.may_use(&lane) {
            self.masses = masses;
            self.gas_by_lane.insert(lane, gas);
            self.ids.push(candidate.rank.id);
        }
    }
}

//! Chooses the transactions of one block.
//!
//! If all miners took the best ones, parallel blocks would repeat each other and waste their room.
//! So when there is a choice it is made at random, weighted by the cube of the fee rate.

use std::collections::{BTreeMap, BinaryHeap};

use ghostloom_types::mass::Masses;
use ghostloom_types::{Params, SubnetworkId, TransactionId};
use rand::{Rng, RngExt};

use super::{Candidate, Frontier};

/// A block counts as full once this many candidates were too heavy for it.
const MAX_TOO_HEAVY: usize = 64;

/// Or once this many had too much gas. That says little about the other lanes, hence the patience.
const MAX_OUT_OF_GAS: usize = 1024;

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
    out_of_gas: usize,
    out_of_lanes: bool,
}

impl Frontier {
    /// Chooses candidates within a block's limits on each mass, on lanes and on gas.
    pub(crate) fn select(&mut self, params: &Params, rng: &mut impl Rng) -> Choice {
        let mut block = Filling::new(params);
        if self.total_mass() <= params.block_mass_limits.compute {
            self.by_rank.values().rev().for_each(|&slot| block.offer(&self.slots[slot]));
        } else {
            let drawn = self.draw(&mut block, rng);
            if block.out_of_lanes {
                self.fill_used_lanes(&mut block);
            }
            self.restore_weights(&drawn);
        }
        Choice { ids: block.ids, is_full: block.too_heavy > 0 }
    }

    /// Draws without replacement. Returns the slots drawn, whose weights are left at zero.
    fn draw(&mut self, block: &mut Filling<'_>, rng: &mut impl Rng) -> Vec<usize> {
        let mut drawn = Vec::new();
        while !block.is_done()
            && !block.out_of_lanes
            && let Some(slot) = self.weights.find(rng.random())
        {
            self.weights.set(slot, 0.0);
            drawn.push(slot);
            block.offer(&self.slots[slot]);
        }
        drawn
    }

    /// Goes on by falling rank within the block's lanes, since further draws would mostly miss them.
    fn fill_used_lanes(&self, block: &mut Filling<'_>) {
        let used = block.gas_by_lane.keys().filter_map(|lane| self.by_lane.get(lane));
        let mut lanes: Vec<_> =
            used.map(|ranks| ranks.iter().rev().filter(|&(_, &slot)| self.weights.get(slot) > 0.0)).collect();
        let mut heads: BinaryHeap<_> =
            lanes.iter_mut().enumerate().filter_map(|(lane, rest)| Some((rest.next()?, lane))).collect();
        while !block.is_done()
            && let Some(((_, &slot), lane)) = heads.pop()
        {
            block.offer(&self.slots[slot]);
            heads.extend(lanes[lane].next().map(|head| (head, lane)));
        }
    }
}

impl<'a> Filling<'a> {
    fn new(params: &'a Params) -> Self {
        let (ids, masses, gas_by_lane) = Default::default();
        Self { params, ids, masses, gas_by_lane, too_heavy: 0, out_of_gas: 0, out_of_lanes: false }
    }

    fn is_done(&self) -> bool {
        self.too_heavy >= MAX_TOO_HEAVY || self.out_of_gas >= MAX_OUT_OF_GAS
    }

    /// Takes a candidate if it fits, and otherwise notes why not.
    fn offer(&mut self, candidate: &Candidate) {
        let (limits, lane_limits) = (self.params.block_mass_limits, &self.params.block_lane_limits);
        let masses = self.masses.saturating_add(candidate.masses);
        let lane_gas = self.gas_by_lane.get(&candidate.lane);
        let gas = lane_gas.unwrap_or(&0).saturating_add(candidate.gas);
        if lane_gas.is_none() && self.gas_by_lane.len() as u64 >= lane_limits.lanes_per_block {
            self.out_of_lanes = true;
        } else if gas > lane_limits.gas_per_lane {
            self.out_of_gas += 1;
        } else if masses.compute > limits.compute
            || masses.storage > limits.storage
            || masses.transient > limits.transient
        {
            self.too_heavy += 1;
        } else {
            self.masses = masses;
            self.gas_by_lane.insert(candidate.lane, gas);
            self.ids.push(candidate.rank.id);
        }
    }
}

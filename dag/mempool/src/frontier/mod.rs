//! The transactions that the next block could hold, indexed for drawing and by rank.

mod select;
#[cfg(test)]
mod tests;
mod weights;

use std::collections::btree_map::{BTreeMap, Entry};

use foldhash::HashMap;
use ghostloom_types::mass::Masses;
use ghostloom_types::{Params, SubnetworkId, TransactionId};

use self::weights::Weights;
use crate::estimate::Congestion;

/// The mass of a payment with one input and two outputs, at which the running average starts.
const TYPICAL_MASS: f64 = 2036.0;

/// How far each newcomer moves that average.
const AVERAGE_STEP: f64 = 0.000_01;

/// Orders transactions by fee rate, then fee, then id.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Rank {
    /// Floats that are not negative are ordered like their bits.
    feerate_bits: u64,
    fee: u64,
    pub(crate) id: TransactionId,
}

/// What selection needs to know of a transaction.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Candidate {
    pub(crate) rank: Rank,
    /// The largest of `masses`, normalised.
    pub(crate) mass: u64,
    pub(crate) masses: Masses,
    pub(crate) lane: SubnetworkId,
    pub(crate) gas: u64,
}

pub(crate) struct Frontier {
    /// A slot keeps its last candidate while it is free, with a weight of zero.
    slots: Vec<Candidate>,
    free_slots: Vec<usize>,
    weights: Weights,
    by_rank: BTreeMap<Rank, usize>,
    by_lane: HashMap<SubnetworkId, BTreeMap<Rank, usize>>,
    total_mass: u128,
    average_mass: f64,
    revision: u64,
}

impl Rank {
    pub(crate) fn new(id: TransactionId, fee: u64, mass: u64) -> Self {
        Self { feerate_bits: (fee as f64 / mass.max(1) as f64).to_bits(), fee, id }
    }

    /// Sompi for each gram.
    pub(crate) fn feerate(self) -> f64 {
        f64::from_bits(self.feerate_bits)
    }

    fn weight(self) -> f64 {
        let feerate = self.feerate();
        feerate * feerate * feerate
    }
}

impl Default for Frontier {
    fn default() -> Self {
        Self {
            slots: Vec::new(),
            free_slots: Vec::new(),
            weights: Weights::default(),
            by_rank: BTreeMap::new(),
            by_lane: HashMap::default(),
            total_mass: 0,
            average_mass: TYPICAL_MASS,
            revision: 0,
        }
    }
}

impl Frontier {
    pub(crate) fn len(&self) -> usize {
        self.by_rank.len()
    }

    pub(crate) fn total_mass(&self) -> u64 {
        self.total_mass.try_into().unwrap_or(u64::MAX)
    }

    /// Changes whenever the candidates do.
    pub(crate) fn revision(&self) -> u64 {
        self.revision
    }

    /// Adds a candidate, unless it is there.
    pub(crate) fn insert(&mut self, candidate: Candidate) {
        let Candidate { rank, mass, lane, .. } = candidate;
        let Entry::Vacant(place) = self.by_rank.entry(rank) else { return };
        let slot = *place.insert(self.free_slots.pop().unwrap_or(self.slots.len()));
        match self.slots.get_mut(slot) {
            Some(free) => *free = candidate,
            None => self.slots.push(candidate),
        }
        self.weights.set(slot, rank.weight());
        self.by_lane.entry(lane).or_default().insert(rank, slot);
        self.total_mass += u128::from(mass);
        self.average_mass = (1.0 - AVERAGE_STEP) * self.average_mass + AVERAGE_STEP * mass as f64;
        self.revision += 1;
    }

    /// Removes a candidate, if it is there.
    pub(crate) fn remove(&mut self, rank: &Rank) {
        let Some(slot) = self.by_rank.remove(rank) else { return };
        let Candidate { mass, lane, .. } = self.slots[slot];
        self.free_slots.push(slot);
        self.weights.set(slot, 0.0);
        if let Some(ranks) = self.by_lane.get_mut(&lane) {
            ranks.remove(rank);
            if ranks.is_empty() {
                self.by_lane.remove(&lane);
            }
        }
        self.total_mass -= u128::from(mass);
        self.revision += 1;
    }

    /// Measures the competition for blocks.
    ///
    /// A few very high bids would dominate the weights, although they only take their own room in one
    /// block. So the best are set aside, room and weight, for as long as that shortens the wait.
    pub(crate) fn congestion(&mut self, params: &Params) -> Congestion {
        let (average_mass, blocks_per_second) = (self.average_mass, params.blocks_per_second().get() as f64);
        let with = |room: f64, weight| Congestion { turn_seconds: average_mass / (room * blocks_per_second), weight };
        let mut room = params.block_mass_limits.compute as f64;
        let (mut best, mut set_aside) = (with(room, self.weights.total()), Vec::new());
        for &slot in self.by_rank.values().rev() {
            room -= self.slots[slot].mass as f64;
            if room <= average_mass {
                break;
            }
            self.weights.set(slot, 0.0);
            set_aside.push(slot);
            let without = with(room, self.weights.total());
            if without.wait_seconds(1.0) >= best.wait_seconds(1.0) {
                break;
            }
            best = without;
        }
        self.restore_weights(&set_aside);
        best
    }

    fn restore_weights(&mut self, slots: &[usize]) {
        for &slot in slots {
            self.weights.set(slot, self.slots[slot].rank.weight());
        }
    }
}

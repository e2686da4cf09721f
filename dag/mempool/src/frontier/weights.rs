//! A row of weights from which one can be drawn, in proportion, in logarithmic time.

/// A complete binary tree in an array: node `n` is the sum of nodes `2n` and `2n + 1`, and the second
/// half holds the weights.
///
/// Sums are always added up afresh. Weights differ by many orders of magnitude, so subtracting one
/// that leaves would wipe out the small ones beside it.
pub(super) struct Weights {
    nodes: Vec<f64>,
}

impl Default for Weights {
    fn default() -> Self {
        Self { nodes: vec![0.0; 2] }
    }
}

impl Weights {
    pub(super) fn total(&self) -> f64 {
        self.nodes[1]
    }

    pub(super) fn get(&self, slot: usize) -> f64 {
        self.nodes[self.capacity() + slot]
    }

    pub(super) fn set(&mut self, slot: usize, weight: f64) {
        if slot >= self.capacity() {
            self.grow((slot + 1).next_power_of_two());
        }
        let mut node = self.capacity() + slot;
        self.nodes[node] = weight;
        while node > 1 {
            node /= 2;
            self.add_up(node);
        }
    }

    /// The slot that lies at this fraction of the total, unless all weights are zero.
    pub(super) fn find(&self, fraction: f64) -> Option<usize> {
        let (mut node, mut target) = (1, fraction * self.total());
        while node < self.capacity() {
            let (left, right) = (self.nodes[2 * node], self.nodes[2 * node + 1]);
            // Rounding may carry the target past the last weight.
            (node, target) =
                if target < left || right == 0.0 { (2 * node, target) } else { (2 * node + 1, target - left) };
        }
        (self.nodes[node] > 0.0).then(|| node - self.capacity())
    }

    fn capacity(&self) -> usize {
        self.nodes.len() / 2
    }

    fn grow(&mut self, capacity: usize) {
        let old = self.nodes.split_off(self.capacity());
        self.nodes = vec![0.0; 2 * capacity];
        self.nodes[capacity..][..old.len()].copy_from_slice(&old);
        (1..capacity).rev().for_each(|node| self.add_up(node));
    }

    fn add_up(&mut self, node: usize) {
        self.nodes[node] = self.nodes[2 * node] + self.nodes[2 * node + 1];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fraction_finds_its_slot_and_never_an_empty_one() {
        let mut weights = Weights::default();
        assert_eq!(weights.find(0.5), None);
        [0.0, 1.0, 0.0, 3.0, 0.0].into_iter().enumerate().for_each(|(slot, weight)| weights.set(slot, weight));
        assert_eq!([0.0, 0.24, 0.25, 1.0].map(|fraction| weights.find(fraction)), [1, 1, 3, 3].map(Some));
    }

    #[test]
    fn a_huge_weight_leaves_no_trace() {
        let mut weights = Weights::default();
        weights.set(0, 1.0);
        weights.set(1, 1e48);
        weights.set(1, 0.0);
        assert_eq!(weights.total(), 1.0);
    }
}

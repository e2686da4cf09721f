//! Who is connected to whom.

use std::collections::BTreeSet;

use rand::{Rng, RngExt};

/// The shape of a network. Every one is connected.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Topology {
    /// Each node and the next.
    Line,
    /// A line whose ends meet.
    Ring,
    /// Node 0 and each other.
    Star,
    /// Every pair.
    Mesh,
    /// Each node dials this many others, or as many as are left, and so has about twice as many peers.
    Random(usize),
}

impl Topology {
    /// Each pair once, with the one that dials first.
    pub(crate) fn edges(self, nodes: usize, rng: &mut impl Rng) -> BTreeSet<(usize, usize)> {
        let line = (1..nodes).map(|node| (node, node - 1));
        match self {
            Self::Line => line.collect(),
            Self::Ring => line.chain((nodes > 2).then(|| (0, nodes - 1))).collect(),
            Self::Star => (1..nodes).map(|node| (node, 0)).collect(),
            Self::Mesh => (1..nodes).flat_map(|node| (0..node).map(move |other| (node, other))).collect(),
            Self::Random(dials) => random_edges(nodes, dials, rng),
        }
    }
}

fn random_edges(nodes: usize, dials: usize, rng: &mut impl Rng) -> BTreeSet<(usize, usize)> {
    // A tree first, so that nobody is left out.
    let mut edges: BTreeSet<_> = (1..nodes).map(|node| (node, rng.random_range(0..node))).collect();
    for node in 0..nodes {
        let is_stranger = |&other: &usize| !edges.contains(&(node, other)) && !edges.contains(&(other, node));
        let mut strangers: Vec<_> = (0..nodes).filter(|&other| other != node).filter(is_stranger).collect();
        for _ in 0..dials.saturating_sub(usize::from(node > 0)).min(strangers.len()) {
            edges.insert((node, strangers.swap_remove(rng.random_range(0..strangers.len()))));
        }
    }
    edges
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_shape_is_connected_and_names_a_pair_once() {
        let shapes = [
            (Topology::Line, [0, 1, 19]),
            (Topology::Ring, [0, 1, 20]),
            (Topology::Star, [0, 1, 19]),
            (Topology::Mesh, [0, 1, 190]),
            (Topology::Random(3), [0, 1, 60]),
        ];
        for (shape, counts) in shapes {
            for (nodes, count) in [1, 2, 20].into_iter().zip(counts) {
                let edges = shape.edges(nodes, &mut crate::rng_for(1, "edges"));
                assert_eq!(edges.len(), count, "{shape:?} of {nodes}");
                assert!(edges.iter().all(|&(a, b)| !edges.contains(&(b, a))), "{shape:?} of {nodes}");
                let mut reached = BTreeSet::from([0]);
                while let Some(&(a, b)) = edges.iter().find(|(a, b)| reached.contains(a) != reached.contains(b)) {
                    reached.extend([a, b]);
                }
                assert_eq!(reached.len(), nodes, "{shape:?}");
            }
        }
    }
}

//! Headers on old parents: the way in which a peer can make a node look for what it has deleted.

use ghostloom_dag::*;
use ghostloom_types::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::node::*;
use crate::world::World;

/// Makes up headers, and holds the verdicts of a pruned node against those of the archive.
pub(crate) struct Prober {
    /// The made-up headers that both accepted, on which side branches grow.
    accepted: Vec<Hash>,
    /// How many were refused by both.
    refused: usize,
    rng: StdRng,
}

impl Prober {
    pub(crate) fn new(seed: u64) -> Self {
        Self { accepted: Vec::new(), refused: 0, rng: StdRng::seed_from_u64(seed) }
    }

    /// Offers one header to both nodes, and mends each flaw that they name for as long as that is possible.
    pub(crate) async fn probe(&mut self, world: &World, node: &Node) {
        let parents = self.parents(world);
        let mut header = Header { nonce: self.rng.random(), ..world.archive.template("", 0).header };
        header.parents = Parents::from_levels([parents.clone()]).unwrap();
        loop {
            let (expected, found) = (verdict(&world.archive, &header).await, verdict(node, &header).await);
            if found != expected {
                let dag = world.archive.dag.snapshot();
                let point = dag.state().pruning_point.hash;
                let is_kept = |parent: &Hash| dag.is_ancestor(&point, parent).unwrap() && node.status(parent).is_some();
                assert!(found.is_err() && !parents.iter().all(is_kept), "{found:?} instead of {expected:?}");
                assert!(!matches!(node.status(&header.hash()), Some(BlockStatus::Invalid)) || expected.is_err());
                self.refused += usize::from(expected.is_err());
                return;
            }
            match expected {
                Ok(()) => return self.accepted.push(header.hash()),
                Err(BlockError::Header(flaw)) if mend(&mut header, &flaw) => {}
                Err(_) => return self.refused += 1,
            }
        }
    }

    pub(crate) fn assert_both_outcomes_were_met(&self) {
        assert!(self.accepted.len() >= 10 && self.refused >= 10, "{} and {}", self.accepted.len(), self.refused);
    }

    /// Blocks from around the pruning point, from anywhere, or from a side branch.
    fn parents(&mut self, world: &World) -> Vec<Hash> {
        let point = world.archive.state().pruning_point.hash;
        let near = world.blocks.iter().rposition(|block| block.header.hash() == point).unwrap_or(0);
        let mut parents = Vec::new();
        for _ in 0..self.rng.random_range(1..=2) {
            let range = match (self.rng.random_range(0..6), self.accepted.len()) {
                (0 | 1, sides @ 1..) => {
                    parents.push(self.accepted[self.rng.random_range(sides.saturating_sub(8)..sides)]);
                    continue;
                }
                (2, _) => 0..world.blocks.len(),
                _ => near.saturating_sub(8)..world.blocks.len().min(near + 12),
            };
            parents.push(world.blocks[self.rng.random_range(range)].header.hash());
        }
        parents.dedup();
        parents
    }
}

/// Adds a block with these parents, if the node has any that it would take.
pub(crate) async fn mine_on(node: &Node, parents: &[Hash]) -> Result<Hash, BlockError> {
    let mut header =
        Header { parents: Parents::from_levels([parents.to_vec()]).unwrap(), ..node.template("", 0).header };
    loop {
        let block = with_coinbase(header.clone(), node.dag.params());
        match outcome(node, Submission::Block(block.clone())).await {
            Err(BlockError::Header(flaw)) if mend(&mut header, &flaw) => {}
            other => return other.map(|()| block.header.hash()),
        }
    }
}

async fn verdict(node: &Node, header: &Header) -> Result<(), BlockError> {
    outcome(node, Submission::Header(header.clone())).await
}

async fn outcome(node: &Node, submission: Submission) -> Result<(), BlockError> {
    match node.submit(vec![submission]).await {
        Ok(_) => Ok(()),
        Err(SubmitError::Refused { cause, .. }) => Err(*cause),
        Err(other) => panic!("{other}"),
    }
}

/// Gives a header the value that a refusal names, if it names one.
pub(crate) fn mend(header: &mut Header, flaw: &HeaderError) -> bool {
    match flaw {
        HeaderError::DaaScore { expected, .. } => header.daa_score = *expected,
        HeaderError::Bits { expected, .. } => header.bits = *expected,
        HeaderError::BlueScore { expected, .. } => header.blue_score = *expected,
        HeaderError::BlueWork { expected, .. } => header.blue_work = *expected,
        HeaderError::NotAfterMedian { median_ms, .. } => header.timestamp_ms = median_ms + 1,
        HeaderError::ParentLevel { level, expected } => {
            let lower = header.parents.levels().take(*level).map(<[Hash]>::to_vec);
            header.parents = Parents::from_levels(lower.chain([expected.clone()])).unwrap();
        }
        _ => return false,
    }
    true
}

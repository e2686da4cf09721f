//! Pruning point proofs: validating, comparing and building them. All is pure, and needs only headers.
//!
//! A block of level `l` is twice as rare as one of level `l - 1`, so the latest 2M blocks of each level
//! stand for all the work back to genesis. Each level is a small DAG of its own, ordered by GHOSTDAG.
//! A peer chooses its shape, so all work on a peer's proof draws on a [`budget`].

mod budget;
mod build;
mod compare;
mod error;
mod level;
mod point_list;
mod positions;
#[cfg(test)]
mod tests;
mod validate;

use ghostloom_types::{Hash, Header, Params};

pub(crate) use self::build::build;
pub(crate) use self::compare::check_better;
pub use self::error::ProofError;
pub(crate) use self::point_list::check_point_list;
pub(crate) use self::validate::{ValidProof, validate};

/// The parameters of a network, as proofs use them.
struct Rules<'a> {
    params: &'a Params,
    genesis: Hash,
}

impl<'a> Rules<'a> {
    fn new(params: &'a Params) -> Self {
        Self { params, genesis: params.network.genesis().header.hash() }
    }

    /// The score that a level must reach unless it goes back to genesis.
    fn full_score(&self) -> u64 {
        self.params.pruning_proof_m.saturating_mul(2)
    }

    /// A header leaves out the levels at which its only parent is genesis.
    fn parents_at<'h>(&'h self, header: &'h Header, level: u8) -> &'h [Hash] {
        match header.parents.level(level) {
            Some(parents) => parents,
            None if header.parents.level_count() == 0 => &[],
            None => std::slice::from_ref(&self.genesis),
        }
    }
}

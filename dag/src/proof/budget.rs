//! What a peer's proof may cost.
//!
//! No rule bounds the width of a level or the parents of its headers, so a forger could make GHOSTDAG
//! quadratic. Work is counted, not timed: every node gives the same verdict.

use super::ProofError;

#[derive(Debug, Clone, Copy)]
pub(super) struct Budget {
    /// Over all levels.
    pub(super) max_headers: usize,
    /// Over all levels. A step is about one ancestry test.
    pub(super) max_steps: u64,
    /// For the ancestry and colouring of one level.
    pub(super) max_level_bytes: usize,
    steps: u64,
}

impl Budget {
    /// Mainnet's proof has some 50 full levels of under 3,000 headers. Simnet's has 130,000 in level 0.
    pub(super) const PEER: Self =
        Self { max_headers: 1 << 20, max_steps: 1 << 34, max_level_bytes: 256 << 20, steps: 0 };

    /// For headers that this node has accepted already.
    pub(super) const UNLIMITED: Self =
        Self { max_headers: usize::MAX, max_steps: u64::MAX, max_level_bytes: usize::MAX, steps: 0 };

    /// Pays for `count` things of `steps_each`.
    pub(super) fn spend(&mut self, count: usize, steps_each: usize) -> Result<(), ProofError> {
        self.steps = self.steps.saturating_add(count.saturating_mul(steps_each) as u64);
        if self.steps > self.max_steps { Err(ProofError::TooManySteps { max: self.max_steps }) } else { Ok(()) }
    }
}

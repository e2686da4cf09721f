//! Counts of the writer's work.

use ghostloom_types::mass::Masses;

/// What a DAG has processed since it was opened.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Totals {
    /// Headers, bodies and blocks that were offered, valid or not.
    pub submissions: u64,
    /// Accepted headers.
    pub headers: u64,
    /// The direct parents that those name.
    pub parents: u64,
    /// Accepted bodies.
    pub bodies: u64,
    /// The transactions in those.
    pub transactions: u64,
    /// Their masses.
    pub masses: Masses,
    /// Blocks that passed the chain rules.
    pub chain_blocks: u64,
}

pub(crate) fn count(total: &mut u64, more: usize) {
    *total = total.saturating_add(more as u64);
}

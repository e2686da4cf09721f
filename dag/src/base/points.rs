//! The list of pruning points. It is kept for ever, and ties each base back to genesis.

use ghostloom_types::{Hash, Header};

use crate::store::tables::PastPoints;
use crate::store::{Result, View, record};

/// One entry of the list.
#[derive(Debug, Clone)]
pub(crate) struct PastPoint {
    pub(crate) header: Header,
    /// None for genesis.
    pub(crate) previous: Option<Hash>,
}

record!(PastPoint { header, previous });

/// The list from the entry `newest` down to genesis.
pub(crate) fn newest_first(view: &impl View, newest: Hash) -> impl Iterator<Item = Result<(Hash, Header)>> {
    let mut next = Some(newest);
    std::iter::from_fn(move || {
        let hash = next.take()?;
        Some(view.require::<PastPoints>(&hash).map(|point| {
            next = point.previous;
            (hash, point.header)
        }))
    })
}

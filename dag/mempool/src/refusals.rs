//! Counts the transactions that the pool refuses, for the node's metrics.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::Rejection;

#[derive(Default)]
pub(crate) struct Refusals {
    known: AtomicU64,
    invalid: AtomicU64,
    policy: AtomicU64,
    conflict: AtomicU64,
    orphan: AtomicU64,
    full: AtomicU64,
}

impl Refusals {
    pub(crate) fn count(&self, rejection: &Rejection) {
        use Rejection::*;
        let counter = match rejection {
            AlreadyInBlock { .. } | Duplicate { .. } | DuplicateOrphan { .. } => &self.known,
            Coinbase { .. } | Invalid(_) | Immature(_) | Unspendable(_) | NoSuchOutput { .. } => &self.invalid,
            Gas { .. } | ComputeMass { .. } | TransientMass { .. } | StorageMass { .. } => &self.invalid,
            NotStandard { .. } => &self.policy,
            DoubleSpend { .. } | NothingToReplace | TooManyToReplace | FeerateTooLow => &self.conflict,
            ReplacesAncestor { .. } | TooManyAncestors { .. } | OrphanDoubleSpend { .. } => &self.conflict,
            Orphan { .. } | OrphanTooLarge { .. } => &self.orphan,
            Full | OrphansFull { .. } => &self.full,
            Stopped => return,
        };
        counter.fetch_add(1, Ordering::Relaxed);
    }

    pub(crate) fn by_cause(&self) -> [(&'static str, u64); 6] {
        let Self { known, invalid, policy, conflict, orphan, full } = self;
        [
            ("known", known),
            ("invalid", invalid),
            ("policy", policy),
            ("conflict", conflict),
            ("orphan", orphan),
            ("full", full),
        ]
        .map(|(cause, counter)| (cause, counter.load(Ordering::Relaxed)))
    }
}

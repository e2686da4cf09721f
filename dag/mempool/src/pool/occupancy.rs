//! How full the pool is.

use super::Pool;

/// The sizes of a pool at one moment.
#[doc(hidden)]
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Occupancy {
    pub transactions: usize,
    pub max_transactions: usize,
    /// In memory, by estimate.
    pub bytes: usize,
    pub max_bytes: usize,
    /// Those that the next block could hold, room aside.
    pub ready: usize,
    pub orphans: usize,
    /// All that have become members since the start.
    pub admitted: u64,
}

impl Pool {
    pub(crate) fn occupancy(&self) -> Occupancy {
        Occupancy {
            transactions: self.size.count,
            max_transactions: self.max_size.count,
            bytes: self.size.bytes,
            max_bytes: self.max_size.bytes,
            ready: self.frontier.len(),
            orphans: self.orphans.iter().count(),
            admitted: self.admitted,
        }
    }
}

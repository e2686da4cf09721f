//! Leases of the top bytes of the nonce, which keep two miners of one job from repeating each other's work.
//!
//! Ports may lease one, two or three bytes. No lease is a prefix of another.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, LazyLock};

use parking_lot::Mutex;

pub(crate) const MAX_BYTES: u8 = 3;

/// The leased ranges of three-byte prefixes, each from its start to its end.
#[derive(Debug, Clone, Default)]
pub(crate) struct Leases(Arc<Mutex<BTreeMap<u64, u64>>>);

/// A prefix that is nobody else's until this is dropped. It displays as hex.
#[derive(Debug)]
pub(crate) struct Extranonce {
    start: u64,
    bytes: u8,
    leases: Leases,
}

impl Leases {
    /// Two bridges of one process may serve the same template to the same address, so they share these.
    pub(crate) fn of_process() -> Self {
        static LEASES: LazyLock<Leases> = LazyLock::new(Leases::default);
        LEASES.clone()
    }

    /// The lowest free prefix of this length, which leaves the most room for shorter ones.
    pub(crate) fn lease(&self, bytes: u8) -> Option<Extranonce> {
        let (width, mut leased) = (width(bytes), self.0.lock());
        let mut start = 0;
        for (&taken_from, &taken_to) in leased.iter() {
            if start + width <= taken_from {
                break;
            }
            start = start.max(taken_to.next_multiple_of(width));
        }
        (start < self::width(0)).then(|| {
            leased.insert(start, start + width);
            Extranonce { start, bytes, leases: self.clone() }
        })
    }
}

fn width(bytes: u8) -> u64 {
    1 << (8 * MAX_BYTES.saturating_sub(bytes))
}

impl Extranonce {
    /// The bytes of the nonce that are left to the miner.
    pub(crate) fn free_bytes(&self) -> u8 {
        8 - self.bytes
    }

    /// The lowest nonce with this prefix.
    pub(crate) fn first_nonce(&self) -> u64 {
        self.start << (8 * (8 - MAX_BYTES))
    }
}

impl fmt::Display for Extranonce {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:01$x}", self.start / width(self.bytes), usize::from(2 * self.bytes))
    }
}

impl Drop for Extranonce {
    fn drop(&mut self) {
        self.leases.0.lock().remove(&self.start);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_lease_is_a_prefix_of_another() {
        let leases = Leases::default();
        let held = [2, 3, 1, 2, 3, 1].map(|bytes| leases.lease(bytes).unwrap());
        assert_eq!(held.each_ref().map(ToString::to_string), ["0000", "000100", "01", "0002", "000101", "02"]);
        assert_eq!((held[4].first_nonce(), held[4].free_bytes()), (0x0001_0100_0000_0000, 5));
    }

    #[test]
    fn a_full_range_refuses_and_never_wraps_onto_a_live_lease() {
        let leases = Leases::default();
        let mut held: Vec<_> = std::iter::from_fn(|| leases.lease(1)).collect();
        assert_eq!(held.len(), 256);
        assert!(leases.lease(3).is_none());
        held.remove(0x7f);
        assert_eq!(leases.lease(2).unwrap().to_string(), "7f00");
    }
}

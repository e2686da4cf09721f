//! Shares a listener's connections out, so that one machine cannot take them all.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;

use parking_lot::Mutex;

/// One origin may hold this fraction of the slots, but is always allowed a few.
const SHARE_DIVISOR: usize = 8;
const LEAST_SHARE: usize = 4;

pub(super) struct Slots {
    max: usize,
    taken: Arc<Mutex<Taken>>,
}

#[derive(Debug, Default)]
struct Taken {
    total: usize,
    by_origin: BTreeMap<IpAddr, usize>,
}

/// The right to one connection, until it is dropped.
#[derive(Debug)]
pub(crate) struct Slot {
    origin: IpAddr,
    taken: Arc<Mutex<Taken>>,
}

impl Slots {
    pub(super) fn new(max: usize) -> Self {
        Self { max, taken: Arc::default() }
    }

    pub(super) fn take(&self, ip: IpAddr) -> Option<Slot> {
        let (origin, mut taken) = (origin_of(ip), self.taken.lock());
        // Loopback is the operator's own: a test network, or a proxy with many peers behind it.
        let share =
            if ip.to_canonical().is_loopback() { self.max } else { (self.max / SHARE_DIVISOR).max(LEAST_SHARE) };
        if taken.total >= self.max || taken.by_origin.get(&origin).is_some_and(|&held| held >= share) {
            return None;
        }
        taken.total += 1;
        *taken.by_origin.entry(origin).or_default() += 1;
        Some(Slot { origin, taken: Arc::clone(&self.taken) })
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let mut taken = self.taken.lock();
        taken.total -= 1;
        if let Some(held @ 2..) = taken.by_origin.remove(&self.origin) {
            taken.by_origin.insert(self.origin, held - 1);
        }
    }
}

/// What stands for one machine: an IPv4 address, or an IPv6 /64, in which it can choose any address.
pub fn origin_of(ip: IpAddr) -> IpAddr {
    match ip.to_canonical() {
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
        ip => ip,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_gets_its_share_and_loopback_gets_the_rest() {
        let slots = Slots::new(128);
        let grab = |ip: &str| Vec::from_iter(std::iter::from_fn(|| slots.take(ip.parse().unwrap())));
        let held = ["192.0.2.1", "::ffff:192.0.2.1", "2001:db8::1", "2001:db8::2", "127.0.0.1", "192.0.2.2"].map(grab);
        assert_eq!(held.each_ref().map(Vec::len), [16, 0, 16, 0, 96, 0]);
        drop(held);
        assert!(slots.taken.lock().by_origin.is_empty());
        assert_eq!(grab("192.0.2.1").len(), 16);
    }
}

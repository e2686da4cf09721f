//! Shares a listener's connections out, so that one machine or one network cannot take them all.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::scope::{is_public, neighbourhood};

/// One machine on the internet may hold this fraction of the slots, but is always allowed a few.
const ORIGIN_DIVISOR: usize = 32;
const LEAST_PER_ORIGIN: usize = 4;

/// The same for its neighbourhood, and for a private address, which may be a router with many behind it.
const NEIGHBOURHOOD_DIVISOR: usize = 8;
const LEAST_PER_NEIGHBOURHOOD: usize = 8;

pub(super) struct Slots {
    max: usize,
    taken: Arc<Mutex<Taken>>,
}

#[derive(Debug, Default)]
struct Taken {
    total: usize,
    by_origin: BTreeMap<IpAddr, usize>,
    by_neighbourhood: BTreeMap<IpAddr, usize>,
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
        let is_under = |held: &BTreeMap<IpAddr, usize>, key, share| held.get(&key).is_none_or(|&held| held < share);
        let (own_share, common_share) = (
            (self.max / ORIGIN_DIVISOR).max(LEAST_PER_ORIGIN),
            (self.max / NEIGHBOURHOOD_DIVISOR).max(LEAST_PER_NEIGHBOURHOOD),
        );
        let has_share = is_under(&taken.by_neighbourhood, neighbourhood(origin), common_share)
            && (!is_public(ip) || is_under(&taken.by_origin, origin, own_share));
        // Loopback is the operator's own: a test network, or a proxy with many peers behind it.
        if taken.total >= self.max || !(has_share || ip.to_canonical().is_loopback()) {
            return None;
        }
        taken.total += 1;
        *taken.by_origin.entry(origin).or_default() += 1;
        *taken.by_neighbourhood.entry(neighbourhood(origin)).or_default() += 1;
        Some(Slot { origin, taken: Arc::clone(&self.taken) })
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let Taken { total, by_origin, by_neighbourhood } = &mut *self.taken.lock();
        *total -= 1;
        for (counts, key) in [(by_origin, self.origin), (by_neighbourhood, neighbourhood(self.origin))] {
            if let Some(held @ 2..) = counts.remove(&key) {
                counts.insert(key, held - 1);
            }
        }
    }
}

/// What stands for one machine: an IPv4 address, or an IPv6 /64, in which it can choose any address.
#[doc(hidden)]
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
    fn an_origin_and_its_neighbourhood_get_their_shares_and_loopback_gets_the_rest() {
        let slots = Slots::new(128);
        let grab = |ip: &str| Vec::from_iter(std::iter::from_fn(|| slots.take(ip.parse().unwrap())));
        let cases = [
            ("192.0.2.1", 4),
            ("::ffff:192.0.2.1", 0),
            ("192.0.2.2", 4),
            ("192.0.3.1", 4),
            ("192.0.4.1", 4),
            ("192.0.5.1", 0),
            ("2001:db8::1", 4),
            ("2001:db8::2", 0),
            ("10.0.0.1", 16),
            ("10.0.0.2", 16),
            ("127.0.0.1", 76),
            ("198.51.100.1", 0),
        ];
        let held = cases.map(|(ip, _)| grab(ip));
        assert_eq!(held.each_ref().map(Vec::len), cases.map(|(_, share)| share));
        drop(held);
        let taken = slots.taken.lock();
        assert_eq!((taken.total, taken.by_origin.len(), taken.by_neighbourhood.len()), (0, 0, 0));
    }
}

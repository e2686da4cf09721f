//! Chooses whom to dial from the address book, so as to keep a target number of outbound peers.
//!
//! It does no I/O and reads no clock. The draw is among sources first, so none is likelier for having named
//! many addresses. One public network gets one connection, and the word of one source a quarter of them.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use rand::{Rng, RngExt};
use tokio::time::Instant;

use crate::book::{Entry, Source};
use crate::scope::are_neighbours;

/// How long an address is left alone after a dial or a connection has ended.
const REST: Duration = Duration::from_secs(30);

/// Each failure makes an address this many times less likely.
const FAILURE_PENALTY: f64 = 8.0;

/// One source's word gets this fraction of the target, while any other has something to offer.
const SHARE_DIVISOR: usize = 4;

pub(super) struct Outbound {
    pub(super) target: usize,
    /// Being dialled, or connected, and on whose word.
    in_use: BTreeMap<SocketAddr, Option<Source>>,
    resting_until: BTreeMap<SocketAddr, Instant>,
}

impl Outbound {
    pub(super) fn new(target: usize) -> Self {
        Self { target, in_use: BTreeMap::new(), resting_until: BTreeMap::new() }
    }

    pub(super) fn wants_more(&self) -> bool {
        self.in_use.len() < self.target
    }

    pub(super) fn in_use(&self) -> usize {
        self.in_use.len()
    }

    pub(super) fn has_picked(&self, address: &SocketAddr) -> bool {
        self.in_use.contains_key(address)
    }

    /// The addresses to dial now. Each must later be handed to [`Outbound::release`].
    pub(super) fn pick(
        &mut self,
        mut known: Vec<(SocketAddr, Entry)>,
        now: Instant,
        rng: &mut impl Rng,
    ) -> Vec<SocketAddr> {
        self.resting_until.retain(|_, until| now < *until);
        known.retain(|(address, _)| !self.resting_until.contains_key(address) && self.has_room_for(address));
        let (drawn, mut picked) = (draw(known, rng), Vec::new());
        for &(address, voucher) in &drawn {
            if self.wants_more() && self.is_within_share(voucher) && self.has_room_for(&address) {
                self.in_use.insert(address, voucher);
                picked.push(address);
            }
        }
        // One at a time, so that a source that is only slower to speak still gets its turn.
        if let Some(&(address, voucher)) = drawn.first().filter(|_| picked.is_empty() && self.wants_more()) {
            self.in_use.insert(address, voucher);
            picked.push(address);
        }
        picked
    }

    pub(super) fn release(&mut self, address: SocketAddr, now: Instant) {
        self.in_use.remove(&address);
        self.resting_until.insert(address, now + REST);
    }

    fn has_room_for(&self, address: &SocketAddr) -> bool {
        self.in_use.keys().all(|used| used != address && !are_neighbours(used.ip(), address.ip()))
    }

    fn is_within_share(&self, voucher: Option<Source>) -> bool {
        let held = self.in_use.values().filter(|other| **other == voucher).count();
        voucher.is_none() || held < self.target.div_ceil(SHARE_DIVISOR)
    }
}

/// All the addresses in a weighted random order, each with whose word it rests on.
fn draw(known: Vec<(SocketAddr, Entry)>, rng: &mut impl Rng) -> Vec<(SocketAddr, Option<Source>)> {
    let (mut sizes, mut sources) = (BTreeMap::<_, f64>::new(), BTreeMap::<_, BTreeSet<_>>::new());
    for (_, Entry { source, .. }) in &known {
        *sizes.entry(*source).or_default() += 1.0;
        sources.entry(source.room()).or_default().insert(*source);
    }
    // Sorting by exponential waits with these means is a weighted draw without replacement.
    let mut waits = Vec::from_iter(known.into_iter().map(|(address, Entry { source, failures })| {
        let rivals = sources[source.room()].len() as f64 * sizes[&source];
        let mean = FAILURE_PENALTY.powi(failures.into()) * rivals / f64::from(source.room().odds);
        (-rng.random::<f64>().ln() * mean, address, voucher(source))
    }));
    waits.sort_by(|a, b| a.0.total_cmp(&b.0));
    waits.into_iter().map(|(_, address, voucher)| (address, voucher)).collect()
}

/// What we have reached ourselves needs nobody's word, and all callers may be one party.
fn voucher(source: Source) -> Option<Source> {
    match source {
        Source::Reached(_) => None,
        Source::Caller(_) => Some(Source::Caller(Ipv4Addr::UNSPECIFIED.into())),
        Source::Seed(_) | Source::Dialled(_) => Some(source),
    }
}

#[cfg(test)]
mod tests {
    use ghostloom_runtime::StdRng;
    use rand::SeedableRng;

    use super::*;

    /// Addresses in as many public networks, all with the first octet `first`.
    fn told(first: u8, count: u8, source: impl Fn(u8) -> Source) -> impl Iterator<Item = (SocketAddr, Entry)> {
        (0..count).map(move |nth| (([first, nth, 0, 1], 1).into(), Entry { source: source(nth), failures: 0 }))
    }

    fn count(picked: &[SocketAddr], first: u8) -> usize {
        picked.iter().filter(|address| address.to_string().starts_with(&format!("{first}."))).count()
    }

    fn setup(target: usize) -> (Outbound, Instant, StdRng) {
        (Outbound::new(target), Instant::now(), StdRng::seed_from_u64(1))
    }

    #[test]
    fn a_lost_peer_rests() {
        let ((mut outbound, now, mut rng), known) = (setup(8), || told(11, 1, |_| Source::Seed(0)).collect());
        let [first, second] = [(); 2].map(|()| outbound.pick(known(), now, &mut rng));
        assert_eq!((first.len(), second), (1, vec![]));
        outbound.release(first[0], now);
        assert_eq!([now + REST / 2, now + REST].map(|now| outbound.pick(known(), now, &mut rng).len()), [0, 1]);
    }

    #[test]
    fn a_public_network_gets_one_connection_and_a_private_one_any_number() {
        for (first, expected) in [(11, 1), (10, 8)] {
            let (mut outbound, now, mut rng) = setup(8);
            let entry = Entry { source: Source::Reached([first, 0, 0, 0].into()), failures: 0 };
            let known = || (0..=255).map(|third| (([first, 0, third, 1], 1).into(), entry)).collect();
            assert_eq!([(); 2].map(|()| outbound.pick(known(), now, &mut rng).len()), [expected, 0]);
        }
    }

    #[test]
    fn the_draw_goes_by_trust_and_by_failures_and_not_by_numbers() {
        let ((_, now, mut rng), ip) = (setup(1), [9, 9, 0, 0].into());
        let mut wins = |source, failures| {
            let lone = (([12, 0, 0, 1], 1).into(), Entry { source, failures });
            let known = || told(11, 50, |_| Source::Dialled([8, 8, 0, 0].into())).chain([lone]).collect();
            (0..300).filter(|_| Outbound::new(1).pick(known(), now, &mut rng) == [lone.0]).count()
        };
        let cases = [(Source::Reached(ip), 0), (Source::Dialled(ip), 0), (Source::Caller(ip), 0), (Source::Seed(0), 1)];
        let wins = cases.map(|(source, failures)| wins(source, failures));
        assert!(matches!(wins, [175..=225, 126..=174, 75..=125, 15..=55]), "{wins:?}");
    }

    #[test]
    fn callers_from_many_networks_and_a_lying_seed_get_a_quarter_each_although_honest_addresses_fail() {
        let (mut outbound, now, mut rng) = setup(8);
        let callers = told(11, 200, |nth| Source::Caller([9, nth, 0, 0].into()));
        let known = Vec::from_iter(
            callers
                .chain(told(12, 30, |_| Source::Seed(0)))
                .chain(told(13, 99, |nth| Source::Seed(1 + usize::from(nth % 2)))),
        );
        let mut held = Vec::new();
        for _ in 0..20 {
            for address in outbound.pick(known.clone(), now, &mut rng) {
                if count(&[address], 13) == 1 { outbound.release(address, now) } else { held.push(address) }
            }
        }
        assert_eq!([11, 12].map(|first| count(&held, first)), [2, 2]);
    }

    #[test]
    fn the_only_source_there_is_fills_the_target_in_time() {
        let ((mut outbound, now, mut rng), known) = (setup(5), || told(11, 30, |_| Source::Seed(0)).collect());
        assert_eq!([(); 5].map(|()| outbound.pick(known(), now, &mut rng).len()), [2, 1, 1, 1, 0]);
    }
}

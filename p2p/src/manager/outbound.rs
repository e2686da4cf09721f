//! Chooses whom to dial from the address book, so as to keep a target number of outbound peers.
//!
//! It does no I/O and reads no clock. An address that has answered before is far likelier to be drawn
//! than one that was only heard of, and a subnet is no likelier for having many addresses in the book.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::time::Duration;

use rand::{Rng, RngExt};
use tokio::time::Instant;

use super::MAX_DIALS_PER_SUBNET;
use crate::discovery::scope::{is_host, subnet};

/// How long an address is left alone after a dial or a connection has ended.
const REST: Duration = Duration::from_secs(30);

/// Each failure makes an address this many times less likely.
const FAILURE_PENALTY: f64 = 64.0;

pub(super) struct Outbound {
    target: usize,
    /// Being dialled, or connected.
    in_use: BTreeSet<SocketAddr>,
    resting_until: BTreeMap<SocketAddr, Instant>,
}

impl Outbound {
    pub(super) fn new(target: usize) -> Self {
        Self { target, in_use: BTreeSet::new(), resting_until: BTreeMap::new() }
    }

    pub(super) fn wants_more(&self) -> bool {
        self.in_use.len() < self.target
    }

    /// Draws from addresses with their failure counts. Each must later be handed to [`Outbound::release`].
    pub(super) fn pick(
        &mut self,
        mut known: Vec<(SocketAddr, u8)>,
        now: Instant,
        rng: &mut impl Rng,
    ) -> Vec<SocketAddr> {
        self.resting_until.retain(|_, until| now < *until);
        known.retain(|(address, _)| is_host(address.ip()) && !self.resting_until.contains_key(address));
        let group = |address: &SocketAddr| subnet(address.ip()).unwrap_or(address.ip());
        let mut sizes = BTreeMap::<_, f64>::new();
        known.iter().for_each(|(address, _)| *sizes.entry(group(address)).or_default() += 1.0);
        // Sorting by exponential waits with these means is a weighted draw without replacement.
        let mut drawn = Vec::from_iter(known.into_iter().map(|(address, failures)| {
            let mean = FAILURE_PENALTY.powi(failures.into()) * sizes[&group(&address)];
            (-rng.random::<f64>().ln() * mean, address)
        }));
        drawn.sort_by(|a, b| a.0.total_cmp(&b.0));
        let has_room = |this: &Self, address: &SocketAddr| {
            this.wants_more()
                && this.in_use.iter().filter(|used| group(used) == group(address)).count() < MAX_DIALS_PER_SUBNET
        };
        drawn
            .into_iter()
            .map(|(_, address)| address)
            .filter(|address| has_room(self, address) && self.in_use.insert(*address))
            .collect()
    }

    pub(super) fn release(&mut self, address: SocketAddr, now: Instant) {
        self.in_use.remove(&address);
        self.resting_until.insert(address, now + REST);
    }
}

#[cfg(test)]
mod tests {
    use ghostloom_runtime::StdRng;
    use rand::SeedableRng;

    use super::*;

    fn at(ip: [u8; 4]) -> SocketAddr {
        (ip, 1).into()
    }

    #[test]
    fn a_lost_peer_rests_and_what_is_no_host_is_never_dialled() {
        let (mut outbound, now, mut rng) = (Outbound::new(8), Instant::now(), StdRng::seed_from_u64(1));
        let known = || vec![(at([10, 0, 0, 1]), 0), (at([169, 254, 0, 1]), 0), (at([224, 0, 0, 1]), 0)];
        assert_eq!([(); 2].map(|()| outbound.pick(known(), now, &mut rng)), [vec![at([10, 0, 0, 1])], vec![]]);
        outbound.release(at([10, 0, 0, 1]), now);
        assert_eq!([now + REST / 2, now + REST].map(|now| outbound.pick(known(), now, &mut rng).len()), [0, 1]);
    }

    #[test]
    fn neither_a_crowded_subnet_nor_hearsay_wins_the_draw() {
        let (now, mut rng, lone) = (Instant::now(), StdRng::seed_from_u64(1), at([203, 0, 113, 1]));
        let crowd = || (1..=200).map(|host| (at([198, 51, 100, host]), 1));
        let mut wins = |failures| {
            let draws =
                (0..200).map(|_| Outbound::new(1).pick(crowd().chain([(lone, failures)]).collect(), now, &mut rng));
            draws.filter(|drawn| *drawn == [lone]).count()
        };
        assert!(matches!([0, 1, 2].map(&mut wins), [190..=200, 80..=120, ..=10]));
        assert_eq!(Outbound::new(8).pick(crowd().collect(), now, &mut rng).len(), MAX_DIALS_PER_SUBNET);
    }
}

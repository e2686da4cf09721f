//! The known addresses and the bans, as a state machine: it does no I/O and callers pass `now_ms`.
//!
//! Peers choose most of what lands here. So the register is capped, and hearsay never displaces an
//! address that has answered a dial.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};

use ghostloom_runtime::StdRng;
use rand::RngExt;
use rand::seq::SliceRandom;

use super::BanError;

const MAX_ADDRESSES: usize = 4096;
pub(super) const MAX_BANS: usize = 4096;
const BAN_MS: u64 = 24 * 60 * 60 * 1000;

/// The failure count of an address that was only heard of, which ranks it behind those that answered.
pub(super) const UNTRIED: u8 = 1;
const MAX_FAILURES: u8 = 3;

/// The highest rank is evicted first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    failures: u8,
    /// Breaks ties by chance, so that no choice of address makes an entry safe.
    lot: u32,
}

#[derive(Debug)]
pub(super) struct Register {
    ranks: BTreeMap<SocketAddr, Rank>,
    by_rank: BTreeSet<(Rank, SocketAddr)>,
    /// When each ban ends, in Unix milliseconds.
    bans: BTreeMap<IpAddr, u64>,
    rng: StdRng,
    /// Whether there is anything to save.
    pub(super) changed: bool,
}

impl Register {
    pub(super) fn new(rng: StdRng) -> Self {
        Self { ranks: BTreeMap::new(), by_rank: BTreeSet::new(), bans: BTreeMap::new(), rng, changed: false }
    }

    /// Each address with its failure count.
    pub(super) fn addresses(&self) -> impl Iterator<Item = (SocketAddr, u8)> {
        self.ranks.iter().map(|(address, rank)| (*address, rank.failures))
    }

    /// Each ban in force with its end.
    pub(super) fn bans(&self, now_ms: u64) -> impl Iterator<Item = (IpAddr, u64)> {
        self.bans.iter().map(|(ip, until_ms)| (*ip, *until_ms)).filter(move |(_, until_ms)| now_ms < *until_ms)
    }

    pub(super) fn is_banned(&self, ip: IpAddr, now_ms: u64) -> bool {
        [ip.to_canonical(), crate::origin_of(ip)]
            .iter()
            .any(|ip| self.bans.get(ip).is_some_and(|&until_ms| now_ms < until_ms))
    }

    pub(super) fn sample(&mut self, max: usize) -> Vec<SocketAddr> {
        let mut addresses: Vec<_> = self.ranks.keys().copied().collect();
        addresses.partial_shuffle(&mut self.rng, max).0.to_vec()
    }

    /// Adds an address, unless it is known, banned or of no use to another machine.
    pub(super) fn add(&mut self, address: SocketAddr, failures: u8, now_ms: u64) {
        let address = canonical(address);
        let is_useless = address.ip().is_loopback() || address.ip().is_unspecified() || address.port() == 0;
        if is_useless || failures > MAX_FAILURES || self.ranks.contains_key(&address) {
            return;
        }
        if self.is_banned(address.ip(), now_ms) {
            return;
        }
        let rank = Rank { failures, lot: self.rng.random() };
        self.ranks.insert(address, rank);
        self.by_rank.insert((rank, address));
        self.changed = true;
        if let Some(&(_, worst)) = self.by_rank.last().filter(|_| self.ranks.len() > MAX_ADDRESSES) {
            self.remove(worst);
        }
    }

    pub(super) fn on_reached(&mut self, address: SocketAddr, now_ms: u64) {
        self.remove(address);
        self.add(address, 0, now_ms);
    }

    pub(super) fn on_failed(&mut self, address: SocketAddr, now_ms: u64) {
        if let Some(rank) = self.remove(address) {
            self.add(address, rank.failures + 1, now_ms);
        }
    }

    /// Bans an IP until `until_ms`, but for no longer than a day, and forgets its addresses.
    pub(super) fn ban(&mut self, ip: IpAddr, until_ms: u64, now_ms: u64) -> Result<(), BanError> {
        let ip = ip.to_canonical();
        if self.bans.len() >= MAX_BANS && !self.bans.contains_key(&ip) {
            self.bans.retain(|_, until_ms| now_ms < *until_ms);
            if self.bans.len() >= MAX_BANS {
                return Err(BanError::TooMany(ip));
            }
        }
        self.bans.insert(ip, until_ms.min(now_ms.saturating_add(BAN_MS)));
        let ports = SocketAddr::new(ip, 0)..=SocketAddr::new(ip, u16::MAX);
        for address in self.ranks.range(ports).map(|(address, _)| *address).collect::<Vec<_>>() {
            self.remove(address);
        }
        self.changed = true;
        Ok(())
    }

    pub(super) fn unban(&mut self, ip: IpAddr, now_ms: u64) -> Result<(), BanError> {
        if !self.is_banned(ip, now_ms) {
            return Err(BanError::NotBanned(ip));
        }
        self.bans.remove(&ip.to_canonical());
        self.changed = true;
        Ok(())
    }

    fn remove(&mut self, address: SocketAddr) -> Option<Rank> {
        let (address, rank) = self.ranks.remove_entry(&canonical(address))?;
        self.by_rank.remove(&(rank, address));
        self.changed = true;
        Some(rank)
    }
}

/// An IPv4 address can also be written as an IPv6 one, which must not get round a ban.
fn canonical(address: SocketAddr) -> SocketAddr {
    SocketAddr::new(address.ip().to_canonical(), address.port())
}

#[cfg(test)]
mod tests {
    use std::net::Ipv6Addr;

    use rand::SeedableRng;

    use super::*;

    fn register() -> Register {
        Register::new(StdRng::seed_from_u64(1))
    }

    fn at(text: &str) -> SocketAddr {
        text.parse().unwrap()
    }

    fn nth_ip(number: usize) -> IpAddr {
        Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, number.try_into().unwrap()).into()
    }

    #[test]
    fn only_addresses_that_another_machine_can_dial_are_kept() {
        let mut register = register();
        for text in ["127.0.0.1:1", "[::1]:1", "[::ffff:127.0.0.1]:1", "0.0.0.0:1", "10.0.0.1:0", "[::ffff:10.0.0.1]:1"]
        {
            register.add(at(text), UNTRIED, 0);
        }
        assert_eq!(Vec::from_iter(register.addresses()), [(at("10.0.0.1:1"), UNTRIED)]);
    }

    #[test]
    fn failures_add_up_until_the_address_goes_and_hearsay_does_not_clear_them() {
        let (mut register, address) = (register(), at("10.0.0.1:1"));
        register.on_reached(address, 0);
        for failures in 1..=MAX_FAILURES {
            register.on_failed(address, 0);
            register.add(address, UNTRIED, 0);
            assert_eq!(Vec::from_iter(register.addresses()), [(address, failures)]);
        }
        register.on_failed(address, 0);
        assert_eq!((register.ranks.len(), register.by_rank.len()), (0, 0));
    }

    #[test]
    fn a_flood_evicts_failing_addresses_and_never_a_proven_one() {
        let (mut register, proven, failing) = (register(), at("10.0.0.1:1"), at("10.0.0.2:1"));
        register.on_reached(proven, 0);
        register.add(failing, 2, 0);
        (0..3 * MAX_ADDRESSES).for_each(|number| register.add((nth_ip(number), 1).into(), UNTRIED, 0));
        assert_eq!((register.ranks.len(), register.by_rank.len()), (MAX_ADDRESSES, MAX_ADDRESSES));
        assert!(register.ranks.contains_key(&proven) && !register.ranks.contains_key(&failing));
        assert_eq!(BTreeSet::from_iter(register.sample(1000)).len(), 1000);
    }

    #[test]
    fn a_ban_covers_every_port_and_spelling_for_a_day() {
        let (mut register, mapped) = (register(), at("[::ffff:10.0.0.1]:3"));
        for text in ["10.0.0.1:1", "10.0.0.1:65535", "10.0.0.2:1"] {
            register.add(at(text), UNTRIED, 0);
        }
        register.ban(mapped.ip(), u64::MAX, 0).unwrap();
        register.on_reached(mapped, BAN_MS - 1);
        assert_eq!(register.sample(9), [at("10.0.0.2:1")]);
        assert!(register.is_banned(at("10.0.0.1:1").ip(), BAN_MS - 1));
        assert_eq!(register.bans(BAN_MS).count(), 0);
        assert_eq!(register.unban(mapped.ip(), BAN_MS), Err(BanError::NotBanned(mapped.ip())));
    }

    #[test]
    fn a_full_list_of_bans_takes_renewals_and_makes_room_as_bans_end() {
        let (mut register, extra) = (register(), nth_ip(MAX_BANS));
        (0..MAX_BANS).for_each(|number| register.ban(nth_ip(number), u64::MAX, 0).unwrap());
        assert_eq!(register.ban(extra, u64::MAX, 1), Err(BanError::TooMany(extra)));
        assert_eq!(register.ban(nth_ip(0), u64::MAX, 1), Ok(()));
        assert_eq!(register.ban(extra, u64::MAX, BAN_MS), Ok(()));
        assert_eq!(register.bans.len(), 2);
    }
}

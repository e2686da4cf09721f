//! The known addresses, shelved by who vouches for them. It does no I/O and reads no clock.
//!
//! Peers choose most of what lands here. So each kind of source has its own room, and each source a shelf
//! in that: a flood churns the flooder's shelf, and a full room is cleared from its fullest shelf. No
//! number of inbound peers displaces what a seed or a dialled peer has told, and no hearsay at all
//! displaces an address that has answered.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};

use ghostloom_runtime::StdRng;
use rand::RngExt;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use crate::scope::{is_host, neighbourhood};

/// Who vouches for an address, the most trusted kind first. Peers count as one within a [`neighbourhood`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Source {
    /// We have reached the address itself, which is in this neighbourhood.
    Reached(IpAddr),
    /// The DNS seed with this place in the list.
    Seed(usize),
    /// A peer that we chose.
    Dialled(IpAddr),
    /// A peer that chose us, as anybody can.
    Caller(IpAddr),
}

/// What one kind of source is allowed.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Room {
    /// Its odds of giving the next address to dial, against the other kinds.
    pub(crate) odds: u8,
    total: usize,
    shelf: usize,
    /// An address is forgotten when more dials in a row have failed.
    failures: u8,
}

impl Source {
    pub(crate) fn room(self) -> &'static Room {
        match self {
            Self::Reached(_) => &Room { odds: 4, total: 1024, shelf: 32, failures: 3 },
            Self::Seed(_) => &Room { odds: 2, total: 512, shelf: 64, failures: 1 },
            Self::Dialled(_) => &Room { odds: 2, total: 2048, shelf: 256, failures: 1 },
            Self::Caller(_) => &Room { odds: 1, total: 512, shelf: 32, failures: 1 },
        }
    }
}

/// What is known of an address.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub(crate) source: Source,
    /// The dials in a row that have failed.
    pub(crate) failures: u8,
}

/// Failures, then a lot so that no choice of address makes an entry safe. The highest is evicted first.
type Rank = (u8, u32, SocketAddr);

#[derive(Debug)]
pub(super) struct Shelves {
    entries: BTreeMap<SocketAddr, (Source, Rank)>,
    rooms: BTreeMap<&'static Room, Held>,
    rng: StdRng,
    /// Whether there is anything to save.
    pub(super) changed: bool,
}

#[derive(Debug, Default)]
struct Held {
    total: usize,
    shelves: BTreeMap<Source, BTreeSet<Rank>>,
}

impl Shelves {
    pub(super) fn new(rng: StdRng) -> Self {
        Self { entries: BTreeMap::new(), rooms: BTreeMap::new(), rng, changed: false }
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = (SocketAddr, Entry)> {
        self.entries.values().map(|&(source, (failures, _, address))| (address, Entry { source, failures }))
    }

    pub(super) fn contains(&self, address: SocketAddr) -> bool {
        self.entries.contains_key(&canonical(address))
    }

    pub(super) fn sample(&mut self, max: usize, fits: impl Fn(IpAddr) -> bool) -> Vec<SocketAddr> {
        let mut addresses: Vec<_> = self.entries.keys().copied().filter(|address| fits(address.ip())).collect();
        addresses.partial_shuffle(&mut self.rng, max).0.to_vec()
    }

    /// Takes news from one list, up to half a shelf of it.
    pub(super) fn learn(&mut self, source: Source, addresses: impl Iterator<Item = SocketAddr>) {
        let news = addresses.filter(|&address| self.hear(source, canonical(address)));
        news.take(source.room().shelf / 2).for_each(drop);
    }

    /// Hearsay never clears a failure. It does take an address off a caller's shelf, from which the caller
    /// could otherwise push out whichever honest address it had named first.
    fn hear(&mut self, source: Source, address: SocketAddr) -> bool {
        match (self.entries.get(&address), source) {
            (None, _) => self.put(address, Entry { source, failures: 0 }),
            (Some(&(Source::Caller(_), (failures, ..))), Source::Seed(_) | Source::Dialled(_)) => {
                self.put(address, Entry { source, failures })
            }
            (Some(_), _) => false,
        }
    }

    pub(super) fn on_reached(&mut self, address: SocketAddr) {
        self.put(address, Entry { source: Source::Reached(neighbourhood(address.ip())), failures: 0 });
    }

    /// While we reach nobody the fault may be ours, so then nothing is forgotten.
    pub(super) fn on_failed(&mut self, address: SocketAddr, is_online: bool) {
        let Some(Entry { source, failures }) = self.remove(address) else { return };
        if failures < source.room().failures || !is_online {
            self.put(address, Entry { source, failures: failures.saturating_add(1) });
        }
    }

    /// Shelves an address in place of what was known of it, and returns whether it can be dialled at all.
    pub(super) fn put(&mut self, address: SocketAddr, Entry { source, failures }: Entry) -> bool {
        let (address, room) = (canonical(address), source.room());
        if !is_host(address.ip()) || address.port() == 0 {
            return false;
        }
        self.remove(address);
        let (rank, held) = ((failures.min(room.failures), self.rng.random(), address), self.rooms.entry(room));
        let held = held.or_default();
        self.entries.insert(address, (source, rank));
        self.changed = true;
        held.total += 1;
        let shelf = held.shelves.entry(source).or_default();
        shelf.insert(rank);
        let surplus = if shelf.len() > room.shelf {
            shelf.last()
        } else if held.total > room.total {
            held.shelves.values().max_by_key(|shelf| (shelf.len(), shelf.last())).and_then(BTreeSet::last)
        } else {
            None
        };
        if let Some(&(.., worst)) = surplus {
            self.remove(worst);
        }
        true
    }

    pub(super) fn remove_if(&mut self, goes: impl Fn(IpAddr) -> bool) {
        for address in Vec::from_iter(self.entries.keys().copied().filter(|address| goes(address.ip()))) {
            self.remove(address);
        }
    }

    pub(super) fn remove(&mut self, address: SocketAddr) -> Option<Entry> {
        let (source, rank) = self.entries.remove(&canonical(address))?;
        let held = self.rooms.get_mut(source.room())?;
        let shelf = held.shelves.get_mut(&source)?;
        shelf.remove(&rank);
        if shelf.is_empty() {
            held.shelves.remove(&source);
        }
        held.total -= 1;
        self.changed = true;
        Some(Entry { source, failures: rank.0 })
    }
}

/// An IPv4 address can also be written as an IPv6 one, which must not count as another.
pub(super) fn canonical(address: SocketAddr) -> SocketAddr {
    SocketAddr::new(address.ip().to_canonical(), address.port())
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;
    use std::ops::Range;

    use rand::SeedableRng;

    use super::*;

    fn shelves() -> Shelves {
        Shelves::new(StdRng::seed_from_u64(1))
    }

    fn ip(number: u32) -> IpAddr {
        Ipv4Addr::from_bits((10 << 24) + number).into()
    }

    fn list(numbers: Range<u32>) -> impl Iterator<Item = SocketAddr> {
        numbers.map(|number| (ip(number), 1).into())
    }

    fn count(shelves: &Shelves, is: impl Fn(Source) -> bool) -> usize {
        shelves.entries().filter(|(_, entry)| is(entry.source)).count()
    }

    #[test]
    fn one_list_fills_half_a_shelf_and_one_source_never_more_than_its_own() {
        for (source, shelf) in [(Source::Seed(0), 64), (Source::Dialled(ip(0)), 256), (Source::Caller(ip(0)), 32)] {
            let mut shelves = shelves();
            let sizes = [(); 5].map(|()| {
                shelves.learn(source, list(0..2500));
                shelves.entries.len()
            });
            assert_eq!(sizes, [shelf / 2, shelf, shelf, shelf, shelf], "{source:?}");
        }
    }

    #[test]
    fn a_flood_from_many_networks_displaces_nothing_that_is_trusted_more_or_has_said_less() {
        let (mut shelves, modest) = (shelves(), Source::Dialled(ip(0)));
        list(0..100).for_each(|address| shelves.on_reached(address));
        shelves.learn(Source::Seed(0), list(100..130));
        shelves.learn(modest, list(130..150));
        for flooder in 1..80 {
            shelves.learn(Source::Caller(ip(flooder)), list(flooder * 1000..flooder * 1000 + 500));
            shelves.learn(Source::Dialled(ip(flooder)), list(flooder * 1000 + 500..flooder * 1000 + 1000));
        }
        assert!(list(0..150).all(|address| shelves.contains(address)));
        assert_eq!(count(&shelves, |source| matches!(source, Source::Caller(_))), 512);
        assert_eq!(count(&shelves, |source| matches!(source, Source::Dialled(_))), 2048);
        shelves.remove_if(|_| true);
        assert!(shelves.rooms.values().all(|held| held.total == 0 && held.shelves.is_empty()));
    }

    #[test]
    fn a_caller_cannot_take_an_honest_address_along_by_naming_it_first() {
        let (mut shelves, caller) = (shelves(), Source::Caller(ip(0)));
        for source in [caller, Source::Dialled(ip(1)), caller] {
            shelves.learn(source, list(0..16));
        }
        (1..50).for_each(|round| shelves.learn(caller, list(round * 16..1000)));
        assert!(list(0..16).all(|address| shelves.contains(address)));
    }

    #[test]
    fn one_subnet_gets_one_shelf_however_many_of_its_addresses_answer() {
        let mut shelves = shelves();
        (0..=255).for_each(|third| shelves.on_reached(([198, 51, third, 1], 1).into()));
        assert_eq!(shelves.entries.len(), 32);
    }

    #[test]
    fn failures_add_up_until_the_address_goes_but_not_while_we_are_offline() {
        let (mut shelves, address) = (shelves(), SocketAddr::new(ip(1), 1));
        shelves.on_reached(address);
        let failures = [true, true, false, false, false, true].map(|is_online| {
            shelves.learn(Source::Seed(0), list(1..2));
            shelves.on_failed(address, is_online);
            shelves.entries().next().map(|(_, entry)| entry.failures)
        });
        assert_eq!(failures, [Some(1), Some(2), Some(3), Some(3), Some(3), None]);
    }
}

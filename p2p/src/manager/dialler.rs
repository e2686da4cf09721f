//! Chooses whom to dial on the native link, so as to keep a target number of outbound peers.
//!
//! It does no I/O and reads no clock. Peers choose what lands here, so each source of addresses has a
//! share of the room, and one public network gets one of our connections.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use ghostloom_wire::NodeId;
use rand::Rng;
use rand::seq::SliceRandom;
use tokio::time::Instant;

use super::backoff::Backoff;
use crate::scope::are_neighbours;
use crate::{NativeAddress, origin_of};

/// The addresses that are kept from discovery, from one peer's word, and from all peers'.
const MAX_DISCOVERED: usize = 512;
const MAX_PER_PEER: usize = 64;
const MAX_RUMOURED: usize = 1024;

/// An address is forgotten after this many short or failed connections in a row.
const MAX_FAILURES: u32 = 8;

/// Who told of an address.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Source {
    Discovery,
    Peer(IpAddr),
}

pub(super) struct Dialler {
    target: usize,
    own_id: NodeId,
    /// By address and id together, so that a lie about a node does not hide the truth.
    candidates: BTreeMap<NativeAddress, Candidate>,
    /// Being dialled, or connected.
    in_use: BTreeSet<NativeAddress>,
}

struct Candidate {
    source: Source,
    backoff: Backoff,
    due: Instant,
}

impl Dialler {
    pub(super) fn new(target: usize, own_id: NodeId) -> Self {
        Self { target, own_id, candidates: BTreeMap::new(), in_use: BTreeSet::new() }
    }

    pub(super) fn wants_more(&self) -> bool {
        self.in_use.len() < self.target
    }

    /// Adds addresses while their source has room. Those that fail make room in time.
    pub(super) fn learn(&mut self, source: Source, addresses: impl IntoIterator<Item = NativeAddress>, now: Instant) {
        let count = |is: &dyn Fn(Source) -> bool| self.candidates.values().filter(|it| is(it.source)).count();
        let (source, room) = match source {
            Source::Discovery => (source, MAX_DISCOVERED - count(&|other| other == source)),
            Source::Peer(ip) => {
                let source = Source::Peer(origin_of(ip));
                let own_room = MAX_PER_PEER - count(&|other| other == source);
                (source, own_room.min(MAX_RUMOURED - count(&|other| other != Source::Discovery)))
            }
        };
        let is_new = |address: &NativeAddress| {
            address.socket.port() != 0 && address.node_id != Some(self.own_id) && !self.candidates.contains_key(address)
        };
        for address in Vec::from_iter(addresses.into_iter().filter(is_new).take(room)) {
            self.candidates.insert(address, Candidate { source, backoff: Backoff::default(), due: now });
        }
    }

    /// The addresses to dial now. Each must later be handed to [`Dialler::release`].
    pub(super) fn pick(
        &mut self,
        is_taken: impl Fn(&NativeAddress) -> bool,
        now: Instant,
        rng: &mut impl Rng,
    ) -> Vec<NativeAddress> {
        let mut by_source = BTreeMap::<Source, Vec<NativeAddress>>::new();
        for (address, candidate) in self.candidates.iter().filter(|(_, candidate)| candidate.due <= now) {
            by_source.entry(candidate.source).or_default().push(*address);
        }
        // Sources take turns, so that one with many addresses does not crowd out the others.
        let mut turns = Vec::new();
        for mut addresses in by_source.into_values() {
            addresses.shuffle(rng);
            turns.extend(addresses.into_iter().enumerate().map(|(turn, address)| (turn, rng.next_u32(), address)));
        }
        turns.sort_unstable();
        let mut picked = Vec::new();
        for (_, _, address) in turns {
            if self.wants_more() && self.has_room_for(&address) && !is_taken(&address) {
                self.in_use.insert(address);
                picked.push(address);
            }
        }
        picked
    }

    /// Notes that a dial has failed, or that its connection has ended after it `lasted` so long.
    pub(super) fn release(
        &mut self,
        address: &NativeAddress,
        lasted: std::time::Duration,
        now: Instant,
        rng: &mut impl Rng,
    ) {
        self.in_use.remove(address);
        if let Some(candidate) = self.candidates.get_mut(address) {
            candidate.due = now + candidate.backoff.next_wait(lasted, rng);
            if candidate.backoff.failures() >= MAX_FAILURES {
                self.candidates.remove(address);
            }
        }
    }

    fn has_room_for(&self, address: &NativeAddress) -> bool {
        let is_apart = |used: &NativeAddress| !are_neighbours(used.socket.ip(), address.socket.ip());
        self.in_use.iter().all(|used| is_apart(used) && used.node_id != address.node_id)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use ghostloom_runtime::StdRng;
    use rand::SeedableRng;

    use super::*;

    fn at(ip: [u8; 4], id: u8) -> NativeAddress {
        NativeAddress::new((ip, 1).into(), Some([id; 64].into()))
    }

    fn dialler(target: usize) -> (Dialler, Instant, StdRng) {
        (Dialler::new(target, [0; 64].into()), Instant::now(), StdRng::seed_from_u64(1))
    }

    #[test]
    fn the_target_is_kept_and_a_lost_peer_is_replaced() {
        let (mut dialler, now, mut rng) = dialler(3);
        dialler.learn(Source::Discovery, (0..6).map(|id| at([127, 0, 0, 1], id)), now);
        let is_connected = |address: &NativeAddress| *address == at([127, 0, 0, 1], 1);
        let first = dialler.pick(is_connected, now, &mut rng);
        assert_eq!((first.len(), dialler.pick(is_connected, now, &mut rng)), (3, vec![]));

        dialler.release(&first[0], Duration::ZERO, now, &mut rng);
        let all = BTreeSet::from_iter(first.into_iter().chain(dialler.pick(is_connected, now, &mut rng)));
        assert_eq!(
            all,
            (2..6).map(|id| at([127, 0, 0, 1], id)).collect(),
            "not ourselves, nor a peer, nor the lost one"
        );
    }

    #[test]
    fn an_address_that_keeps_failing_is_tried_ever_less_and_then_forgotten() {
        let (mut dialler, start, mut rng) = dialler(1);
        dialler.learn(Source::Discovery, [at([127, 0, 0, 1], 1)], start);
        let mut tries = Vec::new();
        for second in 0..1000 {
            let now = start + Duration::from_secs(second);
            for address in dialler.pick(|_| false, now, &mut rng) {
                dialler.release(&address, Duration::ZERO, now, &mut rng);
                tries.push(second);
            }
        }
        assert_eq!((tries.len(), &tries[..3]), (8, &[0, 1, 3][..]));
        assert!(tries[7] - tries[6] > 22 && dialler.candidates.is_empty());
    }

    #[test]
    fn one_subnet_or_one_liar_cannot_take_all_our_connections() {
        let (mut dialler, now, mut rng) = dialler(8);
        dialler.learn(Source::Discovery, (1..100).map(|id| at([8, 8, id, 1], id)), now);
        assert_eq!(dialler.pick(|_| false, now, &mut rng).len(), 1);

        dialler.learn(Source::Peer([9, 9, 9, 9].into()), (100..250).map(|id| at([11, id, 0, 1], id)), now);
        dialler.learn(Source::Peer([9, 9, 9, 10].into()), [at([12, 0, 0, 1], 255)], now);
        assert_eq!(dialler.candidates.len(), 99 + MAX_PER_PEER + 1);
        assert!(dialler.pick(|_| false, now, &mut rng).contains(&at([12, 0, 0, 1], 255)));
    }

    #[test]
    fn discovery_and_all_peers_together_fill_only_their_own_room() {
        let (mut dialler, now, _) = dialler(8);
        let list = |network| (1..=100).map(move |host| at([10, network, 0, host], host));
        dialler.learn(Source::Discovery, (0..6).flat_map(list), now);
        assert_eq!(dialler.candidates.len(), 512);
        (10..30).for_each(|peer| dialler.learn(Source::Peer([10, 0, 1, peer].into()), list(peer), now));
        assert_eq!(dialler.candidates.len(), 512 + 1024);
    }
}

//! Discovery as a state machine: datagrams and the time go in, datagrams come out.
//!
//! This file holds what a node does of its own accord; [`receive`] holds its answers.

mod receive;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;

use ghostloom_runtime::StdRng;
use ghostloom_wire::discovery::{Datagram, Packet};
use ghostloom_wire::{Enode, NodeId};
use rand::Rng;
use secp256k1::SecretKey;

use super::guard::Guard;
use super::lookup::Lookup;
use super::proofs::{Cause, Probe, Probes, Proofs};
use super::table::{BUCKET_SIZE, Miss, Table};

/// How often [`Engine::tick`] is to be called.
pub(super) const TICK_MS: u64 = 250;
const ANSWER_TIMEOUT_MS: u64 = 1000;
/// How long our packets count, which is also how far our clock may lag behind another node's.
const PACKET_LIFETIME_S: u64 = 20;
/// The pause between lookups doubles with each that is answered: a new node learns fast, a settled one is quiet.
const FIRST_PAUSE_MS: u64 = 1000;
const LONGEST_PAUSE_MS: u64 = 60_000;
const LONELY_LOOKUPS_TO_WARN: u64 = 5;
const REVALIDATION_INTERVAL_MS: u64 = 5000;
/// An entry that answered this recently is not tested.
const FRESH_MS: u64 = 30_000;
/// With this many pings under way, strangers are not pinged back.
const MAX_PROBES: usize = 1024;

/// The time, by two clocks.
#[derive(Debug, Clone, Copy)]
pub(super) struct Now {
    /// Never goes back; for all of our own deadlines.
    pub(super) ms: u64,
    /// For the expiration of packets alone.
    pub(super) unix_s: u64,
}

#[derive(Debug)]
pub(super) struct Engine {
    secret: SecretKey,
    own: Enode,
    bootnodes: Vec<Enode>,
    rng: StdRng,
    table: Table,
    proofs: Proofs,
    probes: Probes,
    guard: Guard,
    lookup: Option<Lookup>,
    lookups_started: u64,
    /// How many lookups in a row have ended with an empty table.
    lonely_lookups: u64,
    next_lookup_ms: u64,
    pause_ms: u64,
    next_revalidation_ms: u64,
    outbox: Vec<(SocketAddr, Datagram)>,
}

impl Engine {
    pub(super) fn new(secret: SecretKey, own: Enode, bootnodes: Vec<Enode>, mut rng: StdRng) -> Self {
        Self {
            secret,
            own,
            bootnodes: bootnodes.into_iter().filter(|node| node.id != own.id).map(canonical).collect(),
            table: Table::new(own.id),
            proofs: Proofs::default(),
            probes: Probes::default(),
            guard: Guard::new(&mut rng),
            rng,
            lookup: None,
            lookups_started: 0,
            lonely_lookups: 0,
            next_lookup_ms: 0,
            pause_ms: FIRST_PAUSE_MS,
            next_revalidation_ms: 0,
            outbox: Vec::new(),
        }
    }

    /// What is to be sent, in this order.
    pub(super) fn take_outbox(&mut self) -> Vec<(SocketAddr, Datagram)> {
        std::mem::take(&mut self.outbox)
    }

    /// The table's nodes, if they have changed since the last call.
    pub(super) fn take_changed_nodes(&mut self) -> Option<Vec<Enode>> {
        self.table.take_changed().then(|| self.table.nodes().collect())
    }

    pub(super) fn tick(&mut self, now: Now) {
        for node in self.probes.take_overdue(now.ms) {
            self.on_miss(node, now);
        }
        if self.next_revalidation_ms <= now.ms {
            self.next_revalidation_ms = now.ms + REVALIDATION_INTERVAL_MS;
            if let Some(node) = self.table.stalest(now.ms.saturating_sub(FRESH_MS)) {
                self.ping(node, Cause::Known, now);
            }
        }
        match &mut self.lookup {
            Some(lookup) => lookup.close_overdue(now.ms),
            None if self.next_lookup_ms <= now.ms => self.start_lookup(now),
            None => {}
        }
        self.advance_lookup(now);
    }

    fn on_miss(&mut self, node: Enode, now: Now) {
        if let Some(lookup) = &mut self.lookup {
            lookup.on_miss(&node);
        }
        let next = match self.table.on_miss(&node) {
            Miss::NotAnEntry => None,
            Miss::TryAgain => Some(node),
            Miss::Dropped { spare } => {
                // If it comes back, it is pinged as a stranger and so gets in again.
                self.proofs.remove(node.udp_address());
                spare
            }
        };
        if let Some(next) = next {
            self.ping(next, Cause::Known, now);
        }
    }

    /// Looks in turn for our own id, which tells our neighbours of us, and for a random one.
    fn start_lookup(&mut self, now: Now) {
        let mut random = [0; 64];
        self.rng.fill_bytes(&mut random);
        let target = if self.lookups_started.is_multiple_of(2) { self.own.id } else { NodeId::from(random) };
        self.lookups_started += 1;
        // Even a full table needs the bootnodes, or two halves of a network would never meet again.
        for node in self.bootnodes.clone() {
            self.ping(node, Cause::Known, now);
        }
        let seeds = self.table.closest(target).take(BUCKET_SIZE).chain(self.bootnodes.iter().copied());
        self.lookup = Some(Lookup::new(target, seeds));
    }

    fn advance_lookup(&mut self, now: Now) {
        let Some(mut lookup) = self.lookup.take() else { return };
        while let Some(node) = lookup.visit_next() {
            let is_known = self.is_proven(&node, now) || self.bootnodes.contains(&node);
            if !self.ping(node, if is_known { Cause::Known } else { Cause::Introduction }, now) {
                lookup.on_miss(&node);
            }
        }
        if !lookup.is_over() {
            self.lookup = Some(lookup);
            return;
        }
        if self.table.nodes().next().is_none() {
            (self.pause_ms, self.lookups_started) = (FIRST_PAUSE_MS, 0);
            self.lonely_lookups += 1;
        } else {
            self.lonely_lookups = 0;
        }
        if self.lonely_lookups == LONELY_LOOKUPS_TO_WARN && !self.bootnodes.is_empty() {
            tracing::warn!("no bootnode answers; check their addresses, the firewall and this machine's clock");
        }
        self.next_lookup_ms = now.ms + self.pause_ms;
        if lookup.was_answered() {
            self.pause_ms = LONGEST_PAUSE_MS.min(self.pause_ms * 2);
        }
    }

    /// Sees to it that a ping to the node is under way. False if a limit forbids it.
    fn ping(&mut self, node: Enode, cause: Cause, now: Now) -> bool {
        let address = node.udp_address();
        if self.probes.get_mut(address, node.id).is_some() {
            return true;
        }
        if cause == Cause::Reply && self.probes.len() >= MAX_PROBES {
            return false;
        }
        let (from, to) = (self.own.into(), node.into());
        let ping = Packet::Ping { version: Packet::VERSION, from, to, expiration: now.expiration() };
        let Some(datagram) = self.sign_if_allowed(&ping, cause, address, now) else { return false };
        let (hash, sent_bytes) = (datagram.hash(), datagram.as_bytes().len());
        let deadline_ms = now.deadline_ms();
        self.probes.insert(Probe { node, hash, deadline_ms, cause, sent_bytes, pongs: 0, waiting: None });
        self.outbox.push((address, datagram));
        true
    }

    /// Sends to an address that is proven.
    fn send(&mut self, packet: &Packet, to: SocketAddr, now: Now) {
        let datagram = self.sign_if_allowed(packet, Cause::Known, to, now);
        self.outbox.extend(datagram.map(|datagram| (to, datagram)));
    }

    fn sign_if_allowed(&mut self, packet: &Packet, cause: Cause, to: SocketAddr, now: Now) -> Option<Datagram> {
        // Signing fails only for more neighbours than we ever put into a packet.
        let datagram = packet.sign(&self.secret).ok()?;
        self.guard.may_send(cause, to, datagram.as_bytes().len(), now.ms).then_some(datagram)
    }

    fn is_proven(&self, node: &Enode, now: Now) -> bool {
        self.proofs.holder(node.udp_address(), now.ms) == Some(node.id)
    }
}

impl Now {
    fn expiration(self) -> u64 {
        self.unix_s + PACKET_LIFETIME_S
    }

    fn deadline_ms(self) -> u64 {
        self.ms + ANSWER_TIMEOUT_MS
    }
}

/// An IPv4 address has a second spelling within IPv6, which must not make it a second address.
fn canonical(node: Enode) -> Enode {
    Enode { ip: node.ip.to_canonical(), ..node }
}

//! The lines between hosts, and which of them are up.
//!
//! Hosts are numbered: honest nodes first, then the misbehaving. Each wire has one host that dials.

mod memory;
mod sockets;
mod wire;

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use ghostloom::p2p::NativeAddress;
use ghostloom::types::Hash;

use self::memory::{SimulatedLink, Switchboard};
use self::sockets::Relays;
pub use self::wire::Line;
use self::wire::{Condition, Wire};
use crate::rng_for;

type Wires = BTreeMap<(usize, usize), Arc<Wire>>;

pub(crate) struct Fabric {
    wires: Arc<Wires>,
    medium: Medium,
    faults: Faults,
}

enum Medium {
    Memory(Switchboard),
    Sockets(Relays),
}

/// How a host reaches those that it dials.
pub(crate) enum Plug {
    Memory(SimulatedLink, Vec<SocketAddr>),
    Sockets(Vec<NativeAddress>),
}

/// All that keeps hosts apart.
#[derive(Default)]
pub(crate) struct Faults {
    /// Each is cut off from everyone outside it.
    pub(crate) partitions: Vec<BTreeSet<usize>>,
    /// Nothing passes between one of these and anyone outside it.
    pub(crate) stalls: Vec<BTreeSet<usize>>,
    /// The hosts that keep to themselves.
    pub(crate) hidden: BTreeSet<usize>,
    pub(crate) dead: BTreeSet<usize>,
}

/// The past of one wire.
pub(crate) struct History {
    pub(crate) ends: (usize, usize),
    pub(crate) connections: u64,
    pub(crate) was_disturbed: bool,
    pub(crate) bytes: u64,
}

impl Fabric {
    /// `protocols` are the names that a link in memory offers. Without them, hosts meet over sockets.
    pub(crate) fn new(
        lines: BTreeMap<(usize, usize), Line>,
        protocols: Option<Vec<&'static str>>,
        seed: u64,
    ) -> io::Result<Self> {
        let lay = |((a, b), line)| {
            let rngs = [(a, b), (b, a)].map(|(from, to)| rng_for(seed, format_args!("jitter {from} {to}")));
            ((a, b), Arc::new(Wire::new(line, rngs)))
        };
        let wires = Arc::new(lines.into_iter().map(lay).collect());
        let medium = match protocols {
            Some(protocols) => Medium::Memory(Switchboard::new(Arc::clone(&wires), protocols)),
            None => Medium::Sockets(Relays::start(&wires)?),
        };
        Ok(Self { wires, medium, faults: Faults::default() })
    }

    /// With `is_roaming`, each dial in memory comes from another IP, so that a ban does not keep the host out.
    pub(crate) fn plug(&self, host: usize, is_roaming: bool) -> Plug {
        let dialled = self.wires.keys().filter(|(from, _)| *from == host);
        match &self.medium {
            Medium::Memory(board) => {
                Plug::Memory(board.link(host, is_roaming), dialled.map(|&(_, to)| memory::address_of(to)).collect())
            }
            Medium::Sockets(relays) => Plug::Sockets(dialled.map(|ends| relays.address(ends)).collect()),
        }
    }

    /// Notes where a host listens for sockets.
    pub(crate) fn listens_at(&self, host: usize, address: Option<NativeAddress>) {
        if let (Medium::Sockets(relays), Some(address)) = (&self.medium, address) {
            relays.forward(host, address.socket);
        }
    }

    /// The IP by which the others know a host, unless all share loopback.
    pub(crate) fn ip_of(&self, host: usize) -> Option<IpAddr> {
        matches!(self.medium, Medium::Memory(_)).then(|| memory::address_of(host).ip())
    }

    pub(crate) fn change(&mut self, change: impl FnOnce(&mut Faults)) {
        change(&mut self.faults);
        self.wires.iter().for_each(|(&(a, b), wire)| wire.set(self.faults.between(a, b)));
    }

    /// Whether nothing keeps two hosts apart, whether or not they have a wire.
    pub(crate) fn is_open(&self, a: usize, b: usize) -> bool {
        self.faults.between(a, b) == Condition::Open
    }

    /// Returns whether the two have a wire.
    pub(crate) fn set_line(&self, a: usize, b: usize, line: Line) -> bool {
        let wire = self.wires.get(&(a, b)).or(self.wires.get(&(b, a)));
        wire.inspect(|wire| wire.state.lock().line = line).is_some()
    }

    /// The wires that have both ends below `hosts`.
    pub(crate) fn histories(&self, hosts: usize) -> Vec<History> {
        let history = |(&ends, wire): (_, &Arc<Wire>)| {
            let state = wire.state.lock();
            let bytes = state.lanes.iter().map(|lane| lane.bytes).sum();
            History { ends, connections: state.connections, was_disturbed: state.was_disturbed, bytes }
        };
        self.wires.iter().filter(|((a, b), _)| *a.max(b) < hosts).map(history).collect()
    }

    /// A digest of every message so far, with its wire and its times.
    pub(crate) fn trace(&self) -> Hash {
        let mut all = blake3::Hasher::new();
        for wire in self.wires.values() {
            for lane in &wire.state.lock().lanes {
                all.update(lane.trace.finalize().as_bytes());
            }
        }
        Hash::from_bytes(all.finalize().into())
    }
}

impl Faults {
    fn between(&self, a: usize, b: usize) -> Condition {
        let parts = |side: &BTreeSet<usize>| side.contains(&a) != side.contains(&b);
        let has_either = |hosts: &BTreeSet<usize>| hosts.contains(&a) || hosts.contains(&b);
        if has_either(&self.dead) || self.partitions.iter().any(parts) {
            Condition::Cut
        } else if has_either(&self.hidden) || self.stalls.iter().any(parts) {
            Condition::Stalled
        } else {
            Condition::Open
        }
    }
}

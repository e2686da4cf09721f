//! Engines and scripted peers on a network that exists only in memory.

mod hostile;
mod table;
mod walks;

use std::collections::{BTreeSet, VecDeque};

use rand::SeedableRng;

use super::receive::Refusal;
use super::*;

const EPOCH_S: u64 = 1_800_000_000;

fn at(ms: u64) -> Now {
    Now { ms, unix_s: EPOCH_S + ms / 1000 }
}

/// A key and an address. A test speaks for it packet by packet, or gives it an engine.
#[derive(Clone, Copy)]
struct Host {
    secret: SecretKey,
    node: Enode,
}

impl Host {
    /// Each number is in a public subnet of its own.
    fn new(number: u16) -> Self {
        let ([high, low], mut key) = (number.to_be_bytes(), [7; 32]);
        key[..2].copy_from_slice(&[high, low]);
        let secret = SecretKey::from_secret_bytes(key).unwrap();
        let id = NodeId::from_secret_key(&secret);
        Self { secret, node: Enode { id, ip: [11, high, low, 1].into(), tcp_port: 16_000, udp_port: 30_303 } }
    }

    fn moved_to(self, address: &str) -> Self {
        let address: SocketAddr = address.parse().unwrap();
        Self { node: Enode { ip: address.ip(), udp_port: address.port(), ..self.node }, ..self }
    }

    fn address(&self) -> SocketAddr {
        self.node.udp_address()
    }

    fn engine(&self, bootnodes: &[Host]) -> Engine {
        let rng = StdRng::from_seed(self.secret.to_secret_bytes());
        Engine::new(self.secret, self.node, bootnodes.iter().map(|host| host.node).collect(), rng)
    }

    fn send(&self, engine: &mut Engine, packet: &Packet, now: Now) -> Result<(), Refusal> {
        engine.receive(self.address(), packet.sign(&self.secret).unwrap().as_bytes(), now)
    }

    fn ping(&self, now: Now) -> Packet {
        Packet::Ping { version: 4, from: self.node.into(), to: self.node.into(), expiration: now.expiration() }
    }

    fn pong(&self, ping: &Datagram, now: Now) -> Packet {
        Packet::Pong { to: self.node.into(), ping_hash: ping.hash(), expiration: now.expiration() }
    }

    /// Pings the engine and answers its ping.
    fn bond(&self, engine: &mut Engine, now: Now) {
        self.send(engine, &self.ping(now), now).unwrap();
        let (_, ping) = engine.take_outbox().remove(0);
        self.send(engine, &self.pong(&ping, now), now).unwrap();
    }
}

fn known(engine: &Engine) -> BTreeSet<Enode> {
    engine.table.nodes().collect()
}

/// Delivers at once whatever has a listener and is not lost.
#[derive(Default)]
struct Network {
    engines: Vec<Engine>,
    now_ms: u64,
    /// If set, it picks one datagram in eight to be lost.
    losses: Option<StdRng>,
    sent: u64,
}

impl Network {
    /// A bootnode, number 0, and nodes that know only it.
    fn of(size: u16) -> Self {
        Self { engines: (0..size).map(|number| Host::new(number).engine(&[Host::new(0)])).collect(), ..Self::default() }
    }

    fn run(&mut self, duration_ms: u64) {
        for _ in 0..duration_ms / TICK_MS {
            let (now, mut flying) = (at(self.now_ms), VecDeque::new());
            let mut post = |engine: &mut Engine, flying: &mut VecDeque<_>| {
                let from = engine.own.udp_address();
                for (to, datagram) in engine.take_outbox() {
                    self.sent += 1;
                    if self.losses.as_mut().is_none_or(|rng| !rng.next_u32().is_multiple_of(8)) {
                        flying.push_back((from, to, datagram));
                    }
                }
            };
            for engine in &mut self.engines {
                engine.tick(now);
                post(engine, &mut flying);
            }
            while let Some((from, to, datagram)) = flying.pop_front() {
                if let Some(engine) = self.engines.iter_mut().find(|engine| engine.own.udp_address() == to) {
                    drop(engine.receive(from, datagram.as_bytes(), now));
                    post(engine, &mut flying);
                }
            }
            self.now_ms += TICK_MS;
        }
    }

    #[track_caller]
    fn assert_all_know_all(&self) {
        for engine in &self.engines {
            let others = self.engines.iter().map(|other| other.own).filter(|other| *other != engine.own);
            assert_eq!(known(engine), others.collect());
        }
    }
}

//! Finds other nodes by discovery v4: signed UDP packets over a Kademlia table.
//!
//! `engine` is the protocol, without a socket or a clock; this file gives it both. Anyone can send us a
//! datagram under any source address, so an address counts only once it has answered a ping (`proofs`), and
//! what the rest can cost us or others is metered (`guard`).

mod engine;
mod guard;
mod lookup;
mod meter;
mod proofs;
mod table;
#[cfg(test)]
mod tests;

use std::io;
use std::net::SocketAddr;
use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures::FutureExt;
use futures::future::BoxFuture;
use ghostloom_runtime::{Clock, Lifeline, Runtime};
use ghostloom_wire::discovery::Datagram;
use ghostloom_wire::{Enode, NodeId};
use secp256k1::SecretKey;
use tokio::net::UdpSocket;
use tokio::sync::watch;
use tokio::time::{Instant, MissedTickBehavior};

use self::engine::{Engine, Now, TICK_MS};

/// A UDP port on which discovery is about to run.
#[derive(Debug)]
pub(crate) struct DiscoveryServer {
    socket: std::net::UdpSocket,
    address: SocketAddr,
}

/// A handle on running discovery.
#[derive(Debug, Clone)]
pub(crate) struct Discovery {
    own: Enode,
    nodes: watch::Receiver<Vec<Enode>>,
}

impl DiscoveryServer {
    /// Takes the port. Nothing is sent or answered before [`DiscoveryServer::start`].
    pub(crate) fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = std::net::UdpSocket::bind(address)?;
        socket.set_nonblocking(true)?;
        Ok(Self { address: socket.local_addr()?, socket })
    }

    /// Runs discovery as a tokio task until the lifeline stops. The future resolves once the port is free.
    ///
    /// Other nodes are told to connect to `tcp_port`; 0 says that we take no connections.
    pub(crate) fn start(
        self,
        secret: SecretKey,
        tcp_port: u16,
        bootnodes: Vec<Enode>,
        runtime: &Runtime,
        lifeline: &Lifeline,
    ) -> (Discovery, BoxFuture<'static, ()>) {
        let (ip, udp_port) = (self.address.ip().to_canonical(), self.address.port());
        let own = Enode { id: NodeId::from_secret_key(&secret), ip, tcp_port, udp_port };
        let (publisher, nodes) = watch::channel(Vec::new());
        let serving =
            self.serve(Engine::new(secret, own, bootnodes, runtime.rng()), runtime.clock().clone(), publisher);
        let lifeline = lifeline.clone();
        let task = tokio::spawn(async move {
            tokio::select! {
                biased;
                () = lifeline.stopping() => {}
                outcome = AssertUnwindSafe(serving).catch_unwind() => match outcome {
                    Ok(error) => lifeline.fail(format_args!("discovery cannot use its socket: {error}")),
                    Err(_) => lifeline.fail("discovery panicked"),
                },
            }
        });
        (Discovery { own, nodes }, task.map(drop).boxed())
    }

    async fn serve(self, mut engine: Engine, clock: Clock, publisher: watch::Sender<Vec<Enode>>) -> io::Error {
        let socket = match UdpSocket::from_std(self.socket) {
            Ok(socket) => socket,
            Err(error) => return error,
        };
        let started = Instant::now();
        let elapsed_ms = || started.elapsed().as_millis().try_into().unwrap_or(u64::MAX);
        let now = || Now { ms: elapsed_ms(), unix_s: clock.now_ms() / 1000 };
        let mut ticks = tokio::time::interval(Duration::from_millis(TICK_MS));
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        // One byte more, so that an oversized datagram is seen as such and not cut to fit.
        let mut buffer = [0; Datagram::MAX_BYTES + 1];
        loop {
            tokio::select! {
                biased;
                _ = ticks.tick() => engine.tick(now()),
                received = socket.recv_from(&mut buffer) => match received {
                    Ok((length, from)) => if let Err(refusal) = engine.receive(from, &buffer[..length], now()) {
                        tracing::trace!(%from, %refusal, "dropped a discovery packet");
                    },
                    // Some systems report here that an earlier datagram found no listener.
                    Err(error) => tracing::trace!(%error, "cannot receive a discovery packet"),
                },
            }
            for (to, datagram) in engine.take_outbox() {
                if let Err(error) = socket.send_to(datagram.as_bytes(), as_seen_from(self.address, to)).await {
                    tracing::debug!(%to, %error, "cannot send a discovery packet");
                }
            }
            if let Some(nodes) = engine.take_changed_nodes() {
                publisher.send_replace(nodes);
            }
        }
    }
}

impl Discovery {
    /// Our own node, with the address that was bound.
    pub(crate) fn enode(&self) -> Enode {
        self.own
    }

    /// The nodes in the table, each of which has proved its key and its UDP endpoint.
    ///
    /// A TCP port is only a claim, and is 0 for a node that takes no connections or has not said where.
    pub(crate) fn nodes(&self) -> Vec<Enode> {
        self.nodes.borrow().clone()
    }
}

/// An IPv6 socket reaches IPv4 hosts under their mapped addresses.
fn as_seen_from(local: SocketAddr, to: SocketAddr) -> SocketAddr {
    match to {
        SocketAddr::V4(to) if local.is_ipv6() => (to.ip().to_ipv6_mapped(), to.port()).into(),
        to => to,
    }
}

//! The dials that the manager makes of its own accord, to keep each link's target of peers.

use std::net::SocketAddr;
use std::time::Duration;

use actix::prelude::*;
use ghostloom_wire::DisconnectReason;
use rand::seq::SliceRandom;
use tokio::time::Instant;

use super::actor::{Manager, Target};
use super::dialler::Source;
use super::seeds::Need;
use crate::discovery::Discovery;
use crate::scope::may_introduce;
use crate::{Connection, Direction, LinkError, NativeAddress, PeerInfo, SeedAnswer, book};

/// A connection that ends sooner has hardly got past its handshake, as with a node of another network.
const SHORTEST_SUCCESS: Duration = Duration::from_secs(15);

/// The time for a handshake and a list of addresses, with a node that the name of a seed has led to.
const VISIT: Duration = Duration::from_secs(15);

impl Manager {
    pub(super) fn search_native(&mut self, ctx: &mut Context<Self>) {
        if !self.dialler.wants_more() {
            return;
        }
        let (now, discovered) = (Instant::now(), self.discovery.iter().flat_map(Discovery::nodes));
        self.dialler.learn(Source::Discovery, discovered.map(NativeAddress::from), now);
        let is_connected = |address: &NativeAddress| address.node_id.is_some_and(|id| self.roster.find(&id).is_some());
        for address in self.dialler.pick(is_connected, now, &mut self.rng) {
            self.try_out(Target::Native(address), ctx, move |manager, lasted| {
                manager.dialler.release(&address, lasted, Instant::now(), &mut manager.rng);
            });
        }
    }

    pub(super) fn search_book(&mut self, ctx: &mut Context<Self>) {
        if !self.outbound.wants_more() {
            return;
        }
        // A node that has dialled us shows its IP, but not the port that it listens on.
        let callers =
            self.roster.open().into_iter().map(|peer| *peer.info()).filter(|it| it.direction == Direction::Inbound);
        let (callers, mut known) = (Vec::from_iter(callers.map(|it| it.address.ip())), self.book.entries());
        known.retain(|(address, _)| {
            !callers.contains(&address.ip()) && !self.dials.contains_key(&Target::Link(*address))
        });
        for address in self.outbound.pick(known, Instant::now(), &mut self.rng) {
            self.try_out(Target::Link(address), ctx, move |manager, lasted| {
                manager.outbound.release(address, Instant::now());
                if lasted < SHORTEST_SUCCESS && !manager.lifeline.is_stopping() {
                    manager.note_failure(address);
                }
            });
        }
    }

    pub(super) fn ask_seeds(&mut self, ctx: &mut Context<Self>) {
        let Some(link) = self.link.clone().filter(|_| !self.lifeline.is_stopping()) else { return };
        let connected = self.roster.open().iter().filter(|peer| self.outbound.has_picked(&peer.info().address)).count();
        let need = Need { target: self.outbound.target, connected, is_dialling: self.outbound.in_use() > connected };
        for (place, (name, port)) in self.seeds.due(need, Instant::now(), &mut self.rng) {
            ctx.spawn(link.ask_seed(name.clone(), port).into_actor(self).map(
                move |answer, manager, ctx| match answer {
                    Ok(SeedAnswer::Addresses(mut addresses)) => {
                        tracing::info!("the DNS seed {name:?} names {} nodes", addresses.len());
                        // They come by family, and only some are taken.
                        addresses.shuffle(&mut manager.rng);
                        manager.book.learn_from(book::Source::Seed(place), addresses.into_iter());
                    }
                    Ok(SeedAnswer::Node(connection)) => manager.visit(*connection, ctx),
                    Err(error) => tracing::info!("the DNS seed {name:?} gives nothing: {error}"),
                },
            ));
        }
    }

    /// A node that we could neither find again nor tell from others is kept only for its addresses.
    fn visit(&mut self, connection: Connection, ctx: &mut Context<Self>) {
        let hangup = connection.hangup.clone();
        drop(self.launch(connection, Direction::Outbound, ctx, |_, _, _| {}));
        ctx.run_later(VISIT, move |_, _| hangup.call(LinkError::Dropped(DisconnectReason::Requested)));
    }

    /// Only a dial that has gone at least as far shows that our own network and the proxy work.
    pub(super) fn note_failure(&self, address: SocketAddr) {
        let shows_the_way =
            |peer: &PeerInfo| peer.direction == Direction::Outbound && may_introduce(address.ip(), peer.address.ip());
        self.book.note_failure(address, self.roster.open().iter().any(|peer| shows_the_way(peer.info())));
    }

    /// Dials once, and calls `then` with the connection's age when that fails or the connection is over.
    fn try_out(&self, target: Target, ctx: &mut Context<Self>, then: impl FnOnce(&mut Self, Duration) + 'static) {
        ctx.spawn(self.dial(target).into_actor(self).map(move |dialled, manager, ctx| match dialled {
            Ok(connection) => {
                drop(manager.launch(connection, Direction::Outbound, ctx, |manager, lasted, _| then(manager, lasted)));
            }
            Err(error) => {
                tracing::debug!("cannot connect to {target}: {error}");
                then(manager, Duration::ZERO);
            }
        }));
    }
}

//! The dials that the manager makes of its own accord, to keep each link's target of peers.

use std::time::Duration;

use actix::prelude::*;
use tokio::time::Instant;

use super::actor::{Manager, Target};
use super::dialler::Source;
use crate::discovery::Discovery;
use crate::{Direction, NativeAddress};

/// A connection that ends sooner has hardly got past its handshake, as with a node of another network.
const SHORTEST_SUCCESS: Duration = Duration::from_secs(15);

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
        let (callers, mut known) = (Vec::from_iter(callers.map(|it| it.address.ip())), self.book.with_failures());
        known.retain(|(address, _)| {
            !callers.contains(&address.ip()) && !self.dials.contains_key(&Target::Link(*address))
        });
        for address in self.outbound.pick(known, Instant::now(), &mut self.rng) {
            self.try_out(Target::Link(address), ctx, move |manager, lasted| {
                manager.outbound.release(address, Instant::now());
                if lasted < SHORTEST_SUCCESS && !manager.lifeline.is_stopping() {
                    manager.book.note_failure(address);
                }
            });
        }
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

//! Transaction relay: the actor between the peers and the mempool.
//!
//! It is apart from the actor of blocks, so that a flood of transactions never delays one. No verdict
//! of the mempool is held against a peer: pools differ in what they hold and in their policy.

mod announce;
mod fetch;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use actix::prelude::*;
use ghostloom_mempool::Mempool;
use ghostloom_p2p::PeerId;
use ghostloom_runtime::Tripwire;
use ghostloom_types::{Transaction, TransactionId};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Instant, sleep_until};

use self::announce::Batcher;
pub(crate) use self::announce::Ring;
use self::fetch::{Action, Fetcher, Pool};
use crate::coordinator::{FromPeer, Joined, Left};
use crate::error::PeerError;
use crate::handle::Shared;
use crate::wire::Message;

const TICK: Duration = Duration::from_millis(100);

/// After it has heard of admitted transactions, the actor lets the next gather, so that it is not woken for each.
const GATHERING: Duration = Duration::from_millis(10);

/// The most transactions in one offer to the mempool.
const MAX_OFFER: usize = 256;

impl Pool for Mempool {
    fn unknown(&self, ids: &[TransactionId]) -> Vec<TransactionId> {
        Self::unknown(self, ids)
    }
}

/// A transaction that waits for the mempool.
struct Delivery {
    peer: PeerId,
    id: TransactionId,
    transaction: Transaction,
    permit: OwnedSemaphorePermit,
}

pub(crate) struct TransactionRelay {
    shared: Arc<Shared>,
    peers: BTreeMap<PeerId, Joined>,
    fetcher: Fetcher,
    batcher: Batcher,
    /// Bounded by the permits in it, and by the fetcher's windows.
    deliveries: VecDeque<Delivery>,
    /// One offer at a time keeps parents ahead of their children.
    is_offering: bool,
    _tripwire: Tripwire,
}

impl TransactionRelay {
    pub(crate) fn launch(shared: Arc<Shared>, _tripwire: Tripwire) -> Addr<Self> {
        Self::create(|ctx| {
            let start = (shared.mempool.announcements(), Instant::now());
            ctx.add_stream(futures::stream::unfold(start, async |(mut announcements, due)| {
                if due > Instant::now() {
                    sleep_until(due).await;
                }
                Some((announcements.next().await?, (announcements, Instant::now() + GATHERING)))
            }));
            let (peers, fetcher, batcher, deliveries) = Default::default();
            Self { shared, peers, fetcher, batcher, deliveries, is_offering: false, _tripwire }
        })
    }

    /// Carries out all that follows from an event.
    fn perform(&mut self, ctx: &mut Context<Self>) {
        while let Some(action) = self.fetcher.next_action() {
            match action {
                Action::Request(peer, ids) => {
                    let request = Message::RequestTransactions(ids).into();
                    if let Some(Err(error)) = self.peers.get(&peer).map(|joined| joined.sender.post(&request)) {
                        self.dismiss(peer, error.into());
                    }
                }
                Action::Dismiss(peer, error) => self.dismiss(peer, error),
            }
        }
        if !self.is_offering && !self.deliveries.is_empty() {
            self.offer(ctx);
        }
        self.shared.lengths.deliveries.store(self.deliveries.len(), Ordering::Relaxed);
    }

    fn offer(&mut self, ctx: &mut Context<Self>) {
        let batch = self.deliveries.drain(..self.deliveries.len().min(MAX_OFFER));
        let (transactions, sources, permits): (Vec<_>, Vec<_>, Vec<_>) =
            batch.map(|it| (it.transaction, (it.peer, it.id), it.permit)).collect();
        let mempool = self.shared.mempool.clone();
        let offered = async move { mempool.offer(transactions).await };
        self.is_offering = true;
        ctx.spawn(offered.into_actor(self).map(move |_, actor, ctx| {
            drop(permits);
            actor.is_offering = false;
            actor.fetcher.on_judged(&sources, &actor.shared.mempool, Instant::now());
            actor.perform(ctx);
        }));
    }

    fn flush(&mut self, now: Instant) {
        if let Some(batch) = self.batcher.poll(now) {
            self.shared.announcements.publish(batch);
        }
    }

    /// The session ends and reports [`Left`], which clears up the rest.
    fn dismiss(&mut self, peer: PeerId, error: PeerError) {
        if let Some(joined) = self.peers.remove(&peer) {
            drop(joined.dismiss.send(error));
        }
    }
}

impl Actor for TransactionRelay {
    type Context = Context<Self>;

    fn started(&mut self, ctx: &mut Context<Self>) {
        ctx.run_interval(TICK, |actor, ctx| {
            let now = Instant::now();
            actor.flush(now);
            actor.fetcher.on_tick(&actor.shared.mempool, now);
            actor.perform(ctx);
        });
        ctx.spawn(self.shared.lifeline.stopping().into_actor(self).map(|(), _, ctx| ctx.stop()));
    }
}

impl Handler<Joined> for TransactionRelay {
    type Result = ();

    fn handle(&mut self, joined: Joined, _: &mut Context<Self>) {
        self.fetcher.on_joined(joined.info.id, Instant::now());
        self.peers.insert(joined.info.id, joined);
    }
}

impl Handler<Left> for TransactionRelay {
    type Result = ();

    fn handle(&mut self, Left(peer): Left, _: &mut Context<Self>) {
        self.peers.remove(&peer);
        self.fetcher.on_left(peer);
    }
}

impl Handler<FromPeer> for TransactionRelay {
    type Result = ();

    fn handle(&mut self, FromPeer { peer, message, permit, .. }: FromPeer, ctx: &mut Context<Self>) {
        let now = Instant::now();
        match message {
            // A node that is behind lacks the outputs that new transactions spend.
            Message::AnnounceTransactions(_) if !self.shared.is_recent(self.shared.dag.snapshot().state()) => {}
            Message::AnnounceTransactions(ids) => self.fetcher.on_announced(peer, &ids, &self.shared.mempool, now),
            Message::Transaction(transaction) => {
                let id = transaction.id();
                if self.fetcher.on_transaction(peer, id, now) {
                    self.deliveries.push_back(Delivery { peer, id, transaction: *transaction, permit });
                }
            }
            Message::TransactionNotFound(id) => self.fetcher.on_not_found(peer, id, now),
            _ => self.dismiss(peer, PeerError::Unexpected("a message")),
        }
        self.perform(ctx);
    }
}

impl StreamHandler<Vec<TransactionId>> for TransactionRelay {
    fn handle(&mut self, accepted: Vec<TransactionId>, _: &mut Context<Self>) {
        let now = Instant::now();
        for batch in accepted.into_iter().filter_map(|id| self.batcher.push(id, now)) {
            self.shared.announcements.publish(batch);
        }
        self.flush(now);
    }

    /// The mempool has stopped, and so the node is about to.
    fn finished(&mut self, _: &mut Context<Self>) {}
}

//! The actor that hosts [`Relay`] and [`Sync`]: it feeds them what peers and the DAG say, and carries
//! out their actions.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use actix::prelude::*;
use futures::channel::mpsc;
use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt};
use ghostloom_dag::{Snapshot, StoreError, Submission, SubmitError};
use ghostloom_p2p::{PeerId, PeerInfo};
use ghostloom_protocols::Sender;
use ghostloom_runtime::Tripwire;
use ghostloom_types::Hash;
use tokio::sync::{OwnedSemaphorePermit, oneshot};
use tokio::time::Instant;

use crate::error::PeerError;
use crate::handle::Shared;
use crate::pace::{self, Pace};
use crate::relay::{self, Fetched, Relay};
use crate::sync::{self, Sync, Turns};
use crate::wire::{self, KaspaSpec};

const TICK: Duration = Duration::from_millis(250);

/// The most imports that are in the DAG's queue at once, which leaves room there for miners.
const MAX_IMPORTS: usize = 32;

#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Joined {
    pub(crate) info: PeerInfo,
    pub(crate) sender: Sender<KaspaSpec>,
    pub(crate) dismiss: oneshot::Sender<PeerError>,
}

#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Left(pub(crate) PeerId);

#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct FromPeer {
    pub(crate) peer: PeerId,
    pub(crate) message: wire::Message,
    pub(crate) bytes: usize,
    /// The message's share of the peer's budget, held until the DAG is done with it.
    pub(crate) permit: OwnedSemaphorePermit,
}

/// A block of our own that is in the DAG's queue, which bounds these.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Mined(pub(crate) Hash, pub(crate) BoxFuture<'static, Result<usize, SubmitError>>);

/// Whom the DAG's answer to an import is for.
enum Purpose {
    Relay(Box<Fetched>),
    /// A peer is dropped when its sync fails, and a sync that ends well has no imports left. So the
    /// peer is enough to tell an answer for the running sync from a stale one.
    Sync(PeerId),
}

struct Import {
    submissions: Vec<Submission>,
    purpose: Purpose,
    permits: Vec<OwnedSemaphorePermit>,
}

struct Running {
    peer: PeerId,
    sync: Sync,
    /// Those of the bodies that wait to fill a batch.
    permits: Vec<OwnedSemaphorePermit>,
}

pub(crate) struct Coordinator {
    shared: Arc<Shared>,
    peers: BTreeMap<PeerId, Joined>,
    relay: Relay,
    running: Option<Running>,
    turns: Turns,
    pace: Pace,
    /// Bounded by the permits in it, and by the size of the orphan pool.
    imports: mpsc::UnboundedSender<Import>,
    _tripwire: Tripwire,
}

impl Coordinator {
    pub(crate) fn launch(shared: Arc<Shared>, _tripwire: Tripwire) -> Addr<Self> {
        let ((imports, queue), dag) = (mpsc::unbounded(), shared.dag.clone());
        // One at a time into the DAG's queue, so that parents stay ahead of their children.
        #[expect(clippy::async_yields_async, reason = "outcomes are awaited side by side")]
        let enqueued = queue.then(move |Import { submissions, purpose, permits }| {
            let dag = dag.clone();
            async move { dag.enqueue(submissions).await.map(move |outcome| (purpose, outcome, permits)) }
        });
        Self::create(|ctx| {
            ctx.add_stream(enqueued.buffered(MAX_IMPORTS).map(|(purpose, outcome, _permits)| (purpose, outcome)));
            let relay = Relay::new(shared.dag.params());
            let (peers, turns, pace) = Default::default();
            Self { shared, peers, relay, running: None, turns, pace, imports, _tripwire }
        })
    }

    /// Handles one event, then carries out all that follows from it.
    fn step(
        &mut self,
        event: impl FnOnce(&mut Self, &Snapshot, Instant) -> Result<Option<OwnedSemaphorePermit>, StoreError>,
    ) {
        let (dag, now) = (self.shared.dag.snapshot(), Instant::now());
        if let Err(error) = event(self, &dag, now).and_then(|permit| self.perform(permit, &dag, now)) {
            self.shared.lifeline.fail(error);
        }
    }

    /// `permit` is that of the message which caused the actions, and goes with its block.
    fn perform(
        &mut self,
        mut permit: Option<OwnedSemaphorePermit>,
        dag: &Snapshot,
        now: Instant,
    ) -> Result<(), StoreError> {
        loop {
            if let Some(running) = &mut self.running
                && let Some(action) = running.sync.next_action()
            {
                let peer = running.peer;
                match action {
                    sync::Action::Send(message) => self.post(peer, message),
                    sync::Action::Import(submissions) => {
                        let permits = std::mem::take(&mut running.permits);
                        drop(self.imports.unbounded_send(Import {
                            submissions,
                            purpose: Purpose::Sync(peer),
                            permits,
                        }));
                    }
                    sync::Action::Done => {
                        tracing::info!(
                            "in step with {}, at DAA score {}",
                            self.name_of(peer),
                            dag.state().virtual_daa_score
                        );
                        // Peers behind us have heard nothing during the sync.
                        self.announce(dag.state().sink.hash, Some(peer));
                        self.end_sync(dag, now)?;
                    }
                }
                continue;
            }
            match self.relay.next_action() {
                Some(relay::Action::Send(peer, message)) => self.post(peer, message),
                Some(relay::Action::Validate(fetched)) => {
                    let (submissions, permits) =
                        (vec![Submission::Block(fetched.block.clone())], permit.take().into_iter().collect());
                    drop(self.imports.unbounded_send(Import {
                        submissions,
                        purpose: Purpose::Relay(fetched),
                        permits,
                    }));
                }
                Some(relay::Action::Announce { hash, except }) => self.announce(hash, except),
                Some(relay::Action::Sync(peer, hash)) => self.start_sync(peer, hash, dag, now),
                Some(relay::Action::Dismiss(peer, error)) => self.dismiss(peer, error),
                None => return Ok(()),
            }
        }
    }

    fn start_sync(&mut self, peer: PeerId, announced: Hash, dag: &Snapshot, now: Instant) {
        if self.running.is_some() || !self.turns.admit(peer, announced) {
            return self.relay.defer(peer, announced);
        }
        tracing::info!("syncing from {}", self.name_of(peer));
        self.shared.roster.update(peer, |status| status.is_sync_peer = true);
        self.relay.set_paused(!self.shared.may_mine(dag.state()));
        self.running = Some(Running { peer, sync: Sync::new(announced, now), permits: Vec::new() });
    }

    fn end_sync(&mut self, dag: &Snapshot, now: Instant) -> Result<(), StoreError> {
        if let Some(Running { peer, .. }) = self.running.take() {
            self.shared.roster.update(peer, |status| status.is_sync_peer = false);
            self.turns.on_sync_ended(peer, now);
        }
        self.relay.on_sync_ended(dag, now)
    }

    /// Passes an event to the sync with `peer`, if there is one. A failure drops the peer.
    fn drive_sync(&mut self, peer: PeerId, event: impl FnOnce(&mut Running) -> Result<(), PeerError>) {
        let running = self.running.as_mut().filter(|running| running.peer == peer && self.peers.contains_key(&peer));
        if let Err(error) = running.map_or(Err(PeerError::Unexpected("a message")), event) {
            self.dismiss(peer, error);
        }
    }

    fn announce(&mut self, hash: Hash, except: Option<PeerId>) {
        for peer in self.peers.keys().copied().filter(|&peer| Some(peer) != except).collect::<Vec<_>>() {
            self.post(peer, wire::Message::AnnounceBlock(hash));
        }
    }

    fn post(&mut self, peer: PeerId, message: wire::Message) {
        if let Some(Err(error)) = self.peers.get(&peer).map(|joined| joined.sender.post(&message.into())) {
            self.dismiss(peer, error.into());
        }
    }

    /// The session ends and reports [`Left`], which clears up the rest.
    fn dismiss(&mut self, peer: PeerId, error: PeerError) {
        if let Some(joined) = self.peers.remove(&peer) {
            drop(joined.dismiss.send(error));
        }
    }

    fn name_of(&self, peer: PeerId) -> String {
        self.peers.get(&peer).map_or_else(|| "a peer".to_owned(), |joined| joined.info.to_string())
    }

    fn tick(&mut self, dag: &Snapshot, now: Instant) -> Result<Option<OwnedSemaphorePermit>, StoreError> {
        if let Some(peer) = self.running.as_ref().map(|running| running.peer) {
            self.relay.set_paused(!self.shared.may_mine(dag.state()));
            self.drive_sync(peer, |running| running.sync.on_tick(now));
        }
        if let Some((peer, announced)) = self.turns.decide(now) {
            self.start_sync(peer, announced, dag, now);
        }
        self.relay.on_tick(dag, now).map(|()| None)
    }

    fn sample_pace(&mut self) {
        let dag = self.shared.dag.snapshot();
        let (state, now_ms) = (dag.state(), self.shared.runtime.clock().now_ms());
        let scores = (state.best_header.daa_score, state.virtual_daa_score);
        let is_slow = self.pace.sample(scores, now_ms.saturating_sub(state.finality_point.timestamp_ms), dag.params());
        self.shared.network_is_slow.store(is_slow, Ordering::Relaxed);
    }
}

impl Actor for Coordinator {
    type Context = Context<Self>;

    fn started(&mut self, ctx: &mut Context<Self>) {
        self.sample_pace();
        ctx.run_interval(TICK, |actor, _| actor.step(Self::tick));
        ctx.run_interval(pace::SAMPLE_INTERVAL, |actor, _| actor.sample_pace());
        ctx.spawn(self.shared.lifeline.stopping().into_actor(self).map(|(), _, ctx| ctx.stop()));
    }
}

impl Handler<Joined> for Coordinator {
    type Result = ();

    fn handle(&mut self, joined: Joined, _: &mut Context<Self>) {
        let (peer, sink) = (joined.info.id, self.shared.dag.snapshot().state().sink);
        self.peers.insert(peer, joined);
        self.relay.on_joined(peer);
        self.turns.on_joined(peer);
        // On a quiet network, this is what tells a peer that it is behind. Only genesis has score 0.
        if sink.blue_score > 0 {
            self.post(peer, wire::Message::AnnounceBlock(sink.hash));
        }
    }
}

impl Handler<Left> for Coordinator {
    type Result = ();

    fn handle(&mut self, Left(peer): Left, _: &mut Context<Self>) {
        self.peers.remove(&peer);
        self.turns.on_left(peer);
        self.step(|actor, dag, now| {
            actor.relay.on_left(peer, dag, now)?;
            if actor.running.as_ref().is_some_and(|running| running.peer == peer) {
                actor.end_sync(dag, now)?;
            }
            Ok(None)
        });
    }
}

impl Handler<FromPeer> for Coordinator {
    type Result = ();

    fn handle(&mut self, FromPeer { peer, message, bytes, permit }: FromPeer, _: &mut Context<Self>) {
        self.step(|actor, dag, now| match message {
            wire::Message::AnnounceBlock(hash) => actor.relay.on_announced(peer, hash, dag, now).map(|()| None),
            wire::Message::Block(block) => actor.relay.on_block(peer, *block, bytes, dag, now).map(|()| Some(permit)),
            wire::Message::BlockLocator(locator) => actor.relay.on_locator(peer, &locator, dag, now).map(|()| None),
            message => {
                actor.drive_sync(peer, |running| {
                    let is_imported = matches!(message, wire::Message::Headers(_) | wire::Message::Body(_));
                    running.permits.extend(is_imported.then_some(permit));
                    running.sync.on_message(message, bytes, dag, now)
                });
                Ok(None)
            }
        });
    }
}

impl StreamHandler<(Purpose, Result<usize, SubmitError>)> for Coordinator {
    fn handle(&mut self, (purpose, outcome): (Purpose, Result<usize, SubmitError>), _: &mut Context<Self>) {
        self.step(|actor, dag, now| {
            match purpose {
                Purpose::Relay(fetched) => actor.relay.on_validated(*fetched, outcome.map(|new| new > 0), dag, now)?,
                Purpose::Sync(peer) => actor.drive_sync(peer, |running| running.sync.on_imported(outcome?, dag, now)),
            }
            Ok(None)
        });
    }
}

impl Handler<Mined> for Coordinator {
    type Result = ();

    fn handle(&mut self, Mined(hash, outcome): Mined, ctx: &mut Context<Self>) {
        ctx.spawn(outcome.into_actor(self).map(move |outcome, actor, _| {
            if outcome.is_ok_and(|new| new > 0) {
                actor.announce(hash, None);
                actor.step(|actor, dag, _| actor.relay.on_added(hash, dag).map(|()| None));
            }
        }));
    }
}

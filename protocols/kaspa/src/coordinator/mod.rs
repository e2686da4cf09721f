//! The actor that hosts [`Relay`] and [`Sync`]: it feeds them what peers and the DAG say, and carries
//! out their actions.

mod actions;
mod jobs;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use actix::prelude::*;
use futures::StreamExt;
use futures::future::BoxFuture;
use ghostloom_dag::{DagState, StoreError, Submission, SubmitError};
use ghostloom_p2p::{PeerId, PeerInfo};
use ghostloom_protocols::Sender;
use ghostloom_runtime::Tripwire;
use ghostloom_types::{Hash, Params};
use tokio::sync::{OwnedSemaphorePermit, oneshot};
use tokio::time::Instant;

use self::jobs::Queue;
use crate::error::PeerError;
use crate::handle::Shared;
use crate::relay::{Fetched, Relay};
use crate::slowdown::{self, SlowdownWatch};
use crate::sync::{BaseJob, Meter, Outcome, Receipt, Sync, World, Yield};
use crate::wire::{self, KaspaSpec};

const TICK: Duration = Duration::from_millis(250);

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

/// The peer that a job's data came from. It is kept with the job, so that hanging up escapes no ban.
type Origin = Option<Sender<KaspaSpec>>;

/// A peer, until its session has ended.
struct Connected {
    sender: Sender<KaspaSpec>,
    /// None once it has been dismissed.
    dismiss: Option<oneshot::Sender<PeerError>>,
}

/// What the DAG has made of a job.
enum Answer {
    Relay(Box<Fetched>, Result<usize, SubmitError>),
    Sync(Outcome),
}

pub(crate) struct Coordinator {
    shared: Arc<Shared>,
    peers: BTreeMap<PeerId, Connected>,
    relay: Relay,
    sync: Sync,
    meter: Meter,
    slowdown: SlowdownWatch,
    /// With the relayed block, unless it is for the sync.
    imports: Queue<Vec<Submission>, (Origin, Option<Box<Fetched>>)>,
    /// Apart, because some take minutes and relay must not wait for them.
    base_jobs: Queue<Box<BaseJob>, Origin>,
    /// That of the answer that is being handled.
    origin: Origin,
    _tripwire: Tripwire,
}

impl Coordinator {
    pub(crate) fn launch(shared: Arc<Shared>, _tripwire: Tripwire) -> Addr<Self> {
        let (imports, imported) = Queue::new(&shared.dag, jobs::start_import);
        let (base_jobs, base_outcomes) = Queue::new(&shared.dag, jobs::start_base_job);
        Self::create(|ctx| {
            ctx.add_stream(imported.map(|((origin, fetched), outcome)| match fetched {
                Some(fetched) => (origin, Answer::Relay(fetched, outcome)),
                None => (origin, Answer::Sync(outcome.map(Yield::New).map_err(PeerError::from))),
            }));
            ctx.add_stream(base_outcomes.map(|(origin, outcome)| (origin, Answer::Sync(outcome))));
            let relay = Relay::new(shared.dag.params());
            let (peers, sync, meter, slowdown, origin) = Default::default();
            Self { shared, peers, relay, sync, meter, slowdown, imports, base_jobs, origin, _tripwire }
        })
    }

    /// Handles one event, then carries out all that follows from it.
    fn step(&mut self, event: impl FnOnce(&mut Self, &World) -> Result<Option<OwnedSemaphorePermit>, StoreError>) {
        let Shared { dag, runtime, .. } = &*self.shared;
        let world = World {
            live: dag.snapshot(),
            staging: dag.staging(),
            now: Instant::now(),
            now_ms: runtime.clock().now_ms(),
        };
        if let Err(error) = event(self, &world).and_then(|permit| self.perform(permit, &world)) {
            self.shared.lifeline.fail(error);
        }
        if self.sync.tally().map(|tally| tally.phase) != self.meter.phase() {
            self.report(world.now);
        }
    }

    fn tick(&mut self, world: &World) -> Result<Option<OwnedSemaphorePermit>, StoreError> {
        self.sync.on_tick(world);
        self.report(world.now);
        self.pause_relay(world);
        self.relay.on_tick(&world.live, world.now).map(|()| None)
    }

    /// Far from the top, every new block would be an orphan.
    fn pause_relay(&mut self, world: &World) {
        self.relay.set_paused(self.sync.is_running() && !self.shared.may_mine(world.live.state()));
    }

    fn report(&mut self, now: Instant) {
        let (sources, (claimed, orphans)) = (self.sync.sources(), self.relay.lengths());
        self.shared.lengths.claimed_blocks.store(claimed, Ordering::Relaxed);
        self.shared.lengths.orphan_blocks.store(orphans, Ordering::Relaxed);
        self.shared.roster.set_sync_peers(&sources);
        *self.shared.progress.lock() = self.meter.read(self.sync.tally(), sources.len(), now);
    }

    fn watch_for_slowdown(&mut self) {
        let dag = self.shared.dag.snapshot();
        let (state, now_ms) = (dag.state(), self.shared.runtime.clock().now_ms());
        let scores = (state.best_header.daa_score, state.virtual_daa_score);
        let age_ms = now_ms.saturating_sub(state.finality_point.timestamp_ms);
        let is_slow = self.slowdown.sample(scores, age_ms, dag.params(), Instant::now());
        self.shared.network_is_slow.store(is_slow, Ordering::Relaxed);
    }
}

/// Whether a peer could sync up to our sink. Only genesis has score 0. Just after a new base, the sink is
/// too near the pruning point for a peer to accept that.
fn can_serve_sync(state: &DagState, params: &Params) -> bool {
    let (sink, base) = (state.sink.blue_score, state.pruning_point.blue_score);
    let is_shallow = base > 0 && sink < base.saturating_add(params.blockrate.pruning_depth);
    sink > 0 && !(is_shallow && state.best_header != state.sink)
}

impl Actor for Coordinator {
    type Context = Context<Self>;

    fn started(&mut self, ctx: &mut Context<Self>) {
        self.watch_for_slowdown();
        ctx.run_interval(TICK, |actor, _| actor.step(Self::tick));
        ctx.run_interval(slowdown::SAMPLE_INTERVAL, |actor, _| actor.watch_for_slowdown());
        ctx.spawn(self.shared.lifeline.stopping().into_actor(self).map(|(), _, ctx| ctx.stop()));
    }
}

impl Handler<Joined> for Coordinator {
    type Result = ();

    fn handle(&mut self, joined: Joined, _: &mut Context<Self>) {
        let (peer, dag) = (joined.info.id, self.shared.dag.snapshot());
        let identity = (joined.info.address.ip(), self.shared.roster.node_id(peer).unwrap_or_default());
        self.sync.on_joined(peer, identity, Instant::now());
        self.relay.on_joined(peer);
        self.peers.insert(peer, Connected { sender: joined.sender, dismiss: Some(joined.dismiss) });
        // On a quiet network, this is what tells a peer that it is behind.
        if can_serve_sync(dag.state(), dag.params()) {
            self.post(peer, wire::Message::AnnounceBlock(dag.state().sink.hash));
        }
    }
}

impl Handler<Left> for Coordinator {
    type Result = ();

    fn handle(&mut self, Left(peer): Left, _: &mut Context<Self>) {
        self.step(|actor, world| {
            actor.sync.on_left(peer, world);
            actor.relay.on_left(peer, &world.live, world.now).map(|()| None)
        });
        self.peers.remove(&peer);
    }
}

impl Handler<FromPeer> for Coordinator {
    type Result = ();

    fn handle(&mut self, FromPeer { peer, message, bytes, permit }: FromPeer, _: &mut Context<Self>) {
        self.step(|Self { relay, sync, .. }, world @ World { live, now, .. }| match message {
            wire::Message::AnnounceBlock(hash) => {
                sync.on_announced(peer, hash);
                relay.on_announced(peer, hash, live, *now).map(|()| None)
            }
            wire::Message::Block(block) => relay.on_block(peer, *block, bytes, live, *now).map(|()| Some(permit)),
            wire::Message::BlockLocator(locator) => relay.on_locator(peer, &locator, live, *now).map(|()| None),
            message => {
                sync.on_message(peer, message, Receipt { bytes, permit: Some(permit) }, world);
                Ok(None)
            }
        });
    }
}

impl StreamHandler<(Origin, Answer)> for Coordinator {
    fn handle(&mut self, (origin, answer): (Origin, Answer), _: &mut Context<Self>) {
        self.origin = origin;
        self.step(|Self { relay, sync, .. }, world| {
            match answer {
                Answer::Relay(fetched, outcome) => {
                    relay.on_validated(*fetched, outcome.map(|new| new > 0), &world.live, world.now)?;
                }
                Answer::Sync(outcome) => sync.on_outcome(outcome, world),
            }
            Ok(None)
        });
        self.origin = None;
    }
}

impl Handler<Mined> for Coordinator {
    type Result = ();

    fn handle(&mut self, Mined(hash, outcome): Mined, ctx: &mut Context<Self>) {
        ctx.spawn(outcome.into_actor(self).map(move |outcome, actor, _| {
            if outcome.is_ok_and(|new| new > 0) {
                actor.announce(hash, None);
                actor.step(|actor, world| actor.relay.on_added(hash, &world.live).map(|()| None));
            }
        }));
    }
}

//! Catching up with the network, as a state machine without sockets or a clock.
//!
//! One peer at a time is the [`Lead`]: it gives us headers and, if we are too far behind for its bodies,
//! a new base. The [`Bodies`] then come from all peers that hold them. Whatever was validated is kept if
//! a peer fails, and the next one goes on from there.

mod base;
mod bodies;
mod custody;
mod headers;
mod lead;
mod locate;
mod orders;
mod patience;
mod progress;
mod turns;
mod watch;

use std::collections::BTreeMap;
use std::time::Duration;

use ghostloom_dag::Snapshot;
use ghostloom_dag::base::Staging;
use ghostloom_p2p::PeerId;
use ghostloom_types::{Hash, Header};
use tokio::time::Instant;

use self::bodies::Bodies;
use self::custody::{Custody, Identity};
use self::lead::{Desk, Ending, Lead};
use self::orders::Orders;
pub(crate) use self::orders::{Action, BaseJob, Job, Outcome, Receipt, Yield};
use self::patience::Leniency;
pub(crate) use self::progress::{Meter, Tally};
pub use self::progress::{SyncPhase, SyncProgress};
use self::turns::Turns;
use crate::error::PeerError;
use crate::wire::Message;

/// How long a peer that had nothing for us, or has come back after a failure, is left alone.
const REST: Duration = Duration::from_secs(15);

/// All that the sync may look at, as of one event.
pub(crate) struct World {
    pub(crate) live: Snapshot,
    pub(crate) staging: Option<Staging>,
    pub(crate) now: Instant,
    pub(crate) now_ms: u64,
}

#[derive(Default)]
pub(crate) struct Sync {
    peers: BTreeMap<PeerId, Acquaintance>,
    turns: Turns<Header>,
    stage: Stage,
    /// Former leads that are slow to begin their proof. The first to begin has the lead again.
    parked: Vec<Lead>,
    bodies: Bodies,
    custody: Custody,
    leniency: Leniency,
    orders: Orders,
}

struct Acquaintance {
    identity: Identity,
    announced: Option<Hash>,
    rests_until: Option<Instant>,
}

#[derive(Default)]
enum Stage {
    #[default]
    Idle,
    Leading(Box<Lead>),
    /// The lead is gone. The next one waits until the DAG has what this one sent, so as not to fetch it again.
    Draining(Box<Lead>),
    /// The bodies below the headers of this peer, which need not be here any more.
    Fetching(PeerId),
}

impl Sync {
    pub(crate) fn next_action(&mut self) -> Option<Action> {
        self.orders.next()
    }

    pub(crate) fn is_running(&self) -> bool {
        !matches!(self.stage, Stage::Idle)
    }

    pub(crate) fn tally(&self) -> Option<Tally> {
        match &self.stage {
            Stage::Idle => None,
            Stage::Leading(lead) | Stage::Draining(lead) => Some(lead.tally()),
            Stage::Fetching(_) => self.bodies.tally(),
        }
    }

    /// The peers that we are syncing from.
    pub(crate) fn sources(&self) -> Vec<PeerId> {
        match &self.stage {
            Stage::Idle | Stage::Draining(_) => Vec::new(),
            Stage::Leading(lead) => vec![lead.peer],
            Stage::Fetching(_) => self.bodies.suppliers(),
        }
    }

    pub(crate) fn on_joined(&mut self, peer: PeerId, identity: Identity, now: Instant) {
        let rests_until = self.is_second_choice(identity).then_some(now + REST);
        self.peers.insert(peer, Acquaintance { identity, announced: None, rests_until });
        self.turns.on_joined(peer);
    }

    pub(crate) fn on_left(&mut self, peer: PeerId, world: &World) {
        self.forget(peer);
        self.proceed(world);
    }

    pub(crate) fn on_announced(&mut self, peer: PeerId, hash: Hash) {
        // A peer that announces nothing may be in mid-sync itself, and not hold what its locator says.
        if self.peers.get_mut(&peer).is_some_and(|known| known.announced.replace(hash).is_none()) {
            self.bodies.on_joined(peer);
        }
    }

    /// Takes the news that a block of this peer is too far ahead for relay.
    pub(crate) fn on_ahead(&mut self, peer: PeerId, announced: Header, world: &World) {
        let is_ready = self.peers.get(&peer).is_some_and(|known| known.rests_until.is_none())
            && self.parked.iter().all(|lead| lead.peer != peer);
        if is_ready
            && !self.is_running()
            && let Some(announced) = self.turns.admit(peer, announced)
        {
            self.begin(peer, announced, world);
        }
    }

    pub(crate) fn on_message(&mut self, peer: PeerId, message: Message, receipt: Receipt, world: &World) {
        match message {
            Message::Body(body) if self.bodies.awaits_body(peer) => {
                self.bodies.on_body(peer, body, receipt, &mut self.orders);
            }
            Message::ChainLocator(locator) if self.bodies.awaits_locator(peer) => {
                self.bodies.on_locator(peer, &locator, world, &mut self.orders);
            }
            message => {
                self.unpark(peer, world);
                if matches!(&self.stage, Stage::Leading(lead) if lead.peer == peer) {
                    self.drive(world, |lead, desk| lead.on_message(message, receipt, desk));
                } else {
                    self.orders.dismiss(peer, PeerError::Unexpected("a message"));
                }
            }
        }
        self.proceed(world);
    }

    /// Takes the answer to the oldest [`Action::Run`] that has none yet.
    pub(crate) fn on_outcome(&mut self, outcome: Outcome, world: &World) {
        self.orders.on_outcome();
        if let (Stage::Leading(lead) | Stage::Draining(lead), Ok(Yield::Staged)) = (&self.stage, &outcome) {
            self.custody.on_staged(lead.identity);
        }
        match &mut self.stage {
            Stage::Leading(_) => self.drive(world, |lead, desk| lead.on_outcome(outcome, desk)),
            Stage::Draining(lead) => {
                if let Err(error) = outcome {
                    let error =
                        lead.blame(error, &mut Desk { world, orders: &mut self.orders, custody: &mut self.custody });
                    self.orders.dismiss(lead.peer, error);
                }
            }
            Stage::Fetching(_) => self.bodies.on_imported(outcome.map(drop), &mut self.orders),
            Stage::Idle => {}
        }
        self.proceed(world);
    }

    pub(crate) fn on_tick(&mut self, world: &World) {
        self.watch_lead(world);
        self.watch_parked(world);
        self.watch_bodies(world);
        for (&peer, known) in &mut self.peers {
            if known.rests_until.take_if(|until| world.now >= *until).is_some() {
                self.orders.recall(peer, known.announced);
            }
        }
        if let Some((peer, announced)) = self.turns.decide(world.now).filter(|_| !self.is_running()) {
            self.begin(peer, announced, world);
        }
        self.proceed(world);
    }

    fn begin(&mut self, peer: PeerId, announced: Header, world: &World) {
        if let Some(known) = self.peers.get(&peer) {
            self.orders.push(Action::Began(peer));
            let lead = Lead::new(peer, known.identity, announced, world.now, &mut self.orders);
            self.stage = Stage::Leading(Box::new(lead));
        }
    }

    fn drive(&mut self, world: &World, event: impl FnOnce(&mut Lead, &mut Desk) -> Result<Option<Ending>, PeerError>) {
        let Stage::Leading(lead) = &mut self.stage else { return };
        let (peer, mut desk) = (lead.peer, Desk { world, orders: &mut self.orders, custody: &mut self.custody });
        match event(lead, &mut desk).map_err(|error| lead.blame(error, &mut desk)) {
            Ok(None) => {}
            Ok(Some(Ending::Bodies(goals))) => {
                self.bodies.begin(peer, goals);
                self.stage = Stage::Fetching(peer);
            }
            Ok(Some(Ending::NotNow(reason))) => {
                self.peers.entry(peer).and_modify(|known| known.rests_until = Some(world.now + REST));
                self.orders.push(Action::Passed(peer, reason));
                self.end(peer, false, world);
            }
            Err(error) => self.orders.dismiss(peer, error),
        }
    }

    /// Does whatever needs no further event.
    fn proceed(&mut self, world: &World) {
        loop {
            while let Some(peer) = self.orders.next_dismissed() {
                self.forget(peer);
            }
            match &self.stage {
                Stage::Draining(lead) if !self.orders.is_busy() => self.end(lead.peer, false, world),
                &Stage::Fetching(lead) => {
                    if let Some(is_complete) = self.bodies.proceed(world, &mut self.orders) {
                        self.end(lead, is_complete, world);
                    }
                }
                _ => {}
            }
            if !self.orders.has_dismissed() {
                return;
            }
        }
    }

    fn forget(&mut self, peer: PeerId) {
        self.peers.remove(&peer);
        self.turns.on_left(peer);
        self.parked.retain(|lead| lead.peer != peer);
        self.bodies.on_left(peer, &mut self.orders);
        self.stage = match std::mem::take(&mut self.stage) {
            Stage::Leading(lead) if lead.peer == peer => {
                if lead.is_in_transfer() {
                    self.leniency.note_failure(lead.identity.0);
                }
                Stage::Draining(lead)
            }
            stage => stage,
        };
    }

    /// Has relay look at each peer's last block again, since a quiet network may never announce another.
    fn end(&mut self, lead: PeerId, is_complete: bool, world: &World) {
        self.stage = Stage::Idle;
        self.turns.on_sync_ended(lead, world.now);
        self.custody.on_turn_ended(world.staging.is_some());
        if is_complete && world.staging.is_none() {
            self.leniency = Leniency::default();
        }
        self.orders.push(Action::Ended { lead, is_complete });
        for (&peer, known) in self.peers.iter().filter(|(_, known)| known.rests_until.is_none()) {
            self.orders.recall(peer, known.announced);
        }
    }
}

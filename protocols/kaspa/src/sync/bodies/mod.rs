//! The last step of a sync: fetching bodies from several peers at once, and importing them parents first.
//!
//! The missing bodies are cut into chunks, and each chunk of a window is asked of one peer. Those of the
//! first chunk go to the DAG as they come, and the others wait. A peer that holds up the window while
//! another has nothing to do loses its chunks to that one.

mod download;
mod listing;
mod source;
mod window;

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use ghostloom_dag::{BlockError, SubmitError};
use ghostloom_p2p::PeerId;
use ghostloom_types::{Hash, Transaction};
use tokio::time::Instant;

use self::download::Download;
use self::source::{Reach, Source};
use self::window::Window;
use super::orders::{Orders, Receipt};
use super::patience::Patience;
use super::{SyncPhase, Tally, World, locate};
use crate::error::PeerError;
use crate::wire::Message;

const MAX_SOURCES: usize = 8;

/// How long a peer may keep both the DAG and another peer idle, in all. It doubles each time that the
/// same chunk changes hands, so that slow peers do not pass it round for ever.
const HAND_OVER: Duration = Duration::from_secs(2);
/// How long a peer that has lost its chunks is asked only for what nobody else holds.
const REST: Duration = Duration::from_secs(30);

/// All peers together get so many times the patience of one. They could take turns at stalling.
const JOINT_PATIENCE: u32 = 3;

/// It outlives a download, because a peer still answers what it was asked.
#[derive(Default)]
pub(super) struct Bodies {
    sources: BTreeMap<PeerId, Source>,
    download: Option<Download>,
    window: Window,
    counted_to: Option<Instant>,
}

impl Bodies {
    pub(super) fn begin(&mut self, lead: PeerId, goals: Vec<Hash>) {
        for (&peer, source) in &mut self.sources {
            source.on_download_begun(peer == lead);
        }
        let (goals, listing, patience) = (goals.into(), None, Patience::default());
        self.download = Some(Download {
            lead,
            goals,
            listing,
            imported: 0,
            total: 0,
            patience,
            is_broken: false,
            has_changed: true,
        });
    }

    pub(super) fn tally(&self) -> Option<Tally> {
        self.download.as_ref().map(|it| Tally { phase: SyncPhase::Bodies, done: it.imported, total: it.total })
    }

    pub(super) fn suppliers(&self) -> Vec<PeerId> {
        self.sources.iter().filter(|(_, source)| source.is_supplier()).map(|(&peer, _)| peer).collect()
    }

    pub(super) fn awaits_body(&self, peer: PeerId) -> bool {
        self.sources.get(&peer).is_some_and(Source::owes_bodies)
    }

    pub(super) fn awaits_locator(&self, peer: PeerId) -> bool {
        self.sources.get(&peer).is_some_and(|source| source.reach == Reach::Asked)
    }

    pub(super) fn on_joined(&mut self, peer: PeerId) {
        self.sources.insert(peer, Source::default());
        self.note_change();
    }

    pub(super) fn on_left(&mut self, peer: PeerId, orders: &mut Orders) {
        self.window.flush(orders);
        self.withdraw(peer);
        self.sources.remove(&peer);
    }

    pub(super) fn on_locator(&mut self, peer: PeerId, locator: &[Hash], world: &World, orders: &mut Orders) {
        let Some(source) = self.sources.get_mut(&peer) else { return };
        match Reach::of(locator, self.download.as_ref().and_then(|download| download.goals.front()), &world.live) {
            Ok(reach) => source.on_surveyed(reach),
            Err(error) => orders.dismiss(peer, error),
        }
        self.note_change();
    }

    pub(super) fn on_body(&mut self, peer: PeerId, body: Vec<Transaction>, receipt: Receipt, orders: &mut Orders) {
        let Some(source) = self.sources.get_mut(&peer) else { return };
        let (chunk, ends_request) = source.on_body(receipt.bytes);
        if let Some(chunk) = chunk {
            self.window.on_body(chunk, body, receipt, orders);
        }
        if let Some(largest) = self.window.overflowing_owner() {
            self.withdraw(largest);
        }
        if ends_request {
            self.note_change();
        }
    }

    pub(super) fn on_imported(&mut self, outcome: Result<(), PeerError>, orders: &mut Orders) {
        let (Some(download), Some((sender, count, bytes))) =
            (&mut self.download, self.window.on_imported(outcome.is_ok()))
        else {
            return;
        };
        download.has_changed = true;
        let Err(error) = outcome else {
            download.imported += count;
            download.patience.earn(count, bytes);
            return;
        };
        let lacks_parents = matches!(&error, PeerError::Refused(SubmitError::Refused { cause, .. })
            if matches!(**cause, BlockError::MissingParents(_)));
        if !(std::mem::replace(&mut download.is_broken, true) && lacks_parents) {
            orders.dismiss(sender, error);
        }
        download.listing = None;
        self.clear();
    }

    /// Names the peers that are in debt or, with `true`, silent.
    pub(super) fn on_tick(&mut self, world: &World, orders: &mut Orders) -> Vec<(PeerId, bool)> {
        let elapsed = self.counted_to.replace(world.now).map_or(Duration::ZERO, |last| world.now.duration_since(last));
        let is_busy = orders.is_busy();
        // They share our link.
        let senders =
            self.sources.values().filter(|source| source.owes_bodies()).count().try_into().unwrap_or(u32::MAX);
        self.sources.values_mut().for_each(|source| source.on_tick(elapsed, is_busy, senders, world.now));
        if let Some(download) = self.download.as_mut().filter(|_| !is_busy) {
            download.patience.wait(elapsed, JOINT_PATIENCE);
        }
        if !is_busy && let Err(error) = self.hurry(elapsed, world) {
            self.fail(error, orders);
        }
        self.note_change();
        self.sources.iter().filter_map(|(&peer, source)| Some((peer, source.lateness()?))).collect()
    }

    pub(super) fn is_stalled(&self) -> bool {
        self.download.as_ref().is_some_and(|download| download.patience.is_in_debt())
    }

    pub(super) fn give_up(&mut self) {
        if let Some(download) = &mut self.download {
            (download.goals, download.listing, download.is_broken) = (VecDeque::new(), None, true);
        }
        self.clear();
    }

    /// Tells when the download has ended, and whether with all bodies. It has if nobody holds the next one.
    pub(super) fn proceed(&mut self, world: &World, orders: &mut Orders) -> Option<bool> {
        if !orders.is_busy() {
            self.window.flush(orders);
        }
        if !std::mem::take(&mut self.download.as_mut()?.has_changed) {
            return None;
        }
        match self.request(world, orders) {
            Ok(true) => return None,
            Ok(false) => {}
            Err(error) => self.fail(error, orders),
        }
        if orders.is_busy() {
            return None;
        }
        self.clear();
        self.download.take().map(|download| download.goals.is_empty() && !download.is_broken)
    }

    /// Asks for as much as there is room for, and tells whether more can be hoped for.
    fn request(&mut self, world: &World, orders: &mut Orders) -> Result<bool, PeerError> {
        let Some(download) = &mut self.download else { return Ok(false) };
        download.fill(&mut self.window, world, orders.is_busy())?;
        if self.window.is_empty() {
            return Ok(false);
        }
        self.survey(orders);
        for id in self.window.askable() {
            let Some(peer) = self.choose(id, world)? else { continue };
            let hashes = self.window.assign(id, peer);
            self.sources.entry(peer).and_modify(|source| source.on_asked(id, hashes.len()));
            orders.send(peer, Message::RequestBodies(hashes));
        }
        let is_surveying = self.sources.values().any(|source| source.reach == Reach::Asked);
        let Some((first, chunk)) = self.window.first() else { return Ok(false) };
        Ok(chunk.owner.is_some() || is_surveying || !self.holders(first, world)?.is_empty())
    }

    /// Asks peers for their chain, the longest connected first, until enough are known to hold bodies.
    fn survey(&mut self, orders: &mut Orders) {
        let enlisted = self.sources.values().filter(|source| !matches!(source.reach, Reach::Unknown | Reach::Nothing));
        let room = MAX_SOURCES.saturating_sub(enlisted.count());
        for (&peer, source) in self.sources.iter_mut().filter(|(_, source)| source.reach == Reach::Unknown).take(room) {
            source.reach = Reach::Asked;
            orders.send(peer, locate::FIRST_REQUEST);
        }
    }

    /// The peer to ask for a chunk now, if any.
    fn choose(&self, id: u64, world: &World) -> Result<Option<PeerId>, PeerError> {
        if !self.sources.values().any(Source::has_room) {
            return Ok(None);
        }
        let holders = self.holders(id, world)?;
        let all_rest = holders.iter().all(|(_, source)| source.is_resting());
        let free = holders.into_iter().filter(|(_, source)| source.has_room() && (all_rest || !source.is_resting()));
        Ok(free.min_by_key(|(_, source)| source.rank()).map(|(peer, _)| peer))
    }

    fn holders(&self, id: u64, world: &World) -> Result<Vec<(PeerId, &Source)>, PeerError> {
        let mut holders = Vec::new();
        for (&peer, source) in &self.sources {
            if let Some(chunk) = self.window.get(id)
                && source.reach.covers(&chunk.stretch, &world.live)?
            {
                holders.push((peer, source));
            }
        }
        Ok(holders)
    }

    /// Counts a wait of the DAG against the peers that owe bodies, if another could have sent them.
    fn hurry(&mut self, elapsed: Duration, world: &World) -> Result<(), PeerError> {
        let Some((id, chunk)) = self.window.first() else { return Ok(()) };
        let (owner, limit) = (chunk.owner, HAND_OVER * 2_u32.saturating_pow(chunk.hand_overs));
        if !self.holders(id, world)?.iter().any(|(_, source)| !source.owes_bodies() && !source.is_resting()) {
            return Ok(());
        }
        self.sources.values_mut().filter(|source| source.owes_bodies()).for_each(|source| source.held_up += elapsed);
        if let Some((peer, source)) = owner.and_then(|peer| Some((peer, self.sources.get_mut(&peer)?)))
            && source.held_up >= limit
        {
            source.rest_until(world.now + REST);
            self.window.count_hand_over();
            self.withdraw(peer);
        }
        Ok(())
    }

    /// Frees a peer's chunks for others. What it still sends of them is thrown away.
    fn withdraw(&mut self, peer: PeerId) {
        self.window.release(peer);
        self.sources.entry(peer).and_modify(Source::void_requests);
        self.note_change();
    }

    fn clear(&mut self) {
        self.window.clear();
        self.sources.values_mut().for_each(Source::void_requests);
    }

    /// Gives up on headers that lead nowhere, which is the fault of whoever led us there.
    fn fail(&mut self, error: PeerError, orders: &mut Orders) {
        if let Some(download) = &self.download {
            orders.dismiss(download.lead, error);
        }
        self.give_up();
    }

    fn note_change(&mut self) {
        if let Some(download) = &mut self.download {
            download.has_changed = true;
        }
    }
}

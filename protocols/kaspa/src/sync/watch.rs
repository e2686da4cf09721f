//! Replaces peers that are silent or, if another has something for us, slow.

use ghostloom_p2p::PeerId;
use ghostloom_types::Hash;

use super::custody::Identity;
use super::{Stage, Sync, World};
use crate::error::PeerError;

/// The most peers that may be thinking about a proof while another has the lead.
const MAX_PARKED: usize = 2;

impl Sync {
    pub(super) fn watch_lead(&mut self, world: &World) {
        let Stage::Leading(lead) = &self.stage else { return };
        let factor = if self.is_second_choice(lead.identity) { 1 } else { self.leniency.factor() };
        let Stage::Leading(lead) = &mut self.stage else { return };
        let (peer, is_in_transfer, awaits_proof) = (lead.peer, lead.is_in_transfer(), lead.awaits_proof());
        let lag = match lead.on_tick(world.now, self.orders.is_busy(), factor) {
            Ok(Some(lag)) if self.has_rival(peer, world) => lag,
            Ok(_) => return,
            Err(error) => return self.orders.dismiss(peer, error),
        };
        if awaits_proof && self.parked.len() < MAX_PARKED {
            if let Stage::Leading(lead) = std::mem::take(&mut self.stage) {
                self.parked.push(*lead);
            }
            return self.end(peer, false, world);
        }
        if is_in_transfer || awaits_proof {
            self.leniency.note(lag);
        }
        self.orders.dismiss(peer, PeerError::Timeout("the sync to go on"));
    }

    /// A parked peer is kept until others have made it needless, not merely until one seems to do better.
    pub(super) fn watch_parked(&mut self, world: &World) {
        for lead in &mut self.parked {
            if let Err(error) = lead.on_tick(world.now, false, 1) {
                self.orders.dismiss(lead.peer, error);
            } else if !lacks(&lead.announced.hash(), world) {
                self.orders.dismiss(lead.peer, PeerError::Timeout("a proof"));
            }
        }
    }

    pub(super) fn watch_bodies(&mut self, world: &World) {
        for (peer, is_silent) in self.bodies.on_tick(world, &mut self.orders) {
            if is_silent || self.has_rival(peer, world) {
                self.orders.dismiss(peer, PeerError::Timeout("bodies"));
            }
        }
        if matches!(self.stage, Stage::Fetching(lead) if self.bodies.is_stalled() && self.has_rival(lead, world)) {
            self.bodies.give_up();
        }
    }

    /// Gives the lead back to a parked peer that has begun to answer, unless another has got further meanwhile.
    pub(super) fn unpark(&mut self, peer: PeerId, world: &World) {
        let Some(index) = self.parked.iter().position(|lead| lead.peer == peer) else { return };
        let lead = self.parked.remove(index);
        let is_free = !self.is_running() || matches!(&self.stage, Stage::Leading(other) if other.is_unproven());
        if !is_free || (world.staging.is_some() && !self.custody.doubt(lead.identity, world.now)) {
            return self.orders.dismiss(peer, PeerError::Timeout("a proof"));
        }
        if let Stage::Leading(other) = std::mem::replace(&mut self.stage, Stage::Leading(Box::new(lead))) {
            self.orders.dismiss(other.peer, PeerError::Timeout("the sync to go on"));
        }
    }

    /// Whether a host has failed in a transfer, and another is there that has not.
    pub(super) fn is_second_choice(&self, (host, _): Identity) -> bool {
        self.leniency.has_failed(host)
            && self.peers.values().any(|other| other.announced.is_some() && !self.leniency.has_failed(other.identity.0))
    }

    /// Whether another peer has announced a block that we lack.
    fn has_rival(&self, peer: PeerId, world: &World) -> bool {
        let is_other = |other: PeerId| other != peer && self.parked.iter().all(|lead| lead.peer != other);
        let others = self.peers.iter().filter(|(other, _)| is_other(**other));
        others.filter_map(|(_, known)| known.announced).any(|hash| lacks(&hash, world))
    }
}

fn lacks(block: &Hash, world: &World) -> bool {
    !matches!(world.live.status(block), Ok(Some(status)) if status.has_body())
}

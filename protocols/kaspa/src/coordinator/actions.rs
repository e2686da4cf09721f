//! Carries out what relay and sync have decided.

use ghostloom_dag::{StoreError, Submission};
use ghostloom_p2p::PeerId;
use ghostloom_protocols::Spec;
use ghostloom_types::Hash;
use tokio::sync::OwnedSemaphorePermit;

use super::{Coordinator, Origin, can_serve_sync};
use crate::error::PeerError;
use crate::handshake::USUAL_MESSAGE_BYTES;
use crate::sync::{Job, World};
use crate::wire::{KaspaSpec, Message};
use crate::{relay, sync};

impl Coordinator {
    /// `permit` is that of the message which caused the actions, and goes with its block.
    pub(super) fn perform(
        &mut self,
        mut permit: Option<OwnedSemaphorePermit>,
        world: &World,
    ) -> Result<(), StoreError> {
        loop {
            if let Some(action) = self.sync.next_action() {
                self.perform_for_sync(action, world)?;
                continue;
            }
            match self.relay.next_action() {
                Some(relay::Action::Send(peer, message)) => self.post(peer, message),
                Some(relay::Action::Validate(fetched)) => {
                    let (block, origin) = (Submission::Block(fetched.block.clone()), self.origin_of(fetched.peer));
                    self.imports.push(vec![block], (origin, Some(fetched)), permit.take().into_iter().collect());
                }
                Some(relay::Action::Announce { hash, except }) => self.announce(hash, except),
                Some(relay::Action::Sync(peer, header)) => self.sync.on_ahead(peer, *header, world),
                Some(relay::Action::Dismiss(peer, error)) => self.dismiss(peer, error),
                None => return Ok(()),
            }
        }
    }

    fn perform_for_sync(&mut self, action: sync::Action, world: &World) -> Result<(), StoreError> {
        match action {
            sync::Action::Send(peer, message) => self.post(peer, message),
            sync::Action::AllowLarge(peer, is_allowed) => {
                let limit = if is_allowed { KaspaSpec::MAX_MESSAGE_BYTES } else { USUAL_MESSAGE_BYTES };
                self.peers.get(&peer).inspect(|connected| connected.sender.limit_messages(limit));
            }
            sync::Action::Run(peer, Job::Import(batch), permits) => {
                self.imports.push(batch, (self.origin_of(peer), None), permits);
            }
            sync::Action::Run(peer, Job::Base(job), permits) => self.base_jobs.push(job, self.origin_of(peer), permits),
            sync::Action::Dismiss(peer, error) => self.dismiss(peer, error),
            sync::Action::Began(peer) => {
                tracing::info!("syncing from {}", self.name_of(peer));
                self.pause_relay(world);
            }
            sync::Action::Passed(peer, reason) => {
                tracing::info!("not syncing from {} for now: {reason}", self.name_of(peer));
            }
            sync::Action::Ended { lead, is_complete } => {
                let state = world.live.state();
                if is_complete {
                    tracing::info!("in step with {}, at DAA score {}", self.name_of(lead), state.virtual_daa_score);
                }
                // Peers behind us have heard nothing during the sync.
                if is_complete && can_serve_sync(state, world.live.params()) {
                    self.announce(state.sink.hash, Some(lead));
                }
                self.pause_relay(world);
                self.relay.review_orphans(&world.live)?;
            }
            sync::Action::Recall(peer, hash) => self.relay.on_announced(peer, hash, &world.live, world.now)?,
        }
        Ok(())
    }

    pub(super) fn announce(&mut self, hash: Hash, except: Option<PeerId>) {
        for peer in self.peers.keys().copied().filter(|&peer| Some(peer) != except).collect::<Vec<_>>() {
            self.post(peer, Message::AnnounceBlock(hash));
        }
    }

    pub(super) fn post(&mut self, peer: PeerId, message: Message) {
        let connected = self.peers.get(&peer).filter(|connected| connected.dismiss.is_some());
        if let Some(Err(error)) = connected.map(|connected| connected.sender.post(&message.into())) {
            self.dismiss(peer, error.into());
        }
    }

    /// The session ends and reports [`Left`](super::Left), which clears up the rest. If it is ending
    /// already, what it would have done about the error is done here.
    fn dismiss(&mut self, peer: PeerId, error: PeerError) {
        let unheard = match self.peers.get_mut(&peer).and_then(|connected| connected.dismiss.take()) {
            Some(session) => session.send(error).err(),
            None => Some(error),
        };
        let Some(error) = unheard else { return };
        let sender = self.origin_of(peer).or_else(|| self.origin.take_if(|sender| sender.info().id == peer));
        if let Some(failure) = error.store_error() {
            self.shared.lifeline.fail(failure);
        } else if let Some(sender) = sender.filter(|_| error.is_proven()) {
            sender.ban_peer(&error);
        }
    }

    fn origin_of(&self, peer: PeerId) -> Origin {
        self.peers.get(&peer).map(|connected| connected.sender.clone())
    }

    fn name_of(&self, peer: PeerId) -> String {
        self.peers.get(&peer).map_or_else(|| "a peer".to_owned(), |connected| connected.sender.info().to_string())
    }
}

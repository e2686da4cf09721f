//! One run of fetching bodies: its goals, and how far it has come.

use std::collections::VecDeque;

use ghostloom_p2p::PeerId;
use ghostloom_types::Hash;

use super::listing::Listing;
use super::window::Window;
use crate::error::PeerError;
use crate::sync::World;
use crate::sync::patience::Patience;

pub(super) struct Download {
    pub(super) lead: PeerId,
    /// The blocks to reach, in order.
    pub(super) goals: VecDeque<Hash>,
    /// That of the first goal. It is begun when the DAG is idle, from what that holds.
    pub(super) listing: Option<Listing>,
    pub(super) imported: u64,
    pub(super) total: u64,
    pub(super) patience: Patience,
    /// A batch was refused, so those behind it lack their parents through no fault of their senders.
    pub(super) is_broken: bool,
    /// Something has happened that may leave room for a request.
    pub(super) has_changed: bool,
}

impl Download {
    /// Lists missing bodies until the window is full.
    pub(super) fn fill(&mut self, window: &mut Window, world: &World, is_busy: bool) -> Result<(), PeerError> {
        while let Some(&goal) = self.goals.front() {
            let listing = match &mut self.listing {
                Some(listing) => listing,
                None if is_busy => break,
                None => {
                    let listing = Listing::new(goal, &world.live)?;
                    (self.total, self.is_broken) = (self.total.max(self.imported + listing.estimate), false);
                    self.listing.insert(listing)
                }
            };
            while let Some(len) = window.room()
                && let Some((hashes, stretch)) = listing.next_chunk(len, &world.live)?
            {
                window.push(hashes, stretch);
            }
            if !window.is_empty() || is_busy {
                break;
            }
            self.goals.pop_front();
            self.listing = None;
        }
        Ok(())
    }
}

//! Chooses the peer to sync from.
//!
//! As a rule, the first peer that is found to be far ahead gets the sync. But one that wastes it could
//! then be first every time, if need be under a new connection. So right after a sync the peers have a
//! moment to come forward, and the one that has gone longest without a turn wins.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use ghostloom_p2p::PeerId;
use tokio::time::Instant;

/// Enough for two round trips and a hand-over.
const PAUSE: Duration = Duration::from_secs(3);

pub(super) struct Turns<T> {
    /// All peers. One goes to the back when it joins and when it has had a turn.
    line: VecDeque<PeerId>,
    pause_ends: Option<Instant>,
    /// Those that have come forward, each with the block that it announced.
    candidates: BTreeMap<PeerId, T>,
}

impl<T> Default for Turns<T> {
    fn default() -> Self {
        Self { line: VecDeque::new(), pause_ends: None, candidates: BTreeMap::new() }
    }
}

impl<T> Turns<T> {
    pub(super) fn on_joined(&mut self, peer: PeerId) {
        self.line.push_back(peer);
    }

    pub(super) fn on_left(&mut self, peer: PeerId) {
        self.line.retain(|&other| other != peer);
    }

    pub(super) fn on_sync_ended(&mut self, peer: PeerId, now: Instant) {
        if self.line.contains(&peer) {
            self.on_left(peer);
            self.on_joined(peer);
        }
        self.pause_ends = Some(now + PAUSE);
    }

    /// Gives the block back if a sync may start now. If not, the peer becomes a candidate.
    pub(super) fn admit(&mut self, peer: PeerId, announced: T) -> Option<T> {
        if self.pause_ends.is_some() && self.line.front() != Some(&peer) {
            self.candidates.insert(peer, announced);
            return None;
        }
        self.pause_ends = None;
        self.candidates.clear();
        Some(announced)
    }

    /// Ends the pause if it is time, and names the winner.
    pub(super) fn decide(&mut self, now: Instant) -> Option<(PeerId, T)> {
        self.pause_ends.take_if(|ends| now >= *ends)?;
        let mut candidates = std::mem::take(&mut self.candidates);
        self.line.iter().find_map(|peer| Some((*peer, candidates.remove(peer)?)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_wait_wins_over_the_quickest_answer() {
        let (mut turns, now) = (Turns::default(), Instant::now());
        let [quick, gone, idle, patient, newcomer] = [1, 2, 3, 4, 5].map(PeerId);
        [quick, gone, idle, patient].into_iter().for_each(|peer| turns.on_joined(peer));
        assert!(turns.admit(quick, ()).is_some());
        turns.on_sync_ended(quick, now);
        turns.on_left(gone);
        turns.on_joined(newcomer);
        assert_eq!([quick, newcomer, patient].map(|peer| turns.admit(peer, ())), [None; 3]);
        assert_eq!(turns.decide(now + PAUSE / 2), None);
        assert_eq!(turns.decide(now + PAUSE), Some((patient, ())));

        turns.on_sync_ended(patient, now + PAUSE);
        assert!(turns.admit(idle, ()).is_some(), "nobody could beat the front of the line");
    }
}

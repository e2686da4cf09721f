//! Fetches announced transactions, as a state machine for all peers: events and the time go in,
//! actions come out.
//!
//! A transaction is asked of one peer, its holder. Others that announce it stand in line, and the
//! next is asked if the holder is slow, leaves, no longer has it, or sends a copy that the mempool
//! refuses. The last matters because an id does not cover signatures: anyone can spoil a copy.
//!
//! Each request and each place in a line counts against the peer's window until the mempool has
//! judged the transaction, so a busy mempool slows the fetching down.

#[cfg(test)]
mod tests;

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use ghostloom_p2p::PeerId;
use ghostloom_types::TransactionId;
use tokio::time::Instant;

use crate::error::PeerError;

/// After this long, the next peer in line is asked too, and the slow one is asked for nothing new.
const HAND_OVER: Duration = Duration::from_secs(2);
/// A peer that owes an answer and is silent for this long is dropped.
const GIVE_UP: Duration = Duration::from_secs(120);

/// Announced ids that wait for room in the window. Further ones are forgotten, the newest first, since
/// they may spend the older ones.
const BACKLOG: Limit = Limit { each: 131_072, total: 1 << 20 };
const WINDOW: Limit = Limit { each: 1024, total: 65_536 };

/// The unanswered requests at which a peer is asked for nothing new, and for nothing at all. kaspad
/// hangs up at 256.
const BUSY_REQUESTS: usize = 16;
const MAX_REQUESTS: usize = 128;

/// A limit for each peer, which shrinks to an equal share of the total when peers are many.
struct Limit {
    each: usize,
    total: usize,
}

/// What fetching needs to know of the mempool.
pub(super) trait Pool {
    /// Those of `ids` that it neither holds nor has seen accepted, in order.
    fn unknown(&self, ids: &[TransactionId]) -> Vec<TransactionId>;

    fn lacks(&self, id: TransactionId) -> bool {
        !self.unknown(&[id]).is_empty()
    }
}

#[derive(Debug)]
pub(super) enum Action {
    Request(PeerId, Vec<TransactionId>),
    Dismiss(PeerId, PeerError),
}

/// What one peer has and owes.
struct Source {
    backlog: VecDeque<TransactionId>,
    /// Answers come in the order of the requests, and of the ids in each.
    requests: VecDeque<Request>,
    /// How much of the window is in use.
    places: usize,
    /// The last answer, or the last request that found nothing owed.
    silent_since: Instant,
}

struct Request {
    unanswered: VecDeque<TransactionId>,
    sent_at: Instant,
}

struct Claim {
    /// None from the holder's failure until the next tick.
    holder: Option<PeerId>,
    line: VecDeque<PeerId>,
}

#[derive(Default)]
pub(super) struct Fetcher {
    sources: BTreeMap<PeerId, Source>,
    claims: BTreeMap<TransactionId, Claim>,
    /// The claims without a holder. They wait for the tick so that many go into one request.
    vacant: Vec<TransactionId>,
    actions: VecDeque<Action>,
}

impl Fetcher {
    pub(super) fn next_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    pub(super) fn on_joined(&mut self, peer: PeerId, now: Instant) {
        let (backlog, requests) = Default::default();
        self.sources.insert(peer, Source { backlog, requests, places: 0, silent_since: now });
        let share = BACKLOG.share(self.sources.len());
        for Source { backlog, .. } in self.sources.values_mut() {
            backlog.truncate(share);
            backlog.shrink_to(share);
        }
    }

    pub(super) fn on_left(&mut self, peer: PeerId) {
        self.claims.values_mut().for_each(|claim| claim.line.retain(|&other| other != peer));
        let requests = self.sources.remove(&peer).map(|source| source.requests).unwrap_or_default();
        requests.into_iter().flat_map(|request| request.unanswered).for_each(|id| self.vacate(id, peer));
    }

    pub(super) fn on_announced(&mut self, peer: PeerId, ids: &[TransactionId], pool: &impl Pool, now: Instant) {
        let share = BACKLOG.share(self.sources.len());
        if let Some(Source { backlog, .. }) = self.sources.get_mut(&peer) {
            backlog.extend(ids.iter().take(share.saturating_sub(backlog.len())));
        }
        self.ask(peer, pool, now);
    }

    /// Returns whether the transaction was due. If so, [`Fetcher::on_judged`] must follow.
    pub(super) fn on_transaction(&mut self, peer: PeerId, id: TransactionId, now: Instant) -> bool {
        self.take_answer(peer, id, now)
    }

    pub(super) fn on_not_found(&mut self, peer: PeerId, id: TransactionId, now: Instant) {
        if self.take_answer(peer, id, now) {
            self.free_place(peer);
            self.vacate(id, peer);
        }
    }

    /// The mempool has been offered these transactions, each from its peer.
    pub(super) fn on_judged(&mut self, offered: &[(PeerId, TransactionId)], pool: &impl Pool, now: Instant) {
        for &(peer, id) in offered {
            self.free_place(peer);
            if pool.lacks(id) { self.vacate(id, peer) } else { self.close(id) }
        }
        self.ask_all(pool, now);
    }

    pub(super) fn on_tick(&mut self, pool: &impl Pool, now: Instant) {
        let (mut silent, mut overdue) = (Vec::new(), Vec::new());
        for (&peer, source) in &self.sources {
            if !source.requests.is_empty() && now.duration_since(source.silent_since) >= GIVE_UP {
                silent.push(peer);
            }
            let late = source.requests.iter().take_while(|request| request.is_late(now));
            overdue.extend(late.flat_map(|request| &request.unanswered).map(|&id| (id, peer)));
        }
        overdue.into_iter().for_each(|(id, peer)| self.vacate(id, peer));
        silent.into_iter().for_each(|peer| self.dismiss(peer, PeerError::Timeout("a transaction")));
        self.hand_over(pool, now);
        self.ask_all(pool, now);
    }

    /// Gives each vacant claim to the first peer in its line that can be asked.
    fn hand_over(&mut self, pool: &impl Pool, now: Instant) {
        let mut requests = BTreeMap::<PeerId, Vec<TransactionId>>::new();
        for id in std::mem::take(&mut self.vacant) {
            // A late copy may have ended the claim meanwhile, and a new one may have taken its place.
            if self.claims.get(&id).is_none_or(|claim| claim.holder.is_some()) {
                continue;
            }
            match pool.lacks(id).then(|| self.next_holder(id)).flatten() {
                Some(peer) => requests.entry(peer).or_default().push(id),
                None => self.close(id),
            }
        }
        requests.into_iter().for_each(|(peer, ids)| self.request(peer, ids, now));
    }

    fn next_holder(&mut self, id: TransactionId) -> Option<PeerId> {
        let claim = self.claims.get_mut(&id)?;
        let can_be_asked = |peer| self.sources.get(peer).is_some_and(|source| source.requests.len() < MAX_REQUESTS);
        let turn = claim.line.iter().position(can_be_asked)?;
        claim.holder = claim.line.remove(turn);
        claim.holder
    }

    fn ask_all(&mut self, pool: &impl Pool, now: Instant) {
        let waiting = self.sources.iter().filter(|(_, source)| !source.backlog.is_empty()).map(|(peer, _)| *peer);
        waiting.collect::<Vec<_>>().into_iter().for_each(|peer| self.ask(peer, pool, now));
    }

    /// Fills a peer's window from its backlog, and asks it for what nobody else is fetching.
    fn ask(&mut self, peer: PeerId, pool: &impl Pool, now: Instant) {
        let window = WINDOW.share(self.sources.len());
        let Some(source) = self.sources.get_mut(&peer).filter(|source| source.keeps_up(now)) else { return };
        let mut ids = Vec::new();
        while source.places < window && !source.backlog.is_empty() {
            let next: Vec<_> = source.backlog.drain(..source.backlog.len().min(window - source.places)).collect();
            for id in pool.unknown(&next) {
                match self.claims.entry(id) {
                    Entry::Vacant(entry) => {
                        entry.insert(Claim { holder: Some(peer), line: VecDeque::new() });
                        ids.push(id);
                    }
                    Entry::Occupied(entry) if entry.get().involves(peer) => continue,
                    Entry::Occupied(entry) => entry.into_mut().line.push_back(peer),
                }
                source.places += 1;
            }
        }
        if source.backlog.is_empty() {
            source.backlog.shrink_to(window);
        }
        self.request(peer, ids, now);
    }

    fn request(&mut self, peer: PeerId, ids: Vec<TransactionId>, now: Instant) {
        let Some(source) = self.sources.get_mut(&peer).filter(|_| !ids.is_empty()) else { return };
        if source.requests.is_empty() {
            source.silent_since = now;
        }
        source.requests.push_back(Request { unanswered: ids.clone().into(), sent_at: now });
        self.actions.push_back(Action::Request(peer, ids));
    }

    /// Ticks off the oldest id that a peer owes. An answer about any other drops the peer.
    fn take_answer(&mut self, peer: PeerId, found: TransactionId, now: Instant) -> bool {
        let Some(source) = self.sources.get_mut(&peer) else { return false };
        let Some(request) = source.requests.front_mut().filter(|request| request.unanswered.front() == Some(&found))
        else {
            self.dismiss(peer, PeerError::Unexpected("an answer about a transaction"));
            return false;
        };
        request.unanswered.pop_front();
        source.requests.pop_front_if(|request| request.unanswered.is_empty());
        source.silent_since = now;
        true
    }

    /// Takes a claim from a peer, if that is its holder.
    fn vacate(&mut self, id: TransactionId, peer: PeerId) {
        if let Some(claim) = self.claims.get_mut(&id).filter(|claim| claim.holder == Some(peer)) {
            claim.holder = None;
            self.vacant.push(id);
        }
    }

    /// Ends a claim, and sends its line home.
    fn close(&mut self, id: TransactionId) {
        self.claims.remove(&id).into_iter().flat_map(|claim| claim.line).for_each(|peer| self.free_place(peer));
    }

    fn free_place(&mut self, peer: PeerId) {
        if let Some(source) = self.sources.get_mut(&peer) {
            source.places -= 1;
        }
    }

    fn dismiss(&mut self, peer: PeerId, error: PeerError) {
        self.on_left(peer);
        self.actions.push_back(Action::Dismiss(peer, error));
    }
}

impl Limit {
    fn share(&self, peers: usize) -> usize {
        (self.total / peers.max(1)).clamp(1, self.each)
    }
}

impl Source {
    fn keeps_up(&self, now: Instant) -> bool {
        self.requests.len() < BUSY_REQUESTS && !self.requests.front().is_some_and(|request| request.is_late(now))
    }
}

impl Request {
    fn is_late(&self, now: Instant) -> bool {
        now.duration_since(self.sent_at) >= HAND_OVER
    }
}

impl Claim {
    fn involves(&self, peer: PeerId) -> bool {
        self.holder == Some(peer) || self.line.contains(&peer)
    }
}

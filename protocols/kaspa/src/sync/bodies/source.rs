//! What one peer holds of the bodies that we lack, and what it owes.
//!
//! A peer hangs up on a request that it cannot answer, so it is asked only for what its own chain shows
//! it to have. A body carries no hash: it answers the oldest open request.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::time::Duration;

use ghostloom_dag::{BlockStatus, QueryError, Snapshot};
use ghostloom_types::Hash;
use tokio::time::Instant;

use super::listing::Stretch;
use crate::error::PeerError;
use crate::sync::patience::Patience;

const MAX_OPEN_REQUESTS: usize = 4;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Reach {
    #[default]
    Unknown,
    /// Its chain locator is on the way.
    Asked,
    Nothing,
    /// The past of `top`, but for that of its pruning point, which has the blue score `floor`.
    Between {
        floor: u64,
        top: Hash,
    },
    /// It gave us the headers.
    All,
}

#[derive(Default)]
pub(super) struct Source {
    pub(super) reach: Reach,
    requests: VecDeque<Request>,
    patience: Patience,
    /// How many bodies it has sent in this download.
    delivered: u64,
    /// How long it has kept the DAG and another peer waiting.
    pub(super) held_up: Duration,
    rests_until: Option<Instant>,
}

struct Request {
    /// None once the chunk has been taken from this peer.
    chunk: Option<u64>,
    left: usize,
}

impl Reach {
    /// Reads a chain locator, which runs from a peer's sink to its pruning point.
    pub(super) fn of(locator: &[Hash], goal: Option<&Hash>, dag: &Snapshot) -> Result<Self, PeerError> {
        let (Some(point), Some(goal)) = (locator.last(), goal) else { return Ok(Self::Nothing) };
        let floor = match answer(dag.is_chain_ancestor(point, goal))? {
            Some(true) => dag.summary(point)?.blue_score,
            Some(false) => return Ok(Self::Nothing),
            // If we know a block above it, it is below our own.
            None => 0,
        };
        for &top in locator {
            match dag.status(&top)? {
                Some(BlockStatus::Invalid) => return Err(PeerError::InvalidBlock(top)),
                Some(_) => return Ok(Self::Between { floor, top }),
                None => {}
            }
        }
        Ok(Self::Nothing)
    }

    pub(super) fn covers(&self, stretch: &Stretch, dag: &Snapshot) -> Result<bool, PeerError> {
        Ok(match self {
            Self::Unknown | Self::Asked | Self::Nothing => false,
            Self::Between { floor, top } => {
                *floor <= stretch.floor && answer(dag.is_ancestor(&stretch.top, top))? == Some(true)
            }
            Self::All => true,
        })
    }
}

/// None if the DAG does not know a block, or no longer does.
fn answer(query: Result<bool, QueryError>) -> Result<Option<bool>, PeerError> {
    match query {
        Err(error @ QueryError::Store(_)) => Err(error.into()),
        other => Ok(other.ok()),
    }
}

impl Source {
    pub(super) fn on_download_begun(&mut self, is_lead: bool) {
        self.reach = match self.reach {
            Reach::Asked => Reach::Asked,
            _ if is_lead => Reach::All,
            _ => Reach::Unknown,
        };
        (self.delivered, self.held_up) = (0, Duration::ZERO);
    }

    pub(super) fn on_surveyed(&mut self, reach: Reach) {
        self.reach = reach;
        self.patience.earn(1, 0);
    }

    pub(super) fn on_asked(&mut self, chunk: u64, len: usize) {
        self.requests.push_back(Request { chunk: Some(chunk), left: len });
    }

    /// The chunk that the next body is for, and whether it is the last of its request.
    pub(super) fn on_body(&mut self, bytes: usize) -> (Option<u64>, bool) {
        let Some(request) = self.requests.front_mut() else { return (None, false) };
        request.left -= 1;
        self.delivered += 1;
        self.patience.earn(1, bytes);
        (request.chunk, self.requests.pop_front_if(|request| request.left == 0).is_some())
    }

    pub(super) fn on_tick(&mut self, elapsed: Duration, dag_is_busy: bool, senders: u32, now: Instant) {
        // A busy DAG may be why we are not reading the bodies that it is to get.
        let is_due = |request: &Request| !dag_is_busy || request.chunk.is_none();
        if self.requests.front().is_some_and(is_due) || (self.reach == Reach::Asked && self.requests.is_empty()) {
            self.patience.wait(elapsed, senders);
        }
        self.rests_until.take_if(|until| now >= *until);
    }

    /// Whether it is silent, if it is late at all.
    pub(super) fn lateness(&self) -> Option<bool> {
        let is_awaited = self.owes_bodies() || self.reach == Reach::Asked;
        (is_awaited && (self.patience.is_in_debt() || self.patience.is_silent())).then(|| self.patience.is_silent())
    }

    pub(super) fn void_requests(&mut self) {
        self.requests.iter_mut().for_each(|request| request.chunk = None);
    }

    pub(super) fn rest_until(&mut self, until: Instant) {
        (self.rests_until, self.held_up) = (Some(until), Duration::ZERO);
    }

    pub(super) fn is_resting(&self) -> bool {
        self.rests_until.is_some()
    }

    pub(super) fn owes_bodies(&self) -> bool {
        !self.requests.is_empty()
    }

    pub(super) fn is_supplier(&self) -> bool {
        self.reach == Reach::All || self.delivered > 0
    }

    pub(super) fn has_room(&self) -> bool {
        match self.reach {
            Reach::Unknown | Reach::Asked | Reach::Nothing => false,
            // One chunk on trial, so that little waits on a peer that never answers.
            Reach::Between { .. } if self.delivered == 0 => self.requests.is_empty(),
            Reach::Between { .. } | Reach::All => self.requests.len() < MAX_OPEN_REQUESTS,
        }
    }

    /// The lowest is asked first.
    pub(super) fn rank(&self) -> impl Ord + use<> {
        (self.requests.len(), Reverse(self.delivered), self.reach != Reach::All)
    }
}

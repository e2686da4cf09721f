//! Our requests that one peer has yet to answer.
//!
//! One that we have given up on stays known for a while. Its answer may still come, and has to be paid
//! for like any other, since the peer has charged for it.

use std::collections::{BTreeMap, VecDeque};

use tokio::sync::oneshot;

/// The most that may wait at once, and the most that are remembered after their deadline.
pub(super) const MAX_OPEN_REQUESTS: usize = 1024;

pub(super) struct Requests<T> {
    last_id: u32,
    waiting: BTreeMap<u32, oneshot::Sender<T>>,
    /// Oldest first.
    abandoned: VecDeque<u32>,
}

impl<T> Requests<T> {
    pub(super) fn new() -> Self {
        Self { last_id: 0, waiting: BTreeMap::new(), abandoned: VecDeque::new() }
    }

    pub(super) fn next_id(&mut self) -> u32 {
        self.last_id = self.last_id.wrapping_add(1);
        self.last_id
    }

    pub(super) fn open(&self) -> usize {
        self.waiting.len()
    }

    pub(super) fn insert(&mut self, id: u32, waiter: oneshot::Sender<T>) {
        self.waiting.insert(id, waiter);
    }

    pub(super) fn abandon(&mut self, id: u32) {
        if self.waiting.remove(&id).is_some() {
            if self.abandoned.len() == MAX_OPEN_REQUESTS {
                self.abandoned.pop_front();
            }
            self.abandoned.push_back(id);
        }
    }

    pub(super) fn is_unanswered(&self, id: u32) -> bool {
        self.waiting.contains_key(&id) || self.abandoned.contains(&id)
    }

    pub(super) fn answer(&mut self, id: u32, answer: T) {
        match self.waiting.remove(&id) {
            Some(waiter) => drop(waiter.send(answer)),
            None => self.abandoned.retain(|&other| other != id),
        }
    }
}

//! Our requests that one peer has yet to answer.
//!
//! One that we have given up on stays open. Its answer may still come, and has to be paid
//! for like any other, since the peer has charged for it.

use std::collections::BTreeMap;

use tokio::sync::oneshot;

pub(super) const MAX_OPEN_REQUESTS: usize = 1024;

pub(super) struct Requests<T> {
    last_id: u32,
    open: BTreeMap<u32, oneshot::Sender<T>>,
}

impl<T> Requests<T> {
    pub(super) fn new() -> Self {
        Self { last_id: 0, open: BTreeMap::new() }
    }

    pub(super) fn next_id(&mut self) -> u32 {
        loop {
            self.last_id = self.last_id.wrapping_add(1);
            if !self.is_unanswered(self.last_id) {
                return self.last_id;
            }
        }
    }

    pub(super) fn open(&self) -> usize {
        self.open.len()
    }

    pub(super) fn insert(&mut self, id: u32, waiter: oneshot::Sender<T>) {
        self.open.insert(id, waiter);
    }

    pub(super) fn is_unanswered(&self, id: u32) -> bool {
        self.open.contains_key(&id)
    }

    pub(super) fn answer(&mut self, id: u32, answer: T) {
        drop(self.open.remove(&id).map(|waiter| waiter.send(answer)));
    }
}

//! The last step of a sync: fetching the bodies below a header, parents first.

use std::collections::VecDeque;

use ghostloom_dag::{BlockStatus, Snapshot, Submission};
use ghostloom_types::{Hash, Transaction};

use crate::error::PeerError;
use crate::wire::Message;

/// The most bodies that are asked for and not yet received.
const WINDOW: usize = 512;
const BODIES_PER_REQUEST: usize = 128;

/// A batch goes to the DAG when it has this many bytes or bodies, or sooner if the DAG is idle.
const BATCH_BYTES: usize = 1 << 20;
const BATCH_BODIES: usize = 1024;

pub(super) struct Download {
    goal: Hash,
    /// The chain block up to which the missing bodies have been listed.
    listed_to: Hash,
    listed: VecDeque<Hash>,
    /// A body carries no hash; it belongs to the oldest of these.
    awaited: VecDeque<Hash>,
    batch: Vec<Submission>,
    batch_bytes: usize,
}

impl Download {
    pub(super) fn new(goal: Hash, dag: &Snapshot) -> Result<Self, PeerError> {
        let (listed, awaited, batch) = Default::default();
        Ok(Self { goal, listed_to: dag.highest_with_body(&goal)?, listed, awaited, batch, batch_bytes: 0 })
    }

    pub(super) fn on_body(&mut self, transactions: Vec<Transaction>, bytes: usize) -> Result<(), PeerError> {
        let hash = self.awaited.pop_front().ok_or(PeerError::Unexpected("a body"))?;
        self.batch.push(Submission::Body(hash, transactions));
        self.batch_bytes += bytes;
        Ok(())
    }

    /// The next request, if the window has room for one.
    pub(super) fn next_request(&mut self, dag: &Snapshot) -> Result<Option<Message>, PeerError> {
        if self.awaited.len() + BODIES_PER_REQUEST > WINDOW {
            return Ok(None);
        }
        while self.listed.len() < BODIES_PER_REQUEST && self.listed_to != self.goal {
            let page = dag.blocks_between(&self.listed_to, &self.goal, WINDOW as u64)?;
            for hash in page.hashes {
                match dag.status(&hash)? {
                    Some(BlockStatus::Invalid) => return Err(PeerError::InvalidBlock(hash)),
                    Some(BlockStatus::HeaderOnly) => self.listed.push_back(hash),
                    _ => {}
                }
            }
            self.listed_to = page.reached;
        }
        let hashes: Vec<_> = self.listed.drain(..self.listed.len().min(BODIES_PER_REQUEST)).collect();
        self.awaited.extend(&hashes);
        Ok((!hashes.is_empty()).then_some(Message::RequestBodies(hashes)))
    }

    /// All bodies in hand, if it is time to pass them on.
    pub(super) fn next_batch(&mut self, dag_is_idle: bool) -> Option<Vec<Submission>> {
        let is_due = dag_is_idle || self.batch_bytes >= BATCH_BYTES || self.batch.len() >= BATCH_BODIES;
        (is_due && !self.batch.is_empty()).then(|| {
            self.batch_bytes = 0;
            std::mem::take(&mut self.batch)
        })
    }

    pub(super) fn is_done(&self) -> bool {
        self.listed_to == self.goal && self.listed.is_empty() && self.awaited.is_empty() && self.batch.is_empty()
    }
}

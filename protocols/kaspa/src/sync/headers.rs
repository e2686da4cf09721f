//! Fetching the headers from the shared block up to a peer's sink, and to the block that it announced.
//!
//! The download runs ahead of the DAG as far as the peer's budget of bytes allows.

use std::collections::VecDeque;

use ghostloom_dag::{Snapshot, Submission};
use ghostloom_p2p::PeerId;
use ghostloom_types::{Hash, Header};

use super::locate::{Kind, Plan};
use super::orders::{BaseJob, Job, Orders, Receipt};
use super::{SyncPhase, Tally};
use crate::error::PeerError;
use crate::wire::Message;

/// Even with no other peer to turn to, there is no point in hearing known headers for ever.
const MAX_USELESS_BATCHES: u32 = 256;

pub(super) struct Headers {
    pub(super) plan: Plan,
    peer: PeerId,
    awaited: Awaited,
    /// The DAA score of the last header of each batch that the DAG has yet to answer.
    batch_tops: VecDeque<u64>,
    useless_batches: u32,
    /// The DAA score of our best header. It counts nearly every header below it.
    best_score: u64,
    /// How far it has risen beyond the number of new headers that the DAG has told us of.
    unspent_gain: u64,
    /// The last batch was mostly of a side chain.
    is_sidetracked: bool,
    /// The DAA scores at which the bar starts, stands and ends.
    scores: (u64, u64, u64),
}

#[derive(Clone, Copy)]
enum Awaited {
    /// Each is to be answered.
    Batches,
    /// The one batch from the sink up to this announced block, and then its end.
    Antipast(Hash),
    EndOfAntipast(Hash),
    /// All that was asked for is in, and this block must be among it.
    Verdicts(Hash),
}

impl Headers {
    pub(super) fn new(
        peer: PeerId,
        plan: Plan,
        shared: Hash,
        announced: &Header,
        dag: &Snapshot,
        orders: &mut Orders,
    ) -> Result<Self, PeerError> {
        let awaited = if shared == plan.sink {
            Awaited::Verdicts(shared)
        } else {
            orders.send(peer, Message::RequestHeaders { low: shared, high: plan.sink });
            Awaited::Batches
        };
        // What earlier peers gave us counts as done.
        let (state, reached) = (dag.state(), dag.summary(&shared)?.daa_score);
        let base = if plan.kind == Kind::Resume { state.pruning_point } else { state.sink };
        Ok(Self {
            plan,
            peer,
            awaited,
            batch_tops: VecDeque::new(),
            useless_batches: 0,
            best_score: state.best_header.daa_score,
            unspent_gain: 0,
            is_sidetracked: false,
            scores: (base.daa_score.min(reached), reached, announced.daa_score),
        })
    }

    pub(super) fn tally(&self) -> Tally {
        let (start, reached, end) = self.scores;
        Tally { phase: SyncPhase::Headers, done: reached - start, total: end.saturating_sub(start) }
    }

    /// Time that the DAG spends on a side chain is time lost to the peer, like time spent waiting.
    pub(super) fn is_sidetracked(&self) -> bool {
        self.is_sidetracked
    }

    pub(super) fn on_message(
        &mut self,
        message: Message,
        receipt: Receipt,
        orders: &mut Orders,
    ) -> Result<(), PeerError> {
        match (self.awaited, message) {
            (Awaited::Batches, Message::Headers(headers)) if !headers.is_empty() => {
                orders.send(self.peer, Message::RequestNextHeaders);
                self.import(headers, receipt, orders);
            }
            (Awaited::Batches, Message::DoneHeaders) => self.awaited = Awaited::Verdicts(self.plan.sink),
            (Awaited::Antipast(top), Message::Headers(headers)) => {
                self.awaited = Awaited::EndOfAntipast(top);
                self.import(headers, receipt, orders);
            }
            (Awaited::EndOfAntipast(top), Message::DoneHeaders) => self.awaited = Awaited::Verdicts(top),
            _ => return Err(PeerError::Unexpected("a sync message")),
        }
        Ok(())
    }

    /// Takes the number of new headers in a batch, and tells by how many our best chain has grown.
    pub(super) fn on_imported(&mut self, new: usize, dag: &Snapshot) -> Result<u64, PeerError> {
        self.scores.1 = self.scores.1.max(self.batch_tops.pop_front().unwrap_or(0));
        self.useless_batches += u32::from(new == 0);
        if self.useless_batches > MAX_USELESS_BATCHES {
            return Err(PeerError::Malformed("batch after batch of known headers"));
        }
        let before = std::mem::replace(&mut self.best_score, dag.state().best_header.daa_score);
        let gain = self.best_score.saturating_sub(before);
        // Batches that share a commit show their whole gain with the first of them.
        self.unspent_gain = self.unspent_gain.saturating_add(gain);
        self.is_sidetracked = self.unspent_gain <= new as u64 / 2;
        self.unspent_gain = self.unspent_gain.saturating_sub(new as u64);
        Ok(gain)
    }

    /// Whether all headers are in the DAG, with those up to `wanted`. If only these are missing, asks for them.
    pub(super) fn is_done(
        &mut self,
        wanted: Option<Hash>,
        dag: &Snapshot,
        orders: &mut Orders,
    ) -> Result<bool, PeerError> {
        let Awaited::Verdicts(due) = self.awaited else { return Ok(false) };
        if orders.is_busy() {
            return Ok(false);
        }
        dag.status(&due)?.ok_or(PeerError::Undelivered(due))?;
        match wanted {
            Some(high) if dag.status(&high)?.is_none() => {
                orders.send(self.peer, Message::RequestAntipast { low: due, high });
                self.awaited = Awaited::Antipast(high);
                Ok(false)
            }
            _ => Ok(true),
        }
    }

    fn import(&mut self, headers: Vec<Header>, receipt: Receipt, orders: &mut Orders) {
        self.batch_tops.push_back(headers.last().map_or(0, |header| header.daa_score));
        let batch = headers.into_iter().map(Submission::Header).collect();
        let job = if self.plan.kind == Kind::Resume { BaseJob::Headers(batch).into() } else { Job::Import(batch) };
        orders.run(self.peer, job, receipt.permit);
    }
}

#[cfg(test)]
impl Headers {
    /// A download that has just begun, with no DAG behind it.
    pub(super) fn begun(peer: PeerId) -> Self {
        Self {
            plan: Plan { kind: Kind::Plain, sink: Hash::ZERO, point: Hash::ZERO },
            peer,
            awaited: Awaited::Batches,
            batch_tops: VecDeque::new(),
            useless_batches: 0,
            best_score: 0,
            unspent_gain: 0,
            is_sidetracked: false,
            scores: (0, 0, 0),
        }
    }
}

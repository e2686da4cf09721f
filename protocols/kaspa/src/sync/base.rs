//! The steps that give us a new base. All are checked by the DAG, which leaves the live state alone
//! until the last.

use std::collections::VecDeque;
use std::time::Duration;

use ghostloom_dag::base::JudgedProof;
use ghostloom_p2p::PeerId;
use ghostloom_types::{Hash, Header, Outpoint};
use tokio::time::Instant;

use super::lead::Desk;
use super::locate::{Kind, Plan};
use super::orders::{Action, BaseJob, Receipt};
use super::{SyncPhase, Tally};
use crate::error::PeerError;
use crate::transfer::{
    Collector, Count, Deadline, LaneCollector, LanePart, ProofCollector, TrustedCollector, UtxoCollector,
};
use crate::wire::Message;

pub(super) struct Base {
    peer: PeerId,
    step: Step,
    /// The peer has sent all of this step, and the DAG has yet to answer.
    is_received: bool,
    pub(super) tally: Tally,
}

enum Step {
    Proof(ProofCollector),
    Trusted(Option<Box<JudgedProof>>, TrustedCollector),
    /// The headers are in, and are being checked as a whole.
    Settling(Kind),
    /// After a catch-up, the bodies of the pruning point and its anticone.
    Anticone(VecDeque<Hash>),
    Lanes(LaneCollector),
    Utxos(UtxoCollector),
    Committing,
    /// The peer's pruning point has moved.
    Abandoned,
}

impl Base {
    pub(super) fn from_proof(peer: PeerId, desk: &mut Desk) -> Self {
        let collector = ProofCollector::new(desk.world.live.params(), desk.world.now);
        desk.orders.push(Action::AllowLarge(peer, true));
        desk.orders.send(peer, collector.request());
        let tally = Tally { phase: SyncPhase::Proof, done: 0, total: collector.progress().total.unwrap_or(0) };
        Self { peer, step: Step::Proof(collector), is_received: false, tally }
    }

    /// Goes on once the headers of `plan` are in.
    pub(super) fn from_headers(peer: PeerId, Plan { kind, sink, point }: Plan, tally: Tally, desk: &mut Desk) -> Self {
        let job =
            if kind == Kind::CatchUp { BaseJob::StageCatchUp { point, sink } } else { BaseJob::Settle { point, sink } };
        desk.orders.run(peer, job.into(), None);
        Self { peer, step: Step::Settling(kind), is_received: true, tally }
    }

    pub(super) fn awaits_proof(&self) -> bool {
        matches!(self.step, Step::Proof(_)) && self.tally.done == 0 && !self.is_received
    }

    /// Whether a failure now could be that of whoever gave us the trusted data.
    pub(super) fn rests_on_trust(&self) -> bool {
        matches!(self.step, Step::Settling(Kind::Resume) | Step::Committing)
    }

    /// Whether what the peer sends goes into the staging.
    pub(super) fn is_filling(&self) -> bool {
        matches!(self.step, Step::Anticone(_) | Step::Lanes(_) | Step::Utxos(_))
    }

    pub(super) fn is_committing(&self) -> bool {
        matches!(self.step, Step::Committing)
    }

    /// Fails if a transfer is too slow to be worth waiting for, even with no other peer to turn to.
    pub(super) fn check_deadline(&mut self, excused: Duration, now: Instant) -> Result<(), PeerError> {
        let deadline: &mut Deadline = match &mut self.step {
            _ if self.is_received => return Ok(()),
            Step::Proof(collector) => collector.deadline(),
            Step::Trusted(_, collector) => collector.deadline(),
            Step::Lanes(collector) => collector.deadline(),
            Step::Utxos(collector) => collector.deadline(),
            Step::Settling(_) | Step::Anticone(_) | Step::Committing | Step::Abandoned => return Ok(()),
        };
        deadline.excuse(excused);
        Ok(deadline.check(now)?)
    }

    pub(super) fn on_message(
        &mut self,
        message: Message,
        Receipt { bytes, permit }: Receipt,
        announced: &Header,
        desk: &mut Desk,
    ) -> Result<(), PeerError> {
        let mut feeder = Feeder { peer: self.peer, bytes, tally: &mut self.tally, is_last: false, desk };
        let job = match (&mut self.step, message) {
            _ if self.is_received => return Err(PeerError::Unexpected("a sync message")),
            (Step::Proof(collector), message) => {
                feeder.feed(collector, message)?.map(|proof| BaseJob::Judge(proof, announced.clone()))
            }
            (Step::Trusted(proof, collector), message) => {
                feeder.feed(collector, message)?.and_then(|trusted| Some(BaseJob::StageProof(*proof.take()?, trusted)))
            }
            (Step::Anticone(awaited), Message::Body(body)) => {
                (feeder.is_last, feeder.tally.done) = (awaited.len() == 1, feeder.tally.done + 1);
                awaited.pop_front().map(|hash| BaseJob::Body(hash, body))
            }
            (Step::Lanes(collector), message) => feeder.feed(collector, message)?.map(|part| match part {
                LanePart::Summary(summary) => BaseJob::BeginLanes(summary),
                LanePart::Chunk(lanes) => BaseJob::Lanes(lanes),
            }),
            (Step::Utxos(collector), message) => match feeder.feed(collector, message)? {
                Some(entries) => {
                    feeder.tally.total = entries.last().map_or(0, |(last, _)| estimate_utxos(feeder.tally.done, last));
                    Some(BaseJob::Utxos(entries))
                }
                None => feeder.is_last.then_some(BaseJob::FinishUtxos),
            },
            _ => return Err(PeerError::Unexpected("a sync message")),
        };
        self.is_received = feeder.is_last;
        if self.is_received {
            self.tally.total = self.tally.done;
        }
        if let Some(job) = job {
            desk.orders.run(self.peer, job.into(), permit);
        }
        Ok(())
    }

    pub(super) fn abandon(&mut self) {
        (self.step, self.is_received) = (Step::Abandoned, true);
    }

    pub(super) fn on_judged(&mut self, proof: Box<JudgedProof>, desk: &mut Desk) {
        let params = desk.world.live.params();
        let collector = TrustedCollector::new(params, desk.world.now);
        desk.orders.send(self.peer, collector.request());
        // The headers reach a finality depth down, though not all of that stretch is sent.
        self.enter(Step::Trusted(Some(proof), collector), SyncPhase::TrustedData, params.blockrate.finality_depth);
    }

    /// Starts the next step, if the DAG is done with this one. Whatever the staging has already is skipped.
    /// Tells whether it is time for a new look at the peer's chain.
    pub(super) fn proceed(&mut self, desk: &mut Desk) -> Result<bool, PeerError> {
        if !self.is_received || desk.orders.is_busy() {
            return Ok(false);
        }
        if matches!(self.step, Step::Trusted(..) | Step::Committing | Step::Abandoned) {
            return Ok(true);
        }
        let needs = desk.world.staging.as_ref().and_then(|staging| staging.needs()).ok_or(PeerError::StagingGone)?;
        if !needs.bodies.is_empty() {
            let total = needs.bodies.len() as u64;
            desk.orders.send(self.peer, Message::RequestBodies(needs.bodies.clone()));
            self.enter(Step::Anticone(needs.bodies.into()), SyncPhase::TrustedData, total);
        } else if needs.lanes {
            let collector = LaneCollector::new(needs.point, desk.world.now);
            desk.orders.send(self.peer, collector.request());
            self.enter(Step::Lanes(collector), SyncPhase::Lanes, 0);
        } else if needs.utxos {
            let collector = UtxoCollector::new(needs.point, desk.world.now);
            desk.orders.run(self.peer, BaseJob::BeginUtxos.into(), None);
            desk.orders.send(self.peer, collector.request());
            self.enter(Step::Utxos(collector), SyncPhase::UtxoSet, 0);
        } else {
            desk.orders.run(self.peer, BaseJob::Commit.into(), None);
            self.step = Step::Committing;
        }
        Ok(false)
    }

    fn enter(&mut self, step: Step, phase: SyncPhase, total: u64) {
        (self.step, self.is_received, self.tally) = (step, false, Tally { phase, done: 0, total });
    }
}

/// Passes one message to a collector, whatever its kind.
struct Feeder<'a, 'b> {
    peer: PeerId,
    bytes: usize,
    tally: &'a mut Tally,
    is_last: bool,
    desk: &'a mut Desk<'b>,
}

impl Feeder<'_, '_> {
    fn feed<C: Collector>(&mut self, collector: &mut C, message: Message) -> Result<Option<C::Part>, PeerError> {
        if !C::wants(&message) {
            return Err(PeerError::Unexpected("a sync message"));
        }
        let step = collector.on_message(message, self.bytes, self.desk.world.now)?;
        step.reply.into_iter().for_each(|reply| self.desk.orders.send(self.peer, reply));
        let Count { done, total } = collector.progress();
        // A collector counts from nothing again once it has handed its data on.
        self.tally.done = self.tally.done.max(done);
        self.tally.total = total.unwrap_or(self.tally.total);
        self.is_last = step.is_last;
        Ok(step.part)
    }
}

/// The set comes in the order of transaction ids, which are spread evenly. So the last id tells what share is in.
fn estimate_utxos(received: u64, last: &Outpoint) -> u64 {
    let position = last.transaction_id.as_ref().iter().take(4).fold(0, |sum, &byte| sum << 8 | u128::from(byte));
    ((u128::from(received) << 32) / (position + 1)).try_into().unwrap_or(u64::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_size_of_a_utxo_set_is_told_from_its_last_id() {
        let at = |first: u8| {
            let mut id = [0xff; 32];
            id[0] = first;
            estimate_utxos(1000, &Outpoint { transaction_id: id[..].try_into().unwrap(), index: 0 })
        };
        assert_eq!([at(0x00), at(0x3f), at(0xff)], [256_000, 4000, 1000]);
    }
}

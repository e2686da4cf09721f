//! What the sync asks of the world.

use std::collections::VecDeque;

use ghostloom_dag::Submission;
use ghostloom_dag::base::{ActiveLane, JudgedProof, LaneSummary, Proof, TrustedData};
use ghostloom_p2p::PeerId;
use ghostloom_types::{Hash, Header, Outpoint, Transaction, UtxoEntry};
use tokio::sync::OwnedSemaphorePermit;

use crate::error::PeerError;
use crate::wire::Message;

pub(crate) enum Action {
    Send(PeerId, Message),
    /// Whether the peer may send messages of the size that a proof takes in version 10.
    AllowLarge(PeerId, bool),
    /// Work on what this peer sent, to be answered in order. The permits are held until it is done.
    Run(PeerId, Job, Vec<OwnedSemaphorePermit>),
    Dismiss(PeerId, PeerError),
    Began(PeerId),
    /// The peer is of no use for now, for this reason.
    Passed(PeerId, &'static str),
    Ended {
        lead: PeerId,
        is_complete: bool,
    },
    /// Relay is to act as if the peer had announced this block again.
    Recall(PeerId, Hash),
}

/// Jobs of the two kinds are never under way at once.
pub(crate) enum Job {
    Import(Vec<Submission>),
    Base(Box<BaseJob>),
}

/// A call on the way to a new base. See [`Staging`](ghostloom_dag::base::Staging).
pub(crate) enum BaseJob {
    Judge(Proof, Header),
    StageProof(JudgedProof, TrustedData),
    StageCatchUp { point: Hash, sink: Hash },
    Headers(Vec<Submission>),
    Settle { point: Hash, sink: Hash },
    Body(Hash, Vec<Transaction>),
    BeginLanes(LaneSummary),
    Lanes(Vec<ActiveLane>),
    BeginUtxos,
    Utxos(Vec<(Outpoint, UtxoEntry)>),
    FinishUtxos,
    Commit,
    Discard,
}

pub(crate) type Outcome = Result<Yield, PeerError>;

pub(crate) enum Yield {
    Nothing,
    /// How many headers or bodies were new.
    New(usize),
    Judged(Box<JudgedProof>),
    /// There is a new staging.
    Staged,
}

/// What a message cost. While its permit is held, so much less of the peer's stream is read.
pub(crate) struct Receipt {
    pub(crate) bytes: usize,
    pub(crate) permit: Option<OwnedSemaphorePermit>,
}

#[derive(Default)]
pub(super) struct Orders {
    actions: VecDeque<Action>,
    open_jobs: usize,
    /// Those that the sync has yet to forget.
    dismissed: Vec<PeerId>,
}

impl Orders {
    pub(super) fn next(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    pub(super) fn push(&mut self, action: Action) {
        self.actions.push_back(action);
    }

    pub(super) fn send(&mut self, peer: PeerId, message: Message) {
        self.push(Action::Send(peer, message));
    }

    pub(super) fn recall(&mut self, peer: PeerId, announced: Option<Hash>) {
        self.actions.extend(announced.map(|hash| Action::Recall(peer, hash)));
    }

    pub(super) fn run(&mut self, peer: PeerId, job: Job, permits: impl IntoIterator<Item = OwnedSemaphorePermit>) {
        self.open_jobs += 1;
        self.push(Action::Run(peer, job, permits.into_iter().collect()));
    }

    pub(super) fn on_outcome(&mut self) {
        self.open_jobs -= 1;
    }

    /// While the DAG has work, it is not a peer that we are waiting for.
    pub(super) fn is_busy(&self) -> bool {
        self.open_jobs > 0
    }

    pub(super) fn dismiss(&mut self, peer: PeerId, error: PeerError) {
        self.dismissed.push(peer);
        self.push(Action::Dismiss(peer, error));
    }

    pub(super) fn has_dismissed(&self) -> bool {
        !self.dismissed.is_empty()
    }

    pub(super) fn next_dismissed(&mut self) -> Option<PeerId> {
        self.dismissed.pop()
    }
}

impl From<BaseJob> for Job {
    fn from(job: BaseJob) -> Self {
        Self::Base(Box::new(job))
    }
}

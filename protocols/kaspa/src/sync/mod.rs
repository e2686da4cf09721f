//! Catching up with a peer that is far ahead, as a state machine without sockets or a clock.
//!
//! It finds the highest block that both chains share, fetches the headers from there to the peer's
//! sink and to the block that it announced, and then their bodies. Downloads run ahead of the DAG
//! as far as the peer's budget of bytes allows. What was validated is kept if the sync fails.

mod bodies;
mod locate;
mod patience;
mod turns;

use std::collections::VecDeque;

use ghostloom_dag::{Snapshot, Submission};
use ghostloom_types::Hash;
use tokio::time::Instant;

use self::bodies::Download;
use self::locate::{Search, Step};
use self::patience::Patience;
pub(crate) use self::turns::Turns;
use crate::error::PeerError;
use crate::wire::Message;

/// A peer could hold the sync for ever by repeating headers that we have.
const MAX_USELESS_BATCHES: u32 = 256;

#[derive(Debug)]
pub(crate) enum Action {
    Send(Message),
    /// All that has been received so far. To be answered with [`Sync::on_imported`].
    Import(Vec<Submission>),
    Done,
}

pub(crate) struct Sync {
    /// The blocks to reach, in order: the peer's sink once it is known, and the one it announced.
    goals: Vec<Hash>,
    phase: Phase,
    imports: usize,
    useless_batches: u32,
    patience: Patience,
    actions: VecDeque<Action>,
}

enum Phase {
    Locating(Search),
    /// Headers up to the sink, each batch to be answered.
    Headers,
    /// The one batch of headers from the sink up to the announced block.
    Antipast {
        received: bool,
    },
    /// All headers that were asked for are in, and the goal with this index must be among them.
    Validating {
        goal: usize,
    },
    Bodies {
        goal: usize,
        download: Download,
    },
}

impl Sync {
    pub(crate) fn new(announced: Hash, now: Instant) -> Self {
        let (phase, actions) = (Phase::Locating(Search::default()), [Action::Send(Search::FIRST_REQUEST)].into());
        Self { goals: vec![announced], phase, imports: 0, useless_batches: 0, patience: Patience::new(now), actions }
    }

    pub(crate) fn next_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    pub(crate) fn on_message(
        &mut self,
        message: Message,
        bytes: usize,
        dag: &Snapshot,
        now: Instant,
    ) -> Result<(), PeerError> {
        self.count_wait(now);
        match (&mut self.phase, message) {
            (Phase::Locating(search), Message::ChainLocator(locator)) => match search.on_locator(&locator, dag)? {
                Step::Ask(request) => self.actions.push_back(Action::Send(request)),
                Step::Found { shared, sink } => {
                    check_above_pruning_point(&shared, dag)?;
                    self.goals.insert(0, sink);
                    self.actions.push_back(Action::Send(Message::RequestHeaders { low: shared, high: sink }));
                    self.phase = Phase::Headers;
                }
            },
            (Phase::Headers, Message::Headers(headers)) if !headers.is_empty() => {
                self.actions.push_back(Action::Send(Message::RequestNextHeaders));
                self.import(headers.into_iter().map(Submission::Header).collect());
            }
            (Phase::Headers, Message::DoneHeaders) => self.phase = Phase::Validating { goal: 0 },
            (Phase::Antipast { received: received @ false }, Message::Headers(headers)) => {
                *received = true;
                self.import(headers.into_iter().map(Submission::Header).collect());
            }
            (Phase::Antipast { received: true }, Message::DoneHeaders) => self.phase = Phase::Validating { goal: 1 },
            (Phase::Bodies { download, .. }, Message::Body(transactions)) => download.on_body(transactions, bytes)?,
            _ => return Err(PeerError::Unexpected("a sync message")),
        }
        self.advance(dag)
    }

    /// Takes the number of new headers or bodies that an import brought.
    pub(crate) fn on_imported(&mut self, new: usize, dag: &Snapshot, now: Instant) -> Result<(), PeerError> {
        self.count_wait(now);
        self.patience.earn(new, dag.params());
        self.imports -= 1;
        if new == 0 && matches!(self.phase, Phase::Headers) {
            self.useless_batches += 1;
        }
        if self.useless_batches > MAX_USELESS_BATCHES {
            return Err(PeerError::Malformed("batch after batch of known headers"));
        }
        self.advance(dag)
    }

    pub(crate) fn on_tick(&mut self, now: Instant) -> Result<(), PeerError> {
        self.count_wait(now);
        let stalled = self.imports == 0 && self.patience.is_spent();
        if stalled { Err(PeerError::Timeout("the sync to go on")) } else { Ok(()) }
    }

    /// While the DAG has work, it is not the peer that we are waiting for.
    fn count_wait(&mut self, now: Instant) {
        if self.imports == 0 { self.patience.spend_until(now) } else { self.patience.excuse_until(now) }
    }

    /// Does whatever needs no further message.
    fn advance(&mut self, dag: &Snapshot) -> Result<(), PeerError> {
        loop {
            let next_goal = match &mut self.phase {
                Phase::Validating { goal } if self.imports == 0 => {
                    let (due, announced) = (self.goals[*goal], self.goals[1]);
                    dag.status(&due)?.ok_or(PeerError::Undelivered(due))?;
                    if dag.status(&announced)?.is_none() {
                        self.actions.push_back(Action::Send(Message::RequestAntipast { low: due, high: announced }));
                        self.phase = Phase::Antipast { received: false };
                        return Ok(());
                    }
                    0
                }
                Phase::Bodies { goal, download } => {
                    while let Some(request) = download.next_request(dag)? {
                        self.actions.push_back(Action::Send(request));
                    }
                    if let Some(batch) = download.next_batch(self.imports == 0) {
                        self.import(batch);
                        return Ok(());
                    }
                    if self.imports > 0 || !download.is_done() {
                        return Ok(());
                    }
                    *goal + 1
                }
                _ => return Ok(()),
            };
            let Some(&hash) = self.goals.get(next_goal) else {
                self.actions.push_back(Action::Done);
                return Ok(());
            };
            check_above_pruning_point(&hash, dag)?;
            self.phase = Phase::Bodies { goal: next_goal, download: Download::new(hash, dag)? };
        }
    }

    fn import(&mut self, batch: Vec<Submission>) {
        self.imports += 1;
        self.actions.push_back(Action::Import(batch));
    }
}

fn check_above_pruning_point(block: &Hash, dag: &Snapshot) -> Result<(), PeerError> {
    let pruning_point = dag.state().pruning_point.hash;
    if dag.is_chain_ancestor(&pruning_point, block)? { Ok(()) } else { Err(PeerError::FinalityConflict(pruning_point)) }
}

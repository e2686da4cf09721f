//! The DAG actor: the one writer, as a thin shell round [`Writer`].
//!
//! Jobs are applied in the order sent, so a block never overtakes its parent. All blocks that are ready
//! share one commit, which makes the cost of moving the virtual block fall as the load rises.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use actix::prelude::*;
use futures::FutureExt;
use futures::future::BoxFuture;
use ghostloom_runtime::{Lifeline, Tripwire};
use tokio::sync::{OwnedSemaphorePermit, oneshot};

use crate::SubmitError;
use crate::checked::Checked;
use crate::ledger::SPARE_LAYERS;
use crate::load::{Stage, Stopwatch};
use crate::store::Result;
use crate::writer::Writer;

/// No further job joins a commit of this size, which bounds both its memory and its delay.
const COMMIT_BYTES: usize = 1 << 20;

/// About how long miners take to get their templates after a commit. What the commit has left waits for that.
const PAUSE: Duration = Duration::from_millis(15);

/// The wait between two slices of that, in which the mailbox is read.
const GAP: Duration = Duration::from_millis(1);

pub(crate) type Outcome = Result<usize, SubmitError>;

/// Work for the writer, whose preparation is already running on the workers.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Job {
    pub(crate) task: BoxFuture<'static, Task>,
    /// Mailboxes have no bound of their own.
    pub(crate) _permit: OwnedSemaphorePermit,
}

pub(crate) enum Task {
    /// Blocks for the live DAG.
    Add(Vec<Checked>, oneshot::Sender<Outcome>),
    /// Anything else. It starts from a committed state and leaves one.
    Change(Change),
}

type Change = Box<dyn FnOnce(&mut Writer) -> Result<()> + Send>;

/// Works off the queue. It is sent by the actor itself, and so comes after the jobs in the mailbox.
#[derive(Message)]
#[rtype(result = "()")]
struct Work;

pub(crate) struct DagActor {
    pub(crate) writer: Writer,
    pub(crate) queue: VecDeque<Job>,
    /// The timer of the work for idle times.
    pub(crate) next_slice: Option<SpawnHandle>,
    pub(crate) lifeline: Lifeline,
    pub(crate) stopwatch: Arc<Stopwatch>,
    /// Dropped last, to tell that the actor has let go of the store.
    pub(crate) _tripwire: Tripwire,
}

impl Actor for DagActor {
    type Context = Context<Self>;

    fn started(&mut self, ctx: &mut Context<Self>) {
        // Not in `stopped`, which also runs while a panic unwinds.
        ctx.spawn(self.lifeline.stopping().into_actor(self).map(|(), actor, ctx| {
            if actor.lifeline.fault().is_none()
                && let Err(error) = actor.writer.close()
            {
                actor.lifeline.fail(error);
            }
            ctx.stop();
        }));
    }
}

impl Handler<Job> for DagActor {
    type Result = ();

    fn handle(&mut self, job: Job, ctx: &mut Context<Self>) {
        if let Some(timer) = self.next_slice.take() {
            ctx.cancel_future(timer);
        }
        if self.queue.is_empty() {
            ctx.notify(Work);
        }
        self.queue.push_back(job);
    }
}

impl Handler<Work> for DagActor {
    type Result = ();

    fn handle(&mut self, _: Work, ctx: &mut Context<Self>) {
        let Some(job) = self.queue.front_mut() else { return };
        self.stopwatch.set_busy(true);
        // The job stays queued meanwhile, so that later ones do not start a second round.
        let task = std::mem::replace(&mut job.task, std::future::pending().boxed());
        ctx.spawn(task.into_actor(self).map(|task, actor, ctx| {
            if actor.lifeline.is_stopping() {
                return;
            }
            let outcome = actor.run(task);
            actor.stopwatch.set_busy(false);
            if let Err(error) = outcome {
                actor.lifeline.fail(error);
            } else if !actor.queue.is_empty() {
                ctx.notify(Work);
            } else {
                actor.use_idle_time(PAUSE, ctx);
            }
        }));
    }
}

impl DagActor {
    /// Does the first job, whose task is `first`, and those ready behind it up to the first that adds no blocks.
    fn run(&mut self, first: Task) -> Result<()> {
        let (mut added, mut change, mut ready) = (Vec::new(), None, Some(first));
        while let Some(task) = ready.take()
            && let Some(job) = self.queue.pop_front()
        {
            match task {
                Task::Add(blocks, reply) => {
                    added.push((self.stopwatch.time(Stage::Place, || self.writer.live().add_all(blocks))?, reply, job));
                }
                Task::Change(other) => change = Some(other),
            }
            if change.is_none() && self.writer.live().draft.uncommitted_bytes() < COMMIT_BYTES {
                ready = self.queue.front_mut().and_then(|next| next.task.as_mut().now_or_never());
            }
        }
        if !added.is_empty() && !self.stopwatch.time(Stage::Commit, || self.writer.commit())? {
            return Ok(());
        }
        // A submitter that has left is not our concern.
        for (outcome, reply, _job) in added {
            drop(reply.send(outcome));
        }
        // Blocks may follow each other without a pause.
        if self.writer.live().spare_layers() > SPARE_LAYERS / 2 {
            self.finish_commit()?;
        }
        change.map_or(Ok(()), |change| self.stopwatch.time(Stage::Upkeep, || change(&mut self.writer)))
    }

    /// Prepares for the next blocks and then settles the spare layers, slice by slice, until a job comes.
    fn use_idle_time(&mut self, wait: Duration, ctx: &mut Context<Self>) {
        let slice = |actor: &mut Self, ctx: &mut Context<Self>| {
            let has_foreseen = actor.stopwatch.time(Stage::Commit, || actor.writer.live().foresee());
            match if has_foreseen { Ok(()) } else { actor.finish_commit() } {
                Ok(()) => actor.use_idle_time(GAP, ctx),
                Err(error) => actor.lifeline.fail(error),
            }
        };
        let is_due = self.writer.live().has_idle_work() && !self.lifeline.is_stopping();
        self.next_slice = is_due.then(|| ctx.run_later(wait, slice));
    }

    fn finish_commit(&mut self) -> Result<()> {
        self.stopwatch.time(Stage::Commit, || self.writer.finish_commit())
    }
}

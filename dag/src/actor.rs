//! The DAG actor: the one writer, as a thin shell round [`Consensus`].
//!
//! Jobs are applied in the order sent, so a block never overtakes its parent. All jobs that are ready
//! share one commit, which makes the cost of moving the virtual block fall as the load rises.

use std::collections::VecDeque;

use actix::prelude::*;
use futures::FutureExt;
use futures::future::BoxFuture;
use ghostloom_runtime::{Lifeline, Tripwire};
use tokio::sync::{OwnedSemaphorePermit, broadcast, oneshot, watch};

use crate::checked::Checked;
use crate::consensus::Consensus;
use crate::store::Result;
use crate::{Snapshot, SubmitError, events};

/// No further job joins a commit of this size, which bounds both its memory and its delay.
const COMMIT_BYTES: usize = 4 << 20;

pub(crate) type Outcome = Result<usize, SubmitError>;

/// Blocks to add, whose context-free checks are already running.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Job {
    pub(crate) checked: BoxFuture<'static, Vec<Checked>>,
    pub(crate) reply: oneshot::Sender<Outcome>,
    /// Mailboxes have no bound of their own.
    pub(crate) _permit: OwnedSemaphorePermit,
}

/// Works off the queue. It is sent by the actor itself, and so comes after the jobs in the mailbox.
#[derive(Message)]
#[rtype(result = "()")]
struct Work;

pub(crate) struct DagActor {
    pub(crate) consensus: Consensus,
    pub(crate) queue: VecDeque<Job>,
    pub(crate) snapshots: watch::Sender<Snapshot>,
    pub(crate) events: broadcast::Sender<events::Batch>,
    pub(crate) lifeline: Lifeline,
    /// Dropped last, to tell that the actor has let go of the store.
    pub(crate) _tripwire: Tripwire,
}

impl Actor for DagActor {
    type Context = Context<Self>;

    fn started(&mut self, ctx: &mut Context<Self>) {
        // Not in `stopped`, which also runs while a panic unwinds.
        ctx.spawn(self.lifeline.stopping().into_actor(self).map(|(), actor, ctx| {
            if actor.lifeline.fault().is_none()
                && let Err(error) = actor.consensus.close()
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
        // The job stays queued meanwhile, so that later ones do not start a second round.
        let checks = std::mem::replace(&mut job.checked, std::future::pending().boxed());
        ctx.spawn(checks.into_actor(self).map(|checked, actor, ctx| {
            if actor.lifeline.is_stopping() {
                return;
            }
            if let Err(error) = actor.run(checked) {
                actor.lifeline.fail(error);
            } else if !actor.queue.is_empty() {
                ctx.notify(Work);
            }
        }));
    }
}

impl DagActor {
    /// Applies the first job, whose checks gave `first`, and those ready behind it. Then commits and replies.
    fn run(&mut self, first: Vec<Checked>) -> Result<()> {
        let (mut done, mut ready) = (Vec::new(), Some(first));
        while let Some(blocks) = ready.take()
            && let Some(job) = self.queue.pop_front()
        {
            done.push((self.consensus.add_all(blocks)?, job));
            if self.consensus.uncommitted_bytes() < COMMIT_BYTES {
                ready = self.queue.front_mut().and_then(|next| next.checked.as_mut().now_or_never());
            }
        }
        let previous = self.snapshots.borrow().clone();
        let Some((snapshot, events)) = self.consensus.commit(&previous)? else {
            return Ok(());
        };
        self.snapshots.send_replace(snapshot);
        // Neither a missing subscriber nor a submitter that has left is our concern.
        if !events.is_empty() {
            drop(self.events.send(events.into()));
        }
        for (outcome, job) in done {
            drop(job.reply.send(outcome));
        }
        Ok(())
    }
}

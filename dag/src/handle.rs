//! The handle through which everything else uses the DAG.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;

use actix::{Addr, AsyncContext, WrapFuture};
use futures::FutureExt;
use futures::future::BoxFuture;
use ghostloom_runtime::{Lifeline, Runtime, Tripwire};
use ghostloom_types::{Block, Params};
use tokio::sync::{Semaphore, broadcast, oneshot, watch};

use crate::actor::{DagActor, Job, Task};
use crate::base::StagedView;
use crate::checked::{self, Checked, Submission};
use crate::consensus::Environment;
use crate::events::{self, Events};
use crate::load::{ColumnUsage, Load, Stage, Stopwatch};
use crate::pruning::{self, Holds};
use crate::store::Result;
use crate::writer::Writer;
use crate::{Hold, OpenError, ScriptCounts, Snapshot, StoreOptions, SubmitError};

/// The most submissions that wait for the writer. Further submitters wait their turn.
const MAX_QUEUED_JOBS: usize = 64;

/// A running DAG. Clones share it, and can be used from any thread.
///
/// The data folder stays locked until the DAG has stopped and every handle and snapshot is dropped.
#[derive(Clone)]
pub struct Dag {
    writer: Addr<DagActor>,
    slots: Arc<Semaphore>,
    snapshots: watch::Receiver<Snapshot>,
    staged_views: watch::Receiver<Option<StagedView>>,
    events: broadcast::WeakSender<events::Batch>,
    holds: Holds,
    stopwatch: Arc<Stopwatch>,
    environment: Environment,
}

impl Dag {
    /// Opens the store and starts the writer, which runs until `lifeline` stops. A failure to open,
    /// a later one of the store, or a panic, fails the lifeline.
    ///
    /// The second value resolves when the writer has ended.
    pub async fn open(
        params: Params,
        options: StoreOptions,
        runtime: &Runtime,
        lifeline: &Lifeline,
    ) -> Result<(Self, BoxFuture<'static, ()>), OpenError> {
        let environment =
            Environment { params: Arc::new(params), runtime: runtime.clone(), lifeline: lifeline.clone() };
        let start = move |tripwire| Self::start(environment, &options, tripwire);
        let (dag, ended) = runtime.start_actor("dag", lifeline, start).await.map_err(OpenError::Thread)?;
        Ok((dag?, ended))
    }

    fn start(environment: Environment, options: &StoreOptions, _tripwire: Tripwire) -> Result<Self, OpenError> {
        let writer = Writer::open(options, &environment)?;
        let mut context = actix::Context::new();
        let dag = Self {
            writer: context.address(),
            slots: Arc::new(Semaphore::new(MAX_QUEUED_JOBS)),
            snapshots: writer.snapshots.subscribe(),
            staged_views: writer.staged_views.subscribe(),
            events: writer.events.downgrade(),
            holds: Holds::default(),
            stopwatch: Arc::default(),
            environment,
        };
        let (lifeline, stopwatch) = (dag.environment.lifeline.clone(), Arc::clone(&dag.stopwatch));
        let actor = DagActor { writer, queue: VecDeque::new(), next_slice: None, lifeline, stopwatch, _tripwire };
        if !options.is_inspected {
            context.spawn(pruning::run(dag.clone()).into_actor(&actor));
        }
        context.run(actor);
        Ok(dag)
    }

    /// The consensus parameters.
    pub fn params(&self) -> &Params {
        &self.environment.params
    }

    /// The latest committed state.
    pub fn snapshot(&self) -> Snapshot {
        self.snapshots.borrow().clone()
    }

    /// How often scripts were run, and how often an earlier verdict served instead.
    #[doc(hidden)]
    pub fn script_counts(&self) -> ScriptCounts {
        self.snapshots.borrow().verdicts().counts()
    }

    /// How busy the writer is. It never waits for the writer or the disk.
    #[doc(hidden)]
    pub fn load(&self) -> Load {
        let jobs = MAX_QUEUED_JOBS.saturating_sub(self.slots.available_permits());
        let unread = self.events.upgrade().map_or(0, |events| events.len());
        Load {
            job_age: self.stopwatch.job_age(),
            stages: self.stopwatch.stages(),
            queues: [("dag_writer", jobs, Some(MAX_QUEUED_JOBS)), ("dag_events", unread, Some(events::BACKLOG))],
            caches: self.snapshot().writer_caches(),
        }
    }

    /// What the store in service takes on disk and in memory. This may wait for RocksDB.
    #[doc(hidden)]
    pub fn store_usage(&self) -> Vec<ColumnUsage> {
        self.snapshot().view().database().usage()
    }

    /// All events from now on, until the DAG stops.
    pub fn subscribe(&self) -> Events {
        Events::new(self.events.upgrade().map_or_else(|| broadcast::channel(1).1, |events| events.subscribe()))
    }

    /// Keeps history from being deleted until the hold releases it. Take it right after opening.
    #[doc(hidden)]
    pub fn hold_history(&self) -> Hold {
        Hold::new(self.holds.clone())
    }

    /// Validates and stores a block. Returns whether it was new, once it would survive a kill and the
    /// virtual block has taken it in.
    ///
    /// No peer is told of it. In a node, `node.kaspa().submit_block(block)` does both.
    pub async fn add_block(&self, block: Block) -> Result<bool, SubmitError> {
        self.enqueue(vec![Submission::Block(block)]).await.await.map(|new| new > 0)
    }

    /// Queues submissions, parents first, waiting only for room in the queue.
    ///
    /// The work goes on whether or not the returned future is awaited, in the order of queueing. The
    /// future gives the number of submissions that brought something new.
    pub async fn enqueue(&self, submissions: Vec<Submission>) -> BoxFuture<'static, Result<usize, SubmitError>> {
        let (reply, outcome) = oneshot::channel();
        let check = self.checks_of(submissions);
        self.queue(move || Task::Add(check(), reply)).await;
        outcome.map(|outcome| outcome.unwrap_or(Err(SubmitError::Stopped))).boxed()
    }
}

/// For the rest of the crate.
impl Dag {
    pub(crate) fn environment(&self) -> &Environment {
        &self.environment
    }

    pub(crate) fn snapshots(&self) -> watch::Receiver<Snapshot> {
        self.snapshots.clone()
    }

    pub(crate) fn staged_view(&self) -> Option<StagedView> {
        self.staged_views.borrow().clone()
    }

    pub(crate) fn holds(&self) -> &Holds {
        &self.holds
    }

    pub(crate) async fn blocking<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> T {
        self.environment.runtime.blocking(work).await
    }

    /// The context-free checks of submissions, as a job for the workers.
    pub(crate) fn checks_of(&self, submissions: Vec<Submission>) -> impl FnOnce() -> Vec<Checked> + Send + use<> {
        let Environment { params, runtime, .. } = self.environment.clone();
        let (now_ms, stopwatch) = (runtime.clock().now_ms(), Arc::clone(&self.stopwatch));
        move || stopwatch.time(Stage::Check, || checked::check_all(submissions, &params, now_ms, runtime.workers()))
    }

    /// Runs `change` on the writer, in its turn. An error stops the node. `None` if the node has stopped.
    pub(crate) async fn change<T: Send + 'static>(
        &self,
        change: impl FnOnce(&mut Writer) -> Result<T> + Send + 'static,
    ) -> Option<T> {
        self.queue_change(|| (), |writer, ()| change(writer)).await.await
    }

    /// As [`change`](Self::change), after `prepare` has run on the workers. It waits only for room in the queue.
    pub(crate) async fn queue_change<P: Send + 'static, T: Send + 'static>(
        &self,
        prepare: impl FnOnce() -> P + Send + 'static,
        change: impl FnOnce(&mut Writer, P) -> Result<T> + Send + 'static,
    ) -> BoxFuture<'static, Option<T>> {
        let (reply, outcome) = oneshot::channel();
        let task = move || {
            let prepared = prepare();
            Task::Change(Box::new(move |writer| change(writer, prepared).map(|value| drop(reply.send(value)))))
        };
        self.queue(task).await;
        outcome.map(Result::ok).boxed()
    }

    async fn queue(&self, prepare: impl FnOnce() -> Task + Send + 'static) {
        if let Ok(_permit) = Arc::clone(&self.slots).acquire_owned().await {
            self.writer.do_send(Job { task: self.environment.runtime.workers().spawn(prepare), _permit });
        }
    }
}

impl fmt::Debug for Dag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dag").field("network", &self.params().network).finish_non_exhaustive()
    }
}

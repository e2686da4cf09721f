//! The handle through which everything else uses the DAG.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;

use actix::{Actor, Addr};
use futures::FutureExt;
use futures::future::BoxFuture;
use ghostloom_runtime::{Lifeline, Runtime, Tripwire};
use ghostloom_types::{Block, Params};
use tokio::sync::{Semaphore, broadcast, oneshot, watch};

use crate::actor::{DagActor, Job};
use crate::checked::{self, Submission};
use crate::consensus::Consensus;
use crate::events::{self, Events};
use crate::{OpenError, ScriptCounts, Snapshot, StoreOptions, SubmitError};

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
    events: broadcast::WeakSender<events::Batch>,
    params: Arc<Params>,
    runtime: Runtime,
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
        let (params, own_runtime, own_lifeline) = (Arc::new(params), runtime.clone(), lifeline.clone());
        let start = move |tripwire| Self::start(params, &options, own_runtime, own_lifeline, tripwire);
        let (dag, ended) = runtime.start_actor("dag", lifeline, start).await.map_err(OpenError::Thread)?;
        Ok((dag?, ended))
    }

    fn start(
        params: Arc<Params>,
        options: &StoreOptions,
        runtime: Runtime,
        lifeline: Lifeline,
        _tripwire: Tripwire,
    ) -> Result<Self, OpenError> {
        let (consensus, snapshot) = Consensus::open(Arc::clone(&params), options, &runtime, lifeline.clone())?;
        let (snapshots, latest) = watch::channel(snapshot);
        let events = broadcast::Sender::new(events::BACKLOG);
        let weak_events = events.downgrade();
        let writer = DagActor { consensus, queue: VecDeque::new(), snapshots, events, lifeline, _tripwire }.start();
        let slots = Arc::new(Semaphore::new(MAX_QUEUED_JOBS));
        Ok(Self { writer, slots, snapshots: latest, events: weak_events, params, runtime })
    }

    /// The consensus parameters.
    pub fn params(&self) -> &Params {
        &self.params
    }

    /// The latest committed state.
    pub fn snapshot(&self) -> Snapshot {
        self.snapshots.borrow().clone()
    }

    /// How often scripts were run, and how often an earlier verdict served instead.
    pub fn script_counts(&self) -> ScriptCounts {
        self.snapshots.borrow().verdicts().counts()
    }

    /// All events from now on, until the DAG stops.
    pub fn subscribe(&self) -> Events {
        Events::new(self.events.upgrade().map_or_else(|| broadcast::channel(1).1, |events| events.subscribe()))
    }

    /// Validates and stores a block. Returns whether it was new, once it would survive a kill and the
    /// virtual block has taken it in.
    pub async fn add_block(&self, block: Block) -> Result<bool, SubmitError> {
        self.enqueue(vec![Submission::Block(block)]).await.await.map(|new| new > 0)
    }

    /// Queues submissions, parents first, waiting only for room in the queue.
    ///
    /// The work goes on whether or not the returned future is awaited, in the order of queueing. The
    /// future gives the number of submissions that brought something new.
    pub async fn enqueue(&self, submissions: Vec<Submission>) -> BoxFuture<'static, Result<usize, SubmitError>> {
        let (reply, outcome) = oneshot::channel();
        if let Ok(_permit) = Arc::clone(&self.slots).acquire_owned().await {
            let (params, workers) = (Arc::clone(&self.params), self.runtime.workers().clone());
            let now_ms = self.runtime.clock().now_ms();
            let checked =
                self.runtime.workers().spawn(move || checked::check_all(submissions, &params, now_ms, &workers));
            self.writer.do_send(Job { checked, reply, _permit });
        }
        outcome.map(|outcome| outcome.unwrap_or(Err(SubmitError::Stopped))).boxed()
    }
}

impl fmt::Debug for Dag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dag").field("network", &self.params.network).finish_non_exhaustive()
    }
}

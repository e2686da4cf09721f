//! The task that keeps one index in step with the DAG, and reports how far it is.

use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use futures::future::BoxFuture;
use ghostloom_dag::{Dag, DagState, Hold, Snapshot, StoreOptions};
use ghostloom_runtime::{Lifeline, Runtime, Workers};
use tokio::sync::{Notify, watch};

use crate::folder::Folder;
use crate::follower::{Follower, Progress};
use crate::indexer::{Result, failed};
use crate::{IndexError, IndexMemory, IndexView, Indexer};

/// An index that is behind by no more blue score than this is worth a reader's wait.
const NEAR_BLUE_SCORE: u64 = 4096;
/// Unless a reader waits, new blocks are left to gather for this long, or until they are this many. Nearly every
/// block reorganises the top of the chain, and following each would write most rows ten times over.
const GATHERING: Duration = Duration::from_secs(2);
const GATHERED_BLOCKS: u64 = 32;
/// What has gathered may take several steps. An index still counts as ready while its view is no older than this.
const READY_BLUE_SCORE: u64 = 128;
/// How often the log tells of an index that is catching up.
const PROGRESS_INTERVAL_MS: u64 = 10_000;

/// The outcome of the latest step.
#[derive(Debug)]
pub(crate) struct Report {
    pub(crate) view: Result<IndexView>,
    /// Whether a view may be a moment away.
    pub(crate) is_near: bool,
    pub(crate) memory: IndexMemory,
}

pub(crate) fn start<I: Indexer>(
    indexer: I,
    dag: &Dag,
    store: &StoreOptions,
    runtime: &Runtime,
    lifeline: &Lifeline,
    wanted: Arc<Notify>,
) -> (watch::Receiver<Report>, BoxFuture<'static, ()>) {
    let hold = dag.hold_history();
    let opening = IndexError::CatchingUp { index: I::NAME, done: 0, total: dag.snapshot().state().sink.blue_score };
    let (reports, latest) =
        watch::channel(Report { view: Err(opening), is_near: true, memory: IndexMemory::default() });
    let (dag, store, runtime, lifeline) = (dag.clone(), store.clone(), runtime.clone(), lifeline.clone());
    let mut manager = Manager {
        name: I::NAME,
        dag,
        runtime,
        lifeline,
        reports,
        wanted,
        background: None,
        is_urgent: true,
        lag: None,
    };
    let task = tokio::spawn(async move {
        let outcome = AssertUnwindSafe(manager.run(indexer, store, hold)).catch_unwind().await;
        let failure = outcome.unwrap_or_else(|_| Err(failed("it panicked"))).err();
        failure.iter().for_each(|error| tracing::error!("index {} has ended: {error}", I::NAME));
        manager.report(Err(failure.unwrap_or(IndexError::Stopped)));
    });
    (latest, task.map(drop).boxed())
}

struct Manager {
    name: &'static str,
    dag: Dag,
    runtime: Runtime,
    lifeline: Lifeline,
    reports: watch::Sender<Report>,
    /// Tells that a reader waits for a newer view.
    wanted: Arc<Notify>,
    /// The thread for steps that are not urgent, so that they do not delay blocks.
    background: Option<Workers>,
    /// Whether a reader may be waiting, or is being turned away. It stays so until the index is level.
    is_urgent: bool,
    lag: Option<Lag>,
}

/// A stretch of catching up.
struct Lag {
    next_line_ms: u64,
    is_logged: bool,
}

impl Manager {
    /// The DAG's history is held until this ends, in whatever way.
    async fn run<I: Indexer>(&mut self, indexer: I, store: StoreOptions, hold: Hold) -> Result {
        let (folder, dag) = (Folder::new(&store.path, I::NAME).map_err(failed)?, self.dag.snapshot());
        let open = move || Follower::open(indexer, &folder, store.ram_scale, &dag);
        let mut follower = self.runtime.blocking(open).await?;
        self.background = Some(self.runtime.background_workers(I::NAME, Some(1)).map_err(failed)?);
        loop {
            follower = self.advance(follower, &hold).await?;
            if self.lifeline.is_stopping() {
                return self.runtime.blocking(move || follower.rows.flush()).await;
            }
        }
    }

    /// Takes one step. If that was the last for now, it goes on to wait until the next is due.
    async fn advance<I: Indexer>(&mut self, follower: Follower<I>, hold: &Hold) -> Result<Follower<I>> {
        self.is_urgent |= self.wanted.notified().now_or_never().is_some();
        let dag = self.dag.snapshot();
        let (arrivals, state, index) = (dag.arrival_count(), dag.state().clone(), self.name);
        let behind = |done| Err(IndexError::CatchingUp { index, done, total: state.sink.blue_score });
        let (mut follower, progress) = self.aside(follower, dag.clone(), Follower::step).await?;
        // No reader is woken for this.
        self.reports.send_if_modified(|report| {
            report.memory = follower.rows.memory();
            false
        });
        match progress {
            Progress::Stranded => {
                let root = state.retention_root;
                tracing::info!("{index} starts again from block {}, since the history before it is gone", root.hash);
                self.report(behind(root.blue_score));
                follower = self.aside(follower, dag, Follower::restart).await?.0;
            }
            Progress::Behind { blue_score, is_on_chain } => {
                if is_on_chain {
                    hold.release_below(blue_score);
                }
                if !self.has_recent_view(&state) {
                    self.report(behind(blue_score));
                    self.is_urgent = true;
                }
                follower = self.sweep(follower, &state).await?;
            }
            Progress::Level => {
                hold.release_below(state.retention_root.blue_score);
                self.report(Ok(IndexView { rows: Arc::new(follower.rows.freeze()), dag }));
                // One step of a sweep comes before new blocks, so that they cannot starve it.
                follower = self.sweep(follower, &state).await?;
                (follower, self.is_urgent) = self.sweep_until_due(follower, &state, arrivals).await?;
            }
        }
        Ok(follower)
    }

    /// Also returns whether the next step is due because a reader waits.
    async fn sweep_until_due<I: Indexer>(
        &self,
        mut follower: Follower<I>,
        state: &DagState,
        arrivals: u64,
    ) -> Result<(Follower<I>, bool)> {
        let mut due = pin!(self.gather(arrivals));
        while follower.rows.needs_sweep(state) {
            if let Some(is_wanted) = due.as_mut().now_or_never() {
                return Ok((follower, is_wanted));
            }
            follower = self.sweep(follower, state).await?;
        }
        Ok((follower, due.await))
    }

    async fn sweep<I: Indexer>(&self, follower: Follower<I>, state: &DagState) -> Result<Follower<I>> {
        if !follower.rows.needs_sweep(state) {
            return Ok(follower);
        }
        Ok(self.aside(follower, state.clone(), |follower, state| follower.rows.sweep(state)).await?.0)
    }

    /// Runs work that waits for the disk.
    async fn aside<I: Indexer, A: Send + 'static, T: Send + 'static>(
        &self,
        mut follower: Follower<I>,
        argument: A,
        work: fn(&mut Follower<I>, &A) -> Result<T>,
    ) -> Result<(Follower<I>, T)> {
        let job = move || work(&mut follower, &argument).map(|done| (follower, done));
        let done = match self.background.as_ref().filter(|_| !self.is_urgent) {
            Some(background) => background.spawn(job).await,
            None => self.runtime.blocking(job).await,
        };
        // An inline runtime has not let anything else run meanwhile.
        tokio::task::yield_now().await;
        done
    }

    fn report(&mut self, view: Result<IndexView>) {
        let mut is_near = false;
        match &view {
            Err(IndexError::CatchingUp { done, total, .. }) => {
                is_near = total.saturating_sub(*done) <= NEAR_BLUE_SCORE;
                self.log_progress(*done, *total);
            }
            Ok(_) if self.lag.take().is_some_and(|lag| lag.is_logged) => tracing::info!("{} has caught up", self.name),
            _ => {}
        }
        let memory = self.reports.borrow().memory;
        drop(self.reports.send_replace(Report { view, is_near, memory }));
    }

    /// A long way is logged from its start, a short one only if it takes long.
    fn log_progress(&mut self, done: u64, total: u64) {
        let now_ms = self.runtime.clock().now_ms();
        let later_ms = now_ms.saturating_add(PROGRESS_INTERVAL_MS);
        let next_line_ms = if total.saturating_sub(done) > NEAR_BLUE_SCORE { now_ms } else { later_ms };
        if self.lag.get_or_insert(Lag { next_line_ms, is_logged: false }).next_line_ms <= now_ms {
            let root = self.dag.snapshot().state().retention_root.blue_score;
            let percent = (done.saturating_sub(root).saturating_mul(100) / total.saturating_sub(root).max(1)).min(99);
            tracing::info!("{} is catching up: {percent}%, at blue score {done} of {total}", self.name);
            self.lag = Some(Lag { next_line_ms: later_ms, is_logged: true });
        }
    }

    fn has_recent_view(&self, state: &DagState) -> bool {
        let age = |view: &IndexView| state.sink.blue_score.abs_diff(view.dag.state().sink.blue_score);
        self.reports.borrow().view.as_ref().is_ok_and(|view| age(view) <= READY_BLUE_SCORE)
    }

    /// Resolves when the next step is due, after one that reached this many arrivals. Tells whether a reader waits.
    async fn gather(&self, arrivals: u64) -> bool {
        self.await_dag(|dag| dag.arrival_count() != arrivals).await;
        let is_far_ahead = |dag: &Snapshot| {
            let is_new_base = dag.first_arrival() > arrivals;
            is_new_base || dag.arrival_count() > arrivals.saturating_add(GATHERED_BLOCKS)
        };
        tokio::select! {
            biased;
            () = self.wanted.notified() => true,
            () = self.await_dag(is_far_ahead) => false,
            () = tokio::time::sleep(GATHERING) => false,
        }
    }

    /// Events are only a signal here. The subscription is short, so that none pile up during a step.
    async fn await_dag(&self, holds: impl Fn(&Snapshot) -> bool) {
        let mut events = self.dag.subscribe();
        let held = async { while !holds(&self.dag.snapshot()) && events.next().await.is_some() {} };
        futures::future::select(pin!(held), pin!(self.lifeline.stopping())).await;
    }
}

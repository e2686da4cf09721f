//! The task that keeps one index in step with the DAG, and reports how far it is.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures::FutureExt;
use futures::future::BoxFuture;
use ghostloom_dag::{Dag, Snapshot, StoreOptions};
use ghostloom_runtime::{Lifeline, Runtime};
use tokio::sync::watch;

use crate::folder::Folder;
use crate::follower::Follower;
use crate::indexer::{Result, failed};
use crate::{IndexError, IndexView, Indexer};

/// An index that is behind by no more blue score than this is worth a reader's wait.
const NEAR_BLUE_SCORE: u64 = 4096;
/// How often the log tells of an index that is catching up.
const PROGRESS_INTERVAL_MS: u64 = 10_000;

/// The outcome of the latest step.
#[derive(Debug)]
pub(crate) struct Report {
    pub(crate) view: Result<IndexView>,
    /// Whether a view may be a moment away.
    pub(crate) is_near: bool,
}

pub(crate) fn start<I: Indexer>(
    indexer: I,
    dag: &Dag,
    store: &StoreOptions,
    runtime: &Runtime,
    lifeline: &Lifeline,
) -> (watch::Receiver<Report>, BoxFuture<'static, ()>) {
    let opening = IndexError::CatchingUp { index: I::NAME, done: 0, total: dag.snapshot().state().sink.blue_score };
    let (reports, latest) = watch::channel(Report { view: Err(opening), is_near: true });
    let (dag, store, runtime, lifeline) = (dag.clone(), store.clone(), runtime.clone(), lifeline.clone());
    let mut manager = Manager { name: I::NAME, dag, runtime, lifeline, reports, lag: None };
    let task = tokio::spawn(async move {
        let outcome = AssertUnwindSafe(manager.run(indexer, store)).catch_unwind().await;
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
    lag: Option<Lag>,
}

/// A stretch of catching up.
struct Lag {
    next_line_ms: u64,
    is_logged: bool,
}

impl Manager {
    async fn run<I: Indexer>(&mut self, indexer: I, store: StoreOptions) -> Result {
        let (folder, dag) = (Folder::new(&store.path, I::NAME).map_err(failed)?, self.dag.snapshot());
        let open = move || Follower::open(indexer, &folder, store.ram_scale, &dag);
        let mut follower = self.runtime.blocking(open).await?;
        loop {
            let dag = self.dag.snapshot();
            let reached;
            (follower, reached) = self.step(follower, dag.clone()).await;
            let (arrivals, total) = (dag.arrival_count(), dag.state().sink.blue_score);
            if let Some(done) = reached? {
                self.report(Err(IndexError::CatchingUp { index: self.name, done, total }));
                // An inline runtime has not let anything else run during the step.
                tokio::task::yield_now().await;
            } else {
                self.report(Ok(IndexView { rows: Arc::new(follower.rows.freeze()), dag }));
                self.await_arrivals_beyond(arrivals).await;
            }
            if self.lifeline.is_stopping() {
                return self.runtime.blocking(move || follower.rows.flush()).await;
            }
        }
    }

    async fn step<I: Indexer>(&self, mut follower: Follower<I>, dag: Snapshot) -> (Follower<I>, Result<Option<u64>>) {
        let step = move || {
            let reached = follower.step(&dag);
            (follower, reached)
        };
        self.runtime.blocking(step).await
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
        drop(self.reports.send_replace(Report { view, is_near }));
    }

    /// A long way is logged from its start, a short one only if it takes long.
    fn log_progress(&mut self, done: u64, total: u64) {
        let now_ms = self.runtime.clock().now_ms();
        let later_ms = now_ms.saturating_add(PROGRESS_INTERVAL_MS);
        let next_line_ms = if total.saturating_sub(done) > NEAR_BLUE_SCORE { now_ms } else { later_ms };
        if self.lag.get_or_insert(Lag { next_line_ms, is_logged: false }).next_line_ms <= now_ms {
            let percent = (done.saturating_mul(100) / total.max(1)).min(99);
            tracing::info!("{} is catching up: {percent}%, at blue score {done} of {total}", self.name);
            self.lag = Some(Lag { next_line_ms: later_ms, is_logged: true });
        }
    }

    /// Events are only a signal here. The subscription is short, so that none pile up during a step.
    async fn await_arrivals_beyond(&self, count: u64) {
        let mut events = self.dag.subscribe();
        if self.dag.snapshot().arrival_count() == count {
            futures::future::select(std::pin::pin!(events.next()), std::pin::pin!(self.lifeline.stopping())).await;
        }
    }
}

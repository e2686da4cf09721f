//! The manager of one index, and the handle through which it is read.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use futures::future::BoxFuture;
use ghostloom_dag::{Dag, Snapshot, StoreOptions};
use ghostloom_runtime::{Lifeline, Runtime};
use tokio::sync::watch;

use crate::follower::Follower;
use crate::indexer::{Result, failed};
use crate::rows::Frozen;
use crate::{IndexError, Indexer};

/// How long a reader waits for the index to reach the DAG before it is told that it is behind.
const PATIENCE: Duration = Duration::from_secs(2);

/// A running index. Clones share it.
#[derive(Debug, Clone)]
pub struct Index {
    dag: Dag,
    latest: watch::Receiver<Result<IndexView>>,
}

/// How an index is doing.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexState {
    /// It follows the DAG block by block.
    Ready,
    /// It is catching up, has failed or has stopped.
    Unavailable(IndexError),
}

/// The complete rows of an index, and the state of the DAG that they match. It is cheap to clone.
#[derive(Clone)]
pub struct IndexView {
    rows: Arc<Frozen>,
    dag: Snapshot,
}

impl Index {
    /// Starts to keep an index in `indexes/{name}` under the DAG's data folder, until `lifeline` stops.
    ///
    /// The second value resolves when the index has ended and let go of its folder.
    pub fn start<I: Indexer>(
        indexer: I,
        dag: &Dag,
        store: &StoreOptions,
        runtime: &Runtime,
        lifeline: &Lifeline,
    ) -> (Self, BoxFuture<'static, ()>) {
        let (publish, latest) =
            watch::channel(Err(IndexError::CatchingUp { done: 0, total: dag.snapshot().state().sink.blue_score }));
        let manager = Manager { dag: dag.clone(), runtime: runtime.clone(), lifeline: lifeline.clone(), publish };
        let store = store.clone();
        let task = tokio::spawn(async move {
            let outcome = AssertUnwindSafe(manager.run(indexer, store)).catch_unwind().await;
            let failure = outcome.unwrap_or_else(|_| Err(failed("it panicked"))).err();
            failure.iter().for_each(|error| tracing::error!("index {} has ended: {error}", I::NAME));
            drop(manager.publish.send_replace(Err(failure.unwrap_or(IndexError::Stopped))));
        });
        (Self { dag: dag.clone(), latest }, task.map(drop).boxed())
    }

    /// How the index is doing.
    pub fn state(&self) -> IndexState {
        self.latest.borrow().as_ref().err().cloned().map_or(IndexState::Ready, IndexState::Unavailable)
    }

    /// A view that has every block which the DAG has now. It waits up to two seconds for one.
    pub async fn view(&self) -> Result<IndexView> {
        let (now, mut latest) = (self.dag.snapshot(), self.latest.clone());
        let settled = latest.wait_for(|view| match view {
            Ok(view) => view.dag.arrival_count() >= now.arrival_count(),
            Err(error) => !matches!(error, IndexError::CatchingUp { .. }),
        });
        if let Ok(settled) = tokio::time::timeout(PATIENCE, settled).await {
            return settled.map_or(Err(IndexError::Stopped), |view| view.clone());
        }
        let done = self.latest.borrow().clone()?.dag.state().sink.blue_score;
        Err(IndexError::CatchingUp { done, total: now.state().sink.blue_score })
    }
}

impl IndexView {
    /// The DAG as the rows have it.
    pub fn dag(&self) -> &Snapshot {
        &self.dag
    }

    /// The value at a key. This may wait for the disk.
    pub fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.rows.get(key)
    }

    /// The rows whose keys start with `prefix`, in order, each as the rest of its key and its value.
    pub fn scan(&self, prefix: &[u8]) -> impl Iterator<Item = Result<(Vec<u8>, Vec<u8>)>> + use<'_> {
        self.rows.scan(prefix)
    }
}

impl fmt::Debug for IndexView {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IndexView").field("sink", &self.dag.state().sink.hash).finish_non_exhaustive()
    }
}

struct Manager {
    dag: Dag,
    runtime: Runtime,
    lifeline: Lifeline,
    publish: watch::Sender<Result<IndexView>>,
}

impl Manager {
    async fn run<I: Indexer>(&self, indexer: I, store: StoreOptions) -> Result {
        let (path, dag) = (store.path.join("indexes").join(I::NAME), self.dag.snapshot());
        let mut follower = self.runtime.blocking(move || Follower::open(indexer, &path, store.ram_scale, &dag)).await?;
        loop {
            let dag = self.dag.snapshot();
            let reached;
            (follower, reached) = self.step(follower, dag.clone()).await;
            let (arrivals, total) = (dag.arrival_count(), dag.state().sink.blue_score);
            let view = match reached? {
                None => Ok(IndexView { rows: Arc::new(follower.rows.freeze()), dag }),
                Some(done) => Err(IndexError::CatchingUp { done, total }),
            };
            let is_current = view.is_ok();
            drop(self.publish.send_replace(view));
            if is_current {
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

    /// Events are only a signal here. The subscription is short, so that none pile up during a step.
    async fn await_arrivals_beyond(&self, count: u64) {
        let mut events = self.dag.subscribe();
        if self.dag.snapshot().arrival_count() == count {
            futures::future::select(std::pin::pin!(events.next()), std::pin::pin!(self.lifeline.stopping())).await;
        }
    }
}

//! The handle through which one index is read.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use futures::future::BoxFuture;
use ghostloom_dag::{BlockSummary, Dag, Snapshot, StoreOptions};
use ghostloom_runtime::{Lifeline, Runtime};
use tokio::sync::{Notify, watch};

use crate::indexer::Result;
use crate::manager::{self, Report};
use crate::rows::Frozen;
use crate::{IndexError, IndexMemory, Indexer};

/// How long a reader waits for the index to reach the DAG before it is told that it is behind.
const PATIENCE: Duration = Duration::from_secs(2);

/// A running index. Clones share it.
#[derive(Debug, Clone)]
pub struct Index {
    name: &'static str,
    pub(crate) dag: Dag,
    latest: watch::Receiver<Report>,
    wanted: Arc<Notify>,
}

/// How an index is doing.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexState {
    /// It follows the DAG closely, and a [view](Index::view) has every block.
    Ready,
    /// It is catching up, has failed or has stopped.
    Unavailable(IndexError),
}

/// The complete rows of an index, and the state of the DAG that they match. It is cheap to clone.
#[derive(Clone)]
pub struct IndexView {
    pub(crate) rows: Arc<Frozen>,
    pub(crate) dag: Snapshot,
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
        let wanted = Arc::new(Notify::new());
        let (latest, ended) = manager::start(indexer, dag, store, runtime, lifeline, Arc::clone(&wanted));
        (Self { name: I::NAME, dag: dag.clone(), latest, wanted }, ended)
    }

    /// The [name](Indexer::NAME) of its indexer.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// How the index is doing.
    pub fn state(&self) -> IndexState {
        self.latest.borrow().view.as_ref().err().cloned().map_or(IndexState::Ready, IndexState::Unavailable)
    }

    /// As of its last step.
    pub(crate) fn memory(&self) -> IndexMemory {
        self.latest.borrow().memory
    }

    /// A view that has every block which the DAG has now. It waits up to two seconds for one, and not
    /// at all if the index is far behind.
    pub async fn view(&self) -> Result<IndexView> {
        if let Ok(settled) = tokio::time::timeout(PATIENCE, self.await_view(|report| report.is_near)).await {
            return settled;
        }
        let done = self.latest.borrow().view.clone()?.dag.state().sink.blue_score;
        Err(IndexError::CatchingUp { index: self.name, done, total: self.dag.snapshot().state().sink.blue_score })
    }

    /// The same view, however long the index takes to catch up.
    pub async fn caught_up(&self) -> Result<IndexView> {
        self.await_view(|report| matches!(report.view, Err(IndexError::CatchingUp { .. }))).await
    }

    async fn await_view(&self, waits_out: fn(&Report) -> bool) -> Result<IndexView> {
        let (arrivals, mut latest) = (self.dag.snapshot().arrival_count(), self.latest.clone());
        let settled = latest.wait_for(|report| match &report.view {
            Ok(view) if view.dag.arrival_count() >= arrivals => true,
            Ok(_) => {
                self.wanted.notify_one();
                false
            }
            Err(_) => !waits_out(report),
        });
        settled.await.map_or(Err(IndexError::Stopped), |report| report.view.clone())
    }
}

impl IndexView {
    /// The DAG as the rows have it.
    pub fn dag(&self) -> &Snapshot {
        &self.dag
    }

    /// The chain block above which no history is missing. It moves up as the node prunes.
    pub fn complete_since(&self) -> BlockSummary {
        self.dag.state().retention_root
    }

    /// The value at a key. This may wait for the disk.
    pub fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.rows.get(key, self.complete_since().blue_score)
    }

    /// The rows whose keys start with `prefix`, in order, each as the rest of its key and its value.
    pub fn scan(&self, prefix: &[u8]) -> impl Iterator<Item = Result<(Vec<u8>, Vec<u8>)>> + use<'_> {
        self.scan_from(prefix, &[])
    }

    /// Those rows of [`IndexView::scan`] in which the rest of the key is `from` or sorts after it.
    /// The rows before them cost nothing.
    pub fn scan_from(&self, prefix: &[u8], from: &[u8]) -> impl Iterator<Item = Result<(Vec<u8>, Vec<u8>)>> + use<'_> {
        self.rows.scan(prefix, (from, None), self.complete_since().blue_score)
    }
}

impl fmt::Debug for IndexView {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IndexView").field("sink", &self.dag.state().sink.hash).finish_non_exhaustive()
    }
}

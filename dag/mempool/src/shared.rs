//! What the handles and the background tasks have in common.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Weak};

use ghostloom_dag::{Dag, Snapshot, StoreError, VirtualChange};
use ghostloom_runtime::{Lifeline, Runtime, Workers};
use ghostloom_types::Params;
use parking_lot::{Mutex, RwLock};
use tokio::sync::{Notify, Semaphore};

use crate::announcements::Announcer;
use crate::barrier::Barrier;
use crate::error::Stopped;
use crate::pool::Pool;
use crate::refusals::Refusals;
use crate::template::Selector;

pub(crate) struct Shared {
    /// Jobs hold this for reading. Whoever has taken the DAG out thus knows that none still uses it.
    pub(crate) dag: RwLock<Option<Dag>>,
    pub(crate) params: Params,
    pub(crate) runtime: Runtime,
    /// They check the transactions of peers, which no block or template should wait for.
    pub(crate) background: Workers,
    pub(crate) lifeline: Lifeline,
    pub(crate) pool: Mutex<Pool>,
    pub(crate) announcer: Announcer,
    pub(crate) refusals: Refusals,
    /// One permit for each gram of compute mass that admission may have on the workers.
    pub(crate) worker_mass: Arc<Semaphore>,
    /// Callers that come while one is selecting wait, and share its result.
    pub(crate) selector: Arc<tokio::sync::Mutex<Selector>>,
    /// The last change of the virtual block that the pool has taken in.
    pub(crate) followed: Mutex<Weak<VirtualChange>>,
    pub(crate) follower: Barrier,
    pub(crate) keeper: Barrier,
    pub(crate) chores: Notify,
}

impl Shared {
    /// Runs a job on the DAG. A failure of the store, or a panic, stops the node.
    pub(crate) fn run<T>(&self, job: impl FnOnce(&Dag) -> Result<T, StoreError>) -> Result<T, Stopped> {
        // A job may wait for the workers, whose jobs must therefore not queue behind `close`.
        let dag = self.dag.read_recursive();
        let dag = dag.as_ref().filter(|_| !self.lifeline.is_stopping()).ok_or(Stopped)?;
        match catch_unwind(AssertUnwindSafe(|| job(dag))) {
            Ok(Ok(value)) => return Ok(value),
            Ok(Err(error)) => self.lifeline.fail(error),
            Err(_) => self.lifeline.fail("the mempool panicked"),
        }
        Err(Stopped)
    }

    pub(crate) fn snapshot(&self) -> Result<Snapshot, Stopped> {
        self.run(|dag| Ok(dag.snapshot()))
    }

    /// Changes the pool, and calls the keeper if that left it work.
    pub(crate) fn change<T>(&self, change: impl FnOnce(&mut Pool) -> T) -> T {
        let mut pool = self.pool.lock();
        let result = change(&mut pool);
        if pool.orphans.has_woken() || pool.has_due_reviews() {
            self.chores.notify_one();
        }
        result
    }

    /// Lets go of the DAG, once the jobs that are running have ended.
    pub(crate) fn close(&self) {
        self.worker_mass.close();
        self.announcer.close();
        self.dag.write().take();
    }
}

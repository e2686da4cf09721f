//! The handle through which everything else uses the pool.

use std::sync::Arc;
use std::{fmt, io};

use futures::future::BoxFuture;
use ghostloom_dag::{Dag, Snapshot};
use ghostloom_runtime::{Lifeline, Runtime};
use ghostloom_types::{Block, ScriptPublicKey, Transaction, TransactionId};
use parking_lot::{Mutex, RwLock};
use tokio::sync::{Notify, Semaphore};

use crate::admission::{self, Admitted, Terms};
use crate::announcements::Announcer;
use crate::barrier::Barrier;
use crate::listing::Listing;
use crate::pool::{Lifetimes, Occupancy, Pool, Replacement};
use crate::record::Priority;
use crate::refusals::Refusals;
use crate::shared::Shared;
use crate::template::{self, Selector};
use crate::{
    Announcements, Changes, Entry, FeeDetails, FeeEstimate, MempoolOptions, Pools, Rejection, ScriptEntries,
    TemplateError, follower, keeper,
};

/// A running pool. Clones share it, and can be used from any thread.
#[derive(Clone)]
pub struct Mempool {
    shared: Arc<Shared>,
}

impl Mempool {
    /// Starts an empty pool, which runs until `lifeline` stops. A failure of the store, or a panic,
    /// fails the lifeline.
    ///
    /// The second value resolves when the pool has ended. From then on no handle keeps the DAG open.
    pub async fn start(
        dag: Dag,
        options: MempoolOptions,
        runtime: &Runtime,
        lifeline: &Lifeline,
    ) -> io::Result<(Self, BoxFuture<'static, ()>)> {
        // In this order, so that no commit falls between the two.
        let (events, snapshot) = (dag.subscribe(), dag.snapshot());
        let ((follower, follower_gate), (keeper, keeper_gate)) = (Barrier::new(), Barrier::new());
        let pool = Pool::new(&options, Lifetimes::new(dag.params()), snapshot.state().virtual_daa_score);
        let shared = Arc::new(Shared {
            params: dag.params().clone(),
            dag: RwLock::new(Some(dag)),
            runtime: runtime.clone(),
            background: runtime.background_workers("admission", None)?,
            lifeline: lifeline.clone(),
            pool: Mutex::new(pool),
            announcer: Announcer::new(),
            refusals: Refusals::default(),
            worker_mass: Arc::new(Semaphore::new(admission::WORKER_MASS as usize)),
            selector: Arc::new(tokio::sync::Mutex::new(Selector::new(runtime.rng()))),
            followed: Mutex::new(snapshot.last_change().clone()),
            follower,
            keeper,
            chores: Notify::new(),
        });
        let start = |tripwire| {
            let mempool = Self { shared: Arc::clone(&shared) };
            tokio::task::spawn_local(async move {
                let _tripwire = tripwire;
                tokio::select! {
                    biased;
                    () = shared.lifeline.stopping() => {}
                    _ = follower::follow(&shared, events, follower_gate) => {}
                    _ = keeper::keep(&shared, keeper_gate) => {}
                }
                shared.close();
            });
            mempool
        };
        runtime.start_actor("mempool", lifeline, start).await
    }

    /// Admits a client's transaction, which is then rebroadcast and never expires. It may not conflict
    /// with one in the pool. Its storage mass is overwritten with the computed one.
    pub async fn submit(&self, tx: Transaction, allow_orphan: bool) -> Result<TransactionId, Rejection> {
        let terms = Terms { may_be_orphan: allow_orphan, ..Terms::ordinary(Priority::High) };
        Ok(self.admit(tx, terms).await?.id)
    }

    /// Admits a client's transaction in place of the one that it conflicts with, whose fee rate it must
    /// exceed. Returns that one; its descendants go too.
    pub async fn replace(&self, tx: Transaction) -> Result<Arc<Transaction>, Rejection> {
        let terms = Terms { priority: Priority::High, replacement: Replacement::Required, may_be_orphan: false };
        self.admit(tx, terms).await?.replaced.ok_or(Rejection::NothingToReplace)
    }

    /// Admits what it can of a peer's transactions, taking parents first whatever their order.
    #[doc(hidden)]
    pub async fn offer(&self, batch: Vec<Transaction>) {
        let terms = Terms::ordinary(Priority::Low);
        let generations = match batch.len() {
            0 | 1 => vec![batch],
            _ => self.shared.runtime.blocking(|| admission::generations(batch)).await,
        };
        let mut woke_orphans = false;
        for generation in generations {
            let generation = generation.into_iter().map(|tx| (Arc::new(tx), terms)).collect();
            for outcome in self.shared.admit_all(generation).await {
                match outcome {
                    Ok(admitted) => woke_orphans |= admitted.woke_orphans,
                    Err(rejection) => tracing::trace!("ignoring a peer's transaction: {rejection}"),
                }
            }
        }
        if woke_orphans {
            self.shared.keeper.pass().await;
        }
    }

    /// Those of `ids` that are worth fetching: in neither pool, and not lately in a block.
    #[doc(hidden)]
    pub fn unknown(&self, ids: &[TransactionId]) -> Vec<TransactionId> {
        // Peers choose how long the list is, so others get a turn in between.
        let unknown_among = |ids: &[TransactionId]| {
            let pool = self.shared.pool.lock();
            ids.iter().filter(|id| !pool.knows(id)).copied().collect::<Vec<_>>()
        };
        ids.chunks(1024).flat_map(unknown_among).collect()
    }

    /// A transaction of the main pool.
    pub fn transaction(&self, id: &TransactionId) -> Option<Arc<Transaction>> {
        self.entry(id, Pools::Main).map(|entry| entry.transaction)
    }

    /// All announcements from now on, until the pool stops.
    #[doc(hidden)]
    pub fn announcements(&self) -> Announcements {
        self.shared.announcer.subscribe()
    }

    /// The members of the main pool, and all its changes from now on.
    pub fn changes(&self) -> Changes {
        Changes::new(Arc::clone(&self.shared))
    }

    /// The entry of one transaction.
    pub fn entry(&self, id: &TransactionId, pools: Pools) -> Option<Entry> {
        Entry::find(&self.shared.pool.lock(), id, pools)
    }

    /// All entries, orphans last. The cost grows with the pool.
    pub fn entries(&self, pools: Pools) -> Vec<Entry> {
        self.listing(pools).entries()
    }

    /// The entries that concern each of `scripts`, in their order. The cost grows with the pool.
    pub fn entries_by_script(&self, scripts: &[ScriptPublicKey], pools: Pools) -> Vec<ScriptEntries> {
        self.listing(pools).by_script(scripts)
    }

    /// The number of transactions in the main pool.
    pub fn len(&self) -> usize {
        self.shared.pool.lock().len()
    }

    /// Whether the main pool is empty.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How full the pool is.
    #[doc(hidden)]
    pub fn occupancy(&self) -> Occupancy {
        self.shared.pool.lock().occupancy()
    }

    /// How many transactions have been refused since the start, by a few fixed causes.
    #[doc(hidden)]
    pub fn refusals(&self) -> [(&'static str, u64); 6] {
        self.shared.refusals.by_cause()
    }

    /// The name, length and capacity of each queue. That of admission is in grams of compute mass.
    #[doc(hidden)]
    pub fn queues(&self) -> [(&'static str, usize, Option<usize>); 1] {
        let capacity = admission::WORKER_MASS as usize;
        [("mempool_admission", capacity.saturating_sub(self.shared.worker_mass.available_permits()), Some(capacity))]
    }

    /// What to pay at present.
    pub fn fee_estimate(&self) -> FeeEstimate {
        let params = &self.shared.params;
        let congestion = self.shared.pool.lock().frontier.congestion(params);
        congestion.estimate(params.blocks_per_second())
    }

    /// The figures behind the estimate. This selects transactions as for a template.
    pub async fn fee_details(&self) -> FeeDetails {
        let records = self.shared.selection().await.map(|(records, _)| records).unwrap_or_default();
        let mut feerates: Vec<_> = records.iter().map(|record| record.rank().feerate()).collect();
        feerates.sort_unstable_by(f64::total_cmp);
        let (params, pool) = (&self.shared.params, self.shared.pool.lock());
        FeeDetails {
            ready_count: pool.frontier.len() as u64,
            ready_mass: pool.frontier.total_mass(),
            network_mass_per_second: params.block_mass_limits.compute.saturating_mul(params.blocks_per_second().get()),
            template_feerates: feerates.last().map(|&max| [feerates[0], feerates[feerates.len() / 2], max]),
        }
    }

    /// The next block for a miner, complete but for its nonce, and the snapshot that it is built on.
    ///
    /// It is always on the latest virtual block, and holds only what is still in the pool. Only a full
    /// block may overlook newer transactions, and for at most a second.
    pub async fn template(
        &self,
        miner_script: ScriptPublicKey,
        extra_data: Vec<u8>,
    ) -> Result<(Block, Snapshot), TemplateError> {
        let (records, snapshot) = self.shared.selection().await?;
        let mut block = snapshot.template(miner_script, extra_data, self.shared.runtime.clock().now_ms())?;
        template::fill(&mut block, &records);
        Ok((block, snapshot))
    }

    /// Resolves once the pool has taken in every block that the DAG has committed by now, and has tried
    /// the orphans that they freed. It also resolves if the pool stops.
    #[doc(hidden)]
    pub async fn settled(&self) {
        if self.shared.caught_up().await.is_ok() && !self.shared.pool.lock().is_idle() {
            self.shared.keeper.pass().await;
        }
    }

    /// A client that is told of success can count on the orphans that it freed having been tried.
    async fn admit(&self, tx: Transaction, terms: Terms) -> Result<Admitted, Rejection> {
        let admitted = self.shared.admit(Arc::new(tx), terms).await?;
        if admitted.woke_orphans {
            self.shared.keeper.pass().await;
        }
        Ok(admitted)
    }

    fn listing(&self, pools: Pools) -> Listing {
        Listing::new(&self.shared.pool.lock(), pools)
    }
}

impl fmt::Debug for Mempool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mempool").field("len", &self.len()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use ghostloom_dag::{StoreError, StoreOptions};
    use ghostloom_types::Network;

    use super::*;

    type Job = fn(&Dag) -> Result<(), StoreError>;

    #[tokio::test]
    async fn a_failed_job_stops_the_node() {
        let cases: [(Job, _); 2] = [
            (|_| Err(StoreError::Database("planted".into())), "the database failed: planted"),
            (|_| panic!("planted"), "the mempool panicked"),
        ];
        for (job, fault) in cases {
            let (runtime, lifeline) = (Runtime::system().unwrap(), Lifeline::default());
            let folder = tempfile::tempdir().unwrap();
            let store = StoreOptions::new(folder.path());
            let (dag, dag_ended) = Dag::open(Network::Simnet.params(), store, &runtime, &lifeline).await.unwrap();
            let (mempool, ended) = Mempool::start(dag, MempoolOptions::default(), &runtime, &lifeline).await.unwrap();
            assert!(mempool.shared.run(job).is_err());
            tokio::join!(ended, dag_ended);
            assert_eq!(lifeline.fault().unwrap().to_string(), fault);
        }
    }
}

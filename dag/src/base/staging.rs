//! The handle of a base that is being put together.

use std::fmt;

use futures::FutureExt;
use futures::future::BoxFuture;
use ghostloom_types::{Hash, Outpoint, Transaction, UtxoEntry, Work};

use super::utxo_import::UtxoChunk;
use super::{ActiveLane, BaseError, LaneSummary, Staged, StagedView, settle};
use crate::checked::Submission;
use crate::rules::ensure;
use crate::{Dag, Snapshot, SubmitError};

/// A proof replaces our history only with one that is this much newer, so that two cannot take turns.
const MIN_LEAD_MS: u64 = 600_000;

/// A base in the making, beside the live DAG. Clones share it.
///
/// Calls take effect in the order made. What has been accepted outlasts a restart, but for a transfer of
/// lanes or UTXOs that is not complete; one that fails harms nothing else. Once the base is live, discarded,
/// replaced by another or overtaken by the live DAG, calls fail with [`BaseError::Superseded`].
#[derive(Clone)]
#[doc(hidden)]
pub struct Staging {
    dag: Dag,
    number: u64,
}

/// What a staged base still lacks.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Needs {
    /// Its pruning point.
    pub point: Hash,
    /// Whether [`Staging::settle`] has passed.
    pub settled: bool,
    /// The blocks, of the pruning point and its anticone, that have no body yet.
    pub bodies: Vec<Hash>,
    /// Whether the lanes are missing.
    pub lanes: bool,
    /// Whether the UTXO set is missing.
    pub utxos: bool,
}

impl Staging {
    pub(super) fn new(dag: Dag, number: u64) -> Self {
        Self { dag, number }
    }

    /// The staged headers. The sink is the pruning point, and nothing about the ledger can be asked.
    pub fn snapshot(&self) -> Option<Snapshot> {
        self.view().map(|view| view.snapshot)
    }

    /// What is still missing.
    pub fn needs(&self) -> Option<Needs> {
        self.view().map(|view| view.needs)
    }

    /// Queues headers as [`Dag::enqueue`] does. Bodies among them are ignored.
    pub async fn enqueue(&self, headers: Vec<Submission>) -> BoxFuture<'static, Result<usize, SubmitError>> {
        let check = self.dag.checks_of(headers);
        let added = self.queue(check, |staged, mut checked| {
            checked.iter_mut().for_each(|block| block.body = None);
            Ok(staged.consensus.add_all(checked)?)
        });
        added.await.map(|outcome| outcome.unwrap_or(Err(SubmitError::Stopped))).boxed()
    }

    /// Checks that the headers up to a peer's `sink` bury the pruning point as the rules require. If that
    /// peer's pruning `point` is a later one, moves on to it: lanes, UTXO set and some bodies are then needed anew.
    pub async fn settle(&self, point: Hash, sink: Hash) -> Result<(), BaseError> {
        let StagedView { snapshot, promised_work, .. } = self.view().ok_or(BaseError::Superseded)?;
        let staged = snapshot.clone();
        let step = self.dag.blocking(move || settle::examine(&staged, &point, &sink)).await?;
        if let Some(promised) = promised_work {
            self.check_beats_live(snapshot, promised).await?;
        }
        let settled = self.apply(move |staged| staged.settle(step)).await;
        // No further header can mend false trusted data.
        if matches!(settled, Err(BaseError::Trusted(_))) {
            self.discard().await;
        }
        settled
    }

    async fn check_beats_live(&self, staged: Snapshot, promised: Work) -> Result<(), BaseError> {
        let best = staged.state().best_header;
        let (theirs_ms, ours_ms) = (best.timestamp_ms, self.dag.snapshot().state().best_header.timestamp_ms);
        ensure(theirs_ms >= ours_ms.saturating_add(MIN_LEAD_MS), || BaseError::NotNewer { theirs_ms, ours_ms })?;
        // Refusing outright would let a peer spoil a true proof by boasting.
        if best.blue_work < promised {
            let proof = self.dag.blocking(move || staged.stored_proof()).await?;
            self.dag.judge(proof, best.blue_work).await?;
        }
        Ok(())
    }

    /// Adds bodies that [`Needs::bodies`] names, in any order.
    pub async fn add_bodies(&self, bodies: Vec<(Hash, Vec<Transaction>)>) -> Result<(), BaseError> {
        let bodies = bodies.into_iter().map(|(hash, transactions)| Submission::Body(hash, transactions));
        self.queue(self.dag.checks_of(bodies.collect()), Staged::add_bodies).await.await
    }

    /// Starts the transfer of the lanes, or starts it over. It is complete once `summary.count` are in.
    pub async fn begin_lanes(&self, summary: LaneSummary) -> Result<(), BaseError> {
        self.apply(move |staged| staged.begin_lanes(summary)).await
    }

    /// Queues the next lanes, by rising key, waiting only for room in the queue.
    pub async fn add_lanes(&self, lanes: Vec<ActiveLane>) -> BoxFuture<'static, Result<(), BaseError>> {
        self.queue(|| lanes, |staged, lanes| staged.add_lanes(&lanes)).await
    }

    /// Starts the transfer of the UTXO set, or starts it over.
    pub async fn begin_utxos(&self) -> Result<(), BaseError> {
        self.apply(Staged::begin_utxos).await
    }

    /// Queues entries of the UTXO set, in any order, waiting only for room in the queue.
    pub async fn add_utxos(&self, chunk: Vec<(Outpoint, UtxoEntry)>) -> BoxFuture<'static, Result<(), BaseError>> {
        let workers = self.dag.environment().runtime.workers().clone();
        self.queue(move || UtxoChunk::new(chunk, &workers), |staged, chunk| staged.add_utxos(&chunk)).await
    }

    /// Ends the transfer of the UTXO set, and checks it against the pruning point's commitment.
    pub async fn finish_utxos(&self) -> Result<(), BaseError> {
        self.apply(Staged::finish_utxos).await
    }

    /// Makes this the live DAG, with the pruning point as its sink. Subscribers get
    /// [`Event::Rebased`](crate::Event::Rebased).
    pub async fn commit(&self) -> Result<(), BaseError> {
        let number = self.number;
        self.dag.change(move |writer| writer.promote(number)).await.ok_or(BaseError::Stopped)?
    }

    /// Gives the base up, and frees its disk space.
    pub async fn discard(&self) {
        let number = self.number;
        let discarded = self.dag.change(move |writer| {
            writer.discard_if(number);
            Ok(())
        });
        discarded.await;
    }

    fn view(&self) -> Option<StagedView> {
        self.dag.staged_view().filter(|view| view.number == self.number)
    }

    async fn apply(
        &self,
        change: impl FnOnce(&mut Staged) -> Result<(), BaseError> + Send + 'static,
    ) -> Result<(), BaseError> {
        self.queue(|| (), |staged, ()| change(staged)).await.await
    }

    /// Runs `prepare` on the workers, and then `change` on the writer, in its turn.
    async fn queue<P: Send + 'static, T: Send + 'static>(
        &self,
        prepare: impl FnOnce() -> P + Send + 'static,
        change: impl FnOnce(&mut Staged, P) -> Result<T, BaseError> + Send + 'static,
    ) -> BoxFuture<'static, Result<T, BaseError>> {
        let number = self.number;
        let done = self.dag.queue_change(prepare, move |writer, prepared| {
            Ok(writer.change_staged(number, |staged| change(staged, prepared)))
        });
        done.await.map(|outcome| outcome.unwrap_or(Err(BaseError::Stopped))).boxed()
    }
}

impl fmt::Debug for Staging {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Staging").field("needs", &self.needs()).finish_non_exhaustive()
    }
}

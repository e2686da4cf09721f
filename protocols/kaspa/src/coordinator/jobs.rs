//! Hands work to the DAG in the order given, and collects the answers in that order.

use futures::channel::mpsc;
use futures::future::{BoxFuture, ready};
use futures::{FutureExt, Stream, StreamExt, TryFutureExt};
use ghostloom_dag::base::Staging;
use ghostloom_dag::{Dag, Submission, SubmitError};
use tokio::sync::OwnedSemaphorePermit;

use crate::error::PeerError;
use crate::sync::{BaseJob, Outcome, Yield};

/// The most jobs of one queue that wait for the DAG at once, which leaves room there for miners.
const MAX_OPEN_JOBS: usize = 32;

/// Bounded by the permits in it, by the sync's window and by the size of the orphan pool.
pub(super) struct Queue<J, T>(mpsc::UnboundedSender<(J, T, Vec<OwnedSemaphorePermit>)>);

impl<J, T> Queue<J, T> {
    /// `start` gets one job at a time, so that parents stay ahead of their children. Each answer comes
    /// with the tag of its job.
    pub(super) fn new<O>(
        dag: &Dag,
        start: fn(Dag, J) -> BoxFuture<'static, BoxFuture<'static, O>>,
    ) -> (Self, impl Stream<Item = (T, O)> + use<J, T, O>) {
        let ((sender, jobs), dag) = (mpsc::unbounded(), dag.clone());
        let started = jobs.then(move |(job, tag, permits)| {
            start(dag.clone(), job).map(move |answer| answer.map(move |answer| (tag, answer, permits)))
        });
        (Self(sender), started.buffered(MAX_OPEN_JOBS).map(|(tag, answer, _permits)| (tag, answer)))
    }

    pub(super) fn push(&self, job: J, tag: T, permits: Vec<OwnedSemaphorePermit>) {
        // It closes only with the actor.
        drop(self.0.unbounded_send((job, tag, permits)));
    }
}

#[expect(clippy::async_yields_async, reason = "answers are awaited side by side")]
pub(super) fn start_import(
    dag: Dag,
    submissions: Vec<Submission>,
) -> BoxFuture<'static, BoxFuture<'static, Result<usize, SubmitError>>> {
    async move { dag.enqueue(submissions).await }.boxed()
}

#[expect(clippy::async_yields_async, reason = "answers are awaited side by side")]
pub(super) fn start_base_job(dag: Dag, job: Box<BaseJob>) -> BoxFuture<'static, BoxFuture<'static, Outcome>> {
    async move { start_on(&dag, *job).await.unwrap_or_else(|error| ready(Err(error)).boxed()) }.boxed()
}

/// The jobs that come in bulk are only queued. The others are done before the next one starts.
async fn start_on(dag: &Dag, job: BaseJob) -> Result<BoxFuture<'static, Outcome>, PeerError> {
    let staging = || -> Result<Staging, _> { dag.staging().ok_or(PeerError::StagingGone) };
    let nothing = |()| Yield::Nothing;
    let done = match job {
        BaseJob::Headers(batch) => return Ok(staging()?.enqueue(batch).await.map_ok(Yield::New).err_into().boxed()),
        BaseJob::Lanes(lanes) => return Ok(staging()?.add_lanes(lanes).await.map_ok(nothing).err_into().boxed()),
        BaseJob::Utxos(chunk) => return Ok(staging()?.add_utxos(chunk).await.map_ok(nothing).err_into().boxed()),
        BaseJob::Judge(proof, announced) => Yield::Judged(Box::new(dag.judge_proof(proof, &announced).await?)),
        BaseJob::StageProof(proof, trusted) => {
            let point = proof.point();
            dag.stage_proof(proof, trusted).await?;
            tracing::info!("the proof of pruning point {point} holds; fetching its base");
            Yield::Staged
        }
        BaseJob::StageCatchUp { point, sink } => {
            dag.stage_catch_up(point, sink).await?;
            tracing::info!("the bodies below pruning point {point} are gone; fetching its base");
            Yield::Staged
        }
        BaseJob::Settle { point, sink } => nothing(staging()?.settle(point, sink).await?),
        BaseJob::Body(hash, body) => nothing(staging()?.add_bodies(vec![(hash, body)]).await?),
        BaseJob::BeginLanes(summary) => nothing(staging()?.begin_lanes(summary).await?),
        BaseJob::BeginUtxos => nothing(staging()?.begin_utxos().await?),
        BaseJob::FinishUtxos => nothing(staging()?.finish_utxos().await?),
        BaseJob::Commit => {
            staging()?.commit().await?;
            tracing::info!("now building on pruning point {}", dag.snapshot().state().pruning_point.hash);
            Yield::Nothing
        }
        BaseJob::Discard => {
            staging()?.discard().await;
            tracing::warn!("gave up the base that was being fetched, since it cannot be used");
            Yield::Nothing
        }
    };
    Ok(ready(Ok(done)).boxed())
}

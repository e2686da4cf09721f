//! Imports the base of an archive by way of a staging, with every check of a sync from a pruning point.

use futures::FutureExt;
use ghostloom_dag::base::{BaseError, Staging};
use ghostloom_dag::{BlockStatus, Dag, QueryError, Submission, SubmitError};
use ghostloom_types::Hash;
use tokio::time::Instant;

use super::frame::{Base, Item};
use super::reader::{Reader, UnderWay};
use super::{Flaw, ImportError, Part};
use crate::transfer::{Collector, LaneCollector, LanePart, ProofCollector, TrustedCollector, UtxoCollector};
use crate::wire::Message;

type Result<T> = std::result::Result<T, ImportError>;

/// Reads up to the archive's blocks. Returns whether the DAG needed the base, and now starts from it.
pub(super) async fn import(base: &Base, reader: &mut Reader<'_>, dag: &Dag, may_replace: bool) -> Result<bool> {
    let (has_reached, is_empty) = {
        let live = dag.snapshot();
        let has_point = live.status(&base.point).map_err(QueryError::from)?.is_some_and(BlockStatus::has_body);
        let is_past_it = live.pruning_points()?.iter().any(|point| point.hash() == base.point);
        (has_point || is_past_it, live.state().sink.blue_score == 0)
    };
    if has_reached {
        return skip_until(reader, Part::Utxos, &Message::DoneUtxos).await.map(|()| false);
    } else if !is_empty && !may_replace {
        return Err(ImportError::WouldReplace(base.point));
    }
    let is_ours = |staging: &Staging| staging.needs().is_some_and(|it| it.point == base.point && it.bodies.is_empty());
    let staging = match dag.staging().filter(is_ours) {
        Some(staging) => skip_until(reader, Part::TrustedData, &Message::DoneTrustedBlocks).await.map(|()| staging)?,
        None => stage(base, reader, dag).await?,
    };
    if let Err(error) = headers(base, reader, &staging).await {
        // The trusted data may be what is false, and would then fail the next file too.
        if let ImportError::At { flaw, .. } = &error
            && let Flaw::Block(SubmitError::Refused { .. }) | Flaw::Base(_) = **flaw
        {
            staging.discard().await;
        }
        return Err(error);
    }
    let needs = staging.needs().ok_or_else(|| reader.position().refuse(BaseError::Superseded))?;
    for (part, is_needed) in [(Part::Lanes, needs.lanes), (Part::Utxos, needs.utxos)] {
        let (mut under_way, staging) = (UnderWay::default(), Some(&staging).filter(|_| is_needed));
        let reading = match part {
            Part::Lanes => lanes(base.point, reader, staging, &mut under_way).await,
            _ => utxos(base.point, reader, staging, &mut under_way).await,
        };
        under_way.finish(reading).await?;
    }
    if needs.utxos {
        staging.finish_utxos().await.map_err(|error| reader.position().refuse(error))?;
    }
    staging.commit().await.map_err(|error| reader.position().refuse(error))?;
    Ok(true)
}

async fn stage(base: &Base, reader: &mut Reader<'_>, dag: &Dag) -> Result<Staging> {
    let proof = collect(reader, Part::Proof, ProofCollector::new(dag.params(), Instant::now())).await?;
    let proof = dag.judge_proof(proof, &base.tip).await.map_err(|error| reader.position().refuse(error))?;
    if proof.point() != base.point {
        let cause = format!("the proof is of block {}, but the manifest names {}", proof.point(), base.point);
        return Err(reader.position().refuse(Flaw::malformed(cause)));
    }
    let trusted = collect(reader, Part::TrustedData, TrustedCollector::new(dag.params(), Instant::now())).await?;
    dag.stage_proof(proof, trusted).await.map_err(|error| reader.position().refuse(error))
}

async fn headers(base: &Base, reader: &mut Reader<'_>, staging: &Staging) -> Result<()> {
    let mut under_way = UnderWay::default();
    let reading = async {
        loop {
            let (headers, position) = match reader.within(Part::Headers).await? {
                Item { message: Message::Headers(headers), position, .. } => (headers, position),
                Item { message: Message::DoneHeaders, .. } => return Ok(()),
                other => return Err(other.out_of_place("the headers")),
            };
            let outcome = staging.enqueue(headers.into_iter().map(Submission::Header).collect()).await;
            under_way.push(outcome.map(move |outcome| outcome.map_err(|error| position.refuse(error))).boxed()).await?;
        }
    };
    let reading = reading.await;
    under_way.finish(reading).await?;
    staging.settle(base.point, base.tip.hash()).await.map_err(|error| reader.position().refuse(error))
}

/// Without a staging, the lanes are only read past.
async fn lanes(point: Hash, reader: &mut Reader<'_>, staging: Option<&Staging>, work: &mut UnderWay) -> Result<()> {
    let mut collector = Some(LaneCollector::new(point, Instant::now()));
    while let Some(part) = next_part(reader, Part::Lanes, &mut collector).await? {
        let position = reader.position();
        let counted = move |outcome: std::result::Result<(), _>| outcome.map(|()| 0).map_err(|it| position.refuse(it));
        match (staging, part) {
            (Some(staging), LanePart::Summary(summary)) => drop(counted(staging.begin_lanes(summary).await)?),
            (Some(staging), LanePart::Chunk(lanes)) => {
                work.push(staging.add_lanes(lanes).await.map(counted).boxed()).await?
            }
            (None, _) => {}
        }
    }
    Ok(())
}

/// Without a staging, the entries are only read past.
async fn utxos(point: Hash, reader: &mut Reader<'_>, staging: Option<&Staging>, work: &mut UnderWay) -> Result<()> {
    let Some(staging) = staging else { return skip_until(reader, Part::Utxos, &Message::DoneUtxos).await };
    staging.begin_utxos().await.map_err(|error| reader.position().refuse(error))?;
    let mut collector = Some(UtxoCollector::new(point, Instant::now()));
    while let Some(chunk) = next_part(reader, Part::Utxos, &mut collector).await? {
        let (position, outcome) = (reader.position(), staging.add_utxos(chunk).await);
        work.push(outcome.map(move |outcome| outcome.map(|()| 0).map_err(|error| position.refuse(error))).boxed())
            .await?;
    }
    Ok(())
}

/// The one part of a transfer that is handed on whole.
async fn collect<C: Collector<Part: Default>>(reader: &mut Reader<'_>, part: Part, collector: C) -> Result<C::Part> {
    Ok(next_part(reader, part, &mut Some(collector)).await?.unwrap_or_default())
}

/// Feeds a collector until it hands something on. It is taken away at its end. A file needs neither
/// flow control nor deadlines.
async fn next_part<C: Collector>(
    reader: &mut Reader<'_>,
    part: Part,
    collector: &mut Option<C>,
) -> Result<Option<C::Part>> {
    while let Some(open) = collector {
        let Item { message, bytes, position } = reader.within(part).await?;
        let step = open.on_message(message, bytes, Instant::now()).map_err(|error| position.refuse(error))?;
        collector.take_if(|_| step.is_last);
        if step.part.is_some() {
            return Ok(step.part);
        }
    }
    Ok(None)
}

async fn skip_until(reader: &mut Reader<'_>, part: Part, last: &Message) -> Result<()> {
    while reader.within(part).await?.message != *last {}
    Ok(())
}

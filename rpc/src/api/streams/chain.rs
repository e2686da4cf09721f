//! A walk along the selected chain from a client's cursor.

use std::collections::VecDeque;
use std::sync::Arc;

use futures::{Stream, TryStreamExt};
use ghostloom_dag::{BlockStatus, Snapshot};
use ghostloom_rpc_api::v1::{self, ChainChange};
use ghostloom_types::Hash;
use tokio::sync::watch;

use super::Slot;
use super::place::Place;
use crate::Service;
use crate::api::{ApiError, Events, Result, input, summary};
use crate::service::texts;

/// How far ahead a walk plans. If the chain changes meanwhile, the next plan undoes the difference.
const PLAN_BLOCKS: u64 = 64;

/// One step of a walk.
pub(super) struct Step {
    pub(super) change: ChainChange,
    pub(super) block: Hash,
    /// Where the client stands afterwards.
    pub(super) cursor: Place,
    /// Whether this node has worked out what the block accepts.
    pub(super) is_known: bool,
    /// Whether the walk ends here, unless more blocks have come.
    pub(super) is_last: bool,
}

/// What a stream says about a step, if anything. It may read the disk.
pub(super) trait Narrator: Send + 'static {
    type Event: Send + 'static;

    fn tell(&mut self, service: &Service, dag: &Snapshot, step: &Step) -> Result<Option<Self::Event>>;
}

struct Walk<N> {
    narrator: N,
    at: Place,
    plan: VecDeque<(ChainChange, Hash)>,
    once: bool,
    chain_moved: watch::Receiver<()>,
}

impl Service {
    pub(in crate::api) async fn stream_chain(
        self: &Arc<Self>,
        request: v1::StreamChainRequest,
    ) -> Result<Events<v1::ChainEvent>> {
        self.walk(request.cursor.as_deref(), request.once, AcceptedIds).await
    }

    pub(super) async fn walk<N: Narrator>(
        self: &Arc<Self>,
        cursor: Option<&str>,
        once: bool,
        narrator: N,
    ) -> Result<Events<N::Event>> {
        let cursor = input::given(cursor).map(Place::read).transpose()?;
        let (slot, chain_moved) = (Slot::take(self)?, self.api.chain_moved.subscribe());
        let at = self.aside(move |service| start(&service.node.dag.snapshot(), cursor)).await?;
        let plan = [(ChainChange::Checkpoint, at.block)].into();
        Ok(slot.fill(Walk { narrator, at, plan, once, chain_moved }.events(Arc::clone(self))))
    }
}

fn start(dag: &Snapshot, cursor: Option<Place>) -> Result<Place> {
    let place = cursor.map_or_else(|| Ok(dag.state().sink.into()), |cursor| cursor.find(dag))?;
    // A walk can start off the chain, but one from ahead of the sink would look like a reorganisation.
    dag.chain_verdict(&place.block)?;
    Ok(place)
}

impl<N: Narrator> Walk<N> {
    fn events(self, service: Arc<Service>) -> impl Stream<Item = Result<N::Event>> {
        let steps = futures::stream::try_unfold((self, service), async |(mut walk, service)| {
            while walk.plan.is_empty() && service.node.dag.snapshot().state().sink.hash == walk.at.block {
                if walk.once {
                    return Ok(None);
                }
                walk.chain_moved.changed().await.map_err(|_| ApiError::stopping())?;
            }
            let (event, walk) = service.aside(move |service| (walk.step(service), walk)).await;
            Ok(Some((event?, (walk, service))))
        });
        steps.try_filter_map(|event| std::future::ready(Ok(event)))
    }

    fn step(&mut self, service: &Service) -> Result<Option<N::Event>> {
        let dag = service.node.dag.snapshot();
        // Blocks that were known when the walk began or was planned can only have gone with their history.
        let next = self.plan.front().map_or(self.at.block, |(_, block)| *block);
        if dag.status(&self.at.block)?.is_none() || dag.status(&next)?.is_none() {
            return Err(self.at.lost(dag.state().retention_root));
        }
        self.at.find(&dag)?;
        if self.plan.is_empty() {
            let path = dag.chain_path(&self.at.block, PLAN_BLOCKS)?;
            self.plan.extend(path.removed.into_iter().map(|block| (ChainChange::Removed, block)));
            self.plan.extend(path.added.into_iter().map(|block| (ChainChange::Added, block)));
        }
        let Some((change, block)) = self.plan.pop_front() else { return Ok(None) };
        let reached = match change {
            ChainChange::Removed => dag.mergeset(&block)?.blues.first().copied().unwrap_or(block),
            ChainChange::Added | ChainChange::Checkpoint => block,
        };
        self.at = dag.summary(&reached)?.into();
        let is_known = dag.status(&block)? == Some(BlockStatus::UtxoValid);
        let is_last = self.once && reached == dag.state().sink.hash;
        self.narrator.tell(service, &dag, &Step { change, block, cursor: self.at, is_known, is_last })
    }
}

impl Step {
    /// Whether there is something to say about the block, but this node cannot say it.
    pub(super) fn lacks_details(&self) -> bool {
        self.change != ChainChange::Checkpoint && !self.is_known
    }

    pub(super) fn has_details(&self) -> bool {
        self.change != ChainChange::Checkpoint && self.is_known
    }
}

struct AcceptedIds;

impl Narrator for AcceptedIds {
    type Event = v1::ChainEvent;

    fn tell(&mut self, _: &Service, dag: &Snapshot, step: &Step) -> Result<Option<v1::ChainEvent>> {
        let merged = if step.has_details() { dag.acceptance(&step.block)? } else { Vec::new() };
        Ok(Some(v1::ChainEvent {
            change: step.change.into(),
            cursor: step.cursor.to_string(),
            block: summary(dag.summary(&step.block)?),
            accepted_transaction_ids: texts(merged.iter().flat_map(|merged| &merged.accepted).map(|it| it.id)),
            details_unknown: step.lacks_details(),
        }))
    }
}

//! Works out what a new pruning point needs kept, and so what can go.

use std::collections::BTreeSet;
use std::sync::Arc;

use ghostloom_runtime::Lifeline;
use ghostloom_types::{Hash, Header};

use crate::base::{self, Offer};
use crate::graph::{BlockId, Node};
use crate::store::tables::{Arrivals, ProofHeaders, Table};
use crate::store::{Floors, Frozen, Result, StoreError, View, record};
use crate::{Snapshot, proof, rules};

/// How far the floors are to be raised.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Cut {
    pub(crate) floors: Floors,
    /// The blue score of the retention root that they leave whole.
    pub(crate) root_score: u64,
}

record!(Cut { floors, root_score });

pub(super) struct Plan {
    pub(super) point: BlockId,
    pub(super) offer: Offer,
    pub(super) cut: Cut,
    /// What the proof needs that is not yet kept apart from the DAG.
    pub(super) new_headers: Vec<(Hash, Arc<Header>)>,
    /// What only the last proof needed.
    pub(super) stale_headers: Vec<Hash>,
}

impl Plan {
    pub(super) fn new(dag: &Snapshot, lifeline: &Lifeline) -> Result<Self> {
        let (view, params, point) = (&Interruptible { view: dag.view(), lifeline }, dag.params(), dag.pruning_node());
        let header_of = |hash: &Hash| {
            view.go_on()?;
            dag.any_header(hash)
        };
        let proof = proof::build(point.hash, &Offer::load(view, params)?.proof, params, header_of)?;
        // After a catch-up only the headers are far enough ahead.
        let sink = &dag.virtual_block().sink;
        let is_buried = sink.blue_score >= point.blue_score.saturating_add(params.blockrate.pruning_depth);
        let top = if is_buried { Arc::clone(sink) } else { view.node(dag.head().best_header)? };
        let offer = Offer::new(view, params, proof, point, &top)?;

        let (needed, stored) = (needed_headers(view, &offer)?, dag.view().hashes_in::<ProofHeaders>()?);
        let mut new_headers = Vec::new();
        for hash in needed.difference(&stored) {
            new_headers.extend(header_of(hash)?.map(|header| (*hash, header)));
        }
        let stale_headers = stored.difference(&needed).copied().collect();
        Ok(Self { point: point.id, cut: cut(view, dag, &offer, &top)?, offer, new_headers, stale_headers })
    }
}

/// Fails every read once the node is stopping, which would otherwise wait for walks over a whole period.
struct Interruptible<'a> {
    view: &'a Frozen,
    lifeline: &'a Lifeline,
}

impl Interruptible<'_> {
    fn go_on(&self) -> Result<()> {
        rules::ensure(!self.lifeline.is_stopping(), || StoreError::Database("the node is stopping".into()))
    }
}

impl View for Interruptible<'_> {
    fn get<T: Table>(&self, key: &T::Key) -> Result<Option<T::Value>> {
        self.go_on().and_then(|()| self.view.get::<T>(key))
    }

    fn floors(&self) -> Floors {
        self.view.floors()
    }
}

/// The proof's headers, and the higher-level parents of the anticone, by which the next proof leads down to them.
fn needed_headers(view: &impl View, offer: &Offer) -> Result<BTreeSet<Hash>> {
    let mut needed: BTreeSet<_> = offer.proof.iter().flatten().copied().collect();
    for &id in &offer.blocks {
        needed.extend(view.header(id)?.parents.runs().skip(1).flat_map(|(_, parents)| parents));
    }
    Ok(needed)
}

/// The highest floors that leave the offer, and the history from the retention root up, whole.
fn cut(view: &impl View, dag: &Snapshot, offer: &Offer, top: &Arc<Node>) -> Result<Cut> {
    let (params, head) = (dag.params(), dag.head());
    let root = view.node(head.retention_root)?;
    if root.id == BlockId::GENESIS {
        return Ok(head.cut);
    }
    let lowest = |blocks: &[BlockId]| blocks.iter().copied().min().unwrap_or_default();
    let (mut nodes, mut bodies) = (offer.lowest_block(), lowest(&offer.blocks));
    if root.id != head.pruning_point {
        bodies = bodies.min(lowest(&base::anticone(view, params, &root, top)?));
        nodes = nodes.min(base::segment_bottom(view, params, &root)?).min(bodies);
    }
    let mut arrivals = view.floors().arrivals.max(1);
    while view.get::<Arrivals>(&arrivals)?.is_some_and(|id| id < bodies) {
        arrivals = arrivals.saturating_add(1);
    }
    Ok(Cut { floors: Floors { nodes, known: nodes, bodies, arrivals }, root_score: root.blue_score })
}

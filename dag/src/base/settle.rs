//! Checks that the headers above a block make it a pruning point.

use std::sync::Arc;

use ghostloom_types::{Hash, Header};

use super::BaseError;
use crate::Snapshot;
use crate::graph::{BlockId, Node, chain, depth};
use crate::proof;
use crate::rules::ensure;
use crate::store::View;

/// A move of the pruning point by headers alone.
#[derive(Debug)]
pub(crate) struct Step {
    /// The database and the pruning point that it was worked out on.
    pub(crate) from: (u64, BlockId),
    /// The new pruning point first.
    pub(crate) anticone: Vec<BlockId>,
}

/// Checks the chain of a peer's `sink` from our pruning point up, and the whole list of pruning points.
/// Returns the move to the peer's `point`, if that is a later one than ours.
pub(super) fn examine(dag: &Snapshot, point: &Hash, sink: &Hash) -> Result<Option<Step>, BaseError> {
    let (view, params, own) = (dag.view(), dag.params(), dag.pruning_node());
    let sink = view.node(view.known_id(sink)?.ok_or(BaseError::MissingHeader(*sink))?)?;
    let target = view.node(view.known_id(point)?.unwrap_or(own.id).max(own.id))?;
    for top in [&sink, &view.node(dag.head().best_header)?] {
        check_depth(dag, own, top)?;
        check_depth(dag, &target, top)?;
    }

    let mut fields = Vec::new();
    for block in chain::rising(view, &sink, own.height) {
        let block = block?;
        let (found, expected) =
            (view.header(block.id)?.pruning_point, depth::expected_pruning_point(view, params, &block, own)?);
        ensure(found == expected, || BaseError::PointField { block: block.hash, found, expected })?;
        if block.height > target.height && fields.last() != Some(&found) {
            fields.push(found);
        }
    }
    fields.reverse();
    let mut list = dag.point_list()?;
    for sample in depth::samples_above(view, &target, own.id)? {
        list.push(Header::clone(&*view.header(sample.id)?));
    }
    proof::check_point_list(&list, fields)?;

    if target.id == own.id {
        return Ok(None);
    }
    let from = (dag.generation(), own.id);
    Ok(Some(Step { from, anticone: super::anticone(view, params, &target, &sink)? }))
}

fn check_depth(dag: &Snapshot, point: &Node, top: &Arc<Node>) -> Result<(), BaseError> {
    let is_in_chain = point.last_sample == point.id && chain::contains(dag.view(), top, point.id)?;
    ensure(is_in_chain, || BaseError::NotInChain { point: point.hash, top: top.hash })?;
    let (depth, required) = (top.blue_score.saturating_sub(point.blue_score), dag.params().blockrate.pruning_depth);
    ensure(depth >= required, || BaseError::TooShallow { point: point.hash, top: top.hash, depth, required })
}

//! The blocks at fixed depths below a block: merge depth root, finality point and pruning point.

use std::sync::Arc;

use ghostloom_types::{Hash, Params};

use super::reachability::{any_reaches, reaches};
use super::{BlockId, Node, chain};
use crate::store::tables::PastPoints;
use crate::store::{Result, View};

/// The highest chain block more than `depth` blue score below `block`.
///
/// `None` stands for the origin: the block would be under the pruning point, or off its chain.
pub(crate) fn block_below(
    view: &impl View,
    block: &Node,
    depth: u64,
    pruning_point: &Arc<Node>,
) -> Result<Option<Arc<Node>>> {
    let Some(parent) = block.selected_parent() else {
        return Ok(None);
    };
    let Some(ceiling) = block.blue_score.checked_sub(depth) else {
        return view.node(BlockId::GENESIS).map(Some);
    };
    let parent = view.node(parent)?;
    if ceiling < pruning_point.blue_score || !chain::contains(view, &parent, pruning_point.id)? {
        return Ok(None);
    }
    chain::highest_where(view, &parent, |node| Ok(node.blue_score < ceiling || node.id <= pruning_point.id)).map(Some)
}

/// The red blocks that `block` may not merge, because they left its chain too long ago.
///
/// Such a red is excused if it is in the past of a blue that kept to the chain.
pub(crate) fn reds_too_deep(
    view: &impl View,
    params: &Params,
    block: &Node,
    pruning_point: &Arc<Node>,
) -> Result<Vec<BlockId>> {
    let mut too_deep = Vec::new();
    if block.reds().next().is_some()
        && let Some(root) = block_below(view, block, params.blockrate.merge_depth, pruning_point)?
    {
        let mut kosherizing = Vec::new();
        for blue in view.nodes(block.blues())? {
            if chain::contains(view, &blue, root.id)? {
                kosherizing.push(blue);
            }
        }
        for red in block.reds() {
            if !any_reaches(view, &kosherizing, red)? && !reaches(view, &view.node(red)?, root.id)? {
                too_deep.push(red);
            }
        }
    }
    Ok(too_deep)
}

/// The pruning samples in the chain of `top` that are above `floor`, which is one of them; lowest first.
pub(crate) fn samples_above(view: &impl View, top: &Node, floor: BlockId) -> Result<Vec<Arc<Node>>> {
    let (mut samples, mut id) = (Vec::new(), top.last_sample);
    while id > floor {
        let sample = view.node(id)?;
        id = chain::parent_of(view, &sample)?.last_sample;
        samples.push(sample);
    }
    samples.reverse();
    Ok(samples)
}

/// The pruning point that the header of `block` must name: as a rule, the newest sample that is
/// at least the pruning depth below it. The block must have our own pruning point in its chain.
pub(crate) fn expected_pruning_point(
    view: &impl View,
    params: &Params,
    block: &Node,
    own_point: &Node,
) -> Result<Hash> {
    let (rate, parent) = (&params.blockrate, chain::parent_of(view, block)?);
    let inherited = view.header(parent.id)?.pruning_point;
    let mut steps_left = (block.last_sample == block.id).then(|| rate.pruning_depth.div_ceil(rate.finality_depth));
    let mut ends_at = |hash: Hash, blue_score: u64| {
        steps_left = steps_left.map(|steps| steps.saturating_sub(1));
        // The last two stops date from the change of block rate, and still decide some headers.
        blue_score.saturating_add(rate.pruning_depth) <= block.blue_score || steps_left == Some(0) || hash == inherited
    };
    let mut sample = view.node(parent.last_sample)?;
    loop {
        if sample.id == BlockId::GENESIS || ends_at(sample.hash, sample.blue_score) {
            return Ok(sample.hash);
        }
        if sample.id <= own_point.id {
            break;
        }
        sample = view.node(chain::parent_of(view, &sample)?.last_sample)?;
    }
    // Lower samples may be gone from the DAG, but each of them has been a pruning point.
    let (mut hash, mut point) = (sample.hash, view.require::<PastPoints>(&sample.hash)?);
    while let Some(previous) = point.previous {
        (hash, point) = (previous, view.require::<PastPoints>(&previous)?);
        if ends_at(hash, point.header.blue_score) {
            break;
        }
    }
    Ok(hash)
}

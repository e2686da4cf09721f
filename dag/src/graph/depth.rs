//! The blocks at fixed depths below a block: merge depth root, finality point and pruning point.

use std::sync::Arc;

use ghostloom_types::Params;

use super::reachability::{any_reaches, reaches};
use super::{BlockId, Node, chain};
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

/// The highest pruning sample in the chain of `block`, itself included.
pub(super) fn sample_at_or_below(view: &impl View, params: &Params, block: &Node) -> Result<BlockId> {
    Ok(if is_sample(view, params, block)? { block.id } else { block.previous_sample })
}

/// Whether a block is the first of its chain to reach a multiple of the finality depth.
fn is_sample(view: &impl View, params: &Params, block: &Node) -> Result<bool> {
    let period = |node: &Node| node.blue_score.checked_div(params.blockrate.finality_depth);
    Ok(period(block) > period(&*view.node(block.previous_sample)?))
}

/// The pruning point that the header of `block` must name: as a rule, the newest sample that is
/// at least the pruning depth below it.
pub(crate) fn expected_pruning_point(view: &impl View, params: &Params, block: &Node) -> Result<Arc<Node>> {
    let rate = &params.blockrate;
    let inherited = view.header(chain::parent_of(view, block)?.id)?.pruning_point;
    let most_steps = is_sample(view, params, block)?.then(|| rate.pruning_depth.div_ceil(rate.finality_depth));
    let mut sample = view.node(block.previous_sample)?;
    for steps in 1.. {
        let deep_enough = sample.blue_score.saturating_add(rate.pruning_depth) <= block.blue_score;
        // The last two stops date from the change of block rate, and still decide some headers.
        if sample.id == BlockId::GENESIS || deep_enough || most_steps == Some(steps) || sample.hash == inherited {
            break;
        }
        sample = view.node(sample.previous_sample)?;
    }
    Ok(sample)
}

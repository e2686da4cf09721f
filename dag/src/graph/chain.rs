//! Searches along selected chains.
//!
//! Selected parents form a tree. Beside its parent, each block points to one lower block of its
//! chain, at distances that follow the skew-binary numbers (Myers' random-access stacks). Any search
//! down a chain then takes O(log n) steps, whatever the tree's shape, and no pointer ever changes.

use std::cmp::Ordering;
use std::sync::Arc;

use super::{BlockId, Node};
use crate::store::{Result, StoreError, View};

/// The jump pointer of a new child of `parent`.
pub(super) fn jump_above(view: &impl View, parent: &Node) -> Result<BlockId> {
    let first = view.node(parent.jump)?;
    let second = view.node(first.jump)?;
    let equal_spans = parent.height.abs_diff(first.height) == first.height.abs_diff(second.height);
    Ok(if equal_spans { second.id } else { parent.id })
}

/// The selected parent of a block that is not genesis.
pub(crate) fn parent_of(view: &impl View, node: &Node) -> Result<Arc<Node>> {
    view.node(node.selected_parent().ok_or_else(|| StoreError::Damaged(format!("{} has no parent", node.hash)))?)
}

/// The lowest block in the chain of `top` for which `holds` is true, or `top` if there is none.
///
/// `holds` must stay true all the way up from there.
pub(crate) fn lowest_where(
    view: &impl View,
    top: &Arc<Node>,
    holds: impl Fn(&Arc<Node>) -> Result<bool>,
) -> Result<Arc<Node>> {
    let mut current = Arc::clone(top);
    while let Some(parent) = current.selected_parent() {
        let far = view.node(current.jump)?;
        current = if holds(&far)? {
            far
        } else {
            let near = view.node(parent)?;
            if !holds(&near)? {
                break;
            }
            near
        };
    }
    Ok(current)
}

/// The highest block in the chain of `top` for which `holds` is true, or genesis if there is none.
///
/// `holds` must stay true all the way down from there.
pub(crate) fn highest_where(
    view: &impl View,
    top: &Arc<Node>,
    holds: impl Fn(&Arc<Node>) -> Result<bool>,
) -> Result<Arc<Node>> {
    if holds(top)? {
        return Ok(Arc::clone(top));
    }
    let above = lowest_where(view, top, |node| Ok(!holds(node)?))?;
    view.node(above.selected_parent().unwrap_or(above.id))
}

/// The highest block in the chain of `top` whose id is at most `limit`.
///
/// Ids can be compared without loading a block, so this search reads nothing below its result.
pub(super) fn highest_up_to(view: &impl View, top: &Node, limit: BlockId) -> Result<BlockId> {
    let step = |node: &Node| if node.jump >= limit { node.jump } else { node.selected_parent().unwrap_or(node.jump) };
    let mut current = if top.id > limit { step(top) } else { top.id };
    while current > limit {
        current = step(&*view.node(current)?);
    }
    Ok(current)
}

/// Whether `low` is `high` or in its selected chain.
pub(crate) fn contains(view: &impl View, high: &Node, low: BlockId) -> Result<bool> {
    Ok(highest_up_to(view, high, low)? == low)
}

pub(crate) fn at_height(view: &impl View, top: &Arc<Node>, height: u64) -> Result<Arc<Node>> {
    lowest_where(view, top, |node| Ok(node.height >= height))
}

/// The blocks of the chain of `top` that are above `height`, lowest first.
pub(crate) fn above(view: &impl View, top: &Arc<Node>, height: u64) -> Result<Vec<Arc<Node>>> {
    let (mut blocks, mut current) = (Vec::new(), Arc::clone(top));
    while current.height > height {
        let parent = parent_of(view, &current)?;
        blocks.push(std::mem::replace(&mut current, parent));
    }
    blocks.reverse();
    Ok(blocks)
}

/// The highest block that two chains share.
pub(crate) fn common_block(view: &impl View, a: &Arc<Node>, b: &Arc<Node>) -> Result<Arc<Node>> {
    let (a, b) = parting(view, a, b)?;
    if a.id == b.id { Ok(a) } else { parent_of(view, &a) }
}

/// Orders blocks as a walk round the tree would. Two blocks of one chain are equal.
pub(super) fn tree_order(view: &impl View, a: &Arc<Node>, b: &Arc<Node>) -> Result<Ordering> {
    parting(view, a, b).map(|(a, b)| a.id.cmp(&b.id))
}

/// The siblings at which two chains part, or twice the lower block if both are in one chain.
fn parting(view: &impl View, a: &Arc<Node>, b: &Arc<Node>) -> Result<(Arc<Node>, Arc<Node>)> {
    let height = a.height.min(b.height);
    let (mut a, mut b) = (at_height(view, a, height)?, at_height(view, b, height)?);
    // Blocks of equal height jump equally far.
    while a.selected_parent() != b.selected_parent() {
        (a, b) = if a.jump == b.jump {
            (parent_of(view, &a)?, parent_of(view, &b)?)
        } else {
            (view.node(a.jump)?, view.node(b.jump)?)
        };
    }
    Ok((a, b))
}

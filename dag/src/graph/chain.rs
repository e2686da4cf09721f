//! Searches along selected chains.
//!
//! Selected parents form a tree. Beside its parent, each block points to one lower block of its
//! chain, at distances that follow the skew-binary numbers (Myers' random-access stacks). Any search
//! down a chain then takes O(log n) steps, whatever the tree's shape, and no pointer ever changes.
//!
//! After pruning, pointers lead to deleted blocks. A search takes each of those for genesis.

use std::cmp::Ordering;
use std::sync::Arc;

use super::{BlockId, Node};
use crate::store::{Result, StoreError, View};

/// The jump pointer of a new child of `parent`.
pub(super) fn jump_above(view: &impl View, parent: &Node) -> Result<BlockId> {
    let joins_two_jumps = jump_length(parent.height.saturating_add(1)) > 1;
    Ok(if joins_two_jumps { view.node_or_root(parent.jump)?.jump } else { parent.id })
}

/// The smallest term of a height as a greedy sum of numbers of the form 2^n - 1.
fn jump_length(height: u64) -> u64 {
    let (mut rest, mut term) = (height, 0);
    while rest > 0 {
        let all_ones = u64::MAX >> rest.leading_zeros();
        term = if all_ones == rest { rest } else { all_ones >> 1 };
        rest = rest.saturating_sub(term);
    }
    term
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
        let far = view.node_or_root(current.jump)?;
        current = if holds(&far)? {
            far
        } else {
            let near = view.node_or_root(parent)?;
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
    view.node_or_root(above.selected_parent().unwrap_or(above.id))
}

/// The highest block in the chain of `top` whose id is at most `limit`.
///
/// Ids can be compared without loading a block, so this search reads nothing below its result.
pub(super) fn highest_up_to(view: &impl View, top: &Node, limit: BlockId) -> Result<BlockId> {
    let step = |node: &Node| if node.jump >= limit { node.jump } else { node.selected_parent().unwrap_or(node.jump) };
    let mut current = if top.id > limit { step(top) } else { top.id };
    while current > limit {
        if view.floors().is_deleted(current) {
            return Ok(BlockId::GENESIS);
        }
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

/// As [`above`], for a stretch of any length: it reads a few blocks at a time.
pub(crate) fn rising(view: &impl View, top: &Arc<Node>, height: u64) -> impl Iterator<Item = Result<Arc<Node>>> {
    const STRIDE: u16 = 1024;
    (height..top.height).step_by(STRIDE.into()).flat_map(move |low| {
        match at_height(view, top, low.saturating_add(STRIDE.into())).and_then(|high| above(view, &high, low)) {
            Ok(blocks) => blocks.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        }
    })
}

/// The highest block that two chains share.
pub(crate) fn common_block(view: &impl View, a: &Arc<Node>, b: &Arc<Node>) -> Result<Arc<Node>> {
    let (a, b) = parting(view, a, b)?.ok_or(StoreError::Pruned)?;
    if a.id == b.id { Ok(a) } else { parent_of(view, &a) }
}

/// Orders blocks as a walk round the tree would. Two blocks of one chain are equal.
///
/// `None` if the chains part among deleted blocks.
pub(super) fn tree_order(view: &impl View, a: &Arc<Node>, b: &Arc<Node>) -> Result<Option<Ordering>> {
    Ok(parting(view, a, b)?.map(|(a, b)| a.id.cmp(&b.id)))
}

/// The siblings at which two chains part, or twice the lower block if both are in one chain.
fn parting(view: &impl View, a: &Arc<Node>, b: &Arc<Node>) -> Result<Option<(Arc<Node>, Arc<Node>)>> {
    let height = a.height.min(b.height);
    let (mut a, mut b) = (at_height(view, a, height)?, at_height(view, b, height)?);
    let is_held = |id| id != BlockId::GENESIS && !view.floors().is_deleted(id);
    // Blocks of equal height jump equally far, so the heights differ only once a chain is cut.
    while a.height == b.height && a.selected_parent() != b.selected_parent() {
        let steps = if a.jump != b.jump && (is_held(a.jump) || is_held(b.jump)) {
            (Some(a.jump), Some(b.jump))
        } else {
            (a.selected_parent(), b.selected_parent())
        };
        match steps {
            (Some(below_a), Some(below_b)) if is_held(below_a) && is_held(below_b) => {
                (a, b) = (view.node(below_a)?, view.node(below_b)?);
            }
            _ => return Ok(None),
        }
    }
    Ok((a.height == b.height).then_some((a, b)))
}

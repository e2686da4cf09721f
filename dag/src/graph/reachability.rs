//! Answers "is this block in the past of that one?" without walking the DAG.
//!
//! Nearly all such questions are about blocks that arrived at about the same time. So each block
//! carries a bitmap of which of the [`NEAR`] blocks before it are in its past, made by shifting and
//! joining its parents' bitmaps, and the answer is one bit.
//!
//! Otherwise: A is in the past of B exactly when some block in the chain of B merged it. If that
//! block arrived soon after A, the bitmap of a chain block near A shows it. If not, it is on A's list
//! of late mergers. No block of that list is in another's chain, so it can be kept in the order of
//! the tree and searched by halves.
//!
//! Nothing is ever relabelled. A query takes O(log n) steps, or O(log² n) against many late mergers,
//! however an attacker shapes the DAG.
//!
//! A block below the floor of known ones counts as in the past of every other.

use std::cmp::Ordering;
use std::sync::Arc;

use ghostloom_types::U256;

use super::{BlockId, Node, chain};
use crate::store::tables::LateMergers;
use crate::store::{Draft, Result, View};

/// How many earlier blocks a bitmap covers.
const NEAR: u64 = U256::BITS as u64;

/// Whether `low` is `high` or in its past.
pub(crate) fn reaches(view: &impl View, high: &Arc<Node>, low: BlockId) -> Result<bool> {
    if low < view.floors().known {
        return Ok(low <= high.id);
    }
    if let Some(answer) = near_answer(high, low) {
        return Ok(answer);
    }
    let nearby = chain::highest_up_to(view, high, BlockId(low.0.saturating_add(NEAR)))?;
    if nearby >= low && near_answer(&*view.node(nearby)?, low) == Some(true) {
        return Ok(true);
    }
    let mergers = view.get::<LateMergers>(&low)?.unwrap_or_default();
    // Of two blocks in one chain, the one with the lower id is the ancestor.
    Ok(search(view, &mergers, high)?.is_ok_and(|merger| merger <= high.id))
}

/// Whether `low` is one of `highs` or in the past of one.
pub(crate) fn any_reaches<'a>(
    view: &impl View,
    highs: impl IntoIterator<Item = &'a Arc<Node>>,
    low: BlockId,
) -> Result<bool> {
    for high in highs {
        if reaches(view, high, low)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether one of `lows` is `high` or in its past.
pub(crate) fn reaches_any(view: &impl View, high: &Arc<Node>, lows: impl IntoIterator<Item = BlockId>) -> Result<bool> {
    for low in lows {
        if reaches(view, high, low)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Stores a new block's node and makes it answerable.
pub(crate) fn insert(draft: &mut Draft, node: &Arc<Node>) -> Result<()> {
    draft.put_node(Arc::clone(node));
    for merged in node.merged().skip(1).filter(|&merged| near_answer(node, merged).is_none()) {
        let mut mergers = draft.get::<LateMergers>(&merged)?.unwrap_or_default();
        if let Err(position) = search(draft, &mergers, node)? {
            mergers.insert(position, node.id);
            draft.put::<LateMergers>(&merged, &mergers);
        }
    }
    Ok(())
}

/// The bitmap of a new block.
pub(super) fn near_past(id: BlockId, parents: &[Arc<Node>]) -> U256 {
    parents.iter().fold(U256::ZERO, |bits, parent| {
        let with_parent = parent.near_past.wrapping_shl(1) | U256::ONE;
        bit_of(id, parent.id).map_or(bits, |bit| bits | with_parent.wrapping_shl(bit))
    })
}

/// The bit that stands for `low` in the bitmap of `high`, if it has one.
fn bit_of(high: BlockId, low: BlockId) -> Option<usize> {
    high.0.checked_sub(low.next().0).filter(|&bit| bit < NEAR).and_then(|bit| bit.try_into().ok())
}

fn near_answer(high: &Node, low: BlockId) -> Option<bool> {
    if low >= high.id { Some(low == high.id) } else { bit_of(high.id, low).map(|bit| high.near_past.bit(bit)) }
}

/// Finds a merger that is in one chain with `block`, or else the position where `block` belongs.
fn search(view: &impl View, mergers: &[BlockId], block: &Arc<Node>) -> Result<Result<BlockId, usize>> {
    let (mut start, mut end) = (0, mergers.len());
    while start < end
        && let middle = start.midpoint(end)
        && let Some(&merger) = mergers.get(middle)
    {
        match chain::tree_order(view, &view.node(merger)?, block)? {
            Some(Ordering::Equal) => return Ok(Ok(merger)),
            Some(Ordering::Less) => start = middle.saturating_add(1),
            Some(Ordering::Greater) => end = middle,
            None => return scan(view, mergers, block),
        }
    }
    Ok(Err(start))
}

/// As [`search`], once pruning has cut the tree into several. The blocks of each are still in order.
fn scan(view: &impl View, mergers: &[BlockId], block: &Arc<Node>) -> Result<Result<BlockId, usize>> {
    for (position, &merger) in mergers.iter().enumerate() {
        match chain::tree_order(view, &view.node(merger)?, block)? {
            Some(Ordering::Equal) => return Ok(Ok(merger)),
            Some(Ordering::Greater) => return Ok(Err(position)),
            Some(Ordering::Less) | None => {}
        }
    }
    Ok(Err(mergers.len()))
}

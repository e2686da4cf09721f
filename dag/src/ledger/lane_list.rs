//! Reads the lanes of a tree in the order of their keys.

use ghostloom_types::Hash;

use super::lanes::{Fork, ForkRef, Lane, LaneTree, Subtree, goes_right};
use crate::store::Result;

/// The first `limit` lanes with a key above `after`. Only their forks and those on the way to `after` are loaded.
pub(crate) fn lanes_after(
    tree: &LaneTree,
    after: Option<&Hash>,
    limit: usize,
    load: impl Fn(&ForkRef) -> Result<Fork>,
) -> Result<Vec<Lane>> {
    // Each subtree comes with its depth, and with `after` for as long as it is on the path to that key.
    let (mut lanes, mut waiting) = (Vec::new(), vec![(tree.root, 0_usize, after)]);
    while lanes.len() < limit
        && let Some((subtree, depth, after)) = waiting.pop()
    {
        match subtree {
            Subtree::Empty => {}
            Subtree::Lane(lane) => lanes.extend(after.is_none_or(|after| lane.key > *after).then_some(lane)),
            Subtree::Branch(branch) => {
                let (Fork { left, right }, below) = (load(&branch.fork)?, depth.saturating_add(1));
                if after.is_some_and(|after| goes_right(after, depth)) {
                    waiting.push((right, below, after));
                } else {
                    waiting.extend([(right, below, None), (left, below, after)]);
                }
            }
        }
    }
    Ok(lanes)
}

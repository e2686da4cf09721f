//! Chooses the tips that the next block should merge. This is policy: any choice that makes a valid
//! block would do. It follows kaspad's, so that both nodes hand their miners the same templates.

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashSet;
use ghostloom_runtime::StdRng;
use ghostloom_types::Params;
use rand::seq::SliceRandom;

use crate::graph::Node;
use crate::graph::reachability::{any_reaches, reaches, reaches_any};
use crate::store::{Result, View};

/// Picks parents from `candidates`, given by falling rank, within the limits on parents and mergeset.
pub(super) fn choose(
    view: &impl View,
    params: &Params,
    sink: &Arc<Node>,
    mut candidates: Vec<Arc<Node>>,
    rng: &mut StdRng,
) -> Result<Vec<Arc<Node>>> {
    let max_parents = usize::from(params.blockrate.max_block_parents);
    // If all miners took the best tips, the others would never be merged.
    if let Some(lower) = candidates.get_mut(max_parents / 2..) {
        lower.shuffle(rng);
    }
    candidates.truncate(max_parents.saturating_mul(3));

    let (mut waiting, mut parents) = (VecDeque::from(candidates), vec![Arc::clone(sink)]);
    let mut room = params.blockrate.mergeset_size_limit.saturating_sub(1);
    while room > 0
        && parents.len() < max_parents
        && let Some(candidate) = waiting.pop_front()
    {
        match room_after(view, &parents, &candidate, room)? {
            Ok(left) => {
                room = left;
                parents.push(candidate);
            }
            // A long side branch is merged piece by piece, from a block further down.
            Err(lower) if !reaches_any(view, &lower, waiting.iter().map(|block| block.id))? => {
                for block in std::mem::take(&mut waiting) {
                    if !reaches(view, &block, lower.id)? {
                        waiting.push_back(block);
                    }
                }
                waiting.push_back(lower);
            }
            Err(_) => {}
        }
    }
    Ok(parents)
}

/// The room left in the mergeset with `candidate` as a further parent, or the block that does not fit.
fn room_after(
    view: &impl View,
    parents: &[Arc<Node>],
    candidate: &Node,
    mut room: u64,
) -> Result<Result<u64, Arc<Node>>> {
    let (mut queue, mut seen) = (VecDeque::from([candidate.id]), HashSet::default());
    while let Some(id) = queue.pop_front() {
        if any_reaches(view, parents, id)? {
            continue;
        }
        let block = view.node(id)?;
        let Some(left) = room.checked_sub(1) else {
            return Ok(Err(block));
        };
        room = left;
        queue.extend(block.parents.iter().filter(|&&parent| seen.insert(parent)));
    }
    Ok(Ok(room))
}

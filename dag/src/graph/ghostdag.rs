//! GHOSTDAG: from a block's parents to its selected parent, mergeset, colours and scores.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use ghostloom_types::{Header, Params, Work};

use super::reachability::{self, reaches};
use super::{BlockId, Merged, Node, chain};
use crate::base::GhostdagRecord;
use crate::error::{Failure, HeaderError};
use crate::store::{Result, StoreError, View};

/// Works out the node that a block with these parents has if it gets this id.
pub(crate) fn place(view: &impl View, params: &Params, id: BlockId, parents: &[Arc<Node>]) -> Result<Node, Failure> {
    let selected = parents.iter().max_by_key(|parent| parent.rank()).ok_or(HeaderError::NoParents)?;
    let merged = mergeset(view, selected, parents, params.blockrate.mergeset_size_limit)?;
    let mut colouring = Colouring::new(selected, params.blockrate.ghostdag_k);
    let mut colours = vec![(selected, true)];
    for block in &merged {
        colours.push((block, colouring.try_add(view, block)?));
    }

    let blue_score = selected.blue_score.saturating_add(colouring.blues.len() as u64);
    let mut blues = colours.iter().filter(|(_, is_blue)| *is_blue);
    let blue_work = blues.try_fold(selected.blue_work, |sum, (blue, _)| sum.checked_add(Work::from_bits(blue.bits)?));
    let shape = shape(view, params, id, parents, &colours, blue_score)?;
    let counted = shape.mergeset.iter().filter(|merged| merged.counts_for_daa).count();
    Ok(Node {
        anticone_sizes: colouring.sizes.into_iter().collect(),
        blue_work: blue_work.ok_or(HeaderError::WorkOverflow)?,
        daa_score: selected.daa_score.saturating_add(counted as u64),
        ..shape
    })
}

/// The node of a block whose past is held only in part. Its scores are the header's and its colours
/// the record's, but its links follow from `parents`, so that no record can bend the graph.
pub(crate) fn place_trusted(
    view: &impl View,
    params: &Params,
    id: BlockId,
    parents: &[Arc<Node>],
    header: &Header,
    record: &GhostdagRecord,
) -> Result<Node, Failure> {
    let selected = parents.iter().max_by_key(|parent| (parent.rank(), parent.id)).ok_or(HeaderError::NoParents)?;
    let merged = mergeset(view, selected, parents, params.blockrate.mergeset_size_limit)?;
    let others = merged.iter().map(|block| (block, record.blues.contains(&block.hash)));
    let colours: Vec<_> = std::iter::once((selected, true)).chain(others).collect();
    let mut sizes = BTreeMap::new();
    for (blue, size) in &record.anticone_sizes {
        sizes.extend(view.id_of(blue)?.map(|blue| (blue, *size)));
    }
    Ok(Node {
        anticone_sizes: sizes.into_iter().collect(),
        blue_work: header.blue_work,
        ..shape(view, params, id, parents, &colours, header.blue_score)?
    })
}

/// The part of a node that follows from its parents, its coloured mergeset and its blue score.
fn shape(
    view: &impl View,
    params: &Params,
    id: BlockId,
    parents: &[Arc<Node>],
    colours: &[(&Arc<Node>, bool)],
    blue_score: u64,
) -> Result<Node, Failure> {
    let (selected, _) = colours.first().ok_or(HeaderError::NoParents)?;
    let daa_floor = blue_score.saturating_sub(params.difficulty_window_blocks());
    let counts = |block: &Node| block.id != BlockId::GENESIS && block.blue_score >= daa_floor;
    let entry =
        |&(block, is_blue): &(&Arc<Node>, bool)| Merged { id: block.id, is_blue, counts_for_daa: counts(block) };
    // A sample is the first block of its chain to reach a multiple of the finality depth.
    let period = |score: u64| score.checked_div(params.blockrate.finality_depth);
    Ok(Node {
        id,
        parents: parents.iter().map(|parent| parent.id).collect(),
        mergeset: colours.iter().map(entry).collect(),
        blue_score,
        height: selected.height.saturating_add(1),
        jump: chain::jump_above(view, selected)?,
        near_past: reachability::near_past(id, parents),
        last_sample: if period(blue_score) > period(selected.blue_score) { id } else { selected.last_sample },
        ..Node::default()
    })
}

/// The blocks that the parents add to the past of the selected parent, by rising rank.
///
/// The walk ends at the limit, because a header reaches this point on work of its own choosing.
fn mergeset(
    view: &impl View,
    selected: &Arc<Node>,
    parents: &[Arc<Node>],
    limit: u64,
) -> Result<Vec<Arc<Node>>, Failure> {
    let (mut merged, mut seen) = (Vec::new(), HashSet::default());
    let mut waiting: Vec<BlockId> = parents.iter().map(|parent| parent.id).collect();
    while let Some(id) = waiting.pop() {
        if !seen.insert(id) || reaches(view, selected, id)? {
            continue;
        }
        let block = view.node(id)?;
        waiting.extend(&block.parents);
        merged.push(block);
        // The selected parent counts too.
        if merged.len() as u64 >= limit {
            return Err(HeaderError::MergesetTooLarge { limit }.into());
        }
    }
    merged.sort_unstable_by_key(|block| block.rank());
    Ok(merged)
}

/// The blue set of a new block, as it grows. The set itself is never built: only the part near
/// the top matters, and that is in the blues of the nearest chain blocks.
struct Colouring {
    k: usize,
    /// The new block's blues so far.
    blues: Vec<BlockId>,
    /// The blue anticone sizes that the new block changes.
    sizes: BTreeMap<BlockId, u16>,
    /// The selected chain from the selected parent down, as far as it was needed.
    chain: Vec<Arc<Node>>,
}

impl Colouring {
    fn new(selected: &Arc<Node>, k: u16) -> Self {
        let sizes = BTreeMap::from([(selected.id, 0)]);
        Self { k: k.into(), blues: vec![selected.id], sizes, chain: vec![Arc::clone(selected)] }
    }

    /// Makes the block blue if every blue block then still has at most k blues in its anticone.
    fn try_add(&mut self, view: &impl View, block: &Arc<Node>) -> Result<bool> {
        if self.blues.len() > self.k {
            return Ok(false);
        }
        let Some(anticone) = self.blue_anticone(view, block)? else {
            return Ok(false);
        };
        let sizes = anticone.iter().map(|&blue| self.size_of(view, blue)).collect::<Result<Vec<_>>>()?;
        if sizes.iter().any(|&size| usize::from(size) >= self.k) {
            return Ok(false);
        }
        self.sizes.insert(block.id, anticone.len().try_into().unwrap_or(u16::MAX));
        self.sizes.extend(anticone.into_iter().zip(sizes).map(|(blue, size)| (blue, size.saturating_add(1))));
        self.blues.push(block.id);
        Ok(true)
    }

    /// The blue blocks in the anticone of `block`, or `None` if there are more than k.
    fn blue_anticone(&mut self, view: &impl View, block: &Arc<Node>) -> Result<Option<Vec<BlockId>>> {
        let mut anticone = Vec::new();
        let mut scan = |blues: &mut dyn Iterator<Item = BlockId>| -> Result<usize> {
            for blue in blues {
                if !reaches(view, block, blue)? {
                    anticone.push(blue);
                }
            }
            Ok(anticone.len())
        };
        let (mut size, mut depth) = (scan(&mut self.blues.iter().copied())?, 0_usize);
        // Once a chain block is in the past of `block`, so is everything below it.
        while size <= self.k
            && let Some(chain_block) = self.chain.get(depth).cloned()
            && !reaches(view, block, chain_block.id)?
        {
            size = scan(&mut chain_block.blues())?;
            depth = depth.saturating_add(1);
            if depth == self.chain.len() {
                self.chain.push(chain::parent_of(view, &chain_block)?);
            }
        }
        Ok((size <= self.k).then_some(anticone))
    }

    /// The latest recorded size of a blue block's blue anticone.
    fn size_of(&self, view: &impl View, blue: BlockId) -> Result<u16> {
        let recorded = |node: &Arc<Node>| {
            let position = node.anticone_sizes.binary_search_by_key(&blue, |(id, _)| *id).ok()?;
            node.anticone_sizes.get(position).map(|(_, size)| *size)
        };
        let size = self.sizes.get(&blue).copied().or_else(|| self.chain.iter().find_map(recorded));
        size.ok_or_else(|| match view.floors().known {
            BlockId::GENESIS => StoreError::Damaged(format!("blue block {blue:?} has no anticone size")),
            // The sizes near a base were another node's word, and may be too few.
            _ => StoreError::Pruned,
        })
    }
}

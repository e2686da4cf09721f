//! Parents by level: for each level, the highest blocks of at least that level in a block's past.

use std::sync::Arc;

use foldhash::HashSet;
use ghostloom_types::{Hash, Params, Parents};

use super::reachability::{any_reaches, reaches};
use super::{BlockId, Node};
use crate::store::{Result, View};

/// The lists that a header with these direct parents must carry. Level 0 keeps their order.
///
/// One of the parents must have the pruning point in its past.
pub(crate) fn expected_lists(
    view: &impl View,
    params: &Params,
    parents: &[Arc<Node>],
    pruning_point: BlockId,
) -> Result<Vec<Vec<Hash>>> {
    let genesis = [view.node(BlockId::GENESIS)?.hash];
    let headers = parents.iter().map(|parent| view.header(parent.id)).collect::<Result<Vec<_>>>()?;
    let mut lists: Vec<Vec<Hash>> = Vec::new();
    let mut previous_offers = Vec::new();
    for level in 0..=params.max_block_level {
        // A parent offers itself if it has the level, and otherwise its own list.
        let offers: Vec<&[Hash]> = parents
            .iter()
            .zip(&headers)
            .map(|(parent, header)| match parent.level.0 >= level {
                true => std::slice::from_ref(&parent.hash),
                false => header.parents.level(level).unwrap_or(&genesis),
            })
            .collect();
        let list = match lists.last() {
            Some(previous) if offers == previous_offers => previous.clone(),
            _ => highest_of(view, &Offers { level, parents, lists: &offers, pruning_point })?,
        };
        if level > 0 && list == genesis {
            break;
        }
        lists.push(list);
        previous_offers = offers;
    }
    Ok(lists)
}

/// The first level at which a header's lists are not the expected sets. Order within a level is free.
pub(crate) fn first_difference(stated: &Parents, expected: &[Vec<Hash>]) -> Option<usize> {
    // The expected lists have no repeats, so equal length and inclusion make equal sets.
    let same = |stated: &[Hash], expected: &[Hash]| {
        stated == expected || (stated.len() == expected.len() && expected.iter().all(|hash| stated.contains(hash)))
    };
    let count = usize::from(stated.level_count());
    let differing = stated.levels().zip(expected).position(|(stated, expected)| !same(stated, expected));
    differing.or((count != expected.len()).then(|| count.min(expected.len())))
}

/// What the direct parents offer at one level.
struct Offers<'a> {
    level: u8,
    parents: &'a [Arc<Node>],
    /// One for each parent.
    lists: &'a [&'a [Hash]],
    pruning_point: BlockId,
}

/// The offered blocks that are not in the past of another, in the order offered.
fn highest_of(view: &impl View, offers: &Offers<'_>) -> Result<Vec<Hash>> {
    let mut hashes: Vec<Hash> = Vec::new();
    for hash in offers.lists.iter().copied().flatten() {
        if !hashes.contains(hash) {
            hashes.push(*hash);
        }
    }
    // No block of one valid list is in the past of another, so a list that holds them all is the answer.
    if offers.lists.iter().any(|offer| offer.len() == hashes.len()) {
        return Ok(hashes);
    }
    let ids = hashes.iter().map(|hash| view.known_id(hash)).collect::<Result<Vec<_>>>()?;
    let known = view.nodes(ids.iter().copied().flatten())?;
    let pruned = if known.len() < hashes.len() { highest_pruned(view, offers, &known)? } else { Vec::new() };
    let mut highest = Vec::new();
    for (hash, id) in hashes.into_iter().zip(ids) {
        let is_highest = match id {
            Some(id) => !any_reaches(view, known.iter().filter(|other| other.id > id), id)?,
            None => pruned.contains(&hash),
        };
        highest.extend(is_highest.then_some(hash));
    }
    Ok(highest)
}

/// Judges the offered blocks that are too old to be known, without reading any of them.
///
/// They are in the past of the pruning point, and so of the *anchor*, a parent above it. Those that the
/// anchor does not offer are below one that it does. The others can be below only blocks that are not in
/// the anchor's past; all of these are known, and one of them names such a block as its parent.
fn highest_pruned(view: &impl View, offers: &Offers<'_>, known: &[Arc<Node>]) -> Result<Vec<Hash>> {
    let mut anchors = Vec::new();
    for (parent, list) in offers.parents.iter().zip(offers.lists) {
        anchors.extend(reaches(view, parent, offers.pruning_point)?.then_some((parent, *list)));
    }
    let Some((anchor, list)) = anchors.into_iter().max_by_key(|(parent, _)| parent.rank()) else {
        return Ok(Vec::new());
    };
    let (genesis, mut highest) = ([view.node(BlockId::GENESIS)?.hash], list.to_vec());
    let (mut waiting, mut seen): (Vec<_>, _) = (known.iter().map(|block| block.id).collect(), HashSet::default());
    while let Some(id) = waiting.pop() {
        if seen.insert(id) && !reaches(view, anchor, id)? {
            for below in view.header(id)?.parents.level(offers.level).unwrap_or(&genesis) {
                highest.retain(|hash| hash != below);
                waiting.extend(view.known_id(below)?);
            }
        }
    }
    Ok(highest)
}

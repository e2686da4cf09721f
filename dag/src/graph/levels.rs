//! Parents by level: for each level, the highest blocks of at least that level in a block's past.

use std::sync::Arc;

use ghostloom_types::{Hash, Params, Parents};

use super::reachability::any_reaches;
use super::{BlockId, Node};
use crate::store::{Result, StoreError, View};

/// The lists that a header with these direct parents must carry. Level 0 keeps their order.
pub(crate) fn expected_lists(view: &impl View, params: &Params, parents: &[Arc<Node>]) -> Result<Vec<Vec<Hash>>> {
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
            _ => highest_of(view, &offers)?,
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

/// The offered blocks that are not in the past of another, in the order offered.
fn highest_of(view: &impl View, offers: &[&[Hash]]) -> Result<Vec<Hash>> {
    let mut hashes: Vec<Hash> = Vec::new();
    for hash in offers.iter().copied().flatten() {
        if !hashes.contains(hash) {
            hashes.push(*hash);
        }
    }
    // No block of one valid list is in the past of another, so a list that holds them all is the answer.
    if offers.iter().any(|offer| offer.len() == hashes.len()) {
        return Ok(hashes);
    }
    let held = |hash| view.id_of(hash)?.ok_or_else(|| StoreError::Damaged(format!("ancestor {hash} is missing")));
    let blocks = hashes.iter().map(|hash| view.node(held(hash)?)).collect::<Result<Vec<_>>>()?;
    let mut highest = Vec::new();
    for block in &blocks {
        if !any_reaches(view, blocks.iter().filter(|other| other.id > block.id), block.id)? {
            highest.push(block.hash);
        }
    }
    Ok(highest)
}

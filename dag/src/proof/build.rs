//! Building the proof of a pruning point from the headers that are held.
//!
//! Each level is a *span*: every held block on a path of level parents from a root up to a tip. It is
//! never thinned, because a peer builds its own next proof from what we send.
//!
//! The search goes down from the tip and ends at the first root that is deep enough, so it reads about
//! as many headers as the proof has, however many blocks lie between two pruning points.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use ghostloom_types::{Hash, Header, Params, pow};

use super::Rules;
use super::level::LevelDag;
use super::positions::Positions;
use crate::store::{Result, StoreError};

/// The lists of the proof of `point`, level 0 first.
///
/// `previous` has the lists of the last proof, built or received. `header_of` gives every header that is
/// held, which must include those.
pub(crate) fn build(
    point: Hash,
    previous: &[Vec<Hash>],
    params: &Params,
    header_of: impl Fn(&Hash) -> Result<Option<Arc<Header>>>,
) -> Result<Vec<Vec<Hash>>> {
    let rules = Rules::new(params);
    let header = header_of(&point)?.ok_or_else(|| StoreError::Damaged(format!("pruning point {point} is missing")))?;
    let point_level = match point == rules.genesis {
        true => params.max_block_level,
        false => pow::level(&pow::value(&header), params.max_block_level),
    };
    let mut held = Held { header_of, this_level: HashMap::default(), level_above: HashMap::default() };
    let (mut lists, mut anchor) = (Vec::new(), None);
    for level in (0..=params.max_block_level).rev() {
        held.level_above = std::mem::take(&mut held.this_level);
        let previous = previous.get(usize::from(level)).map_or(&[][..], Vec::as_slice);
        let tips = if level <= point_level { &[point] } else { rules.parents_at(&header, level) };
        let search = Search { rules: &rules, level, anchor, previous_root: previous.first().copied() };
        let span = search.best_span(tips, &mut held)?;
        if !span.as_ref().is_some_and(|span| span.is_valid) {
            // The node itself has no need of the proof, and a later one may be whole again.
            tracing::warn!(%point, level, "too few headers are held to prove the pruning point; peers will refuse it");
        }
        anchor = span.as_ref().and_then(|span| span.anchor);
        lists.push(span.map_or_else(|| previous.to_vec(), |span| span.hashes));
    }
    lists.reverse();
    Ok(lists)
}

/// Reads headers. Neighbouring levels share at least half of theirs.
struct Held<F> {
    header_of: F,
    this_level: HashMap<Hash, Option<Arc<Header>>>,
    level_above: HashMap<Hash, Option<Arc<Header>>>,
}

impl<F: Fn(&Hash) -> Result<Option<Arc<Header>>>> Held<F> {
    fn get(&mut self, hash: &Hash) -> Result<Option<Arc<Header>>> {
        if let Some(header) = self.this_level.get(hash) {
            return Ok(header.clone());
        }
        let header = self.level_above.remove(hash).map_or_else(|| (self.header_of)(hash), Ok)?;
        self.this_level.insert(*hash, header.clone());
        Ok(header)
    }
}

struct Search<'a> {
    rules: &'a Rules<'a>,
    level: u8,
    /// That of the level above, which the span must hold.
    anchor: Option<Hash>,
    previous_root: Option<Hash>,
}

/// A block that the walk down from the tip has met.
struct Visited {
    hash: Hash,
    header: Arc<Header>,
    /// Its span, as positions in the walk.
    future: Positions,
}

struct Span {
    hashes: Vec<Hash>,
    anchor: Option<Hash>,
    is_valid: bool,
}

impl Search<'_> {
    /// The valid span with the highest of these tips. If there is none, the most that can be had.
    ///
    /// One of the tips descends from the previous proof's, and so has that proof's blocks below it. A
    /// higher one may lead only into deleted blocks.
    fn best_span<F>(&self, tips: &[Hash], held: &mut Held<F>) -> Result<Option<Span>>
    where
        F: Fn(&Hash) -> Result<Option<Arc<Header>>>,
    {
        let mut held_tips = Vec::new();
        for hash in tips {
            held_tips.extend(held.get(hash)?.map(|header| (*hash, header)));
        }
        held_tips.sort_unstable_by_key(|(hash, header)| Reverse((header.blue_work, *hash)));
        let mut spans = Vec::new();
        for (hash, header) in held_tips {
            match self.walk_down(hash, header, held)? {
                Some(span) if span.is_valid => return Ok(Some(span)),
                other => spans.extend(other),
            }
        }
        Ok(spans.into_iter().max_by_key(|span| span.hashes.len()))
    }

    /// Tries roots by falling rank. Gives the first valid span, or else the largest.
    fn walk_down<F>(&self, tip: Hash, tip_header: Arc<Header>, held: &mut Held<F>) -> Result<Option<Span>>
    where
        F: Fn(&Hash) -> Result<Option<Arc<Header>>>,
    {
        let least_depth = self.rules.params.pruning_proof_m.saturating_mul(21) / 10;
        let (tip_score, mut least_size) = (tip_header.blue_score, self.rules.full_score());
        let (mut visited, mut anchor_position) = (Vec::<Visited>::new(), self.anchor.is_none().then_some(0));
        // Each block that waits has the positions of its children, which all outrank it.
        let mut waiting = BTreeMap::from([((tip_header.blue_work, tip), (tip_header, Vec::<usize>::new()))]);
        while let Some(((work, hash), (header, children))) = waiting.pop_last() {
            let position = visited.len();
            for parent in self.rules.parents_at(&header, self.level) {
                if let Some(below) = held.get(parent)?.filter(|below| below.blue_work < work) {
                    waiting.entry((below.blue_work, *parent)).or_insert((below, Vec::new())).1.push(position);
                }
            }
            if self.anchor == Some(hash) {
                anchor_position = Some(position);
            }
            let futures: Vec<_> = children.iter().filter_map(|&at| Some(&visited.get(at)?.future)).collect();
            let future = Positions::joining(position, &futures);
            let is_promising =
                future.len() as u64 > least_size && tip_score.saturating_sub(header.blue_score) >= least_depth;
            let is_last_resort = hash == self.rules.genesis || Some(hash) == self.previous_root;
            let holds_anchor = anchor_position.is_some_and(|anchor| future.contains(anchor));
            visited.push(Visited { hash, header, future });
            if holds_anchor && (is_promising || is_last_resort) {
                if let Some(span) = visited.last().map(|root| self.span(root, &visited)).filter(|span| span.is_valid) {
                    return Ok(Some(span));
                }
                // Too many of its blocks are red. Going on by a tenth keeps the tries few.
                least_size = least_size.saturating_add((least_size / 10).max(1));
            }
        }
        Ok(visited.iter().max_by_key(|root| root.future.len()).map(|root| self.span(root, &visited)))
    }

    fn span(&self, root: &Visited, visited: &[Visited]) -> Span {
        let inside = visited.iter().enumerate().rev().filter(|(position, _)| root.future.contains(*position));
        let headers: Vec<_> = inside.map(|(_, block)| (block.hash, &*block.header)).collect();
        let hashes = headers.iter().map(|(hash, _)| *hash).collect();
        let dag = LevelDag::of_own(self.rules, self.level, headers).ok();
        let is_valid = |dag: &LevelDag<'_>| dag.is_deep_enough() && self.anchor.is_none_or(|at| dag.get(&at).is_some());
        Span { hashes, is_valid: dag.as_ref().is_some_and(is_valid), anchor: dag.and_then(|dag| dag.anchor()) }
    }
}

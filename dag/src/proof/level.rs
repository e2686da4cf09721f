//! GHOSTDAG over one level of a proof.
//!
//! Parents outside the list are ignored, scores count from its first header, and a block weighs at
//! least what its level takes. The headers' own scores play no part.

use std::collections::BTreeMap;

use foldhash::HashMap;
use ghostloom_types::{Hash, Header, Work};

use super::budget::Budget;
use super::positions::Positions;
use super::{ProofError, Rules};

/// What one look-up in a map, or one item of a sort, costs in the steps of a [`Budget`].
const LOOKUP_STEPS: usize = 8;

/// The blocks of one level, parents first. They refer to each other by position.
pub(super) struct LevelDag<'a> {
    rules: &'a Rules<'a>,
    level: u8,
    blocks: Vec<Placed>,
    positions: HashMap<Hash, usize>,
    bytes: usize,
}

/// A block's place in its level.
pub(super) struct Placed {
    pub(super) hash: Hash,
    pub(super) score: u64,
    pub(super) work: Work,
    /// What the block adds to the work of one that has it as a blue.
    own_work: Work,
    header_work: Work,
    position: usize,
    past: Positions,
    /// The selected parent first. Empty for the root.
    blues: Vec<usize>,
    /// For each blue block whose blue anticone this block enlarges, the new size. Sorted.
    anticone_sizes: Vec<(usize, usize)>,
}

impl Placed {
    fn rank(&self) -> (Work, Hash) {
        (self.work, self.hash)
    }

    fn bytes(&self) -> usize {
        let past = self.past.words_up_to(self.position).saturating_mul(size_of::<u64>());
        let parts = [size_of::<Self>(), past, size_of_val(&*self.blues), size_of_val(&*self.anticone_sizes)];
        parts.into_iter().fold(0, usize::saturating_add)
    }
}

impl<'a> LevelDag<'a> {
    pub(super) fn new(rules: &'a Rules<'a>, level: u8) -> Self {
        Self { rules, level, blocks: Vec::new(), positions: HashMap::default(), bytes: 0 }
    }

    /// The level of headers that this node has accepted already.
    pub(super) fn of_own<'h>(
        rules: &'a Rules<'a>,
        level: u8,
        headers: impl IntoIterator<Item = (Hash, &'h Header)>,
    ) -> Result<Self, ProofError> {
        let (mut dag, mut budget) = (Self::new(rules, level), Budget::UNLIMITED);
        headers.into_iter().try_for_each(|(hash, header)| dag.push(hash, header, &mut budget))?;
        Ok(dag)
    }

    /// Places the next header of the list.
    pub(super) fn push(&mut self, hash: Hash, header: &Header, budget: &mut Budget) -> Result<(), ProofError> {
        let (level, position) = (self.level, self.blocks.len());
        let parents = self.parents_of(hash, header, budget)?;
        if self.positions.contains_key(&hash) {
            return Err(ProofError::Repeated { level, hash });
        }
        let pasts: Vec<_> = parents.iter().map(|parent| &parent.past).collect();
        budget.spend(pasts.len(), pasts.iter().map(|past| past.words_up_to(position)).max().unwrap_or(0))?;
        let overflow = || ProofError::WorkOverflow { level, hash };
        let mut block = Placed {
            hash,
            score: 0,
            work: Work::ZERO,
            own_work: Work::at_level(header.bits, level, self.rules.params.max_block_level).ok_or_else(overflow)?,
            header_work: header.blue_work,
            position,
            past: Positions::joining(position, &pasts),
            blues: Vec::new(),
            anticone_sizes: Vec::new(),
        };
        if let Some(selected) = parents.into_iter().max_by_key(|parent| parent.rank()) {
            let Colouring { blues, sizes, .. } = self.colour(selected, &block.past, budget)?;
            let work = self.at(&blues).try_fold(selected.work, |sum, blue| sum.checked_add(blue.own_work));
            (block.score, block.work) = (selected.score.saturating_add(blues.len() as u64), work.ok_or_else(overflow)?);
            (block.blues, block.anticone_sizes) = (blues, sizes.into_iter().collect());
        }
        self.bytes = self.bytes.saturating_add(block.bytes());
        if self.bytes > budget.max_level_bytes {
            return Err(ProofError::TooMuchMemory { max: budget.max_level_bytes });
        }
        self.positions.insert(hash, position);
        self.blocks.push(block);
        Ok(())
    }

    pub(super) fn get(&self, hash: &Hash) -> Option<&Placed> {
        self.blocks.get(*self.positions.get(hash)?)
    }

    /// The block with the most work.
    pub(super) fn tip(&self) -> Option<&Placed> {
        self.blocks.iter().max_by_key(|block| block.rank())
    }

    /// The selected chain, from the tip down to the root.
    pub(super) fn chain(&self) -> impl Iterator<Item = &Placed> {
        std::iter::successors(self.tip(), |block| self.selected_parent(block))
    }

    /// The chain block just over M deep, or else the root. The level below must hold it.
    pub(super) fn anchor(&self) -> Option<Hash> {
        let bound = self.tip()?.score.saturating_sub(self.rules.params.pruning_proof_m);
        self.chain().find(|block| block.score < bound).or(self.blocks.first()).map(|block| block.hash)
    }

    /// Whether the level is long enough for a proof.
    pub(super) fn is_deep_enough(&self) -> bool {
        self.blocks.first().is_some_and(|root| root.hash == self.rules.genesis)
            || self.tip().is_some_and(|tip| tip.score >= self.rules.full_score())
    }

    fn at(&self, positions: &[usize]) -> impl Iterator<Item = &Placed> {
        positions.iter().filter_map(|&position| self.blocks.get(position))
    }

    fn selected_parent(&self, block: &Placed) -> Option<&Placed> {
        self.blocks.get(*block.blues.first()?)
    }

    /// The parents that are in the list so far.
    fn parents_of(&self, hash: Hash, header: &Header, budget: &mut Budget) -> Result<Vec<&Placed>, ProofError> {
        let (level, stated) = (self.level, self.rules.parents_at(header, self.level));
        budget.spend(stated.len(), LOOKUP_STEPS)?;
        let parents: Vec<_> = stated.iter().filter_map(|parent| self.get(parent)).collect();
        if parents.is_empty() && !self.blocks.is_empty() {
            return Err(ProofError::Detached { level, hash });
        }
        match parents.iter().find(|parent| parent.header_work >= header.blue_work) {
            Some(parent) => Err(ProofError::WorkNotRising { level, hash, parent: parent.hash }),
            None => Ok(parents),
        }
    }

    /// Colours the mergeset of the next block, which has this selected parent and this past.
    fn colour<'s>(
        &'s self,
        selected: &'s Placed,
        past: &Positions,
        budget: &mut Budget,
    ) -> Result<Colouring<'s>, ProofError> {
        // The new block itself is not in the list yet, and so drops out.
        let mut merged: Vec<_> = past.without(&selected.past).filter_map(|at| self.blocks.get(at)).collect();
        budget.spend(merged.len(), LOOKUP_STEPS.saturating_mul(4))?;
        merged.sort_unstable_by_key(|block| block.rank());
        let mut colouring = Colouring {
            dag: self,
            k: self.rules.params.blockrate.ghostdag_k.into(),
            blues: vec![selected.position],
            sizes: BTreeMap::from([(selected.position, 0)]),
            chain: vec![selected],
        };
        for block in merged {
            if colouring.blues.len() > colouring.k {
                break;
            }
            colouring.offer(block, budget)?;
        }
        Ok(colouring)
    }
}

/// The blues of a new block, as they grow.
struct Colouring<'a> {
    dag: &'a LevelDag<'a>,
    k: usize,
    blues: Vec<usize>,
    sizes: BTreeMap<usize, usize>,
    /// The selected chain from the selected parent down, as far as it was needed.
    chain: Vec<&'a Placed>,
}

impl Colouring<'_> {
    /// Makes the block blue if every blue block then still has at most k blues in its anticone.
    fn offer(&mut self, block: &Placed, budget: &mut Budget) -> Result<(), ProofError> {
        let anticone = self.blue_anticone(block, budget)?;
        if anticone.len() > self.k {
            return Ok(());
        }
        budget.spend(anticone.len(), self.chain.len().saturating_add(LOOKUP_STEPS))?;
        let grown = |&blue: &usize| self.size_of(blue).filter(|&size| size < self.k)?.checked_add(1);
        if let Some(sizes) = anticone.iter().map(grown).collect::<Option<Vec<_>>>() {
            self.sizes.insert(block.position, anticone.len());
            self.sizes.extend(anticone.into_iter().zip(sizes));
            self.blues.push(block.position);
        }
        Ok(())
    }

    /// The blue blocks in the anticone of `block`. The search ends once it has more than k.
    fn blue_anticone(&mut self, block: &Placed, budget: &mut Budget) -> Result<Vec<usize>, ProofError> {
        let mut anticone = Vec::new();
        let mut scan = |blues: &[usize]| {
            anticone.extend(blues.iter().filter(|&&blue| !block.past.contains(blue)));
            budget.spend(blues.len(), 1).map(|()| anticone.len())
        };
        let (mut size, mut depth) = (scan(&self.blues)?, 0_usize);
        // Once a chain block is in the past of `block`, so is everything below it.
        while size <= self.k
            && let Some(&chain_block) = self.chain.get(depth)
            && !block.past.contains(chain_block.position)
        {
            size = scan(&chain_block.blues)?;
            depth = depth.saturating_add(1);
            if depth == self.chain.len() {
                self.chain.extend(self.dag.selected_parent(chain_block));
            }
        }
        Ok(anticone)
    }

    /// The latest size of a blue block's blue anticone. The block that made it blue has recorded one.
    fn size_of(&self, blue: usize) -> Option<usize> {
        let recorded = |block: &&Placed| {
            let found = block.anticone_sizes.binary_search_by_key(&blue, |(position, _)| *position).ok()?;
            block.anticone_sizes.get(found).map(|(_, size)| *size)
        };
        self.sizes.get(&blue).copied().or_else(|| self.chain.iter().find_map(recorded))
    }
}

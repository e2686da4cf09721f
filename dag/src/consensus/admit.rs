//! Adds headers and bodies to the DAG, applying the rules that need other blocks.

use std::sync::Arc;

use ghostloom_types::mass::Masses;
use ghostloom_types::{Hash, Header};

use super::Consensus;
use crate::BlockStatus;
use crate::checked::{Checked, CheckedBody, CheckedHeader};
use crate::error::{BlockError, Failure, HeaderError, SubmitError};
use crate::graph::reachability::{self, any_reaches};
use crate::graph::window::Timing;
use crate::graph::{BlockId, Node, chain, depth, ghostdag, levels};
use crate::rules::{self, ensure};
use crate::store::tables::{ArrivalSums, Arrivals, Ids, LastArrival, Tips};
use crate::store::{Result, StoreError, View};
use crate::totals::count;

impl Consensus {
    /// Adds blocks in order, up to the first that is refused. Returns how many brought something new.
    pub(crate) fn add_all(&mut self, blocks: Vec<Checked>) -> Result<Result<usize, SubmitError>> {
        let mut new = 0_usize;
        count(&mut self.totals.submissions, blocks.len());
        for block in blocks {
            let hash = block.hash;
            let cause = match self.add(block) {
                Ok(is_new) => {
                    new = new.saturating_add(is_new.into());
                    continue;
                }
                // What a valid block can depend on is kept.
                Err(Failure::Store(StoreError::Pruned)) => {
                    Box::new(HeaderError::BelowPruningPoint { pruning_point: self.pruning_point()?.hash }.into())
                }
                Err(Failure::Store(error)) => return Err(error),
                Err(Failure::Block(cause)) => cause,
            };
            self.note_refusal(hash, &cause)?;
            return Ok(Err(SubmitError::Refused { hash, cause }));
        }
        Ok(Ok(new))
    }

    fn add(&mut self, Checked { hash, header, body }: Checked) -> Result<bool, Failure> {
        let (id, is_new) = match (self.draft.id_row(&hash)?, header) {
            (Some(Some(id)), _) if id < self.draft.floors().known => return Err(StoreError::Pruned.into()),
            (Some(Some(id)), None) => self.draft.read_ahead(id, self.head.next_id).map(|()| (id, false))?,
            (Some(Some(id)), Some(_)) => (id, false),
            (Some(None), _) => return Err(BlockError::KnownInvalid.into()),
            (None, Some(header)) => {
                let expected = header.header.hash_merkle_root;
                let added = self.add_header(hash, header);
                // An orphan is kept for later, so a tampered copy must not pass for one.
                if let (Err(Failure::Block(cause)), Some(body)) = (&added, &body)
                    && matches!(**cause, BlockError::MissingParents(_))
                {
                    body.check_untampered(expected)?;
                }
                (added?, true)
            }
            (None, None) => return Err(BlockError::MissingHeader.into()),
        };
        match (self.draft.status(id)?, body) {
            (BlockStatus::Invalid, _) => Err(BlockError::KnownInvalid.into()),
            (BlockStatus::HeaderOnly, Some(body)) if id >= self.draft.floors().bodies => {
                self.add_body(id, body).map(|()| true)
            }
            _ => Ok(is_new),
        }
    }

    fn note_refusal(&mut self, hash: Hash, cause: &BlockError) -> Result<()> {
        match cause {
            BlockError::MissingParents(_) => tracing::debug!("block {hash} has to wait: {cause}"),
            _ => tracing::warn!("refused block {hash}: {cause}"),
        }
        if cause.is_permanent() {
            match self.draft.id_of(&hash)? {
                Some(id) => self.draft.put_status(id, BlockStatus::Invalid),
                None => self.draft.put::<Ids>(&hash, &None),
            }
        }
        Ok(())
    }

    fn add_header(&mut self, hash: Hash, CheckedHeader { header, verdict }: CheckedHeader) -> Result<BlockId, Failure> {
        let level = verdict?;
        let (place, timing) = self.place_header(&header)?;
        let node = Arc::new(place.with_header(hash, &header, level));
        reachability::insert(&mut self.draft, &node)?;
        self.draft.put_header(node.id, header);
        self.windows.remember(node.id, timing);
        self.head.next_id = node.id.next();
        count(&mut self.totals.headers, 1);
        count(&mut self.totals.parents, node.parents.len());
        if node.rank() > self.draft.node(self.head.best_header)?.rank()
            && chain::contains(&self.draft, &node, self.head.pruning_point)?
        {
            self.head.best_header = node.id;
        }
        Ok(node.id)
    }

    /// Finds a header's place, and checks that it says what follows from that place.
    fn place_header(&self, header: &Header) -> Result<(Node, Timing), Failure> {
        let (view, params, pruning_point) = (&self.draft, &*self.params, self.pruning_point()?);
        let parents = self.direct_parents(header)?;
        let place = ghostdag::place(view, params, self.head.next_id, &parents)?;
        let above_pruning_point = any_reaches(view, &parents, pruning_point.id)?;
        ensure(above_pruning_point, || HeaderError::BelowPruningPoint { pruning_point: pruning_point.hash })?;

        let timing = self.windows.timing(view, &place)?;
        rules::header::check_claimed_difficulty(header, &place, timing.bits)?;
        rules::header::check_blue_fields(header, &place)?;
        rules::header::check_after_median(header.timestamp_ms, timing.past_median_time_ms)?;
        if let Some(&red) = depth::reds_too_deep(view, params, &place, &pruning_point)?.first() {
            return Err(HeaderError::MergeDepth { red: view.node(red)?.hash }.into());
        }
        let lists = levels::expected_lists(view, params, &parents, pruning_point.id)?;
        if let Some(level) = levels::first_difference(&header.parents, &lists) {
            return Err(
                HeaderError::ParentLevel { level, expected: lists.get(level).cloned().unwrap_or_default() }.into()
            );
        }
        Ok((place, timing))
    }

    /// The direct parents, which must be known, not invalid, and not in each other's past.
    fn direct_parents(&self, header: &Header) -> Result<Vec<Arc<Node>>, Failure> {
        let (mut parents, mut missing) = (Vec::new(), Vec::new());
        for &parent in header.parents.direct() {
            match self.draft.known_id(&parent)? {
                Some(id) if self.draft.status(id)? != BlockStatus::Invalid => parents.push(self.draft.node(id)?),
                None if self.draft.status_of(&parent)?.is_none() => missing.push(parent),
                _ => return Err(HeaderError::InvalidParent { parent }.into()),
            }
        }
        if !missing.is_empty() {
            return Err(BlockError::MissingParents(missing).into());
        }
        for parent in &parents {
            let redundant = any_reaches(&self.draft, parents.iter().filter(|other| other.id > parent.id), parent.id)?;
            ensure(!redundant, || HeaderError::RedundantParent { parent: parent.hash })?;
        }
        Ok(parents)
    }

    fn add_body(&mut self, id: BlockId, checked: CheckedBody) -> Result<(), Failure> {
        checked.check_untampered(self.draft.header(id)?.hash_merkle_root)?;
        let (node, body) = (self.draft.node(id)?, checked.verdict.map(|()| checked.body)?);
        let (parents, mut missing) = (self.draft.nodes(node.parents.iter().copied())?, Vec::new());
        for parent in &parents {
            if !self.draft.status(parent.id)?.has_body() {
                missing.push(parent.hash);
            }
        }
        ensure(missing.is_empty(), || BlockError::MissingParents(missing))?;
        let needs_time = body.transactions.iter().any(rules::transaction::is_locked_by_time);
        let past_median_time_ms = if needs_time { self.windows.past_median_time_ms(&self.draft, &node)? } else { 0 };
        rules::body::check_in_place(&body, &node, past_median_time_ms, &self.params)?;

        count(&mut self.totals.bodies, 1);
        count(&mut self.totals.transactions, body.transactions.len());
        let masses = body.transactions.iter().map(|tx| Masses::of(tx, &self.params));
        self.totals.masses = masses.fold(self.totals.masses, Masses::saturating_add);
        self.draft.put_body(id, body);
        self.draft.put_status(id, BlockStatus::Untested);
        for parent in parents {
            if self.tips.remove(&parent.rank()).is_some() {
                self.draft.delete::<Tips>(&parent.id);
            }
        }
        self.draft.put::<Tips>(&id, &());
        self.note_arrival(&node)?;
        self.tips.insert(node.rank(), node);
        Ok(())
    }

    pub(super) fn note_arrival(&mut self, block: &Node) -> Result<()> {
        let last = self.draft.get::<LastArrival>(&())?.unwrap_or(0);
        let (position, sum) = (last.saturating_add(1), self.draft.get::<ArrivalSums>(&last)?.unwrap_or(0));
        self.draft.put::<Arrivals>(&position, &block.id);
        self.draft.put::<ArrivalSums>(&position, &sum.wrapping_add(block.hash.to_le_number().as_limbs()[0]));
        self.draft.put::<LastArrival>(&(), &position);
        self.added.push(block.hash);
        Ok(())
    }
}

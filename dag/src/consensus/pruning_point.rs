//! Moves the pruning point: behind the sink, or in a staged base by a leap that no ledger has followed.

use std::sync::Arc;

use ghostloom_types::Header;

use super::Consensus;
use crate::base::{BaseError, PastPoint};
use crate::checked::CheckedBody;
use crate::error::Failure;
use crate::graph::{BlockId, Node, chain, depth};
use crate::ledger::{ChainState, Layers, Scripts, UtxoDiff};
use crate::store::tables::{ArrivalSums, Arrivals, ChainStates, LastArrival, PastPoints, Tips};
use crate::store::{Floors, Result, StoreError, View};
use crate::{BlockStatus, Retention, Snapshot, rules};

impl Consensus {
    /// The pruning point follows the one that the sink names, and never moves back.
    pub(super) fn advance_pruning_point(&mut self) -> Result<()> {
        let (sink, current) = (Arc::clone(&self.ledger_block), self.pruning_point()?);
        if sink.blue_score < current.blue_score.saturating_add(self.params.blockrate.pruning_depth) {
            return Ok(());
        }
        let named = depth::expected_pruning_point(&self.draft, &self.params, &sink, &current)?;
        if let Some(id) = self.draft.id_of(&named)?.filter(|&id| id > current.id) {
            let point = self.draft.node(id)?;
            self.move_pruning_point(&point)?;
            self.head.retention_root = self.retention_root_under(point, &sink)?;
            if !chain::contains(&self.draft, &*self.draft.node(self.head.best_header)?, id)? {
                self.head.best_header = sink.id;
            }
        }
        Ok(())
    }

    /// Makes the first of `anticone` the pruning point, the retention root and the only tip.
    pub(crate) fn leap_to(&mut self, anticone: &[BlockId]) -> Result<()> {
        let point = self.draft.node(anticone.first().copied().unwrap_or_default())?;
        self.move_pruning_point(&point)?;
        (self.head.retention_root, self.head.virtual_parents) = (point.id, vec![point.id]);
        let bodies = anticone.iter().copied().min().unwrap_or(point.id);
        self.raise_floors(Floors { bodies, ..Floors::default() })?;
        // A body that stayed could have a parent without one, which the ledger takes to be impossible.
        self.draft.clear_bodies();
        for tip in std::mem::replace(&mut self.tips, [(point.rank(), Arc::clone(&point))].into()).into_values() {
            self.draft.delete::<Tips>(&tip.id);
        }
        self.draft.put::<Tips>(&point.id, &());
        (self.ledger_block, self.layers) = (point, Layers::default());
        Ok(())
    }

    /// Adds the body of a block whose parents have none, and whose lock times therefore go unchecked.
    pub(crate) fn add_trusted_body(&mut self, id: BlockId, checked: CheckedBody) -> Result<(), Failure> {
        checked.check_untampered(self.draft.header(id)?.hash_merkle_root)?;
        let body = checked.verdict.map(|()| checked.body)?;
        rules::body::check_coinbase(&body, &*self.draft.node(id)?, &self.params)?;
        self.draft.put_body(id, body);
        self.draft.put_status(id, BlockStatus::Untested);
        Ok(())
    }

    /// Makes the pruning point the sink, on its UTXO set and this state, and writes all of it to disk.
    pub(crate) fn start_ledger(
        &mut self,
        state: &ChainState,
        anticone: &[BlockId],
        predecessor: &Snapshot,
    ) -> Result<Snapshot, BaseError> {
        let (point, body) = (self.pruning_point()?, self.draft.body(self.head.pruning_point)?);
        // Its child will accept these transactions without running their scripts.
        let verdicts = self.ledger().verify(&point, &UtxoDiff::default(), &body, Scripts::Run)?;
        for (entry, verdict) in body.entries().skip(1).zip(verdicts) {
            verdict.map_err(|cause| BaseError::PointTransaction { id: *entry.id, cause })?;
        }
        self.draft.put::<ChainStates>(&point.id, state);
        self.draft.put_status(point.id, BlockStatus::UtxoValid);

        // One position is skipped, so that no reader's place in the old order can pass for one in the new.
        let skipped = predecessor.arrival_count();
        self.draft.clear::<Arrivals>();
        self.draft.clear::<ArrivalSums>();
        self.draft.put::<LastArrival>(&(), &skipped);
        self.draft.set_floors(Floors { arrivals: skipped.saturating_add(1), ..self.draft.floors() });
        self.head.cut.floors.arrivals = 0;
        self.draft.commit()?;
        for block in self.draft.nodes(anticone.iter().copied())? {
            self.note_arrival(&block)?;
        }
        self.added.clear();
        (self.totals, self.head.is_archive) = (predecessor.totals(), predecessor.head().is_archive);
        let snapshot = self.first_snapshot()?;
        self.draft.database().flush()?;
        Ok(snapshot)
    }

    /// Appends the samples up to `point` to the list of pruning points.
    fn move_pruning_point(&mut self, point: &Node) -> Result<()> {
        let mut previous = self.pruning_point()?.hash;
        for sample in depth::samples_above(&self.draft, point, self.head.pruning_point)? {
            let header = Header::clone(&*self.draft.header(sample.id)?);
            self.draft.put::<PastPoints>(&sample.hash, &PastPoint { header, previous: Some(previous) });
            previous = sample.hash;
        }
        self.head.pruning_point = point.id;
        rules::ensure(previous == point.hash, || StoreError::Damaged(format!("{} is no pruning sample", point.hash)))
    }

    fn retention_root_under(&self, point: Arc<Node>, sink: &Node) -> Result<BlockId> {
        let old_root = self.head.retention_root;
        let period = match self.draft.database().generation.all.options.retention {
            Retention::PruningPoint => return Ok(point.id),
            Retention::Everything => return Ok(old_root),
            Retention::Period(period) => period,
        };
        let latest_ms = sink.timestamp_ms.saturating_sub(period.as_millis().try_into().unwrap_or(u64::MAX));
        let samples = depth::samples_above(&self.draft, &point, old_root)?;
        Ok(samples.iter().rev().find(|sample| sample.timestamp_ms <= latest_ms).map_or(old_root, |sample| sample.id))
    }
}

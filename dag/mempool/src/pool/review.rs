//! Second looks at members that may no longer be valid.
//!
//! One whose input is gone is removed. One that fails for a reason that can pass (a lock, maturity, a
//! script that reads the chain, a parent whose block is not merged yet) is *suspended*: it is left
//! out of templates, and is reviewed as the virtual block moves until it passes or patience ends.

use std::sync::Arc;

use ghostloom_dag::{Pending, Snapshot, SpendError, StoreError};
use ghostloom_runtime::Workers;
use ghostloom_types::{Outpoint, TransactionId};

use super::Pool;
use crate::record::{Priority, Record};

/// A suspended member is reviewed at each of this many epochs, and from then on once in this many.
const EAGER_REVIEWS: u32 = 16;

/// About three minutes at ten epochs a second.
const MAX_FAILURES: u32 = 128;

/// The compute mass at which a round of reviews ends: some thousand payments.
const ROUND_MASS: u64 = 2_000_000;

/// A member to check, with all that is needed to do so without the pool.
pub(crate) struct Case {
    pub(crate) record: Arc<Record>,
    parents: Vec<Option<Pending>>,
    /// When the case was opened. The virtual block may move while it is checked.
    epoch: u64,
    rebroadcast: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Finding {
    Valid,
    Missing(Outpoint),
    InvalidForNow,
}

impl Case {
    /// The case of a member that has no parent in the pool.
    pub(crate) fn ready(record: Arc<Record>) -> Self {
        Self { record, parents: Vec::new(), epoch: 0, rebroadcast: false }
    }

    /// Checks members against a snapshot. This reads the disk, so the pool must not be locked.
    pub(crate) fn check_all(cases: &[Self], dag: &Snapshot, workers: &Workers) -> Result<Vec<Finding>, StoreError> {
        // Mere look-ups are done sooner than the workers would get to them.
        if cases.iter().any(|case| case.record.funded.needs_scripts()) {
            workers.map(cases.iter().collect(), |case| case.check(dag)).into_iter().collect()
        } else {
            cases.iter().map(|case| case.check(dag)).collect()
        }
    }

    fn check(&self, dag: &Snapshot) -> Result<Finding, StoreError> {
        Ok(match dag.recheck(&self.record.funded, &self.parents)? {
            Ok(()) if dag.check_lock_time(self.record.transaction()).is_ok() => Finding::Valid,
            Err(SpendError::Missing { outpoint }) => Finding::Missing(outpoint),
            _ => Finding::InvalidForNow,
        })
    }
}

impl Pool {
    pub(crate) fn has_due_reviews(&self) -> bool {
        self.sweep.is_some() || self.next_due().is_some()
    }

    /// Keeps a member out of templates until a review has passed it.
    pub(crate) fn suspend(&mut self, record: &Arc<Record>) {
        if self.member(record).is_some() {
            self.update(&record.id(), |member| member.failures = member.failures.max(1));
            self.review_soon(&record.id());
        }
    }

    /// Begins a round of reviews. The snapshot to check against must be taken after this, or it might
    /// lack the inputs of a member that was admitted on a later one.
    pub(crate) fn take_cases(&mut self) -> Vec<Case> {
        let (mut cases, mut mass) = (Vec::new(), 0_u64);
        while mass < ROUND_MASS
            && let Some(case) = self.take_due().or_else(|| self.take_swept())
        {
            mass = mass.saturating_add(case.record.candidate.masses.compute);
            cases.push(case);
        }
        cases
    }

    /// Acts on a review. Returns whether the member is to be announced again.
    pub(crate) fn conclude(&mut self, case: &Case, finding: Finding) -> bool {
        let Some(failures) = self.member(&case.record).map(|member| member.failures) else { return false };
        let id = case.record.id();
        match finding {
            Finding::Valid => self.update(&id, |member| member.failures = 0),
            // It may have been accepted unseen, and then its children are still good.
            Finding::Missing(outpoint) if !self.has_met(&outpoint.transaction_id) => {
                self.unlink(&id).iter().for_each(|child| self.review_soon(child));
            }
            _ if failures >= MAX_FAILURES => self.remove_family(id),
            _ => {
                let delay = if failures < EAGER_REVIEWS { 1 } else { EAGER_REVIEWS };
                self.update(&id, |member| member.failures += 1);
                self.schedule_review(&id, Some(case.epoch + u64::from(delay)));
            }
        }
        case.rebroadcast && finding == Finding::Valid
    }

    pub(super) fn review_soon(&mut self, id: &TransactionId) {
        self.schedule_review(id, Some(self.epoch));
    }

    fn schedule_review(&mut self, id: &TransactionId, epoch: Option<u64>) {
        let Some(member) = self.members.get_mut(id) else { return };
        if let Some(earlier) = std::mem::replace(&mut member.review_at, epoch) {
            self.reviews.remove(&(earlier, *id));
        }
        self.reviews.extend(epoch.map(|epoch| (epoch, *id)));
    }

    fn next_due(&self) -> Option<TransactionId> {
        self.reviews.first().filter(|(epoch, _)| *epoch <= self.epoch).map(|(_, id)| *id)
    }

    fn take_due(&mut self) -> Option<Case> {
        let id = self.next_due()?;
        self.schedule_review(&id, None);
        self.get(&id).map(|record| self.case(record))
    }

    fn take_swept(&mut self) -> Option<Case> {
        let mut rest = self.by_age.range(self.sweep.take()?..);
        let case = self.case(rest.next()?.1);
        self.sweep = rest.next().map(|(age, _)| *age);
        // One that spends from members alone gets its turn once a parent is mined.
        let rebroadcast = case.record.priority == Priority::High && case.parents.iter().any(Option::is_none);
        Some(Case { rebroadcast, ..case })
    }

    fn case(&self, record: &Arc<Record>) -> Case {
        Case { parents: self.parents(record.transaction()), epoch: self.epoch, ..Case::ready(Arc::clone(record)) }
    }
}

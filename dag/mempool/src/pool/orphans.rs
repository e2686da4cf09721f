//! Transactions whose inputs are not all known. Neither their fees nor their scripts are checked, so
//! they are few, and are never relayed or mined.
//!
//! An orphan is woken when the last of its missing parents turns up. It stays here while it is tried.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ghostloom_types::{Outpoint, ScriptPublicKey, Transaction, TransactionId};

use crate::Rejection;
use crate::policy::at_most;
use crate::record::{Priority, outpoints};

pub(crate) const MAX_ORPHANS: usize = 500;
const MAX_FEE_MASS: u64 = 500_000;

/// A block's outputs exist only once the virtual block merges it. An orphan whose parents have all
/// been seen is tried at this many further changes of the virtual block.
const MAX_RETRIES: u8 = 8;

pub(crate) struct Orphan {
    pub(crate) id: TransactionId,
    pub(crate) transaction: Arc<Transaction>,
    pub(crate) priority: Priority,
    pub(crate) fee_mass: u64,
    /// The scripts of the inputs that were found.
    pub(crate) spent_scripts: Vec<ScriptPublicKey>,
}

#[derive(Default)]
pub(crate) struct Orphans {
    waiting: BTreeMap<TransactionId, Waiting>,
    spenders: BTreeMap<Outpoint, TransactionId>,
    woken: BTreeSet<TransactionId>,
}

struct Waiting {
    orphan: Arc<Orphan>,
    missing_parents: BTreeSet<TransactionId>,
    entered_at: u64,
    retries: u8,
}

impl Orphans {
    pub(crate) fn get(&self, id: &TransactionId) -> Option<&Arc<Orphan>> {
        self.waiting.get(id).map(|waiting| &waiting.orphan)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Arc<Orphan>> {
        self.waiting.values().map(|waiting| &waiting.orphan)
    }

    pub(crate) fn has_woken(&self) -> bool {
        !self.woken.is_empty()
    }

    /// The orphans that are worth trying again.
    pub(crate) fn take_woken(&mut self) -> Vec<Arc<Orphan>> {
        std::mem::take(&mut self.woken).iter().filter_map(|id| self.get(id).cloned()).collect()
    }

    pub(crate) fn remove(&mut self, id: &TransactionId) {
        let Some(waiting) = self.waiting.remove(id) else { return };
        self.woken.remove(id);
        for outpoint in outpoints(&waiting.orphan.transaction) {
            self.spenders.remove(&outpoint);
        }
    }

    pub(super) fn insert(
        &mut self,
        orphan: Orphan,
        missing_parents: BTreeSet<TransactionId>,
        daa_score: u64,
    ) -> Result<(), Rejection> {
        let id = orphan.id;
        if let Some(waiting) = self.waiting.get_mut(&id) {
            waiting.missing_parents = missing_parents;
            return Err(Rejection::DuplicateOrphan { id });
        }
        at_most(orphan.fee_mass, MAX_FEE_MASS, |mass, max| Rejection::OrphanTooLarge { mass, max })?;
        if let Some(&other) = outpoints(&orphan.transaction).find_map(|outpoint| self.spenders.get(&outpoint)) {
            return Err(Rejection::OrphanDoubleSpend { id, other });
        }
        if self.waiting.len() >= MAX_ORPHANS {
            let oldest = self.low_priority().min().map(|(_, id)| id);
            self.remove(&oldest.ok_or(Rejection::OrphansFull { count: self.waiting.len(), max: MAX_ORPHANS })?);
        }
        // The parents turned up while the orphan was being checked.
        if missing_parents.is_empty() {
            self.woken.insert(id);
        }
        self.spenders.extend(outpoints(&orphan.transaction).map(|outpoint| (outpoint, id)));
        let waiting = Waiting { orphan: Arc::new(orphan), missing_parents, entered_at: daa_score, retries: 0 };
        self.waiting.insert(id, waiting);
        Ok(())
    }

    /// Notes that a transaction is in the main pool or in a block.
    pub(super) fn provide(&mut self, parent: TransactionId) {
        self.remove(&parent);
        let output = |index| Outpoint { transaction_id: parent, index };
        for (_, id) in self.spenders.range(output(0)..=output(u32::MAX)) {
            if let Some(waiting) = self.waiting.get_mut(id)
                && waiting.missing_parents.remove(&parent)
                && waiting.missing_parents.is_empty()
            {
                self.woken.insert(*id);
            }
        }
    }

    pub(super) fn remove_spender(&mut self, outpoint: &Outpoint) {
        if let Some(&id) = self.spenders.get(outpoint) {
            self.remove(&id);
        }
    }

    pub(super) fn wake_all(&mut self) {
        self.woken.extend(self.waiting.keys());
    }

    /// Wakes the orphans that only wait for a block to be merged.
    pub(super) fn wake_unmerged(&mut self) {
        for (id, waiting) in &mut self.waiting {
            if waiting.missing_parents.is_empty() && waiting.retries < MAX_RETRIES {
                waiting.retries += 1;
                self.woken.insert(*id);
            }
        }
    }

    pub(super) fn expire_below(&mut self, daa_score: u64) {
        let expired: Vec<_> = self.low_priority().filter(|&(entered_at, _)| entered_at < daa_score).collect();
        expired.iter().for_each(|(_, id)| self.remove(id));
    }

    fn low_priority(&self) -> impl Iterator<Item = (u64, TransactionId)> {
        let low = self.waiting.values().filter(|waiting| waiting.orphan.priority == Priority::Low);
        low.map(|waiting| (waiting.entered_at, waiting.orphan.id))
    }
}

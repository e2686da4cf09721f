//! The net difference between two UTXO sets.

use std::collections::hash_map::Entry;

use foldhash::HashMap;
use ghostloom_types::{Outpoint, Transaction, TransactionId, UtxoEntry};

/// What tells one UTXO set from an earlier one.
///
/// An outpoint can be both removed and added, when a reorganisation gave it another DAA score.
/// Removals apply first.
#[derive(Debug, Clone, Default)]
pub struct UtxoDiff {
    changes: HashMap<Outpoint, Change>,
}

#[derive(Debug, Clone)]
pub(crate) struct Change {
    pub(crate) before: Option<UtxoEntry>,
    pub(crate) after: Option<UtxoEntry>,
}

impl UtxoDiff {
    /// The entries that only the earlier set has, by outpoint.
    pub fn removed(&self) -> Vec<(&Outpoint, &UtxoEntry)> {
        self.sorted(|change| &change.before)
    }

    /// The entries that only the later set has, by outpoint.
    pub fn added(&self) -> Vec<(&Outpoint, &UtxoEntry)> {
        self.sorted(|change| &change.after)
    }

    /// Whether the two sets differ at an outpoint.
    pub fn touches(&self, outpoint: &Outpoint) -> bool {
        self.changes.contains_key(outpoint)
    }

    /// What the later set holds at an outpoint, if that differs from the earlier one.
    pub(crate) fn get(&self, outpoint: &Outpoint) -> Option<&Option<UtxoEntry>> {
        self.changes.get(outpoint).map(|change| &change.after)
    }

    /// All changes, in no fixed order.
    pub(crate) fn changes(&self) -> impl Iterator<Item = (&Outpoint, &Change)> {
        self.changes.iter()
    }

    /// By how much the later set's sum exceeds the earlier one's.
    pub(crate) fn net_amount(&self) -> i128 {
        let amount = |entry: &Option<UtxoEntry>| entry.as_ref().map_or(0, |entry| i128::from(entry.amount));
        self.changes.values().map(|change| amount(&change.after).saturating_sub(amount(&change.before))).sum()
    }

    /// Continues with a transaction that spends `spent` and is accepted at `daa_score`.
    pub(crate) fn accept(
        &mut self,
        id: TransactionId,
        tx: &Transaction,
        spent: impl Iterator<Item = UtxoEntry>,
        daa_score: u64,
    ) {
        for (input, entry) in tx.inputs.iter().zip(spent) {
            self.record(input.outpoint, Change { before: Some(entry), after: None });
        }
        for (output, index) in tx.outputs.iter().zip(0..) {
            let entry = UtxoEntry::from_output(output, daa_score, tx.is_coinbase());
            self.record(Outpoint { transaction_id: id, index }, Change { before: None, after: Some(entry) });
        }
    }

    /// Continues with a diff that starts at this one's later set.
    pub(crate) fn apply(&mut self, next: &Self) {
        for (outpoint, change) in &next.changes {
            self.record(*outpoint, change.clone());
        }
    }

    /// Continues by taking back a diff that ends at this one's later set.
    pub(crate) fn undo(&mut self, last: &Self) {
        for (outpoint, Change { before, after }) in &last.changes {
            self.record(*outpoint, Change { before: after.clone(), after: before.clone() });
        }
    }

    fn record(&mut self, outpoint: Outpoint, change: Change) {
        match self.changes.entry(outpoint) {
            Entry::Occupied(earlier) if earlier.get().before == change.after => drop(earlier.remove()),
            Entry::Occupied(mut earlier) => earlier.get_mut().after = change.after,
            Entry::Vacant(slot) => drop(slot.insert(change)),
        }
    }

    fn sorted(&self, side: fn(&Change) -> &Option<UtxoEntry>) -> Vec<(&Outpoint, &UtxoEntry)> {
        let mut entries: Vec<_> =
            self.changes().filter_map(|(at, change)| Some((at, side(change).as_ref()?))).collect();
        entries.sort_unstable_by_key(|(outpoint, _)| *outpoint);
        entries
    }
}

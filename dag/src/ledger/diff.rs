//! The net difference between two UTXO sets.

use foldhash::fast::RandomState;
use ghostloom_types::{Outpoint, ScriptPublicKey, Transaction, TransactionId, UtxoEntry};
use indexmap::IndexMap;
use indexmap::map::Entry;

/// What tells one UTXO set from an earlier one.
///
/// An outpoint can be both removed and added, when a reorganisation gave it another DAA score.
/// Removals apply first.
#[derive(Debug, Clone, Default)]
pub struct UtxoDiff {
    /// Entries are large. Side by side they are written and read in order, and touch half the memory of a hash table's.
    changes: IndexMap<Outpoint, Change, RandomState>,
    net_amount: i128,
}

/// What became of one outpoint. The rare third kind is boxed, which nearly halves a diff's memory.
#[derive(Debug, Clone)]
pub(crate) enum Change {
    Added(UtxoEntry),
    Removed(UtxoEntry),
    Replaced { before: Box<UtxoEntry>, after: Box<UtxoEntry> },
}

impl Change {
    pub(crate) fn before(&self) -> Option<&UtxoEntry> {
        match self {
            Self::Added(_) => None,
            Self::Removed(before) => Some(before),
            Self::Replaced { before, .. } => Some(before),
        }
    }

    pub(crate) fn after(&self) -> Option<&UtxoEntry> {
        match self {
            Self::Removed(_) => None,
            Self::Added(after) => Some(after),
            Self::Replaced { after, .. } => Some(after),
        }
    }

    /// An outpoint fixes all of its entry but the DAA score, so both sides have the same.
    fn script(&self) -> &ScriptPublicKey {
        match self {
            Self::Added(entry) | Self::Removed(entry) => &entry.script_public_key,
            Self::Replaced { before, .. } => &before.script_public_key,
        }
    }

    fn net_amount(&self) -> i128 {
        let amount = |entry: Option<&UtxoEntry>| entry.map_or(0, |entry| i128::from(entry.amount));
        amount(self.after()).saturating_sub(amount(self.before()))
    }

    /// `None` if nothing changed.
    fn between(before: Option<&UtxoEntry>, after: Option<&UtxoEntry>) -> Option<Self> {
        match (before, after) {
            _ if before == after => None,
            (Some(before), Some(after)) => {
                Some(Self::Replaced { before: before.clone().into(), after: after.clone().into() })
            }
            _ => before.cloned().map(Self::Removed).or_else(|| after.cloned().map(Self::Added)),
        }
    }
}

impl UtxoDiff {
    /// The entries that only the earlier set has, by outpoint.
    pub fn removed(&self) -> Vec<(&Outpoint, &UtxoEntry)> {
        self.sorted(Change::before)
    }

    /// The entries that only the later set has, by outpoint.
    pub fn added(&self) -> Vec<(&Outpoint, &UtxoEntry)> {
        self.sorted(Change::after)
    }

    /// Whether the two sets differ at an outpoint.
    pub fn touches(&self, outpoint: &Outpoint) -> bool {
        self.changes.contains_key(outpoint)
    }

    /// What the later set holds at an outpoint, if that differs from the earlier one.
    pub(crate) fn get(&self, outpoint: &Outpoint) -> Option<Option<&UtxoEntry>> {
        self.changes.get(outpoint).map(Change::after)
    }

    /// Makes room for what these transactions change, since growing moves every entry.
    pub(crate) fn reserve_for<'a>(&mut self, transactions: impl Iterator<Item = &'a Transaction>) {
        self.changes.reserve(transactions.map(|tx| tx.inputs.len().saturating_add(tx.outputs.len())).sum());
    }

    /// Gives back the room of transactions that were not accepted.
    pub(crate) fn release_spare_room(&mut self) {
        self.changes.shrink_to(self.changes.len().saturating_mul(2));
    }

    /// The number of outpoints at which the two sets differ.
    pub(crate) fn len(&self) -> usize {
        self.changes.len()
    }

    /// The changes at some of them.
    pub(crate) fn part(&self, belongs: impl Fn(&Outpoint) -> bool) -> Self {
        let picked = Vec::from_iter(self.changes().filter(|(outpoint, _)| belongs(outpoint)));
        Self {
            net_amount: picked.iter().map(|(_, change)| change.net_amount()).sum(),
            changes: picked.into_iter().map(|(outpoint, change)| (*outpoint, change.clone())).collect(),
        }
    }

    /// All changes, in no fixed order.
    pub(crate) fn changes(&self) -> impl Iterator<Item = (&Outpoint, &Change)> {
        self.changes.iter()
    }

    /// By how much the later set's sum exceeds the earlier one's.
    pub(crate) fn net_amount(&self) -> i128 {
        self.net_amount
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
            self.record(input.outpoint, Change::Removed(entry));
        }
        for (output, index) in tx.outputs.iter().zip(0..) {
            let entry = UtxoEntry::from_output(output, daa_score, tx.is_coinbase());
            self.record(Outpoint { transaction_id: id, index }, Change::Added(entry));
        }
    }

    /// Continues with a diff that starts at this one's later set.
    pub(crate) fn apply(&mut self, next: &Self) {
        self.changes.reserve(next.len().saturating_sub(self.len()));
        self.apply_where(next, |_, _| true);
    }

    /// Continues by taking back a diff that ends at this one's later set.
    pub(crate) fn undo(&mut self, last: &Self) {
        self.undo_where(last, |_, _| true);
    }

    pub(crate) fn apply_where(&mut self, next: &Self, matters: impl Fn(&Outpoint, &ScriptPublicKey) -> bool) {
        for (outpoint, change) in next.changes().filter(|(outpoint, change)| matters(outpoint, change.script())) {
            self.record(*outpoint, change.clone());
        }
    }

    pub(crate) fn undo_where(&mut self, last: &Self, matters: impl Fn(&Outpoint, &ScriptPublicKey) -> bool) {
        for (outpoint, change) in last.changes().filter(|(outpoint, change)| matters(outpoint, change.script())) {
            if let Some(reverse) = Change::between(change.after(), change.before()) {
                self.record(*outpoint, reverse);
            }
        }
    }

    fn record(&mut self, outpoint: Outpoint, change: Change) {
        self.net_amount = self.net_amount.saturating_add(change.net_amount());
        match self.changes.entry(outpoint) {
            Entry::Occupied(mut earlier) => match Change::between(earlier.get().before(), change.after()) {
                Some(both) => *earlier.get_mut() = both,
                None => drop(earlier.swap_remove()),
            },
            Entry::Vacant(slot) => drop(slot.insert(change)),
        }
    }

    fn sorted(&self, side: fn(&Change) -> Option<&UtxoEntry>) -> Vec<(&Outpoint, &UtxoEntry)> {
        let mut entries: Vec<_> = self.changes().filter_map(|(at, change)| Some((at, side(change)?))).collect();
        entries.sort_unstable_by_key(|(outpoint, _)| *outpoint);
        entries
    }
}

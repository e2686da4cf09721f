//! A block's transactions with their digests.

use std::sync::atomic::AtomicBool;

use ghostloom_types::{Hash, Input, Output, Transaction, TransactionId, mass};

use crate::ledger::LastRemoval;

/// The transactions of a block, each hashed once. The three lists are parallel.
#[derive(Debug)]
pub(crate) struct Body {
    pub(crate) transactions: Vec<Transaction>,
    pub(crate) ids: Vec<TransactionId>,
    pub(crate) hashes: Vec<Hash>,
    /// Set once all its scripts are known to pass on every chain.
    pub(crate) scripts_pass: AtomicBool,
    pub(crate) last_removal: LastRemoval,
}

/// One transaction of a [`Body`].
#[derive(Clone, Copy)]
pub(crate) struct BodyEntry<'a> {
    pub(crate) index: u32,
    pub(crate) transaction: &'a Transaction,
    pub(crate) id: &'a TransactionId,
    pub(crate) hash: &'a Hash,
}

impl Body {
    pub(crate) fn new(transactions: Vec<Transaction>) -> Self {
        let (ids, hashes) = transactions.iter().map(|tx| (tx.id(), tx.hash())).unzip();
        Self { transactions, ids, hashes, scripts_pass: AtomicBool::new(false), last_removal: LastRemoval::default() }
    }

    /// All transactions in order, the coinbase first.
    pub(crate) fn entries(&self) -> impl Iterator<Item = BodyEntry<'_>> {
        let parts = self.transactions.iter().zip(&self.ids).zip(&self.hashes).zip(0..);
        parts.map(|(((transaction, id), hash), index)| BodyEntry { index, transaction, id, hash })
    }

    /// The transactions at these positions, which must rise.
    pub(crate) fn entries_at<'a>(&'a self, positions: &'a [u32]) -> impl Iterator<Item = BodyEntry<'a>> {
        let mut positions = positions.iter().peekable();
        self.entries().filter(move |entry| positions.next_if_eq(&&entry.index).is_some())
    }

    pub(crate) fn coinbase_payload(&self) -> &[u8] {
        self.transactions.first().map_or(&[], |coinbase| &coinbase.payload)
    }

    /// Roughly how much memory the body takes.
    pub(crate) fn memory_bytes(&self) -> usize {
        let parts = self.transactions.iter().flat_map(|tx| {
            let bytes = usize::try_from(mass::estimated_size(tx)).unwrap_or(usize::MAX);
            [bytes, size_of::<Transaction>(), size_of_val::<[Input]>(&tx.inputs), size_of_val::<[Output]>(&tx.outputs)]
        });
        parts.fold(size_of::<Self>(), usize::saturating_add)
    }
}

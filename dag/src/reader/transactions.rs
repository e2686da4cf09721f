//! Single transactions: where they lie in a block, and what they moved once accepted.

use ghostloom_types::{Hash, ScriptPublicKey, Transaction, TransactionId, UtxoEntry};

use super::{BlockSummary, QueryError, Snapshot};
use crate::store::tables::Bodies;
use crate::store::{Codec, StoreError, View};
use crate::{AcceptedTransaction, ledger};

/// Where a transaction lies among the stored bytes of its block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Span {
    /// The number of bytes before it.
    pub offset: u32,
    /// The number of its own.
    pub len: u32,
}

/// An accepted transaction in full.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SettledTransaction {
    /// The merged block that it was accepted from.
    pub block: BlockSummary,
    /// Its position in that block.
    pub index: u32,
    /// Its id.
    pub id: TransactionId,
    /// The transaction.
    pub transaction: Transaction,
    /// The entry that each input spent.
    pub spent: Vec<UtxoEntry>,
}

/// What one transaction did to the coins of one script.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transfer<'a> {
    /// The script.
    pub script: &'a ScriptPublicKey,
    /// The sum of the outputs that pay to it, change included.
    pub received: u64,
    /// The sum of its entries that were spent.
    pub sent: u64,
}

impl SettledTransaction {
    /// What the inputs hold beyond the outputs. A coinbase pays none.
    pub fn fee(&self) -> u64 {
        let spent = self.spent.iter().map(|entry| entry.amount).fold(0, u64::saturating_add);
        self.transaction.outputs.iter().map(|output| output.value).fold(spent, u64::saturating_sub)
    }

    /// One transfer for each script that it credits or debits, in the order of scripts.
    pub fn transfers(&self) -> Vec<Transfer<'_>> {
        let debits = self.spent.iter().map(|entry| Transfer {
            script: &entry.script_public_key,
            received: 0,
            sent: entry.amount,
        });
        let outputs = self.transaction.outputs.iter();
        let credits =
            outputs.map(|output| Transfer { script: &output.script_public_key, received: output.value, sent: 0 });
        let mut transfers: Vec<_> = debits.chain(credits).collect();
        transfers.sort_unstable_by_key(|transfer| transfer.script);
        transfers.dedup_by(|next, kept| {
            let is_same = next.script == kept.script;
            if is_same {
                kept.received = kept.received.saturating_add(next.received);
                kept.sent = kept.sent.saturating_add(next.sent);
            }
            is_same
        });
        transfers
    }
}

impl Snapshot {
    /// The transactions of a block, each with the span at which [`Snapshot::transaction_at`] finds it.
    #[doc(hidden)]
    pub fn transactions_with_spans(&self, hash: &Hash) -> Result<Vec<(Transaction, Span)>, QueryError> {
        let split = self.view().with_bytes::<Bodies, _>(&self.find(hash)?.0, split_body)?;
        let damaged = || StoreError::Damaged(format!("the body of block {hash} does not decode"));
        Ok(split.ok_or(QueryError::NoBody(*hash))?.ok_or_else(damaged)?)
    }

    /// One transaction of a block. No other is decoded.
    #[doc(hidden)]
    pub fn transaction_at(&self, hash: &Hash, span: Span) -> Result<Transaction, QueryError> {
        let read = |body: &[u8]| {
            let mut bytes = body.get(span.offset as usize..)?.get(..span.len as usize)?;
            Transaction::read(&mut bytes).filter(|_| bytes.is_empty())
        };
        let found = self.view().with_bytes::<Bodies, _>(&self.find(hash)?.0, read)?;
        found.ok_or(QueryError::NoBody(*hash))?.ok_or(QueryError::NoTransactionAt { block: *hash, span })
    }

    /// The transactions that a UTXO-valid block accepts, in order, with what they spend. The answer
    /// stays the same once a reorganisation has taken the block off the chain.
    pub fn accepted_transactions(&self, hash: &Hash) -> Result<Vec<SettledTransaction>, QueryError> {
        let (view, node) = (self.view(), self.utxo_valid(hash)?);
        let (mergeset, mut settled) = (view.nodes(node.merged())?, Vec::new());
        ledger::replay(view, &node, |merged, AcceptedTransaction { id, index }, transaction, spent| {
            let block = mergeset.iter().find(|block| block.id == merged).map(|block| BlockSummary::of(block));
            let (transaction, spent) = (transaction.clone(), spent.collect());
            settled.push(block.map(|block| SettledTransaction { block, index, id, transaction, spent }));
        })?;
        let damaged = || StoreError::Damaged(format!("block {hash} accepts from a block that it does not merge"));
        Ok(settled.into_iter().collect::<Option<_>>().ok_or_else(damaged)?)
    }
}

/// Reads a body as its codec does, and notes where each transaction starts and ends.
fn split_body(body: &[u8]) -> Option<Vec<(Transaction, Span)>> {
    let mut rest = body;
    let offset_of = |rest: &[u8]| u32::try_from(body.len().checked_sub(rest.len())?).ok();
    let next = |rest: &mut &[u8]| {
        let (offset, transaction) = (offset_of(rest)?, Transaction::read(rest)?);
        Some((transaction, Span { offset, len: offset_of(rest)?.checked_sub(offset)? }))
    };
    (0..usize::read(&mut rest)?).map(|_| next(&mut rest)).collect()
}

//! The index of transactions by id.
//!
//! Each copy of a transaction has one small row, written when its block arrives and never changed.
//! The row holds only the start of the id. A look-up reads the transaction anyway, and its id then
//! tells a chance or forged match from a true one.
//!
//! Acceptance is kept for each merged block, not for each transaction. So a chain block, or the
//! reorganisation that removes it, costs a few rows however many transactions it accepts.
//!
//! A block beside the retention root can have a lower blue score and still be merged above it. So rows
//! outlast the root by the merge depth, and a block that is merged from deeper gets its rows anew.

use ghostloom_dag::{BlockSummary, QueryError, SettledTransaction, Snapshot, Span};
use ghostloom_types::{Hash, Transaction, TransactionId};

use crate::chain_block::StoredChainBlock;
use crate::indexer::{Result, failed};
use crate::rows::{decode, encode};
use crate::verify::{Tally, ensure, for_each_chain_block};
use crate::{ChainBlock, Index, IndexState, IndexView, Indexer, Rows};

/// Followed by the start of an id, a block's number and a position in that block. Holds a span.
const COPY: u8 = b't';
/// Followed by a block's number, which is shorter than the hash that it holds.
const BLOCK: u8 = b'b';
const BLOCK_COUNT: [u8; 1] = [b'n'];
/// Followed by the hash of a block. Holds a [`Merge`], if the chain accepts anything from it.
const MERGE: u8 = b'm';

const ID_PREFIX_BYTES: usize = 8;

/// The accepting block, and the position and fee of each transaction that it accepted, in order.
type Merge = (StoredChainBlock, Vec<(u32, u64)>);

/// The running transaction index. Clones share it.
#[derive(Debug, Clone)]
pub struct TransactionIndex(pub(crate) Index);

/// The transactions in the blocks of one state of the DAG. Its methods may wait for the disk.
#[derive(Debug, Clone)]
pub struct TransactionView(IndexView);

/// A transaction that is in at least one block.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct IndexedTransaction {
    /// The accepted copy, or else the one in the first of `blocks`. Copies can differ in what the id
    /// leaves out, such as signatures.
    pub transaction: Transaction,
    /// Every block that holds it, in the order of hashes.
    pub blocks: Vec<Hash>,
    /// `None` while no chain block accepts it. A double spend, or the coinbase of a side block, stays so.
    pub acceptance: Option<Acceptance>,
}

/// How the selected chain accepted a transaction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Acceptance {
    /// The chain block that accepted it.
    pub accepting_block: ChainBlock,
    /// The block that it was accepted from.
    pub merged_block: Hash,
    /// Its fee in sompi.
    pub fee: u64,
    /// The sink's blue score less the accepting block's, as kaspad counts: 0 if the sink accepted it.
    pub confirmations: u64,
}

impl TransactionIndex {
    /// How the index is doing.
    pub fn state(&self) -> IndexState {
        self.0.state()
    }

    /// The transactions as of now; see [`Index::view`].
    pub async fn view(&self) -> Result<TransactionView> {
        self.0.view().await.map(TransactionView)
    }
}

impl TransactionView {
    /// The DAG that the answers are as of.
    pub fn dag(&self) -> &Snapshot {
        self.0.dag()
    }

    /// The chain block above which nothing that was accepted is missing.
    pub fn complete_since(&self) -> BlockSummary {
        self.0.complete_since()
    }

    /// The transaction with this id, or `None` if no block holds it or it was accepted in pruned history.
    pub fn get(&self, id: &TransactionId) -> Result<Option<IndexedTransaction>> {
        let (mut blocks, mut best) = (Vec::new(), None::<(_, _, _)>);
        let mut was_accepted_earlier = false;
        for row in self.0.scan(&copy_prefix(id)) {
            let (place, span) = row?;
            let ((number, position), (offset, len)) = (decode(&place)?, decode(&span)?);
            let block = self.block(number)?;
            let transaction = match self.dag().transaction_at(&block, Span { offset, len }) {
                Ok(transaction) if transaction.id() == *id => transaction,
                Ok(_) => continue,
                Err(QueryError::Unknown(_) | QueryError::NoBody(_) | QueryError::Pruned) => {
                    was_accepted_earlier |= self.acceptance(block, position)?.is_some();
                    continue;
                }
                Err(error) => return Err(error.into()),
            };
            let acceptance = self.acceptance(block, position)?;
            let rank = (acceptance.is_none(), block);
            if best.as_ref().is_none_or(|(best_rank, ..)| rank < *best_rank) {
                best = Some((rank, transaction, acceptance));
            }
            blocks.push(block);
        }
        blocks.sort_unstable();
        blocks.dedup();
        // A later copy must not pass for one that was never accepted.
        let best = best.filter(|(_, _, acceptance)| acceptance.is_some() || !was_accepted_earlier);
        Ok(best.map(|(_, transaction, acceptance)| IndexedTransaction { transaction, blocks, acceptance }))
    }

    fn block(&self, number: u64) -> Result<Hash> {
        let stored =
            self.0.get(&block_key(number))?.ok_or_else(|| failed(format_args!("block {number} has no row")))?;
        decode(&stored).map(Hash::from_bytes)
    }

    fn acceptance(&self, merged_block: Hash, position: u32) -> Result<Option<Acceptance>> {
        let Some(stored) = self.0.get(&merge_key(&merged_block))? else { return Ok(None) };
        let (accepting_block, fees): Merge = decode(&stored)?;
        let accepting_block = ChainBlock::from_stored(accepting_block);
        let confirmations = self.dag().state().sink.blue_score.saturating_sub(accepting_block.blue_score);
        let found = fees.into_iter().find(|(accepted, _)| *accepted == position);
        Ok(found.map(|(_, fee)| Acceptance { accepting_block, merged_block, fee, confirmations }))
    }
}

pub(crate) struct TransactionIndexer;

impl Indexer for TransactionIndexer {
    const NAME: &str = "txindex";
    const VERSION: u32 = 1;

    fn block_added(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result {
        put_copies(rows, dag, block, dag.summary(block)?.blue_score.saturating_add(merge_depth(dag)))
    }

    fn chain_block_added(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result {
        let accepting_block = ChainBlock::find(dag, block)?;
        let until = accepting_block.blue_score.saturating_add(merge_depth(dag));
        for accepted in dag.accepted_transactions(block)?.chunk_by(|a, b| a.block.hash == b.block.hash) {
            let merged = accepted[0].block;
            if merged.blue_score.saturating_add(merge_depth(dag)) < accepting_block.blue_score {
                put_copies(rows, dag, &merged.hash, until)?;
            }
            rows.put_until(&merge_key(&merged.hash), &encode(&merge_of(accepting_block, accepted))?, until);
        }
        Ok(())
    }

    fn chain_block_removed(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result {
        for merged in dag.acceptance(block)?.iter().filter(|merged| !merged.accepted.is_empty()) {
            rows.delete(&merge_key(&merged.block));
        }
        Ok(())
    }
}

/// Checks that acceptance is exactly that of the chain above the retention root, and that every transaction
/// of every block beside or above the root can be found.
pub(crate) fn verify(view: &IndexView) -> Result {
    let ([mut due, mut stored], dag, root) = (<[Tally; 2]>::default(), view.dag(), view.complete_since());
    for_each_chain_block(dag, |block| {
        let accepting_block = ChainBlock::find(dag, block)?;
        for accepted in dag.accepted_transactions(block)?.chunk_by(|a, b| a.block.hash == b.block.hash) {
            due.add((accepted[0].block.hash.as_bytes().to_vec(), merge_of(accepting_block, accepted)), 1);
        }
        Ok(())
    })?;
    for row in view.scan(&[MERGE]) {
        let (merged, value) = row?;
        let merge: Merge = decode(&value)?;
        let is_above_root = ChainBlock::from_stored(merge.0).blue_score > root.blue_score;
        stored.add((merged, merge), is_above_root.into());
    }
    ensure(due == stored, TransactionIndexer::NAME, "what was accepted")?;

    for position in dag.first_arrival()..dag.arrival_count() {
        let Some(block) = dag.arrivals(position, 1)?.pop() else { continue };
        let has_expired = dag.summary(&block)?.blue_score.saturating_add(merge_depth(dag)) < root.blue_score;
        if !has_expired && !dag.is_ancestor(&block, &root.hash)? {
            verify_copies(&TransactionView(view.clone()), &block)?;
        }
    }
    Ok(())
}

fn verify_copies(view: &TransactionView, block: &Hash) -> Result {
    for ((transaction, span), position) in view.dag().transactions_with_spans(block)?.into_iter().zip(0_u32..) {
        let (id, mut is_found) = (transaction.id(), false);
        for row in view.0.scan(&copy_prefix(&id)) {
            let (place, stored_span) = row?;
            let (number, stored_position): (u64, u32) = decode(&place)?;
            let is_alike =
                stored_position == position && decode::<(u32, u32)>(&stored_span)? == (span.offset, span.len);
            is_found |= is_alike && view.block(number)? == *block;
        }
        ensure(is_found, TransactionIndexer::NAME, format_args!("transaction {id} of block {block}"))?;
    }
    Ok(())
}

fn merge_of(accepting_block: ChainBlock, accepted: &[SettledTransaction]) -> Merge {
    (accepting_block.stored(), accepted.iter().map(|settled| (settled.index, settled.fee())).collect())
}

fn put_copies(rows: &mut Rows, dag: &Snapshot, block: &Hash, until: u64) -> Result {
    let number: u64 = rows.get(&BLOCK_COUNT)?.map_or(Ok(0), |count| decode(&count))?;
    rows.put(&BLOCK_COUNT, &encode(&(number + 1))?);
    rows.put_until(&block_key(number), block.as_ref(), until);
    for ((transaction, span), position) in dag.transactions_with_spans(block)?.into_iter().zip(0_u32..) {
        let key = [copy_prefix(&transaction.id()), encode(&(number, position))?].concat();
        rows.put_until(&key, &encode(&(span.offset, span.len))?, until);
    }
    Ok(())
}

fn merge_depth(dag: &Snapshot) -> u64 {
    dag.params().blockrate.merge_depth
}

fn copy_prefix(id: &TransactionId) -> Vec<u8> {
    [&[COPY], &id.as_bytes()[..ID_PREFIX_BYTES]].concat()
}

fn block_key(number: u64) -> Vec<u8> {
    [&[BLOCK][..], &number.to_be_bytes()].concat()
}

fn merge_key(block: &Hash) -> Vec<u8> {
    [&[MERGE], block.as_ref()].concat()
}

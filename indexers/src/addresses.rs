//! The index of accepted transactions by address.
//!
//! An address's rows are neighbours, ordered by the accepting block's blue score and the position in
//! what it accepted, newest first. A page is one seek and a run of rows, wherever it starts. New rows
//! only ever come before the first, so none moves past a cursor.

use ghostloom_dag::{BlockSummary, Paged, QueryError, Snapshot};
use ghostloom_types::{Address, Hash, ScriptClass, ScriptPublicKey, TransactionId};

use crate::indexer::{Result, failed};
use crate::rows::{decode, encode};
use crate::verify::{Tally, ensure, for_each_chain_block};
use crate::{ChainBlock, Index, IndexState, IndexView, Indexer, Rows};

/// Followed by a standard script and a [`Place`]. Holds an id and the amounts received and sent.
/// A script's first byte fixes its length, so none is the start of another.
const ITEM: u8 = b'h';
/// Followed by a blue score. Holds the chain block that has it.
const CHAIN: u8 = b'c';

const PLACE_BYTES: usize = 12;

/// The running address index. Clones share it.
#[derive(Debug, Clone)]
pub struct AddressIndex(pub(crate) Index);

/// Each address's history along one selected chain. Its methods may wait for the disk.
#[derive(Debug, Clone)]
pub struct AddressView {
    rows: IndexView,
    /// An index does not move for headers alone, and it takes those to judge a cursor from another node.
    latest: Snapshot,
}

/// An accepted transaction that credits or debits an address.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct HistoryItem {
    /// The transaction.
    pub transaction_id: TransactionId,
    /// The chain block that accepted it.
    pub accepting_block: ChainBlock,
    /// Its position among [all that this block accepted](Snapshot::accepted_transactions).
    pub position: u32,
    /// The sum of its outputs to the address, change included.
    pub received: u64,
    /// The sum of the address's entries that it spent.
    pub sent: u64,
}

/// The place of an item in a history. It names nothing local, so it holds on any node of the network.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct HistoryCursor {
    /// The accepting block.
    pub block: Hash,
    /// Its blue score, which still tells its age when it has been pruned.
    pub blue_score: u64,
    /// The position among all that it accepted.
    pub position: u32,
}

impl AddressIndex {
    /// How the index is doing.
    pub fn state(&self) -> IndexState {
        self.0.state()
    }

    /// The histories as of now; see [`Index::view`].
    pub async fn view(&self) -> Result<AddressView> {
        let rows = self.0.view().await?;
        Ok(AddressView { rows, latest: self.0.dag.snapshot() })
    }
}

impl AddressView {
    /// The DAG that the answers are as of.
    pub fn dag(&self) -> &Snapshot {
        self.rows.dag()
    }

    /// The chain block just above which every history starts.
    pub fn complete_since(&self) -> BlockSummary {
        self.rows.complete_since()
    }

    /// At most `limit` items of an address's history, newest first, from just after a cursor.
    ///
    /// Pages may come from different views, and never repeat or skip an item. If the cursor's block has
    /// left the chain, the error is [`QueryError::CursorUndone`]; if this node is only behind, it is
    /// [`QueryError::NotReached`] or [`QueryError::Unknown`]; if what follows it is gone, [`QueryError::Pruned`].
    pub fn history(
        &self,
        address: &Address,
        after: Option<&HistoryCursor>,
        limit: usize,
    ) -> Result<Paged<HistoryItem, HistoryCursor>> {
        let from = after.map_or(Ok(Vec::new()), |cursor| self.key_after(cursor))?;
        // Past this key are only expired rows, and what their deletion left behind.
        let floor = self.complete_since().blue_score;
        let end = Place { blue_score: floor, position: u32::MAX }.to_key();
        let rows = self.rows.rows.scan(&item_prefix(&address.to_script()), (&from, Some(&end)), floor);
        let placed = rows.map(|row| row.and_then(|(key, value)| Ok((Place::from_key(&key)?, value))));
        let mut last_block = None;
        let items = placed.map(|row| {
            let (Place { blue_score, position }, value) = row?;
            let accepting_block = match last_block.filter(|block: &ChainBlock| block.blue_score == blue_score) {
                Some(block) => block,
                None => {
                    *last_block.insert(self.chain_block(blue_score)?.ok_or_else(|| failed("an item has no block"))?)
                }
            };
            let (id, received, sent) = decode(&value)?;
            Ok(HistoryItem { transaction_id: TransactionId::from_bytes(id), accepting_block, position, received, sent })
        });
        Paged::take(items, limit, |&HistoryItem { accepting_block, position, .. }| HistoryCursor {
            block: accepting_block.hash,
            blue_score: accepting_block.blue_score,
            position,
        })
    }

    fn key_after(&self, &HistoryCursor { block, blue_score, position }: &HistoryCursor) -> Result<Vec<u8>> {
        if blue_score <= self.complete_since().blue_score {
            return Err(QueryError::Pruned.into());
        }
        if self.latest.summary(&block)?.blue_score != blue_score {
            return Err(QueryError::ForeignCursor.into());
        }
        // One look-up, where the DAG would search its chain. A score with no row is rare.
        if self.chain_block(blue_score)?.is_none_or(|found| found.hash != block) {
            if !self.latest.chain_verdict(&block)? {
                return Err(QueryError::CursorUndone(block).into());
            }
            if self.dag().status(&block)?.is_none() || !self.dag().is_chain_block(&block)? {
                return Err(QueryError::NotReached(block).into());
            }
        }
        Ok([Place { blue_score, position }.to_key(), vec![0]].concat())
    }

    fn chain_block(&self, blue_score: u64) -> Result<Option<ChainBlock>> {
        self.rows.get(&chain_key(blue_score))?.map(|stored| decode(&stored).map(ChainBlock::from_stored)).transpose()
    }
}

pub(crate) struct AddressIndexer;

impl Indexer for AddressIndexer {
    const NAME: &str = "addrindex";
    const VERSION: u32 = 1;

    fn chain_block_added(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result {
        let blue_score = dag.summary(block)?.blue_score;
        for_each_row(dag, block, |key, value| rows.put_until(key, value, blue_score))
    }

    fn chain_block_removed(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result {
        for_each_row(dag, block, |key, _| rows.delete(key))
    }
}

/// Checks that the rows are exactly those of the chain above the retention root.
pub(crate) fn verify(view: &IndexView) -> Result {
    let ([mut due, mut stored], dag) = (<[Tally; 2]>::default(), view.dag());
    for_each_chain_block(dag, |block| for_each_row(dag, block, |key, value| due.add((key, value), 1)))?;
    // The root has rows only if the index is older than it.
    let root = view.complete_since().blue_score;
    for row in view.scan(&[]) {
        let (key, value) = row?;
        let is_roots = match key.split_first() {
            Some((&ITEM, rest)) => Place::from_key(&rest[rest.len().saturating_sub(PLACE_BYTES)..])?.blue_score == root,
            _ => key == chain_key(root),
        };
        stored.add((&key[..], &value[..]), (!is_roots).into());
    }
    ensure(due == stored, AddressIndexer::NAME, "its histories")
}

/// Visits the rows that stand for a chain block.
fn for_each_row(dag: &Snapshot, block: &Hash, mut visit: impl FnMut(&[u8], &[u8])) -> Result {
    let chain_block = ChainBlock::find(dag, block)?;
    let blue_score = chain_block.blue_score;
    visit(&chain_key(blue_score), &encode(&chain_block.stored())?);
    for (settled, position) in dag.accepted_transactions(block)?.iter().zip(0..) {
        let place = Place { blue_score, position }.to_key();
        // No address stands for any other script.
        for transfer in
            settled.transfers().iter().filter(|transfer| transfer.script.class() != ScriptClass::NonStandard)
        {
            let value = encode(&(settled.id.as_bytes(), transfer.received, transfer.sent))?;
            visit(&[&item_prefix(transfer.script)[..], &place].concat(), &value);
        }
    }
    Ok(())
}

/// When a transaction was accepted. Blue scores rise strictly along a chain.
#[derive(Clone, Copy)]
struct Place {
    blue_score: u64,
    position: u32,
}

impl Place {
    /// Inverted, so that the newest sorts first: RocksDB reads forwards faster than backwards.
    fn to_key(self) -> Vec<u8> {
        [&(!self.blue_score).to_be_bytes()[..], &(!self.position).to_be_bytes()].concat()
    }

    fn from_key(key: &[u8]) -> Result<Self> {
        let place = key.split_first_chunk().and_then(|(blue_score, position)| {
            let position = !u32::from_be_bytes(position.try_into().ok()?);
            Some(Self { blue_score: !u64::from_be_bytes(*blue_score), position })
        });
        place.ok_or_else(|| failed("a key does not decode"))
    }
}

fn item_prefix(script: &ScriptPublicKey) -> Vec<u8> {
    [&[ITEM], script.script()].concat()
}

fn chain_key(blue_score: u64) -> Vec<u8> {
    [&[CHAIN][..], &blue_score.to_be_bytes()].concat()
}

#[cfg(test)]
mod tests {
    use ghostloom_strategies::number;

    use super::*;

    proptest::proptest! {
        #[test]
        fn places_come_back_and_sort_newest_first(scores in [number(), number()], positions: [u32; 2]) {
            let places = [0, 1].map(|index| (scores[index], positions[index]));
            let keys = places.map(|(blue_score, position)| Place { blue_score, position }.to_key());
            assert_eq!(keys[0].cmp(&keys[1]), places[1].cmp(&places[0]));
            assert_eq!(Place::from_key(&keys[0]).map(|place| (place.blue_score, place.position)).ok(), Some(places[0]));
        }
    }
}

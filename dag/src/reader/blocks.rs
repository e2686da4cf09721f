//! Questions about single blocks.

use ghostloom_types::{Block, Hash, Header, Transaction, TransactionId};

use super::{BlockSummary, QueryError, Snapshot};
use crate::BlockStatus;
use crate::graph::{chain, reachability};
use crate::store::tables::{Bodies, Children, Headers};
use crate::store::{StoreError, View};

/// The blocks that a block adds to its selected parent's past, and their colours.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mergeset {
    /// The selected parent, then the other blue blocks by rising rank. Empty for genesis.
    pub blues: Vec<Hash>,
    /// The red blocks by rising rank.
    pub reds: Vec<Hash>,
}

impl Snapshot {
    /// How far a block has come, or `None` if nothing is known of it.
    pub fn status(&self, hash: &Hash) -> Result<Option<BlockStatus>, StoreError> {
        self.view().status_of(hash)
    }

    /// The scores and time of a block.
    pub fn summary(&self, hash: &Hash) -> Result<BlockSummary, QueryError> {
        Ok(BlockSummary::of(&*self.node(hash)?))
    }

    /// The header of a block.
    pub fn header(&self, hash: &Hash) -> Result<Header, QueryError> {
        Ok(self.view().require::<Headers>(&self.find(hash)?.0)?)
    }

    /// The transactions of a block.
    pub fn transactions(&self, hash: &Hash) -> Result<Vec<Transaction>, QueryError> {
        self.view().get::<Bodies>(&self.find(hash)?.0)?.ok_or(QueryError::NoBody(*hash))
    }

    /// Shows `read` the transactions of a block, after their ids. For the newest blocks that takes no read or hashing.
    #[doc(hidden)]
    pub fn with_transactions<T>(
        &self,
        hash: &Hash,
        read: impl FnOnce(&[TransactionId], &[Transaction]) -> T,
    ) -> Result<T, QueryError> {
        if let Some((_, body)) = self.0.newest_bodies.iter().find(|(newest, _)| newest == hash) {
            return Ok(read(&body.ids, &body.transactions));
        }
        let transactions = self.transactions(hash)?;
        Ok(read(&Vec::from_iter(transactions.iter().map(Transaction::id)), &transactions))
    }

    /// A block whose body is held.
    pub fn block(&self, hash: &Hash) -> Result<Block, QueryError> {
        Ok(Block { transactions: self.transactions(hash)?, header: self.header(hash)? })
    }

    /// What a block merges, without the blocks that have been pruned.
    pub fn mergeset(&self, hash: &Hash) -> Result<Mergeset, QueryError> {
        let node = self.node(hash)?;
        Ok(Mergeset { blues: self.known_hashes(node.blues())?, reds: self.known_hashes(node.reds())? })
    }

    /// The blocks that name this one as a direct parent.
    pub fn children(&self, hash: &Hash) -> Result<Vec<Hash>, QueryError> {
        Ok(self.view().hashes(self.view().ids_under::<Children>(&self.find(hash)?.0)?)?)
    }

    /// Whether a block is in the selected chain of the sink.
    pub fn is_chain_block(&self, hash: &Hash) -> Result<bool, QueryError> {
        Ok(chain::contains(self.view(), self.sink(), self.find(hash)?.0)?)
    }

    /// As [`is_chain_block`](Self::is_chain_block), for a block that another node may have named.
    ///
    /// Being behind must not look like a reorganisation. So the answer is [`QueryError::NotReached`] if the
    /// block lacks its body, or is in the chain of a better header whose body is still to come.
    #[doc(hidden)]
    pub fn chain_verdict(&self, hash: &Hash) -> Result<bool, QueryError> {
        if self.is_chain_block(hash)? {
            return Ok(true);
        }
        let best = &self.state().best_header.hash;
        let is_awaited = match self.find(hash)?.1 {
            BlockStatus::HeaderOnly => self.find(hash)?.0 > self.0.pruning_point.id,
            BlockStatus::Untested | BlockStatus::UtxoValid => {
                self.status(best)? == Some(BlockStatus::HeaderOnly) && self.is_chain_ancestor(hash, best)?
            }
            BlockStatus::Invalid | BlockStatus::Disqualified => false,
        };
        if is_awaited { Err(QueryError::NotReached(*hash)) } else { Ok(false) }
    }

    /// Whether `low` is `high` or in its past.
    pub fn is_ancestor(&self, low: &Hash, high: &Hash) -> Result<bool, QueryError> {
        Ok(reachability::reaches(self.view(), &self.node(high)?, self.find(low)?.0)?)
    }

    /// Whether `low` is `high` or in its selected chain.
    pub fn is_chain_ancestor(&self, low: &Hash, high: &Hash) -> Result<bool, QueryError> {
        Ok(chain::contains(self.view(), &*self.node(high)?, self.find(low)?.0)?)
    }
}

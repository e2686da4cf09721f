//! Whole blocks.

use serde::{Deserialize, Serialize};

use crate::{Header, Transaction};

/// A header with its transactions, the coinbase first.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Block {
    /// The header, whose hash names the block.
    pub header: Header,
    /// The body. It is empty where only the header is held.
    pub transactions: Vec<Transaction>,
}

impl Block {
    /// Sets the header's merkle root to that of the transactions, after they were changed.
    pub fn update_merkle_root(&mut self) {
        self.header.hash_merkle_root = crate::merkle::transaction_root(self.transactions.iter().map(Transaction::hash));
    }
}

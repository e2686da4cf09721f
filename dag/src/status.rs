//! How far a block has come.

use crate::store::stored_as;

/// What a node has found out about a block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum BlockStatus {
    /// It broke a rule, and its hash is refused from now on.
    Invalid = 0,
    /// The header is valid; the body has not arrived.
    HeaderOnly = 1,
    /// The body is valid, and the block was never tested as a chain block. Most side blocks stay so.
    Untested = 2,
    /// It passed the chain rules. It keeps this status if a reorganisation takes it off the chain.
    UtxoValid = 3,
    /// It, or a block in its selected chain, failed the chain rules. It can still be merged and paid.
    Disqualified = 4,
}

impl BlockStatus {
    /// Whether the block's transactions are held.
    pub fn has_body(self) -> bool {
        match self {
            Self::Invalid | Self::HeaderOnly => false,
            Self::Untested | Self::UtxoValid | Self::Disqualified => true,
        }
    }
}

stored_as!(BlockStatus, usize, |&status| status as usize, |code| {
    [Self::Invalid, Self::HeaderOnly, Self::Untested, Self::UtxoValid, Self::Disqualified].get(code).copied()
});

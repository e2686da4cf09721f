//! The one question that a script can ask about the DAG.

use ghostloom_types::Hash;

/// The selected chain, as seen from the block that a transaction is validated against: the tip.
pub trait ChainView: Sync {
    /// The sequencing commitment (KIP-21) in the header of `block`.
    ///
    /// There must be an answer for the tip and for every block on its selected-parent chain that is
    /// less than the finality depth below it. A view that misses one refuses valid transactions.
    fn sequencing_commitment(&self, block: &Hash) -> Result<Hash, ChainLookupError>;
}

/// Why a block's sequencing commitment is closed to scripts. The text completes "block H …".
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ChainLookupError {
    /// The block was never seen, or has been pruned.
    #[error("already pruned")]
    Unknown,
    /// The block is neither the tip nor on its selected-parent chain.
    #[error("not selected")]
    NotSelected,
    /// The block is the finality depth or more below the tip.
    #[error("is too deep")]
    TooDeep,
}

//! What an operator may set.

/// How large the pool may grow.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct MempoolOptions {
    /// Scales both limits down. A scale above 1 counts as 1.
    pub ram_scale: f64,
    /// The most transactions, orphans aside.
    pub max_transactions: usize,
    /// The most memory that they and their indexes take, by estimate.
    pub max_bytes: usize,
}

impl Default for MempoolOptions {
    fn default() -> Self {
        Self { ram_scale: 1.0, max_transactions: 1_000_000, max_bytes: 1_000_000_000 }
    }
}

impl MempoolOptions {
    #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "the cast saturates, as it should")]
    pub(crate) fn scaled(&self, limit: usize) -> usize {
        (limit as f64 * self.ram_scale.min(1.0)) as usize
    }
}

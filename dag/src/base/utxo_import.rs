//! A UTXO set on its way in. Only its end can show it true, so until then its size is bounded.

use ghostloom_runtime::Workers;
use ghostloom_types::{Hash, MAX_SOMPI, MuHash, MuHashState, Outpoint, Params, UtxoEntry};

use super::UtxoSetError;
use crate::rules::ensure;

/// The most that any set may take, several times the size of mainnet's.
const MAX_BYTES: u64 = 64 << 30;
/// What an entry is reckoned to take beside its script.
const ENTRY_BYTES: u64 = 56;
/// How many entries one worker multiplies into the commitment at a time.
const MUHASH_CHUNK: usize = 128;

/// A part of a set, with its share of the commitment.
pub(crate) struct UtxoChunk {
    pub(crate) entries: Vec<(Outpoint, UtxoEntry)>,
    product: MuHash,
}

impl UtxoChunk {
    pub(super) fn new(entries: Vec<(Outpoint, UtxoEntry)>, workers: &Workers) -> Self {
        let parts = workers.map(entries.chunks(MUHASH_CHUNK).collect(), |entries| {
            MuHash::of(entries.iter().map(|(outpoint, entry)| (outpoint, entry)), [])
        });
        let mut product = MuHash::default();
        parts.iter().for_each(|part| product.combine(part));
        Self { entries, product }
    }
}

pub(super) struct UtxoImport {
    product: MuHash,
    sum: u64,
    bytes: u64,
    max_bytes: u64,
}

impl UtxoImport {
    /// For the set of a block with this DAA score.
    pub(super) fn new(daa_score: u64, params: &Params) -> Self {
        // An output has more transient mass (4 for each of 18 bytes or more) than its entry has bytes. A coinbase has none.
        let coinbase_bytes = u64::from(params.blockrate.ghostdag_k).saturating_add(2).saturating_mul(256);
        let block_bytes = params.block_mass_limits.transient.saturating_add(coinbase_bytes);
        let max_bytes = daa_score.saturating_mul(block_bytes).min(MAX_BYTES);
        Self { product: MuHash::default(), sum: 0, bytes: 0, max_bytes }
    }

    pub(super) fn add(&mut self, chunk: &UtxoChunk) -> Result<(), UtxoSetError> {
        for (_, entry) in &chunk.entries {
            let script_bytes = entry.script_public_key.script().len() as u64;
            self.bytes = self.bytes.saturating_add(ENTRY_BYTES).saturating_add(script_bytes);
            self.sum = self.sum.saturating_add(entry.amount);
        }
        ensure(self.bytes <= self.max_bytes, || UtxoSetError::TooLarge { max_bytes: self.max_bytes })?;
        ensure(self.sum <= MAX_SOMPI, || UtxoSetError::AboveSupply)?;
        self.product.combine(&chunk.product);
        Ok(())
    }

    pub(super) fn finish(self, expected: Hash) -> Result<MuHashState, UtxoSetError> {
        let state = MuHashState::default().apply(&self.product);
        let found = state.commitment();
        if found == expected { Ok(state) } else { Err(UtxoSetError::Commitment { found, expected }) }
    }
}

#[cfg(test)]
mod tests {
    use ghostloom_types::{Network, ScriptPublicKey};

    use super::*;

    fn chunk(count: usize, script_bytes: usize) -> UtxoChunk {
        let script_public_key = ScriptPublicKey::new(0, &vec![0; script_bytes]);
        let entry = UtxoEntry { amount: 1, script_public_key, daa_score: 0, is_coinbase: false, covenant_id: None };
        UtxoChunk { entries: vec![(Outpoint::default(), entry); count], product: MuHash::default() }
    }

    #[test]
    fn a_utxo_set_ends_at_64_gib_however_old_the_chain() {
        let mut import = UtxoImport::new(u64::MAX, &Network::Mainnet.params());
        let thirty_two_mib = chunk(32, (1 << 20) - 56);
        for _ in 0..2048 {
            assert_eq!(import.add(&thirty_two_mib), Ok(()));
        }
        assert_eq!(import.add(&chunk(1, 0)), Err(UtxoSetError::TooLarge { max_bytes: 64 << 30 }));
    }
}

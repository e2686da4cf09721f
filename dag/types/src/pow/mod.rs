//! Proof of work: kHeavyHash, compact targets and block levels.

pub(crate) mod matrix;
mod target;

use std::sync::LazyLock;

use cshake::CShake256;
use cshake::digest::{ExtendableOutput, Update};

use self::matrix::Matrix;
pub use self::target::{MAX_TARGET, bits_from_target, difficulty, target_from_bits};
use crate::{Hash, Header, U256};

/// The proof-of-work value of a header. The work is valid when it is at most the target.
pub fn value(header: &Header) -> U256 {
    Puzzle::new(header).value(header.nonce)
}

/// The level of a block with this proof-of-work value. Each level is twice as rare as the one below.
pub fn level(value: &U256, max_block_level: u8) -> u8 {
    u8::try_from(value.bit_len()).map_or(0, |length| max_block_level.saturating_sub(length))
}

/// The part of kHeavyHash that does not depend on the nonce, prepared once for many tries.
#[derive(Debug, Clone)]
pub struct Puzzle {
    pre_pow_hash: Hash,
    timestamp_ms: u64,
    matrix: Matrix,
}

// Setting up a cSHAKE costs as much as using it, so each is set up once.
static PROOF_OF_WORK_HASH: LazyLock<CShake256> =
    LazyLock::new(|| CShake256::new_with_function_name(&[], b"ProofOfWorkHash"));
static HEAVY_HASH: LazyLock<CShake256> = LazyLock::new(|| CShake256::new_with_function_name(&[], b"HeavyHash"));

impl Puzzle {
    /// Prepares the puzzle of a header, whatever its nonce.
    pub fn new(header: &Header) -> Self {
        Self::from_parts(header.pre_pow_hash(), header.timestamp_ms)
    }

    /// Prepares the puzzle from all that a stratum job says of its header.
    #[doc(hidden)]
    pub fn from_parts(pre_pow_hash: Hash, timestamp_ms: u64) -> Self {
        Self { pre_pow_hash, timestamp_ms, matrix: Matrix::generate(&pre_pow_hash) }
    }

    /// The proof-of-work value for one nonce.
    pub fn value(&self, nonce: u64) -> U256 {
        U256::from_le_bytes(squeeze(&HEAVY_HASH, &[&self.matrix.mix(&self.first_hash(nonce))]))
    }

    fn first_hash(&self, nonce: u64) -> [u8; 32] {
        let parts = [self.pre_pow_hash.as_ref(), &self.timestamp_ms.to_le_bytes(), &[0; 32], &nonce.to_le_bytes()];
        squeeze(&PROOF_OF_WORK_HASH, &parts)
    }
}

fn squeeze(prepared: &CShake256, parts: &[&[u8]]) -> [u8; 32] {
    let (mut hasher, mut digest) = (prepared.clone(), [0; 32]);
    for part in parts {
        hasher.update(part);
    }
    hasher.finalize_xof_into(&mut digest);
    digest
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Network;

    #[test]
    fn heavy_hash_of_nothing() {
        let expected = "dbc398191701cf87fd67d6fcf63cc5805c883f45ed349de93fca9df415457840";
        assert_eq!(const_hex::encode(squeeze(&HEAVY_HASH, &[])), expected);
    }

    #[test]
    fn the_testnet_genesis_carries_real_work() {
        let header = Network::Testnet10.genesis().header;
        let puzzle = Puzzle::new(&header);
        assert_eq!(puzzle.pre_pow_hash.to_string(), "f8a14d381ea0ba5b0c169e8a41c222bce2fa42f4631d9fe4d226456006d7ea3d");
        assert_eq!(puzzle.matrix.0[0][..16], [3, 11, 4, 7, 10, 9, 13, 9, 2, 8, 9, 14, 6, 0, 14, 14]);
        let first = "651248776fd0528a8c5ffdb6397c9368e6b300e1b24668314c982f8ee64007d5";
        assert_eq!(const_hex::encode(puzzle.first_hash(header.nonce)), first);
        let result: Hash = "91aae1306b206df7867c271f025cd5f58eef8784ec2712f553164567501a0000".parse().unwrap();
        assert_eq!(value(&header), result.to_le_number());
        assert_eq!([225, 237, 250].map(|max| level(&value(&header), max)), [0, 0, 13]);
    }

    #[test]
    fn levels_at_the_extremes() {
        assert_eq!((level(&U256::ZERO, 250), level(&U256::MAX, 255)), (250, 0));
    }
}

//! The consensus parameters of a network.
#![deny(clippy::arithmetic_side_effects)]

mod overrides;

use std::num::NonZeroU64;

use serde::{Deserialize, Serialize};

pub use self::overrides::ParamsError;
use crate::Network;
use crate::mass::Masses;

/// Everything that two nodes must share to agree on blocks.
///
/// Start from [`Network::params`]. Private networks may then change fields, directly or with
/// [`Params::with_overrides`]. The field names are the keys of kaspad's override file, and the
/// serialized form is such a file.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Params {
    /// The network, which fixes the genesis block.
    #[serde(skip)]
    pub network: Network,
    /// How far a timestamp may be ahead of the local clock, in seconds.
    pub timestamp_deviation_tolerance: u64,
    /// The number of samples that the past median time is taken from.
    pub past_median_time_window_size: u64,
    /// The number of samples that the difficulty is taken from.
    pub difficulty_window_size: u64,
    /// With fewer samples than this, the difficulty does not change.
    pub min_difficulty_window_size: u64,
    /// The longest miner script, in bytes.
    pub coinbase_payload_script_public_key_max_len: u8,
    /// The longest coinbase payload, in bytes.
    pub max_coinbase_payload_len: u64,
    /// The most inputs of a transaction.
    pub max_tx_inputs: u64,
    /// The most outputs of a transaction.
    pub max_tx_outputs: u64,
    /// The longest signature script, in bytes.
    pub max_signature_script_len: u64,
    /// The longest output script, in bytes.
    pub max_script_public_key_len: u64,
    /// Compute mass for each byte of a transaction.
    pub mass_per_tx_byte: u64,
    /// Further compute mass for each byte of an output script.
    pub mass_per_script_pub_key_byte: u64,
    /// What a signature check costs inside a script, in grams.
    pub mass_per_sig_op: u64,
    /// The most mass in a block.
    pub block_mass_limits: Masses,
    /// The most lanes and gas in a block.
    pub block_lane_limits: LaneLimits,
    /// The constant C of KIP-9.
    pub storage_mass_parameter: u64,
    /// The DAA score from which the subsidy falls.
    pub deflationary_phase_daa_score: u64,
    /// The subsidy before that.
    pub pre_deflationary_phase_base_subsidy: u64,
    /// Whether the proof of work goes unchecked. Block levels still follow from it.
    pub skip_proof_of_work: bool,
    /// The level of the genesis block.
    pub max_block_level: u8,
    /// The security parameter of pruning proofs.
    pub pruning_proof_m: u64,
    /// The parameters that scale with the block rate.
    pub blockrate: BlockRate,
    /// Milliseconds per block before the Crescendo upgrade. Only the subsidy uses it.
    pub pre_crescendo_target_time_per_block: u64,
    /// The DAA score of that upgrade.
    pub crescendo_activation: u64,
}

/// The parameters that scale with the block rate. Depths are in blue score.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct BlockRate {
    /// Milliseconds per block.
    pub target_time_per_block: u64,
    /// The most blue blocks in the anticone of a blue block.
    pub ghostdag_k: u16,
    /// One in this many blocks is a sample for the past median time.
    pub past_median_time_sample_rate: u64,
    /// One in this many blocks is a sample for the difficulty.
    pub difficulty_sample_rate: u64,
    /// The most direct parents.
    pub max_block_parents: u8,
    /// The most blocks that one block merges, its selected parent included.
    pub mergeset_size_limit: u64,
    /// How far back a merged red block may have left the chain.
    pub merge_depth: u64,
    /// The deepest reorganisation that a node follows.
    pub finality_depth: u64,
    /// The least depth of the pruning point.
    pub pruning_depth: u64,
    /// The DAA score that must pass before a coinbase output can be spent.
    pub coinbase_maturity: u64,
}

/// A block's limits on lanes.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct LaneLimits {
    /// The most distinct lanes, the native one included.
    pub lanes_per_block: u64,
    /// The most gas in one lane.
    pub gas_per_lane: u64,
}

impl Network {
    /// The network's consensus parameters.
    pub fn params(self) -> Params {
        let public = self.is_public();
        Params {
            network: self,
            timestamp_deviation_tolerance: 132,
            past_median_time_window_size: 27,
            difficulty_window_size: 661,
            min_difficulty_window_size: 150,
            coinbase_payload_script_public_key_max_len: 150,
            max_coinbase_payload_len: 204,
            max_tx_inputs: 1000,
            max_tx_outputs: 1000,
            max_signature_script_len: 250_000,
            max_script_public_key_len: 10_000,
            mass_per_tx_byte: 1,
            mass_per_script_pub_key_byte: 10,
            mass_per_sig_op: 1000,
            block_mass_limits: Masses { compute: 500_000, storage: 500_000, transient: 1_000_000 },
            block_lane_limits: LaneLimits { lanes_per_block: 50, gas_per_lane: 1_000_000_000 },
            storage_mass_parameter: 1_000_000_000_000,
            deflationary_phase_daa_score: match self {
                Self::Mainnet | Self::Testnet10 => 15_519_600,
                Self::Devnet => 0,
                Self::Simnet => 155_196_000,
            },
            pre_deflationary_phase_base_subsidy: if public { 50_000_000_000 } else { 5_000_000_000 },
            skip_proof_of_work: self == Self::Simnet,
            max_block_level: if self == Self::Mainnet { 225 } else { 250 },
            pruning_proof_m: 1000,
            blockrate: BlockRate {
                target_time_per_block: 100,
                ghostdag_k: 124,
                past_median_time_sample_rate: 100,
                difficulty_sample_rate: 40,
                max_block_parents: if self == Self::Simnet { 64 } else { 16 },
                mergeset_size_limit: 248,
                merge_depth: 36_000,
                finality_depth: 432_000,
                pruning_depth: 1_080_000,
                coinbase_maturity: 1000,
            },
            pre_crescendo_target_time_per_block: if public { 1000 } else { 100 },
            crescendo_activation: match self {
                Self::Mainnet => 110_165_000,
                Self::Testnet10 => 88_657_000,
                Self::Devnet | Self::Simnet => 0,
            },
        }
    }
}

impl Params {
    /// The block rate, rounded down.
    pub fn blocks_per_second(&self) -> NonZeroU64 {
        blocks_per_second(self.blockrate.target_time_per_block)
    }

    /// The number of blocks that the difficulty window spans.
    pub fn difficulty_window_blocks(&self) -> u64 {
        self.difficulty_window_size.saturating_mul(self.blockrate.difficulty_sample_rate)
    }

    /// The time that the difficulty window is expected to span.
    pub fn difficulty_window_ms(&self) -> u64 {
        self.difficulty_window_blocks().saturating_mul(self.blockrate.target_time_per_block)
    }

    /// The time that a block is expected to need to become final.
    pub fn finality_duration_ms(&self) -> u64 {
        self.blockrate.finality_depth.saturating_mul(self.blockrate.target_time_per_block)
    }

    /// The depth from which no block can join a chain block's anticone.
    pub fn anticone_finalization_depth(&self) -> u64 {
        let rate = &self.blockrate;
        let k = u64::from(rate.ghostdag_k);
        let terms = [rate.merge_depth, rate.mergeset_size_limit.saturating_mul(4).saturating_mul(k), k, k, 2];
        terms.into_iter().fold(rate.finality_depth, u64::saturating_add).min(rate.pruning_depth)
    }
}

pub(crate) fn blocks_per_second(target_time_ms: u64) -> NonZeroU64 {
    1000_u64.checked_div(target_time_ms).and_then(NonZeroU64::new).unwrap_or(NonZeroU64::MIN)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn derived_values() {
        let params = Network::Mainnet.params();
        assert_eq!(params.blocks_per_second().get(), 10);
        assert_eq!((params.difficulty_window_blocks(), params.difficulty_window_ms()), (26_440, 2_644_000));
        assert_eq!((params.finality_duration_ms(), params.anticone_finalization_depth()), (43_200_000, 591_258));
    }
}

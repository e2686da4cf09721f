//! The override file, with which a private network changes its parameters.

use serde::Deserialize;
use serde::de::Error;
use serde_json::Value;

use super::{BlockRate, LaneLimits, Masses, Network, Params};
use crate::json;

/// Why parameters cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum ParamsError {
    #[error("Overriding params on mainnet is not allowed.")]
    Mainnet,
    #[error("the overrides must be one JSON object")]
    NotAnObject,
    #[error(transparent)]
    Json(#[from] serde_json::Error),
    #[error("{name} is {value}, but must be from {min} to {max}")]
    OutOfRange { name: &'static str, value: u64, min: u64, max: u64 },
}

macro_rules! overrides {
    ($($field:ident: $type:ty,)*) => {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Overrides {
            $($field: Option<$type>,)*
        }

        impl Overrides {
            fn apply(self, base: Params) -> Params {
                Params { network: base.network, $($field: self.$field.unwrap_or(base.$field),)* }
            }
        }
    };
}

overrides! {
    timestamp_deviation_tolerance: u64,
    past_median_time_window_size: u64,
    difficulty_window_size: u64,
    min_difficulty_window_size: u64,
    coinbase_payload_script_public_key_max_len: u8,
    max_coinbase_payload_len: u64,
    max_tx_inputs: u64,
    max_tx_outputs: u64,
    max_signature_script_len: u64,
    max_script_public_key_len: u64,
    mass_per_tx_byte: u64,
    mass_per_script_pub_key_byte: u64,
    mass_per_sig_op: u64,
    block_mass_limits: Masses,
    block_lane_limits: LaneLimits,
    storage_mass_parameter: u64,
    deflationary_phase_daa_score: u64,
    pre_deflationary_phase_base_subsidy: u64,
    skip_proof_of_work: bool,
    max_block_level: u8,
    pruning_proof_m: u64,
    blockrate: BlockRate,
    pre_crescendo_target_time_per_block: u64,
    crescendo_activation: u64,
}

impl Params {
    /// Applies the text of an override file: one JSON object with any of the fields of [`Params`].
    ///
    /// A key that is absent or `null` keeps its value. A nested object must be complete. Unknown and
    /// repeated keys are errors, and so is a result that fails [`Params::check`].
    pub fn with_overrides(self, text: &str) -> Result<Self, ParamsError> {
        if self.network == Network::Mainnet {
            return Err(ParamsError::Mainnet);
        }
        // Serde would also fill a struct from an array, by position.
        let Value::Object(fields) = json::read(text)? else { return Err(ParamsError::NotAnObject) };
        let params = json::read::<Overrides>(text)?.apply(self);
        if let Some((name, _)) = fields.iter().find(|(_, value)| value.is_array()) {
            let line = json::line_of(text, name).unwrap_or(1);
            let cause = format!("`{name}` at line {line} is a list; write an object, with the name of each number");
            return Err(ParamsError::Json(Error::custom(cause)));
        }
        params.check()?;
        Ok(params)
    }

    /// Checks for values under which the consensus rules are undefined, such as a divisor of zero.
    pub fn check(&self) -> Result<(), ParamsError> {
        if self.network == Network::Mainnet && *self != Network::Mainnet.params() {
            return Err(ParamsError::Mainnet);
        }
        let rate = &self.blockrate;
        let ranges = [
            ("blockrate.target_time_per_block", rate.target_time_per_block, 1, 1000),
            ("pre_crescendo_target_time_per_block", self.pre_crescendo_target_time_per_block, 1, 1000),
            ("blockrate.past_median_time_sample_rate", rate.past_median_time_sample_rate, 1, u64::MAX),
            ("blockrate.difficulty_sample_rate", rate.difficulty_sample_rate, 1, u64::MAX),
            ("blockrate.max_block_parents", rate.max_block_parents.into(), 1, 255),
            ("blockrate.mergeset_size_limit", rate.mergeset_size_limit, 1, u64::MAX),
            ("blockrate.finality_depth", rate.finality_depth, 1, u64::MAX),
            ("blockrate.pruning_depth", rate.pruning_depth, 1, u64::MAX),
            ("past_median_time_window_size", self.past_median_time_window_size, 1, u64::MAX),
            ("difficulty_window_size", self.difficulty_window_size, 2, u64::MAX),
            ("min_difficulty_window_size", self.min_difficulty_window_size, 2, u64::MAX),
        ];
        match ranges.into_iter().find(|(_, value, min, max)| !(min..=max).contains(&value)) {
            Some((name, value, min, max)) => Err(ParamsError::OutOfRange { name, value, min, max }),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_named_keys_change() {
        let json = r#"{"skip_proof_of_work": true, "max_tx_inputs": null,
                       "block_lane_limits": {"lanes_per_block": 16, "gas_per_lane": 500000}}"#;
        let block_lane_limits = LaneLimits { lanes_per_block: 16, gas_per_lane: 500_000 };
        let expected = Params { skip_proof_of_work: true, block_lane_limits, ..Network::Devnet.params() };
        assert_eq!(Network::Devnet.params().with_overrides(json).unwrap(), expected);
    }

    #[test]
    fn serialized_params_are_an_override_file() {
        let json = serde_json::to_string(&Network::Simnet.params()).unwrap();
        let expected = Params { network: Network::Testnet10, ..Network::Simnet.params() };
        assert_eq!(Network::Testnet10.params().with_overrides(&json).unwrap(), expected);
    }

    #[test]
    fn faults_name_their_cause() {
        let cases = [
            (r#"{"toccata_activation": 0}"#, "unknown field `toccata_activation`"),
            (r#"{"block_mass_limits": {"compute": 1, "storage": 1, "transient": 1, "x": 1}}"#, "unknown field `x`"),
            (r#"{"blockrate": {"ghostdag_k": 1}}"#, "missing field `target_time_per_block`"),
            (r#"{"max_tx_inputs": 1, "max_tx_inputs": 2}"#, "duplicate field `max_tx_inputs`"),
            (r#"{"max_block_level": 256}"#, "expected u8"),
            (r#"{"pre_crescendo_target_time_per_block": 0}"#, "is 0, but must be from 1 to 1000"),
            (r#"{"max_tx_input": 1}"#, "the nearest is `max_tx_inputs` at line 1"),
            ("{\n\"block_lane_limits\": [500000, 16]}", "`block_lane_limits` at line 2 is a list"),
            ("[]", "one JSON object"),
        ];
        for (json, cause) in cases {
            let error = Network::Simnet.params().with_overrides(json).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
        assert!(matches!(Network::Mainnet.params().with_overrides("{}"), Err(ParamsError::Mainnet)));
    }
}

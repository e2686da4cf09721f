//! The payload of a coinbase, in which a block announces its reward and where to pay it.

use crate::{Params, ScriptPublicKey};

/// What a coinbase's payload says.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CoinbasePayload {
    /// The block's blue score, which makes every coinbase of a chain unique.
    pub blue_score: u64,
    /// What the block earns when it is merged as blue.
    pub subsidy: u64,
    /// Where that is paid.
    pub miner_script: ScriptPublicKey,
    /// Free data.
    pub extra_data: Vec<u8>,
}

/// Why bytes are not a coinbase payload.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum CoinbasePayloadError {
    #[error("the coinbase payload of {len} bytes ends inside a field")]
    Truncated { len: usize },
    #[error("the coinbase payload has {len} bytes, more than the {max} allowed")]
    TooLong { len: usize, max: u64 },
    #[error("the miner script has {len} bytes, more than the {max} allowed")]
    ScriptTooLong { len: usize, max: u8 },
}

impl CoinbasePayload {
    /// Reads a payload within the network's limits.
    pub fn parse(bytes: &[u8], params: &Params) -> Result<Self, CoinbasePayloadError> {
        let truncated = || CoinbasePayloadError::Truncated { len: bytes.len() };
        let (blue_score, rest) = bytes.split_first_chunk().ok_or_else(truncated)?;
        let (subsidy, rest) = rest.split_first_chunk().ok_or_else(truncated)?;
        let (&[version_low, version_high, script_len], rest) = rest.split_first_chunk().ok_or_else(truncated)?;
        check_len(bytes.len(), params)?;
        check_script_len(script_len.into(), params)?;
        let (script, extra_data) = rest.split_at_checked(script_len.into()).ok_or_else(truncated)?;
        Ok(Self {
            blue_score: u64::from_le_bytes(*blue_score),
            subsidy: u64::from_le_bytes(*subsidy),
            miner_script: ScriptPublicKey::new(u16::from_le_bytes([version_low, version_high]), script),
            extra_data: extra_data.to_vec(),
        })
    }

    /// Writes the payload, if it is within the network's limits.
    pub fn to_bytes(&self, params: &Params) -> Result<Vec<u8>, CoinbasePayloadError> {
        let script = &self.miner_script;
        let script_len = check_script_len(script.script().len(), params)?;
        let scores = [self.blue_score.to_le_bytes(), self.subsidy.to_le_bytes()];
        let version = script.version().to_le_bytes();
        let bytes = [scores.as_flattened(), &version, &[script_len], script.script(), &self.extra_data].concat();
        check_len(bytes.len(), params)?;
        Ok(bytes)
    }
}

fn check_len(len: usize, params: &Params) -> Result<(), CoinbasePayloadError> {
    let max = params.max_coinbase_payload_len;
    if len as u64 > max { Err(CoinbasePayloadError::TooLong { len, max }) } else { Ok(()) }
}

fn check_script_len(len: usize, params: &Params) -> Result<u8, CoinbasePayloadError> {
    let max = params.coinbase_payload_script_public_key_max_len;
    u8::try_from(len).ok().filter(|&len| len <= max).ok_or(CoinbasePayloadError::ScriptTooLong { len, max })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Network;

    #[test]
    fn payloads_are_read_up_to_each_limit() {
        let params = Network::Mainnet.params();
        let cases = [
            (18, 0, Err(CoinbasePayloadError::Truncated { len: 18 })),
            (19, 0, Ok(())),
            (19, 1, Err(CoinbasePayloadError::Truncated { len: 19 })),
            (204, 150, Ok(())),
            (204, 151, Err(CoinbasePayloadError::ScriptTooLong { len: 151, max: 150 })),
            (205, 151, Err(CoinbasePayloadError::TooLong { len: 205, max: 204 })),
        ];
        for (len, script_len, expected) in cases {
            let bytes: Vec<u8> = (0..len).map(|index| if index == 18 { script_len } else { index }).collect();
            let written = CoinbasePayload::parse(&bytes, &params).and_then(|payload| payload.to_bytes(&params));
            assert_eq!(written, expected.map(|()| bytes));
        }
    }
}

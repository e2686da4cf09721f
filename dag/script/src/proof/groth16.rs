//! Groth16 proofs over the curve BN254, in arkworks' compressed encoding.
//!
//! A key is alpha, beta, gamma, delta, a count, and that many terms: a constant and one for each
//! public input. Any point may be the one at infinity.

use ark_bn254::{Bn254, Fr};
use ark_groth16::{Groth16, Proof, VerifyingKey, prepare_verifying_key};
use ark_serialize::CanonicalDeserialize;

use super::{ProofError, contain, exact};

const SCALAR_BYTES: usize = 32;
const G1_BYTES: usize = 32;
const G2_BYTES: usize = 64;
const PROOF_BYTES: usize = 2 * G1_BYTES + G2_BYTES;
/// The four fixed points and the count.
const KEY_HEAD_BYTES: usize = G1_BYTES + 3 * G2_BYTES + size_of::<u64>();

const KEY: &str = "verifying key";
const PROOF: &str = "proof";

/// What a proof is to show: public inputs, and a key with the count and length that fit them.
pub(crate) struct Statement<'a> {
    key: &'a [u8],
    terms: u64,
    inputs: Vec<Fr>,
}

impl<'a> Statement<'a> {
    /// Does no work on the curve, so that it may come before the charge for [`Self::terms`].
    ///
    /// The library would allocate for any count, and overlooks surplus inputs, terms and bytes.
    pub(crate) fn new(key: &'a [u8], inputs: impl Iterator<Item = &'a [u8]>) -> Result<Self, ProofError> {
        let inputs = inputs.enumerate().map(decode_input).collect::<Result<Vec<_>, _>>()?;
        let needed_terms = inputs.len().saturating_add(1);
        let expected = needed_terms.saturating_mul(G1_BYTES).saturating_add(KEY_HEAD_BYTES);

        let count = key.first_chunk::<KEY_HEAD_BYTES>().and_then(|head| head.last_chunk());
        match count.copied().map(u64::from_le_bytes) {
            Some(terms) if terms != needed_terms as u64 => Err(ProofError::InputCount { inputs: inputs.len(), terms }),
            Some(terms) if key.len() == expected => Ok(Self { key, terms, inputs }),
            _ => Err(ProofError::Length { operand: KEY, len: key.len(), expected }),
        }
    }

    /// The number of the key's terms, with which the work of [`Self::verify`] grows.
    pub(crate) fn terms(&self) -> u64 {
        self.terms
    }

    pub(crate) fn verify(&self, proof: &[u8]) -> Result<(), ProofError> {
        let proof = exact::<PROOF_BYTES>(PROOF, proof)?;
        contain(|| {
            let key: VerifyingKey<Bn254> = decode_points(KEY, self.key)?;
            let proof: Proof<Bn254> = decode_points(PROOF, proof)?;
            match Groth16::<Bn254>::verify_proof(&prepare_verifying_key(&key), &proof, &self.inputs) {
                Ok(true) => Ok(()),
                Ok(false) | Err(_) => Err(ProofError::Rejected),
            }
        })
    }
}

fn decode_input((index, bytes): (usize, &[u8])) -> Result<Fr, ProofError> {
    let bytes = exact::<SCALAR_BYTES>("public input", bytes)?;
    Fr::deserialize_uncompressed(bytes.as_slice()).map_err(|_| ProofError::InputOutOfRange { index })
}

/// Decodes with the checks that each point is on its curve and in the prime-order subgroup.
fn decode_points<T: CanonicalDeserialize>(operand: &'static str, bytes: &[u8]) -> Result<T, ProofError> {
    T::deserialize_compressed(bytes).map_err(|_| ProofError::InvalidPoint { operand })
}

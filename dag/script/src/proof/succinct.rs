//! RISC Zero's succinct receipts.
//!
//! A receipt holds when four links do. The image id and the journal make up the claim. The seal's
//! outputs name that claim. The control id is one of the allowed recursion programs. And the seal
//! is a STARK of that program, which is by far the dearest check and so comes last.

use risc0_circuit_recursion::control_id::ALLOWED_CONTROL_ROOT;
use risc0_circuit_recursion::{CIRCUIT, CircuitImpl};
use risc0_core::field::baby_bear::{BabyBearElem, P};
use risc0_zkp::MAX_CYCLES_PO2;
use risc0_zkp::adapter::CircuitInfo;
use risc0_zkp::core::digest::Digest;
use risc0_zkp::core::hash::poseidon2::Poseidon2HashSuite;
use risc0_zkp::verify::{VerificationError, verify};
use sha2::{Digest as _, Sha256};

use super::{ProofError, contain, exact, parts};

const POSEIDON2_ID: u8 = 1;
const MAX_CONTROL_PATH: usize = 8;

/// A seal opens with 16 words for the control root and 16 for the claim.
const OUTPUT_WORDS: usize = CircuitImpl::OUTPUT_SIZE;
const ROOT_WORDS: usize = 16;

/// The operands of a receipt, as the script gave them.
pub(crate) struct Receipt<'a> {
    pub(crate) claim: &'a [u8],
    pub(crate) control_index: &'a [u8],
    /// The siblings on the way from the control id to the root, the lowest first.
    pub(crate) control_digests: &'a [u8],
    pub(crate) seal: &'a [u8],
    /// The digest of the journal, not its content.
    pub(crate) journal: &'a [u8],
    pub(crate) image_id: &'a [u8],
    pub(crate) control_id: &'a [u8],
    pub(crate) hash_function: &'a [u8],
}

impl Receipt<'_> {
    pub(crate) fn verify(&self) -> Result<(), ProofError> {
        let &[id] = exact("hash function", self.hash_function)?;
        if id != POSEIDON2_ID {
            return Err(ProofError::HashFunction { id });
        }
        let claim = exact("claim", self.claim)?;
        if *claim != claim_of_halt(exact("image id", self.image_id)?, exact("journal digest", self.journal)?) {
            return Err(ProofError::ClaimMismatch);
        }
        let control_id = poseidon2_digest(exact("control id", self.control_id)?)?;
        let control_index = u32::from_le_bytes(*exact("control index", self.control_index)?);
        let siblings = control_path(self.control_digests)?;
        let seal: Vec<u32> = parts("seal", self.seal)?.iter().copied().map(u32::from_le_bytes).collect();
        check_outputs(&seal, claim)?;
        contain(|| {
            check_control_path(control_id, control_index, &siblings)?;
            check_stark(&seal, control_id)
        })
    }
}

/// The claim that `image_id` ran without input or assumptions, wrote `journal` and halted with code 0.
fn claim_of_halt(image_id: &[u8; 32], journal: &[u8; 32]) -> [u8; 32] {
    const NONE: &[u8; 32] = &[0; 32];
    let final_state = struct_digest("risc0.SystemState", [NONE], &[0]);
    let output = struct_digest("risc0.Output", [journal, NONE], &[]);
    struct_digest("risc0.ReceiptClaim", [NONE, image_id, &final_state, &output], &[0, 0])
}

/// How RISC Zero hashes a structure of digests and words.
fn struct_digest<const N: usize>(name: &str, digests: [&[u8; 32]; N], words: &[u32]) -> [u8; 32] {
    let mut hasher = Sha256::new_with_prefix(Sha256::digest(name));
    let mut count = 0_u16;
    for digest in digests {
        hasher.update(digest);
        count = count.saturating_add(1);
    }
    for word in words {
        hasher.update(word.to_le_bytes());
    }
    hasher.chain_update(count.to_le_bytes()).finalize().into()
}

/// Refuses the words outside the field, on which the library's hash function panics.
fn poseidon2_digest(bytes: &[u8; 32]) -> Result<Digest, ProofError> {
    let digest = Digest::from_bytes(*bytes);
    if digest.as_words().iter().all(|&word| word < P) { Ok(digest) } else { Err(ProofError::ControlOutOfField) }
}

fn control_path(bytes: &[u8]) -> Result<Vec<Digest>, ProofError> {
    let siblings = parts("control path", bytes)?;
    if siblings.len() > MAX_CONTROL_PATH {
        return Err(ProofError::ControlPathTooLong { len: siblings.len(), max: MAX_CONTROL_PATH });
    }
    siblings.iter().map(poseidon2_digest).collect()
}

/// Checks that the seal speaks of the allowed control root and of `claim`.
fn check_outputs(seal: &[u32], claim: &[u8; 32]) -> Result<(), ProofError> {
    let Some((outputs, &[size_exponent, ..])) = seal.split_first_chunk::<OUTPUT_WORDS>() else {
        return Err(ProofError::MalformedSeal);
    };
    // The library refuses such an exponent too, but logs an error, which a peer must not be able to bring about.
    if size_exponent as usize > MAX_CYCLES_PO2 || outputs.iter().any(|&word| word >= P) {
        return Err(ProofError::MalformedSeal);
    }
    // The words are in Montgomery form.
    let outputs = outputs.map(|word| BabyBearElem::new_raw(word).as_u32());
    let (root, claim_halves) = outputs.split_at(ROOT_WORDS);
    if !root.iter().step_by(2).eq(ALLOWED_CONTROL_ROOT.as_words()) {
        return Err(ProofError::SealControlRoot);
    }
    let expected_halves = claim.as_chunks().0.iter().map(|&half| u32::from(u16::from_le_bytes(half)));
    if !expected_halves.eq(claim_halves.iter().copied()) {
        return Err(ProofError::SealClaim);
    }
    Ok(())
}

/// Each bit of `index`, from the lowest, says on which side a sibling lies. Bits beyond the path are ignored.
fn check_control_path(control_id: Digest, mut index: u32, siblings: &[Digest]) -> Result<(), ProofError> {
    let hash = Poseidon2HashSuite::new_suite().hashfn;
    let mut node = control_id;
    for sibling in siblings {
        node = if index & 1 == 0 { *hash.hash_pair(&node, sibling) } else { *hash.hash_pair(sibling, &node) };
        index >>= 1;
    }
    if node == ALLOWED_CONTROL_ROOT { Ok(()) } else { Err(ProofError::ControlNotAllowed) }
}

fn check_stark(seal: &[u32], control_id: Digest) -> Result<(), ProofError> {
    let check_code = |_size_exponent, code_root: &Digest| {
        if *code_root == control_id { Ok(()) } else { Err(VerificationError::ControlVerificationError { control_id }) }
    };
    verify(&CIRCUIT, &Poseidon2HashSuite::new_suite(), seal, check_code).map_err(|error| match error {
        VerificationError::ReceiptFormatError => ProofError::MalformedSeal,
        VerificationError::ControlVerificationError { .. } => ProofError::SealControlId,
        _ => ProofError::Rejected,
    })
}

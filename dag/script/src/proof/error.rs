//! Why a proof is refused.

use crate::ScriptError;

/// Why `ZKPRECOMPILE` refused its operands.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "a variant's text shows what each of its fields is")]
pub enum ProofError {
    /// The tag names no proof system.
    #[error("unknown tag {tag:#04x}")]
    UnknownTag { tag: u8 },
    /// An operand is missing, or the Groth16 inputs cannot be counted or paid for.
    #[error(transparent)]
    Script(Box<ScriptError>),
    /// An operand has not the one length that it may have.
    #[error("the {operand} has {len} bytes, not {expected}")]
    Length { operand: &'static str, len: usize, expected: usize },
    /// An operand ends inside one of its parts.
    #[error("the {operand} has {len} bytes, which is not a multiple of {part_len}")]
    Ragged { operand: &'static str, len: usize, part_len: usize },
    /// The operands are well formed, but the proof does not hold.
    #[error("the proof does not hold")]
    Rejected,
    /// The verifying library failed, which no known input brings about.
    #[error("the verifier failed on this proof")]
    VerifierPanicked,

    /// A Groth16 public input is not reduced.
    #[error("public input {index} is not below the order of the scalar field")]
    InputOutOfRange { index: usize },
    /// A Groth16 key needs one term for each public input, and one more.
    #[error("a verifying key with {terms} terms does not fit {inputs} public inputs")]
    InputCount { inputs: usize, terms: u64 },
    /// Part of a Groth16 key or proof is badly encoded, off its curve or outside the prime-order subgroup.
    #[error("the {operand} holds an invalid point")]
    InvalidPoint { operand: &'static str },

    /// A RISC Zero receipt names another hash function than Poseidon2.
    #[error("hash function {id} is not Poseidon2")]
    HashFunction { id: u8 },
    /// The path from the control id to the root is too long.
    #[error("the control path has {len} digests, and at most {max} are allowed")]
    ControlPathTooLong { len: usize, max: usize },
    /// The control id or a digest on its path is not a Poseidon2 digest.
    #[error("the control id or its path holds a word outside the field")]
    ControlOutOfField,
    /// The control id is not among the allowed recursion programs.
    #[error("the control path does not end at the allowed root")]
    ControlNotAllowed,
    /// The seal is too short or too long, or holds a word that is out of range.
    #[error("the seal is malformed")]
    MalformedSeal,
    /// The seal comes from another recursion program than the control id names.
    #[error("the seal was not made with this control id")]
    SealControlId,
    /// The seal relies on another set of recursion programs.
    #[error("the seal was not made with the allowed control root")]
    SealControlRoot,
    /// The seal vouches for another claim.
    #[error("the seal was not made for this claim")]
    SealClaim,
    /// The claim says something else than the image id and the journal.
    #[error("the claim is not that this image halted normally with this journal")]
    ClaimMismatch,
}

impl ProofError {
    /// Clients know these failures as those of a proof, though any other opcode reports them bare.
    pub(crate) fn script(error: ScriptError) -> Self {
        Self::Script(Box::new(error))
    }
}

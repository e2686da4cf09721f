//! The proof opcode. Groth16 proofs are made here; a RISC Zero seal can only come from the vectors.

mod groth16;
mod groth16_vectors;
mod succinct;
mod succinct_vectors;

use ghostloom_script::{ProofError, ScriptError};

use crate::{Case, PROBE, assembler, units_before_probe_within};

/// Covers any one proof in these tests, but not a second.
const BUDGET: u16 = 2600;

/// A spend whose signature script pushes `operands`, the deepest first.
fn spend(operands: &[Vec<u8>], locking: &str) -> Case {
    let mut case = Case::new("", locking);
    case.tx.inputs[0].signature_script = operands.iter().flat_map(|operand| assembler::push(operand)).collect();
    case
}

/// Runs the opcode alone. Whatever fails must fail as a proof, and not by a panic.
fn judge(operands: &[Vec<u8>]) -> Result<(), ProofError> {
    spend(operands, "ZKPRECOMPILE").result().map_err(|error| match error {
        ScriptError::Proof(error) if error != ProofError::VerifierPanicked => error,
        other => panic!("not a proof's refusal: {other:?}"),
    })
}

/// What the opcode costs for a valid proof.
fn units(operands: &[Vec<u8>]) -> u64 {
    units_before_probe_within(spend(operands, &format!("ZKPRECOMPILE {PROBE}")), BUDGET)
}

fn changed<T: Clone>(original: &T, change: impl FnOnce(&mut T)) -> T {
    let mut copy = original.clone();
    change(&mut copy);
    copy
}

fn wrong_length(operand: &'static str, len: usize, expected: usize) -> Result<(), ProofError> {
    Err(ProofError::Length { operand, len, expected })
}

fn hex(text: &str) -> Vec<u8> {
    const_hex::decode(text.trim()).expect("the text is hex")
}

fn vector(name: &str) -> String {
    let path = format!("{}/../../../shared/vectors/script/{name}", env!("CARGO_MANIFEST_DIR"));
    std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("cannot read {path}: {error}"))
}

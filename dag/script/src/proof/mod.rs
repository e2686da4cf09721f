//! Judges zero-knowledge proofs, given as bytes.
//!
//! The mathematics is that of the crates that kaspad runs. This module adds the checks that they
//! leave to their caller, and keeps from them every value on which they are known to panic.

mod error;
pub(crate) mod groth16;
pub(crate) mod succinct;

use std::panic::{UnwindSafe, catch_unwind};

pub use self::error::ProofError;

/// Runs a verifier, and takes a panic for a refusal.
///
/// No input is known to get that far. One that did would stop kaspad, so no valid block can hold it.
fn contain(verifier: impl FnOnce() -> Result<(), ProofError> + UnwindSafe) -> Result<(), ProofError> {
    catch_unwind(verifier).unwrap_or(Err(ProofError::VerifierPanicked))
}

/// Reads an operand that has exactly `N` bytes.
fn exact<'a, const N: usize>(operand: &'static str, bytes: &'a [u8]) -> Result<&'a [u8; N], ProofError> {
    bytes.try_into().map_err(|_| ProofError::Length { operand, len: bytes.len(), expected: N })
}

/// Reads an operand that is a row of parts with `N` bytes each.
fn parts<'a, const N: usize>(operand: &'static str, bytes: &'a [u8]) -> Result<&'a [[u8; N]], ProofError> {
    match bytes.as_chunks() {
        (parts, []) => Ok(parts),
        _ => Err(ProofError::Ragged { operand, len: bytes.len(), part_len: N }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_in_a_verifier_refuses_the_proof() {
        assert_eq!(contain(|| panic!("a fault in a library")), Err(ProofError::VerifierPanicked));
    }
}

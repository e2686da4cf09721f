//! The proof opcode: its operands and its cost. The proofs themselves are judged in [`crate::proof`].

use crate::machine::Machine;
use crate::proof::groth16::Statement;
use crate::proof::succinct::Receipt;
use crate::{ProofError, ScriptError};

const GROTH16_TAG: u8 = 0x20;
const GROTH16_BASE_UNITS: u64 = 14_000_000;
const GROTH16_UNITS_PER_TERM: u64 = 250_000;

const SUCCINCT_TAG: u8 = 0x21;
const SUCCINCT_UNITS: u64 = 25_000_000;

impl Machine<'_, '_> {
    /// Pushes true or fails: a script cannot branch on a bad proof.
    pub(super) fn verify_proof(&mut self) -> Result<(), ScriptError> {
        let tag = self.stack.pop_data()?;
        match *tag {
            [GROTH16_TAG] => {
                self.meter.charge(GROTH16_BASE_UNITS)?;
                self.verify_groth16()?;
            }
            [SUCCINCT_TAG] => {
                self.meter.charge(SUCCINCT_UNITS)?;
                self.verify_succinct()?;
            }
            [tag] => return Err(ProofError::UnknownTag { tag }.into()),
            _ => return Err(ProofError::Length { operand: "tag", len: tag.len(), expected: 1 }.into()),
        }
        self.push_bool(true)
    }

    fn verify_groth16(&mut self) -> Result<(), ProofError> {
        let [proof, key] = self.stack.pop().map_err(ProofError::script)?;
        let [count] = self.stack.pop_indexes().map_err(ProofError::script)?;
        let inputs = self.stack.pop_list(count).map_err(ProofError::script)?;

        // The first public input lies nearest the top.
        let statement = Statement::new(&key, inputs.iter().rev().map(|input| &**input))?;
        self.meter.charge(statement.terms().saturating_mul(GROTH16_UNITS_PER_TERM)).map_err(ProofError::script)?;
        statement.verify(&proof)
    }

    fn verify_succinct(&mut self) -> Result<(), ProofError> {
        let items = self.stack.pop().map_err(ProofError::script)?;
        let [claim, control_index, control_digests, seal, journal, image_id, control_id, hash_function] = &items;
        Receipt { claim, control_index, control_digests, seal, journal, image_id, control_id, hash_function }.verify()
    }
}

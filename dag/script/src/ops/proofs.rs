//! The proof opcode, as far as it goes without a verifier.

use crate::ScriptError;
use crate::machine::Machine;

const GROTH16_TAG: u8 = 0x20;
const GROTH16_BASE_UNITS: u64 = 14_000_000;

const RISC_ZERO_TAG: u8 = 0x21;
const RISC_ZERO_UNITS: u64 = 25_000_000;

impl Machine<'_, '_> {
    /// Never succeeds. A bad tag or too small a budget makes the script invalid on every node;
    /// anything else is beyond this one.
    pub(super) fn verify_proof(&mut self) -> Result<(), ScriptError> {
        let tag = self.stack.pop_data()?;
        let (system, base_units) = match *tag {
            [GROTH16_TAG] => ("Groth16", GROTH16_BASE_UNITS),
            [RISC_ZERO_TAG] => ("RISC Zero", RISC_ZERO_UNITS),
            [tag] => return Err(ScriptError::UnknownProofTag { tag }),
            _ => return Err(ScriptError::ProofTagLength { len: tag.len() }),
        };
        self.meter.charge(base_units)?;
        Err(ScriptError::ProofUnsupported { system })
    }
}

//! What each opcode does in a live branch, one file to a family.

mod arithmetic;
mod bytes;
mod covenants;
mod hashes;
mod introspection;
mod locks;
mod proofs;
mod shuffle;
mod signatures;

pub(crate) use self::signatures::MAX_MULTISIG_KEYS;
use crate::ScriptError;
use crate::instruction::Instruction;
use crate::item::Item;
use crate::machine::Machine;
use crate::opcode::*;

impl<'a> Machine<'a, '_> {
    /// Executes any instruction but a conditional.
    pub(crate) fn execute(&mut self, Instruction { opcode, data }: Instruction<'a>) -> Result<(), ScriptError> {
        match opcode {
            // A literal is no longer than its script, so it is within the limit for an item.
            FALSE..=PUSH_DATA_4 => self.stack.push_free(Item::borrowed(data)),
            ONE_NEGATE => self.stack.push_free(Item::borrowed(&[0x81])),
            TRUE..=SIXTEEN => self.stack.push_free(Item::copied(&[opcode.saturating_sub(RESERVED)])),
            NOP => {}
            VERIFY => require(self.stack.pop_bool()?)?,
            RETURN => return Err(ScriptError::Return),
            RESERVED | VER | RESERVED_1 | RESERVED_2 => return Err(ScriptError::ReservedOpcode { opcode }),
            TO_ALT_STACK..=TUCK => self.shuffle(opcode)?,
            CAT..=EQUAL_VERIFY => self.operate_on_bytes(opcode)?,
            ONE_ADD..=WITHIN | NUM_TO_BIN | BIN_TO_NUM => self.calculate(opcode)?,
            ZK_PRECOMPILE => self.verify_proof()?,
            SHA256 | BLAKE2B | BLAKE2B_WITH_KEY | BLAKE3 | BLAKE3_WITH_KEY => self.hash(opcode)?,
            CHECK_MULTISIG_ECDSA
            | CHECK_SIG_ECDSA..=CHECK_MULTISIG_VERIFY
            | CHECK_SIG_FROM_STACK
            | CHECK_SIG_FROM_STACK_ECDSA => self.check_signatures(opcode)?,
            CHECK_LOCK_TIME_VERIFY => self.check_lock_time()?,
            CHECK_SEQUENCE_VERIFY => self.check_sequence()?,
            TX_VERSION..=TX_INPUT_SCRIPT_SIG_LEN | CHAIN_BLOCK_SEQ_COMMIT => self.introspect(opcode)?,
            AUTH_OUTPUT_COUNT
            | AUTH_OUTPUT_IDX
            | INPUT_COVENANT_ID..=COV_OUTPUT_IDX
            | OUTPUT_COVENANT_ID
            | OUTPUT_AUTHORIZING_INPUT => self.introspect_covenants(opcode)?,
            _ => return Err(ScriptError::InvalidOpcode { opcode }),
        }
        Ok(())
    }
}

fn require(condition: bool) -> Result<(), ScriptError> {
    if condition { Ok(()) } else { Err(ScriptError::Verify) }
}

//! Absolute and relative locks.
//!
//! A script only checks that the transaction declares a long enough lock; consensus enforces the
//! declaration. Unlike Bitcoin's, both opcodes pop their operand and read it as unsigned.

use ghostloom_types::{Input, Transaction};

use crate::machine::Machine;
use crate::{ScriptError, number};

impl Machine<'_, '_> {
    pub(super) fn check_lock_time(&mut self) -> Result<(), ScriptError> {
        let (required, found) = (self.pop_lock()?, self.spend.context.tx.lock_time);
        let is_time = |lock| lock >= Transaction::LOCK_TIME_THRESHOLD;
        if is_time(required) != is_time(found) {
            return Err(ScriptError::LockUnitsDiffer { required, found });
        }
        check_long_enough(required, found)?;
        match self.spend.input.sequence {
            sequence @ Input::FINAL_SEQUENCE => Err(ScriptError::LockDisabled { sequence }),
            _ => Ok(()),
        }
    }

    pub(super) fn check_sequence(&mut self) -> Result<(), ScriptError> {
        let (required, sequence) = (self.pop_lock()?, self.spend.input.sequence);
        if required & Input::RELATIVE_LOCK_DISABLED != 0 {
            return Ok(());
        }
        if sequence & Input::RELATIVE_LOCK_DISABLED != 0 {
            return Err(ScriptError::LockDisabled { sequence });
        }
        check_long_enough(required & Input::RELATIVE_LOCK_MASK, sequence & Input::RELATIVE_LOCK_MASK)
    }

    fn pop_lock(&mut self) -> Result<u64, ScriptError> {
        let [operand] = self.stack.pop()?;
        number::decode_unsigned(&operand)
    }
}

fn check_long_enough(required: u64, found: u64) -> Result<(), ScriptError> {
    if required > found {
        return Err(ScriptError::LockTooShort { required, found });
    }
    Ok(())
}

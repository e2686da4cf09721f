//! Joining, cutting, masking and comparing byte strings.
//!
//! A result is charged in full, even though it replaces its operands.

use super::require;
use crate::item::{Buffer, Item};
use crate::machine::Machine;
use crate::opcode::*;
use crate::{ScriptError, number};

impl Machine<'_, '_> {
    pub(super) fn operate_on_bytes(&mut self, opcode: u8) -> Result<(), ScriptError> {
        match opcode {
            CAT => {
                let (right, left) = (self.stack.pop_data()?, self.stack.pop_data()?);
                self.push(Item::owned(Buffer::from_vec([&*left, &*right].concat())))
            }
            SUBSTR => {
                let [start, end] = self.stack.pop_ints()?;
                let data = self.stack.pop_data()?;
                self.push(data.slice(number::to_index(start)?..number::to_index(end)?)?)
            }
            SIZE => {
                let [top] = self.stack.top()?;
                let len = top.len();
                self.push_number(len)
            }
            INVERT => {
                let data = self.stack.pop_data()?;
                self.push(Item::owned(data.iter().map(|byte| !byte).collect()))
            }
            AND => self.combine(|left, right| left & right),
            OR => self.combine(|left, right| left | right),
            XOR => self.combine(|left, right| left ^ right),
            EQUAL => self.pop_equal().and_then(|equal| self.push_bool(equal)),
            EQUAL_VERIFY => require(self.pop_equal()?),
            _ => Err(ScriptError::InvalidOpcode { opcode }),
        }
    }

    fn combine(&mut self, operation: impl Fn(u8, u8) -> u8) -> Result<(), ScriptError> {
        let (right, left) = (self.stack.pop_data()?, self.stack.pop_data()?);
        if left.len() != right.len() {
            return Err(ScriptError::UnequalLengths { left: left.len(), right: right.len() });
        }
        self.push(Item::owned(left.iter().zip(right.iter()).map(|(&left, &right)| operation(left, right)).collect()))
    }

    fn pop_equal(&mut self) -> Result<bool, ScriptError> {
        self.stack.pop().map(|[left, right]| *left == *right)
    }
}

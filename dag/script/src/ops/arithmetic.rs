//! Arithmetic and comparison on 64-bit numbers.

use super::require;
use crate::machine::Machine;
use crate::opcode::*;
use crate::{ScriptError, number};

impl Machine<'_, '_> {
    pub(super) fn calculate(&mut self, opcode: u8) -> Result<(), ScriptError> {
        match opcode {
            ONE_ADD => self.compute(|[a]| a.checked_add(1)),
            ONE_SUB => self.compute(|[a]| a.checked_sub(1)),
            NEGATE => self.compute(|[a]| a.checked_neg()),
            ABS => self.compute(|[a]| a.checked_abs()),
            ADD => self.compute(|[a, b]| a.checked_add(b)),
            SUB => self.compute(|[a, b]| a.checked_sub(b)),
            MUL => self.compute(|[a, b]| a.checked_mul(b)),
            DIV => self.divide(i64::checked_div),
            MOD => self.divide(i64::checked_rem),
            MIN => self.compute(|[a, b]| Some(a.min(b))),
            MAX => self.compute(|[a, b]| Some(a.max(b))),

            NOT => self.decide(|[a]| a == 0),
            ZERO_NOT_EQUAL => self.decide(|[a]| a != 0),
            BOOL_AND => self.decide(|[a, b]| a != 0 && b != 0),
            BOOL_OR => self.decide(|[a, b]| a != 0 || b != 0),
            NUM_EQUAL => self.decide(|[a, b]| a == b),
            NUM_NOT_EQUAL => self.decide(|[a, b]| a != b),
            LESS_THAN => self.decide(|[a, b]| a < b),
            GREATER_THAN => self.decide(|[a, b]| a > b),
            LESS_THAN_OR_EQUAL => self.decide(|[a, b]| a <= b),
            GREATER_THAN_OR_EQUAL => self.decide(|[a, b]| a >= b),
            WITHIN => self.decide(|[value, low, high]| (low..high).contains(&value)),
            NUM_EQUAL_VERIFY => self.stack.pop_numbers().and_then(|[a, b]| require(a == b)),

            BIN_TO_NUM => self.compute(|[a]| Some(a)),
            NUM_TO_BIN => {
                let [width] = self.stack.pop_indexes()?;
                number::check_width(width)?;
                let [value] = self.stack.pop_numbers()?;
                self.push(number::encode_padded(value, width)?)
            }
            _ => Err(ScriptError::InvalidOpcode { opcode }),
        }
    }

    fn compute<const N: usize>(&mut self, operation: impl Fn([i64; N]) -> Option<i64>) -> Result<(), ScriptError> {
        let operands = self.stack.pop_numbers()?;
        self.push_number(operation(operands).ok_or(ScriptError::Overflow)?)
    }

    /// No operand is `i64::MIN`, so only a zero divisor makes `operation` fail.
    fn divide(&mut self, operation: impl Fn(i64, i64) -> Option<i64>) -> Result<(), ScriptError> {
        let [dividend, divisor] = self.stack.pop_numbers()?;
        self.push_number(operation(dividend, divisor).ok_or(ScriptError::DivisionByZero)?)
    }

    fn decide<const N: usize>(&mut self, predicate: impl Fn([i64; N]) -> bool) -> Result<(), ScriptError> {
        let operands = self.stack.pop_numbers()?;
        self.push_bool(predicate(operands))
    }
}

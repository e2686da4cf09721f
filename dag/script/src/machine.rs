//! Runs one script: the instruction loop, its limits and its conditionals.
//!
//! Only the main stack and the meter pass from one script of an input to the next, so each script
//! gets a machine of its own.

use crate::context::Spend;
use crate::instruction::Instruction;
use crate::item::{self, Item};
use crate::meter::Meter;
use crate::opcode::*;
use crate::stack::Stack;
use crate::{ScriptError, number};

/// The most items on the main and alt stacks together.
pub(crate) const MAX_STACK_ITEMS: usize = 244;

/// The most opcodes in a script, executed or not, leaving out pushes and adding multisig keys.
pub(crate) const MAX_OPERATIONS: usize = 1_000_000;

/// The opcodes that a script may contain.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Allowed {
    Pushes,
    Everything,
}

/// The state of an open conditional.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Branch {
    Taken,
    NotTaken,
    /// Opened inside a dead branch, so that no `ELSE` brings it to life.
    Skipped,
}

pub(crate) struct Machine<'a, 'm> {
    pub(crate) spend: Spend<'a>,
    pub(crate) meter: &'m mut Meter,
    pub(crate) stack: Stack<'a>,
    pub(crate) alt_stack: Vec<Item<'a>>,
    /// Innermost last. It grows by at most a byte for each byte of the script.
    conditionals: Vec<Branch>,
    operations: usize,
}

impl<'a, 'm> Machine<'a, 'm> {
    pub(crate) fn new(spend: Spend<'a>, meter: &'m mut Meter, stack: Stack<'a>) -> Self {
        Self { spend, meter, stack, alt_stack: Vec::new(), conditionals: Vec::new(), operations: 0 }
    }

    /// Runs `script` to its end and returns the main stack.
    pub(crate) fn run(mut self, mut script: &'a [u8], allowed: Allowed) -> Result<Stack<'a>, ScriptError> {
        while let Some(instruction) = Instruction::take(&mut script)? {
            self.admit(instruction.opcode, allowed)?;
            match instruction.opcode {
                IF => self.open_conditional(true)?,
                NOT_IF => self.open_conditional(false)?,
                ELSE => self.switch_branch()?,
                END_IF => self.close_conditional()?,
                _ if self.is_live() => self.execute(instruction)?,
                _ => {}
            }
            let items = self.stack.len().saturating_add(self.alt_stack.len());
            if items > MAX_STACK_ITEMS {
                return Err(ScriptError::TooManyItems { items });
            }
        }
        if !self.conditionals.is_empty() {
            return Err(ScriptError::UnclosedConditional);
        }
        Ok(self.stack)
    }

    /// Pushes an item that an opcode has made, and charges for it.
    pub(crate) fn push(&mut self, item: Item<'a>) -> Result<(), ScriptError> {
        item::check_len(item.len())?;
        self.meter.charge_stack_bytes(item.len())?;
        self.stack.push_free(item);
        Ok(())
    }

    pub(crate) fn push_bool(&mut self, value: bool) -> Result<(), ScriptError> {
        self.push(Item::from_bool(value))
    }

    pub(crate) fn push_number(&mut self, value: impl TryInto<i64>) -> Result<(), ScriptError> {
        self.push(number::encode(value.try_into().map_err(|_| ScriptError::Overflow)?)?)
    }

    pub(crate) fn count_operations(&mut self, count: usize) -> Result<(), ScriptError> {
        self.operations = self.operations.saturating_add(count);
        if self.operations > MAX_OPERATIONS {
            return Err(ScriptError::TooManyOperations);
        }
        Ok(())
    }

    /// Applies the rules that hold in dead branches too.
    fn admit(&mut self, opcode: u8, allowed: Allowed) -> Result<(), ScriptError> {
        match opcode {
            FALSE..=SIXTEEN => Ok(()),
            LEFT | RIGHT | TWO_MUL | TWO_DIV | LEFT_SHIFT | RIGHT_SHIFT => Err(ScriptError::DisabledOpcode { opcode }),
            VER_IF | VER_NOT_IF => Err(ScriptError::ReservedOpcode { opcode }),
            _ if allowed == Allowed::Pushes => Err(ScriptError::NotPushOnly),
            _ => self.count_operations(1),
        }
    }

    fn is_live(&self) -> bool {
        self.conditionals.last().is_none_or(|&branch| branch == Branch::Taken)
    }

    fn open_conditional(&mut self, taken_on: bool) -> Result<(), ScriptError> {
        let branch = if !self.is_live() {
            Branch::Skipped
        } else if self.stack.pop_bool()? == taken_on {
            Branch::Taken
        } else {
            Branch::NotTaken
        };
        self.conditionals.push(branch);
        Ok(())
    }

    fn switch_branch(&mut self) -> Result<(), ScriptError> {
        let branch = self.conditionals.last_mut().ok_or(ScriptError::NoOpenConditional)?;
        *branch = match *branch {
            Branch::Taken => Branch::NotTaken,
            Branch::NotTaken => Branch::Taken,
            Branch::Skipped => Branch::Skipped,
        };
        Ok(())
    }

    fn close_conditional(&mut self) -> Result<(), ScriptError> {
        self.conditionals.pop().map(drop).ok_or(ScriptError::NoOpenConditional)
    }
}

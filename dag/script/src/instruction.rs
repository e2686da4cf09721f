//! Cuts a script into instructions. No push has to use the shortest form.

use crate::ScriptError;
use crate::opcode::{FALSE, PUSH_DATA_1, PUSH_DATA_2, PUSH_DATA_4};

#[derive(Clone, Copy)]
pub(crate) struct Instruction<'a> {
    pub(crate) opcode: u8,
    /// What the instruction carries; empty unless it is a data push.
    pub(crate) data: &'a [u8],
}

impl<'a> Instruction<'a> {
    /// Takes the first instruction off `script`, if there is one.
    pub(crate) fn take(script: &mut &'a [u8]) -> Result<Option<Self>, ScriptError> {
        let Some(&opcode) = script.split_off_first() else { return Ok(None) };
        let needed = match opcode {
            FALSE..PUSH_DATA_1 => usize::from(opcode),
            PUSH_DATA_1 => usize::from(u8::from_le_bytes(take_length(script)?)),
            PUSH_DATA_2 => usize::from(u16::from_le_bytes(take_length(script)?)),
            PUSH_DATA_4 => u32::from_le_bytes(take_length(script)?) as usize,
            _ => 0,
        };
        let found = script.len();
        let data = script.split_off(..needed).ok_or(ScriptError::TruncatedData { needed, found })?;
        Ok(Some(Self { opcode, data }))
    }
}

fn take_length<const N: usize>(script: &mut &[u8]) -> Result<[u8; N], ScriptError> {
    let (length, rest) =
        script.split_first_chunk().ok_or_else(|| ScriptError::TruncatedLength { found: script.to_vec() })?;
    *script = rest;
    Ok(*length)
}

//! The main stack, and the ways in which opcodes read their operands from it.
//!
//! Several operands come back in stack order: the deepest first, the former top last.

use std::mem;

use ghostloom_types::Hash;

use crate::item::Item;
use crate::{ScriptError, number};

#[derive(Clone, Default)]
pub(crate) struct Stack<'a>(Vec<Item<'a>>);

impl<'a> Stack<'a> {
    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    /// Pushes without a charge, which is right only for literals and moved items.
    pub(crate) fn push_free(&mut self, item: Item<'a>) {
        self.0.push(item);
    }

    pub(crate) fn top<const N: usize>(&mut self) -> Result<&mut [Item<'a>; N], ScriptError> {
        let found = self.len();
        self.0.last_chunk_mut().ok_or(ScriptError::Underflow { needed: N, found })
    }

    pub(crate) fn pop<const N: usize>(&mut self) -> Result<[Item<'a>; N], ScriptError> {
        let items = self.top()?.each_mut().map(mem::take);
        self.0.truncate(self.len().saturating_sub(N));
        Ok(items)
    }

    /// Pops one item, for the few opcodes that report a missing one as an empty stack.
    pub(crate) fn pop_data(&mut self) -> Result<Item<'a>, ScriptError> {
        self.0.pop().ok_or(ScriptError::EmptyStack)
    }

    pub(crate) fn pop_list(&mut self, needed: usize) -> Result<Vec<Item<'a>>, ScriptError> {
        let found = self.len();
        let start = found.checked_sub(needed).ok_or(ScriptError::Underflow { needed, found })?;
        Ok(self.0.split_off(start))
    }

    pub(crate) fn pop_bool(&mut self) -> Result<bool, ScriptError> {
        self.pop().map(|[item]| item.is_true())
    }

    pub(crate) fn pop_hash(&mut self) -> Result<Hash, ScriptError> {
        let [item] = self.pop()?;
        Hash::try_from(&*item).map_err(|_| ScriptError::HashLength { len: item.len() })
    }

    pub(crate) fn pop_numbers<const N: usize>(&mut self) -> Result<[i64; N], ScriptError> {
        try_map(self.pop()?, |item| number::decode(&item))
    }

    pub(crate) fn pop_ints<const N: usize>(&mut self) -> Result<[i32; N], ScriptError> {
        try_map(self.pop()?, |item| number::decode_int(&item))
    }

    pub(crate) fn pop_indexes<const N: usize>(&mut self) -> Result<[usize; N], ScriptError> {
        try_map(self.pop_ints()?, number::to_index)
    }

    /// The item that lies `depth` below the top.
    pub(crate) fn get(&self, depth: i32) -> Result<&Item<'a>, ScriptError> {
        let item = self.position(depth).and_then(|position| self.0.get(position));
        item.ok_or(ScriptError::NoItemAtDepth { depth, items: self.len() })
    }

    /// Takes out the item that lies `depth` below the top.
    pub(crate) fn remove(&mut self, depth: i32) -> Result<Item<'a>, ScriptError> {
        let position = self.position(depth).ok_or(ScriptError::NoItemAtDepth { depth, items: self.len() })?;
        Ok(self.0.remove(position))
    }

    fn position(&self, depth: i32) -> Option<usize> {
        (0..self.len()).nth_back(usize::try_from(depth).ok()?)
    }
}

fn try_map<T, U: Copy + Default, const N: usize>(
    values: [T; N],
    convert: impl Fn(T) -> Result<U, ScriptError>,
) -> Result<[U; N], ScriptError> {
    let mut converted = [U::default(); N];
    for (slot, value) in converted.iter_mut().zip(values) {
        *slot = convert(value)?;
    }
    Ok(converted)
}

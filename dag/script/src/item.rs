//! The byte strings that scripts compute with.

use std::ops::{Deref, Range};

use smallvec::SmallVec;

use crate::ScriptError;

pub(crate) const MAX_ITEM_BYTES: usize = 1_000_000;

/// The bytes of a computed item. Numbers and digests fit without an allocation.
pub(crate) type Buffer = SmallVec<[u8; 32]>;

/// One immutable stack item.
#[derive(Clone)]
pub(crate) struct Item<'a> {
    bytes: Bytes<'a>,
    /// Decided once, because `IFDUP` could otherwise have a long row of zeros scanned again and
    /// again at no charge.
    is_true: bool,
}

#[derive(Clone)]
enum Bytes<'a> {
    Borrowed(&'a [u8]),
    Owned(Buffer),
}

impl<'a> Item<'a> {
    pub(crate) fn borrowed(bytes: &'a [u8]) -> Self {
        Self { is_true: is_true(bytes), bytes: Bytes::Borrowed(bytes) }
    }

    pub(crate) fn owned(bytes: Buffer) -> Self {
        Self { is_true: is_true(&bytes), bytes: Bytes::Owned(bytes) }
    }

    pub(crate) fn copied(bytes: &[u8]) -> Self {
        Self::owned(Buffer::from_slice(bytes))
    }

    pub(crate) fn from_bool(value: bool) -> Self {
        Self::borrowed(if value { &[1] } else { &[] })
    }

    pub(crate) fn is_true(&self) -> bool {
        self.is_true
    }

    /// A part of this item, which borrows if the item does.
    pub(crate) fn slice(&self, range: Range<usize>) -> Result<Self, ScriptError> {
        match &self.bytes {
            Bytes::Borrowed(bytes) => slice(bytes, range).map(Self::borrowed),
            Bytes::Owned(bytes) => slice(bytes, range).map(Self::copied),
        }
    }
}

impl Default for Item<'_> {
    fn default() -> Self {
        Self::borrowed(&[])
    }
}

impl Deref for Item<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match &self.bytes {
            Bytes::Borrowed(bytes) => bytes,
            Bytes::Owned(bytes) => bytes,
        }
    }
}

pub(crate) fn check_len(len: usize) -> Result<(), ScriptError> {
    if len > MAX_ITEM_BYTES {
        return Err(ScriptError::ItemTooLong { len, max: MAX_ITEM_BYTES });
    }
    Ok(())
}

/// Checks that `range` cuts an item out of `len` bytes.
pub(crate) fn check_slice(range: &Range<usize>, len: usize) -> Result<(), ScriptError> {
    let &Range { start, end } = range;
    check_len(end.checked_sub(start).ok_or(ScriptError::ReversedSlice { start, end })?)?;
    if end > len {
        return Err(ScriptError::SliceOutOfBounds { start, end, len });
    }
    Ok(())
}

pub(crate) fn slice(bytes: &[u8], range: Range<usize>) -> Result<&[u8], ScriptError> {
    check_slice(&range, bytes.len())?;
    Ok(bytes.get(range).unwrap_or_default())
}

/// Zero of any length is false, and so is negative zero.
fn is_true(bytes: &[u8]) -> bool {
    bytes.split_last().is_some_and(|(last, rest)| last & 0x7f != 0 || rest.iter().any(|&byte| byte != 0))
}

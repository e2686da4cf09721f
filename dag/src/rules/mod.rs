//! The consensus rules, as functions from values to a verdict. None of them reads the store.

pub(crate) mod body;
pub(crate) mod header;
pub(crate) mod retarget;
pub(crate) mod rewards;
pub(crate) mod sequencing;
pub(crate) mod spend;
pub(crate) mod transaction;

#[cfg(test)]
mod tests;

/// `Ok` if the condition holds, otherwise the error.
pub(crate) fn ensure<E>(holds: bool, error: impl FnOnce() -> E) -> Result<(), E> {
    if holds { Ok(()) } else { Err(error()) }
}

/// `Ok` if `found` is at most `max`, otherwise the error made from both.
fn at_most<E>(found: usize, max: u64, error: impl FnOnce(u64, u64) -> E) -> Result<(), E> {
    ensure(found as u64 <= max, || error(found as u64, max))
}

//! Difficulty and past median time, from the samples of a window.

use std::num::NonZeroU128;

use ghostloom_types::{Params, U256, pow};
use ruint::aliases::U512;

use crate::graph::{BlockId, Node};

/// What a window keeps of a block.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sample {
    pub(crate) id: BlockId,
    pub(crate) timestamp_ms: u64,
    pub(crate) bits: u32,
}

impl Sample {
    pub(crate) fn of(node: &Node) -> Self {
        Self { id: node.id, timestamp_ms: node.timestamp_ms, bits: node.bits }
    }
}

/// The bits that follow from a difficulty window given by rising rank, or `None` if it is too short.
///
/// The mean target is scaled by how much longer than planned the window took. The step is not clamped.
pub(crate) fn next_bits(window: &[Sample], params: &Params) -> Option<u32> {
    if (window.len() as u64) < params.min_difficulty_window_size.min(params.difficulty_window_size) {
        return None;
    }
    // Of equal timestamps this takes the first, which is the lowest rank.
    let earliest = window.iter().min_by_key(|sample| sample.timestamp_ms)?;
    let latest_ms = window.iter().map(|sample| sample.timestamp_ms).max()?;
    let span_ms = latest_ms.checked_sub(earliest.timestamp_ms)?.max(1);

    // No product of a target and four 64-bit factors leaves 512 bits.
    let others = window.iter().filter(|sample| sample.id != earliest.id);
    let total =
        others.fold(U512::ZERO, |sum, sample| sum.saturating_add(U512::from(pow::target_from_bits(sample.bits))));
    let intervals = U512::from(window.len().checked_sub(1)?);
    let rate = &params.blockrate;
    let planned_ms = U512::from(rate.target_time_per_block).checked_mul(U512::from(rate.difficulty_sample_rate))?;
    let target = total
        .checked_div(intervals)?
        .checked_mul(U512::from(span_ms))?
        .checked_div(planned_ms.checked_mul(intervals)?)?;
    Some(pow::bits_from_target(&U256::saturating_from(target).min(pow::MAX_TARGET)))
}

/// The rounded mean of the middle eleven timestamps of a window, or `None` if it is empty.
pub(crate) fn past_median_time(window: &[Sample]) -> Option<u64> {
    let mut times: Vec<u128> = window.iter().map(|sample| sample.timestamp_ms.into()).collect();
    times.sort_unstable();
    let count = times.len().min(11);
    let middle = times.iter().skip(times.len().saturating_sub(count).div_ceil(2)).take(count);
    let count = NonZeroU128::new(count as u128)?;
    (middle.sum::<u128>().checked_add(count.get() / 2)? / count).try_into().ok()
}

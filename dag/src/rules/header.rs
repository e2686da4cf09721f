//! The rules of a header.

use ghostloom_types::{Hash, Header, Params, Work, pow};

use super::{at_most, ensure};
use crate::error::HeaderError;
use crate::graph::{Level, Node};

/// Checks all that needs no other block, and returns the block's level.
pub(crate) fn check_alone(header: &Header, params: &Params, now_ms: u64) -> Result<Level, HeaderError> {
    ensure(header.version == Header::VERSION, || HeaderError::Version { found: header.version })?;
    check_not_ahead(header.timestamp_ms, now_ms, params)?;
    check_parent_list(header.parents.direct(), params)?;
    check_proof_of_work(header, params)
}

pub(super) fn check_not_ahead(timestamp_ms: u64, now_ms: u64, params: &Params) -> Result<(), HeaderError> {
    let latest_ms = now_ms.saturating_add(params.timestamp_deviation_tolerance.saturating_mul(1000));
    ensure(timestamp_ms <= latest_ms, || HeaderError::AheadOfClock { timestamp_ms, latest_ms })
}

pub(super) fn check_parent_list(parents: &[Hash], params: &Params) -> Result<(), HeaderError> {
    ensure(!parents.is_empty(), || HeaderError::NoParents)?;
    let max = params.blockrate.max_block_parents.into();
    at_most(parents.len(), max, |found, max| HeaderError::TooManyParents { found, max })?;
    ensure(!parents.contains(&Hash::ORIGIN), || HeaderError::OriginParent)
}

/// The target here is the header's own claim; [`check_claimed_difficulty`] judges that later.
fn check_proof_of_work(header: &Header, params: &Params) -> Result<Level, HeaderError> {
    let value = pow::value(header);
    let enough = params.skip_proof_of_work || value <= pow::target_from_bits(header.bits);
    ensure(enough, || HeaderError::ProofOfWork { bits: header.bits, value })?;
    Ok(Level(pow::level(&value, params.max_block_level)))
}

/// Checks the two fields that make a header's work real. A header that fails here was cheap to make.
pub(crate) fn check_claimed_difficulty(header: &Header, place: &Node, bits: u32) -> Result<(), HeaderError> {
    let (found, expected) = (header.daa_score, place.daa_score);
    ensure(found == expected, || HeaderError::DaaScore { found, expected })?;
    ensure(header.bits == bits, || HeaderError::Bits { found: header.bits, expected: bits })?;
    // A block whose own work overflows could never have a child, not even the virtual block.
    let with_own = Work::from_bits(bits).and_then(|own| place.blue_work.checked_add(own));
    with_own.map(drop).ok_or(HeaderError::WorkOverflow)
}

pub(crate) fn check_blue_fields(header: &Header, place: &Node) -> Result<(), HeaderError> {
    let (found, expected) = (header.blue_score, place.blue_score);
    ensure(found == expected, || HeaderError::BlueScore { found, expected })?;
    let (found, expected) = (header.blue_work, place.blue_work);
    ensure(found == expected, || HeaderError::BlueWork { found, expected })
}

/// The bound is a median, not the parents' timestamps, so that one miner with a fast clock cannot
/// push everyone else's timestamps forward.
pub(crate) fn check_after_median(timestamp_ms: u64, median_ms: u64) -> Result<(), HeaderError> {
    ensure(timestamp_ms > median_ms, || HeaderError::NotAfterMedian { timestamp_ms, median_ms })
}

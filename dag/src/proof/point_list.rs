//! The list of past pruning points.
//!
//! Each header names the pruning point that it saw, and a pruning point is a header too. So the
//! validated chain vouches for the latest few, and those for earlier ones, back to genesis. Nothing
//! else is asked of them: they were made under other rules, with other depths.

use std::collections::VecDeque;

use ghostloom_types::{Hash, Header};

use super::ProofError;

/// Checks `list`, oldest first, against the pruning point fields of the chain blocks above its last entry.
///
/// That the first entry is genesis is for the caller to check.
pub(crate) fn check_point_list(list: &[Header], mut fields_newest_first: Vec<Hash>) -> Result<(), ProofError> {
    let point = list.last().ok_or(ProofError::NoPoints)?.hash();
    // Rising scores also rule out repeats.
    if let Some((_, high)) = list.iter().zip(list.iter().skip(1)).find(|(low, high)| low.blue_score >= high.blue_score)
    {
        return Err(ProofError::PointsNotRising { hash: high.hash() });
    }
    fields_newest_first.dedup();
    let mut named: VecDeque<_> = fields_newest_first.into_iter().skip_while(|field| *field != point).collect();
    for (index, entry) in list.iter().enumerate().rev() {
        let (found, expected) = (entry.hash(), named.pop_front().ok_or(ProofError::PointNotNamed { point })?);
        if found != expected {
            return Err(ProofError::WrongPoint { found, expected });
        }
        match named.back() {
            _ if index == 0 => {}
            None => return Err(ProofError::ExtraPoints { last: found }),
            Some(oldest) if *oldest == entry.pruning_point => {}
            Some(_) => named.push_back(entry.pruning_point),
        }
    }
    named.pop_front().map_or(Ok(()), |expected| Err(ProofError::MissingPoint { expected }))
}

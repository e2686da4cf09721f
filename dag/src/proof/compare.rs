//! Whether a peer's proof shows more work than our own.

use std::sync::Arc;

use ghostloom_types::{Header, Params, U256, Work};

use super::level::LevelDag;
use super::{ProofError, Rules, ValidProof};
use crate::base::Proof;

/// Checks that `theirs` is strictly better than `ours`.
///
/// The tip works are the blue work of the block that the peer announced, and of our best header. The
/// peer's is only a claim so far: the headers that follow the proof must make it good.
pub(crate) fn check_better(
    theirs: &ValidProof,
    their_tip_work: Work,
    ours: &Proof,
    our_tip_work: Work,
    params: &Params,
) -> Result<(), ProofError> {
    let (rules, own) = (Rules::new(params), |error| ProofError::Own(Box::new(error)));
    let our_point = ours.levels.first().and_then(|list| list.last());
    let our_point = our_point.ok_or_else(|| own(ProofError::EmptyLevel { level: 0 }))?;
    let their_recent = gain(theirs.point().blue_work, their_tip_work);
    let our_recent = gain(our_point.blue_work, our_tip_work);

    let mut fills_more = false;
    let levels = (0..=u8::MAX).zip(theirs.levels.iter().zip(&ours.levels));
    for (level, (their_level, our_list)) in levels.filter(|(_, (theirs, _))| theirs.score >= rules.full_score()) {
        let headers = our_list.iter().map(|header: &Arc<Header>| (header.hash(), &**header));
        let our_level = LevelDag::of_own(&rules, level, headers).map_err(own)?;
        let our_tip = our_level.tip().ok_or_else(|| own(ProofError::EmptyLevel { level }))?;
        // The lowest level that reaches back to the fork measures both sides most finely.
        let fork = their_level.chain.iter().find_map(|(hash, work)| Some((*work, our_level.get(hash)?)));
        if let Some(((their_fork_work, common), &(_, their_work))) = fork.zip(their_level.chain.first()) {
            let their_total = gain(their_fork_work, their_work).saturating_add(their_recent);
            let our_total = gain(common.work, our_tip.work).saturating_add(our_recent);
            return if their_total > our_total {
                Ok(())
            } else {
                Err(ProofError::Weaker { level, common: common.hash })
            };
        }
        fills_more |= our_tip.score < rules.full_score();
    }
    if fills_more || our_point.hash() == rules.genesis { Ok(()) } else { Err(ProofError::NoHigherLevel) }
}

/// The work from `low` up to `high`, if any, in a type in which two such amounts can be added.
fn gain(low: Work, high: Work) -> U256 {
    let wide = |work: Work| U256::from_be_slice(&work.to_be_bytes_trimmed());
    wide(high).saturating_sub(wide(low))
}

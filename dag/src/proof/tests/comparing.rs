//! Which of two proofs is the better.

use ghostloom_types::Work;

use super::*;

/// Compares proofs of two points, each with this much work above it.
fn compare(history: &History, theirs: (usize, u64), ours: (usize, u64)) -> Result<(), ProofError> {
    let tip_work = |(point, above): (usize, u64)| Work::from(history.blocks[point].header.blue_score + above);
    let valid = check(&history.proof(theirs.0), &history.params).unwrap();
    check_better(&valid, tip_work(theirs), &history.proof(ours.0), tip_work(ours), &history.params)
}

#[test]
fn a_recent_fork_is_decided_at_level_0_and_a_tie_is_not_enough() {
    let mut history = History::chain(300);
    let (longer, shorter) = (history.extend(300, 5), history.extend(300, 2));
    let weaker = Err(ProofError::Weaker { level: 0, common: history.blocks[300].hash });
    assert_eq!(compare(&history, (longer, 0), (shorter, 0)), Ok(()));
    assert_eq!(compare(&history, (shorter, 0), (longer, 0)), weaker);
    assert_eq!(compare(&history, (shorter, 16), (longer, 10)), weaker, "three blocks of work 2 against 6");
    assert_eq!(compare(&history, (shorter, 17), (longer, 10)), Ok(()));
    assert_eq!(compare(&history, (300, 10), (300, 10)), weaker);
}

#[test]
fn an_old_fork_is_decided_at_the_lowest_level_that_reaches_it() {
    let mut history = History::chain(800);
    let (longer, shorter) = (history.extend(800, 600), history.extend(800, 150));
    assert_eq!(compare(&history, (longer, 0), (shorter, 0)), Ok(()));
    let Err(ProofError::Weaker { level, common }) = compare(&history, (shorter, 0), (longer, 0)) else {
        panic!("the shorter branch is not refused as weaker");
    };
    assert!(level > 0 && history.numbers[&common] <= 800);
    assert!(!ProofError::Weaker { level, common }.is_proven_lie());
}

#[test]
fn work_above_the_point_stops_at_zero_and_cannot_overflow() {
    let history = History::chain(100);
    let (valid, ours) = (check(&history.proof(100), &history.params).unwrap(), history.proof(99));
    let most = Work::from_be_slice(&[0xff; 24]).unwrap();
    assert_eq!(check_better(&valid, Work::ZERO, &ours, Work::ZERO, &history.params), Ok(()));
    assert_eq!(check_better(&valid, most, &ours, most, &history.params), Ok(()));
    let weaker = ProofError::Weaker { level: 0, common: history.blocks[99].hash };
    assert_eq!(check_better(&valid, Work::ZERO, &ours, most, &history.params), Err(weaker));
}

#[test]
fn a_node_at_genesis_takes_any_proof_that_does_not_reach_back_to_it() {
    let history = History::chain(400);
    assert_eq!(compare(&history, (5, 0), (0, 1000)), Ok(()), "no level is full");
    assert_eq!(compare(&history, (400, 0), (0, 0)), Ok(()));
}

#[test]
fn with_no_block_in_common_a_fuller_level_decides() {
    let mut params = params();
    params.max_block_level = 0;
    let mut history = History::new(params);
    let (long, other_long, short) = (history.extend(0, 50), history.extend(0, 90), history.extend(0, 7));
    assert_eq!(compare(&history, (long, 0), (short, 1000)), Ok(()));
    assert_eq!(compare(&history, (other_long, 1000), (long, 0)), Err(ProofError::NoHigherLevel));
    assert_eq!(compare(&history, (short, 1000), (long, 0)), Err(ProofError::NoHigherLevel));
}

//! Shares and blocks.

use ghostloom_types::pow;

use super::*;
use crate::jobs::JOBS_KEPT;
use crate::pool::shares::WALK_BACK_JOBS;

#[test]
fn a_share_counts_once_however_it_is_spelt_labelled_or_routed() {
    let mut rig = Rig::new(&[EASY_PORT, EASY_PORT]);
    let (miner, twin, other) = (rig.miner(0, "IceRiver", 1), rig.miner(1, "", 1), rig.miner(1, "", 2));
    let nonce = rig.work(miner).shares().next().unwrap();
    rig.template();
    assert_eq!(rig.submit(miner, 1, nonce), 0);
    assert_eq!([rig.submit(miner, 1, nonce), rig.submit(miner, 2, nonce), rig.submit(twin, 1, nonce)], [22; 3]);
    rig.call(miner, "mining.submit", json!(["another name", 1, format!("0x{nonce:X}")]));
    assert_eq!(rig.verdict(miner), 22);
    assert_eq!(rig.submit(other, 1, nonce), 23, "work for one address is none for another");
    assert_eq!([Count::Valid, Count::Duplicate].map(|count| rig.total(count)), [1, 4]);
}

#[test]
fn a_share_under_the_wrong_job_id_is_found_for_the_miners_that_do_that() {
    for (app, forgiven) in [("IceRiver", true), ("GodMiner", true), ("BzMiner", false), ("lolMiner", false)] {
        let mut rig = Rig::new(&[EASY_PORT]);
        let miner = rig.miner(0, app, 1);
        let work = rig.work(miner);
        let mut shares = work.shares();
        (0..WALK_BACK_JOBS).for_each(|_| rig.template());
        let verdicts = [2, 1 + WALK_BACK_JOBS, 999].map(|job| rig.submit(miner, job, shares.next().unwrap()));
        assert_eq!(verdicts, if forgiven { [0; 3] } else { [23, 23, 21] }, "{app}");
        rig.template();
        let verdicts = [2 + WALK_BACK_JOBS, 999].map(|job| rig.submit(miner, job, shares.next().unwrap()));
        assert_eq!(verdicts, [23, 21], "{app}");
    }
}

#[test]
fn a_job_lasts_three_hundred_templates_and_its_id_never_names_another() {
    let mut rig = Rig::new(&[EASY_PORT]);
    let miner = rig.miner(0, "", 1);
    let work = rig.work(miner);
    let mut shares = work.shares();
    (1..JOBS_KEPT).for_each(|_| rig.template());
    assert_eq!(rig.submit(miner, 1, shares.next().unwrap()), 0);
    rig.template();
    assert_eq!((rig.submit(miner, 1, shares.next().unwrap()), rig.total(Count::Stale)), (21, 1));
}

#[test]
fn a_job_keeps_its_difficulty_and_each_connection_has_its_own() {
    let mut rig = Rig::new(&["0,diff=0.000000059604644775390625"]);
    let (fast, namesake) = (rig.miner(0, "", 1), rig.miner(0, "", 1));
    let old = rig.work(fast);
    let mut shares = old.nonces(target(-23)..target(-24));
    assert!(shares.by_ref().take(3).all(|nonce| rig.submit(fast, old.id, nonce) == 0));
    rig.template();
    assert!(rig.pool.wires.lines[&fast][0].contains("0.0000152587890625"));
    assert_eq!(rig.notified(namesake, "mining.set_difficulty").len(), 1);

    let new = rig.work(fast);
    assert_eq!(rig.submit(fast, old.id, shares.next().unwrap()), 0);
    assert_eq!(rig.submit(fast, new.id, new.nonces(target(-23)..target(-24)).next().unwrap()), 23);
    assert_eq!(rig.pool.workers.each.values().map(|worker| worker.hashes).collect::<Vec<_>>(), [4.0 * 256.0]);
}

#[test]
fn a_block_goes_to_the_node_once_and_before_any_answer_even_if_it_is_no_share() {
    let mut rig = Rig::new(&["0,diff=8192"]);
    rig.bits = EASY_BLOCKS;
    rig.template();
    let (miner, twin) = (rig.miner(0, "", 1), rig.miner(0, "", 1));
    let nonce = rig.work(miner).nonces(U256::ZERO..pow::target_from_bits(EASY_BLOCKS)).next().unwrap();
    let share = json!(["", "1", format!("{nonce:016x}")]);
    rig.call(miner, "mining.submit", share.clone());
    assert_eq!((rig.lines(miner), rig.submit(twin, 1, nonce)), (vec![], 22));

    let (solution, block) = rig.solutions.pop().unwrap();
    let mut expected = built_for(&address(1), &[], rig.now_ms, EASY_BLOCKS);
    expected.header.nonce = nonce;
    assert_eq!((*block, rig.solutions.len()), (expected, 0));

    // What the node did not take may be sent again, and counts even if its finder has left by then.
    rig.pool.submitted(solution, Err("busy".to_owned()), rig.now_ms);
    assert_eq!(rig.read(miner)[0]["error"], json!([20, "busy", null]));
    rig.call(miner, "mining.submit", share);
    rig.pool.closed(miner, "", rig.now_ms);
    rig.pool.submitted(rig.solutions.remove(0).0, Ok(()), rig.now_ms);
    assert_eq!(rig.submit(twin, 1, nonce), 22);
    assert_eq!([Count::Valid, Count::BlocksAccepted, Count::Invalid].map(|count| rig.total(count)), [1; 3]);
    assert_eq!(rig.pool.workers.each.values().map(|worker| worker.hashes).collect::<Vec<_>>(), [0.0]);
}

//! Each rule of a proof, and of the list of pruning points, broken by itself.

use ghostloom_types::Work;

use super::*;

/// A proof of a level-0 block on a chain, with its levels 0 to 2 full.
fn sample() -> (History, Proof) {
    let history = History::chain(400);
    let proof = history.proof(history.blocks.iter().rposition(|block| block.level == 0).unwrap());
    assert!(proof.levels[..3].iter().all(|list| list[0].version == Header::VERSION));
    (history, proof)
}

fn refusal(proof: &Proof, change: impl FnOnce(&mut Vec<Vec<Arc<Header>>>)) -> ProofError {
    let mut changed = proof.clone();
    change(&mut changed.levels);
    let error = check(&changed, &params()).unwrap_err();
    assert!(error.is_proven_lie());
    error
}

#[test]
fn a_valid_proof_names_its_point_and_shares_its_headers() {
    let (history, proof) = sample();
    let unshared = proof.levels.iter().map(|list| list.iter().map(|header| Arc::new((**header).clone())).collect());
    let valid = check(&Proof { levels: unshared.collect() }, &history.params).unwrap();
    let point = proof.levels[0].last().unwrap();
    assert_eq!((valid.point(), valid.point_hash()), (point, point.hash()));
    assert_eq!((&valid.proof, &with_headers(&valid.hashes(), &history.headers())), (&proof, &proof));
    let top = valid.proof.levels[2].last().unwrap();
    assert!(valid.proof.levels[1].iter().any(|header| Arc::ptr_eq(header, top)));
}

#[test]
fn every_level_must_be_there() {
    let (_, proof) = sample();
    assert_eq!(refusal(&proof, Vec::clear), ProofError::LevelCount { found: 0, expected: 255 });
    assert_eq!(refusal(&proof, |all| all.truncate(254)), ProofError::LevelCount { found: 254, expected: 255 });
    assert_eq!(refusal(&proof, |all| all.push(all[254].clone())), ProofError::LevelCount { found: 256, expected: 255 });
    for level in [0, 7, 254] {
        assert_eq!(refusal(&proof, |all| all[usize::from(level)].clear()), ProofError::EmptyLevel { level });
    }
}

#[test]
fn each_header_must_belong_in_its_place() {
    let (_, proof) = sample();
    let hash = |level: usize, at: usize| proof.levels[level][at].hash();
    let foreign = Arc::new(Network::Devnet.genesis().header);
    assert_eq!(
        refusal(&proof, |all| all[254][0] = foreign.clone()),
        ProofError::ForeignGenesis { hash: foreign.hash() }
    );

    let point = proof.levels[0].last().unwrap();
    let too_low = ProofError::LevelTooLow { level: 1, hash: point.hash(), found: 0 };
    assert_eq!(refusal(&proof, |all| all[1].push(point.clone())), too_low);
    assert_eq!(refusal(&proof, |all| drop(all[1].remove(2))), ProofError::Detached { level: 1, hash: hash(1, 3) });
    assert_eq!(refusal(&proof, |all| all[0].swap(0, 1)), ProofError::Detached { level: 0, hash: hash(0, 0) });
    let repeated = ProofError::Repeated { level: 0, hash: hash(0, 1) };
    assert_eq!(refusal(&proof, |all| all[0].insert(4, proof.levels[0][1].clone())), repeated);

    // These differ from an honest header in nothing that the search for repeats goes by.
    let forged = Arc::new(Header { blue_work: proof.levels[0][0].blue_work, ..(*proof.levels[0][1]).clone() });
    let not_rising = ProofError::WorkNotRising { level: 0, hash: forged.hash(), parent: hash(0, 0) };
    assert_eq!(refusal(&proof, |all| all[0].insert(2, forged)), not_rising);
    let forged = Arc::new(Header { bits: 0, ..(*proof.levels[0][1]).clone() });
    let overflow = ProofError::WorkOverflow { level: 0, hash: forged.hash() };
    assert_eq!(refusal(&proof, |all| all[0].insert(2, forged)), overflow);
}

#[test]
fn each_level_must_lead_from_the_anchor_to_the_point() {
    let (_, proof) = sample();
    let from_end = |level: usize, depth: usize| proof.levels[level].iter().nth_back(depth).unwrap();
    let anchor = from_end(1, 5);
    let position = proof.levels[0].iter().position(|header| header == anchor).unwrap();
    let missing = ProofError::MissingAnchor { level: 0, anchor: anchor.hash() };
    assert_eq!(refusal(&proof, |all| drop(all[0].drain(..=position))), missing);
    assert_eq!(
        refusal(&proof, |all| drop(all[1].pop())),
        ProofError::WrongTip { level: 1, tip: from_end(1, 1).hash() }
    );

    // A pruning point of level 0 beside the chain is last in its list, but not the tip.
    let mut sides = (1..).map(|nonce| Header { nonce, ..(**from_end(0, 1)).clone() });
    let side = Arc::new(sides.find(|side| pow::level(&pow::value(side), 254) == 0).unwrap());
    let mut forked = proof.clone();
    forked.levels[0].push(side.clone());
    let error = check(&forked, &params()).unwrap_err();
    assert!(matches!(error, ProofError::WrongTip { level: 0 | 1, .. }), "{error}");

    let mut sides = (1..).map(|nonce| Header { nonce, ..(**from_end(1, 1)).clone() });
    let side = Arc::new(sides.find(|side| pow::level(&pow::value(side), 254) >= 1).unwrap());
    assert_eq!(
        refusal(&proof, |all| all[1].push(side)),
        ProofError::TipNotLast { level: 1, tip: from_end(1, 0).hash() }
    );
}

#[test]
fn a_level_must_score_twice_m_or_start_at_genesis() {
    let mut params = params();
    params.max_block_level = 0;
    let mut history = History::new(params.clone());
    history.extend(0, 20);
    let from = |first: usize, last: usize| {
        let list = history.blocks[first..=last].iter().map(|block| Arc::clone(&block.header));
        check(&Proof { levels: vec![list.collect()] }, &params).map(drop)
    };
    assert_eq!(from(12, 20), Ok(()));
    assert_eq!(from(13, 20), Err(ProofError::TooShallow { level: 0, score: 7, needed: 8 }));
    assert_eq!((from(0, 3), from(0, 0)), (Ok(()), Ok(())));
    assert_eq!(from(1, 3), Err(ProofError::TooShallow { level: 0, score: 2, needed: 8 }));
}

#[test]
fn headers_must_meet_their_own_targets_unless_that_is_skipped() {
    let mut strict = params();
    strict.skip_proof_of_work = false;
    let mut history = History::new(strict.clone());
    let point = history.extend(0, 100);
    let mut proof = history.proof(point);
    assert_eq!(check(&proof, &strict).map(drop), Ok(()));

    let forged = Header { bits: 0x1d00_ffff, blue_work: Work::from(1000), ..(*proof.levels[0][1]).clone() };
    proof.levels[0].insert(1, Arc::new(forged.clone()));
    assert_eq!(check(&proof, &strict).map(drop), Err(ProofError::ProofOfWork { hash: forged.hash() }));
    assert_eq!(check(&proof, &params()).map(drop), Ok(()));
}

/// Ten pruning points, each naming the third before it, and the fields of a chain above the last.
fn point_list() -> (Vec<Header>, Vec<Hash>) {
    let mut list = vec![Network::Simnet.genesis().header];
    for index in 1..10_usize {
        let pruning_point = list[index.saturating_sub(3)].hash();
        list.push(Header { blue_score: 100 * index as u64, pruning_point, ..Header::default() });
    }
    let fields = [9, 9, 8, 8, 8, 7, 6, 6].map(|index| list[index].hash());
    (list, fields.into())
}

#[test]
fn the_list_of_pruning_points_is_the_one_that_the_headers_name() {
    let (list, fields) = point_list();
    let hash = |index: usize| list[index].hash();
    let changed = |change: &dyn Fn(&mut Vec<Header>)| {
        let mut list = list.clone();
        change(&mut list);
        check_point_list(&list, fields.clone())
    };
    assert_eq!(changed(&|_| ()), Ok(()));
    assert_eq!(changed(&|list| list.truncate(9)), Ok(()), "the chain may name a later one");
    assert_eq!(changed(&Vec::clear), Err(ProofError::NoPoints));
    for index in 1..9 {
        let wrong = ProofError::WrongPoint { found: hash(index - 1), expected: hash(index) };
        assert_eq!(changed(&|list| drop(list.remove(index))), Err(wrong));
        let forged = Header { nonce: 1, ..list[index].clone() };
        let wrong = ProofError::WrongPoint { found: forged.hash(), expected: hash(index) };
        assert_eq!(changed(&|list| list[index] = forged.clone()), Err(wrong));
    }
    assert_eq!(changed(&|list| drop(list.remove(0))), Err(ProofError::MissingPoint { expected: hash(0) }));
    assert_eq!(changed(&|list| list.swap(3, 4)), Err(ProofError::PointsNotRising { hash: hash(3) }));
    assert_eq!(changed(&|list| list.insert(3, list[3].clone())), Err(ProofError::PointsNotRising { hash: hash(3) }));

    assert_eq!(check_point_list(&list, fields[2..].to_vec()), Err(ProofError::PointNotNamed { point: hash(9) }));
    assert_eq!(check_point_list(&list, fields[..2].to_vec()), Err(ProofError::ExtraPoints { last: hash(9) }));
    assert_eq!(check_point_list(&list[..2], vec![hash(1), hash(0)]), Ok(()));
}

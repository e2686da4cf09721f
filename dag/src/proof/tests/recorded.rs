//! A DAG that kaspad made.

use std::io::{BufRead, BufReader};
use std::iter::successors;

use ghostloom_types::Block;

use super::super::level::LevelDag;
use super::*;

#[test]
fn shared_dag_gives_its_known_scores_proof_and_list() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/vectors/dags/goref_custom_pruning_depth.json.gz");
    let file = flate2::read::GzDecoder::new(std::fs::File::open(path).unwrap());
    let mut lines = BufReader::new(file).lines().map(Result::unwrap);
    let params = Network::Devnet.params().with_overrides(&lines.next().unwrap()).unwrap();
    let headers = lines.map(|line| serde_json::from_str::<Block>(&line).unwrap().header);
    let in_order: Vec<_> = headers.map(|header| (header.hash(), Arc::new(header))).collect();
    let headers: HashMap<_, _> = in_order.iter().cloned().collect();

    // From genesis, level 0 is plain GHOSTDAG.
    let rules = Rules::new(&params);
    let dag = LevelDag::of_own(&rules, 0, in_order.iter().map(|(hash, header)| (*hash, &**header))).unwrap();
    for (hash, header) in &in_order {
        assert_eq!(dag.get(hash).map(|block| (block.score, block.work)), Some((header.blue_score, header.blue_work)));
    }

    let best = &headers[&dag.tip().unwrap().hash];
    let point = best.pruning_point;
    assert_eq!(point.to_string(), "94e5ed7f6f3c5b33e780ec249f445d4160a15b078c86869e9c933ec900eae504");
    let valid = check(&proof_among(&headers, point, &params), &params).unwrap();
    let sizes: Vec<_> = valid.proof.levels.iter().map(Vec::len).collect();
    assert_eq!((&sizes[..10], &sizes[10..]), (&[126, 33, 37, 45, 35, 29, 13, 5, 2, 2][..], &[1; 245][..]));

    let chain = || successors(Some(best), |header| headers.get(header.parents.direct().first()?));
    let mut named: Vec<_> = chain().filter_map(|header| headers.get(&header.pruning_point)).collect();
    named.dedup();
    let mut list: Vec<_> = named.into_iter().rev().map(|header| (**header).clone()).collect();
    assert_eq!(list.len(), 23);
    assert!(list.iter().map(|header| header.blue_score).take(5).eq([0, 204, 402, 602, 800]));
    let fields: Vec<_> =
        chain().take_while(|header| header.hash() != point).map(|header| header.pruning_point).collect();
    assert_eq!(check_point_list(&list, fields.clone()), Ok(()));
    let expected = list.remove(11).hash();
    assert_eq!(check_point_list(&list, fields), Err(ProofError::WrongPoint { found: list[10].hash(), expected }));
}

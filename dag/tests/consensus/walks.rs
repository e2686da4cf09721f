//! Locators and listings.

use ghostloom_dag::QueryError;
use ghostloom_types::{Hash, Network};

use crate::harness::Harness;

#[tokio::test]
async fn locators_double_their_steps() {
    let (harness, rival) = (Harness::new("a").await, Harness::new("b").await);
    let blocks = [vec![Network::Simnet.genesis()], harness.mine(20).await].concat();
    let side = rival.mine(1).await;
    harness.take(&side).await;
    let (dag, at) = (harness.dag.snapshot(), |position: usize| blocks[position].header.hash());

    assert_eq!(dag.chain_locator(&at(0), &at(20)).unwrap(), [20, 19, 17, 13, 5, 0].map(at));
    assert_eq!(dag.chain_locator(&at(7), &at(7)).unwrap(), [at(7)]);
    assert_eq!(dag.chain_locator(&at(0), &side[0].header.hash()).unwrap(), []);
    assert_eq!(dag.chain_locator(&at(8), &at(7)), Err(QueryError::NotInChain { low: at(8), high: at(7) }));
    assert_eq!(dag.block_locator(&at(20), 9).unwrap(), [20, 19, 17, 13, 5, 0].map(at));
    assert_eq!(dag.block_locator(&at(20), 2).unwrap(), [20, 19].map(at));
    assert_eq!(dag.past_difference(&at(17), &at(20), 3).unwrap(), [18, 19, 20].map(at));
    assert_eq!(dag.past_difference(&at(17), &at(20), 2), Err(QueryError::TooMany { max: 2 }));
}

#[tokio::test]
async fn pages_list_every_block_once_and_after_its_parents() {
    let (harness, rival) = (Harness::new("a").await, Harness::new("b").await);
    for round in 0..12 {
        let (ours, theirs) = (harness.mine(1 + round % 3).await, rival.mine(1 + round % 5).await);
        harness.take(&theirs).await;
        rival.take(&ours).await;
    }
    harness.mine(1).await;
    let (dag, mut low) = (harness.dag.snapshot(), Network::Simnet.genesis().header.hash());
    let mut listed: Vec<Hash> = vec![low];
    while low != harness.sink() {
        let page = dag.blocks_between(&low, &harness.sink(), 1).unwrap();
        assert!(page.hashes.len() <= 13);
        for hash in page.hashes {
            assert!(
                !listed.contains(&hash)
                    && dag.header(&hash).unwrap().parents.direct().iter().all(|it| listed.contains(it))
            );
            listed.push(hash);
        }
        low = page.reached;
    }
    assert_eq!(listed.len(), 1 + 24 + 33 + 1);
}

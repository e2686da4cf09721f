//! Locators and listings.

use ghostloom_dag::{QueryError, Submission};
use ghostloom_types::{Block, Hash, Header, Network, Outpoint, Parents, Transaction};

use crate::harness::{Harness, TRUE, spend};

async fn take_header(harness: &Harness, header: &Header) -> bool {
    harness.dag.enqueue(vec![Submission::Header(header.clone())]).await.await.is_ok()
}

fn hashes(blocks: &[Block]) -> Vec<Hash> {
    blocks.iter().map(|block| block.header.hash()).collect()
}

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

#[tokio::test]
async fn a_page_of_headers_leaves_out_the_blocks_with_a_body() {
    let (harness, source) = (Harness::new("a").await, Harness::new("b").await);
    let (genesis, blocks) = (Network::Simnet.genesis().header.hash(), source.mine(6).await);
    for block in &blocks {
        assert!(take_header(&harness, &block.header).await);
    }
    for with_body in [0, 1, 4, 6] {
        harness.take(&blocks[..with_body]).await;
        let page = harness.dag.snapshot().headers_between(&genesis, &source.sink(), 12).unwrap();
        assert_eq!((page.hashes, page.reached), (hashes(&blocks[with_body..]), source.sink()));
    }
}

#[tokio::test]
async fn a_page_of_headers_names_a_block_whose_body_was_invalid() {
    let (harness, source) = (Harness::new("a").await, Harness::new("b").await);
    let twice = spend(Outpoint::default(), 1, TRUE);
    let bad = source.template(&[twice.clone(), twice]);
    let bad_hash = bad.header.hash();
    source.mine(1).await;
    assert!(take_header(&harness, &bad.header).await);
    // The child of a good block names the bad one instead, on as many levels as that has.
    let child = source.template(&[]).header;
    let genesis = Network::Simnet.genesis().header.hash();
    let mut top = None;
    for levels in 1..=32 {
        let header = Header { parents: Parents::from_levels(vec![vec![bad_hash]; levels]).unwrap(), ..child.clone() };
        top = top.or(take_header(&harness, &header).await.then(|| header.hash()));
    }
    harness.refusal(&bad).await;
    let page = harness.dag.snapshot().headers_between(&genesis, &top.unwrap(), 12);
    assert_eq!(page, Err(QueryError::Invalid(bad_hash)));
}

#[tokio::test]
async fn the_newest_block_and_an_older_one_show_their_transactions_with_ids() {
    let harness = Harness::new("a").await;
    for block in harness.mine(2).await {
        let shown =
            harness.dag.snapshot().with_transactions(&block.header.hash(), |ids, all| (ids.to_vec(), all.to_vec()));
        assert_eq!(shown, Ok((block.transactions.iter().map(Transaction::id).collect(), block.transactions)));
    }
}

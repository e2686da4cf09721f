//! Each index equals a naive recomputation, whatever the DAG did and whatever was done to the index.

use ghostloom_dag::{QueryError, Snapshot};
use ghostloom_indexers::*;
use ghostloom_types::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::miners::{addresses, grow};
use crate::naive::{Naive, commitment, owned_by, sum};
use crate::paging::{all_pages, item};
use crate::site::{STORED, Site, all_indexes, assert_same_rows};

/// How often each hard case came up, so that the test cannot pass for lack of them.
#[derive(Debug, Default)]
struct Met {
    deep_reorganisations: usize,
    acceptances_undone: usize,
    differing_copies: usize,
    double_spends: usize,
    drops: usize,
}

/// `SEEDS=200` tries more.
#[tokio::test]
async fn indexes_equal_a_recomputation_through_reorganisations_pauses_and_drops() {
    let mut met = Met::default();
    for seed in 0..std::env::var("SEEDS").map_or(6, |count| count.parse().unwrap()) {
        println!("seed {seed}");
        follow(seed, &mut met).await;
    }
    let Met { deep_reorganisations, acceptances_undone, differing_copies, double_spends, drops } = met;
    assert!(
        ![deep_reorganisations, acceptances_undone, differing_copies, double_spends, drops].contains(&0),
        "{met:?}"
    );
    println!("{met:?}");
}

/// One node keeps its indexes throughout. The other gets them late, and has them paused and dropped.
async fn follow(seed: u64, met: &mut Met) {
    let (blocks, mut rng) = (grow(seed, 120).await, StdRng::seed_from_u64(seed));
    let [steady_folder, folder] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let steady = Site::open(steady_folder.path(), with_witness()).await;
    let mut fickle = Site::open(folder.path(), IndexPlan::default()).await;
    let (mut taken, mut before) = (0, Naive::default());
    let genesis = Network::Simnet.genesis();
    while taken < blocks.len() {
        let batch = taken..(taken + rng.random_range(1..=5)).min(blocks.len());
        tokio::join!(steady.take(&blocks[batch.clone()]), fickle.take(&blocks[batch.clone()]));
        taken = batch.end;
        if rng.random_ratio(1, 4) || taken == blocks.len() {
            fickle.close().await;
            for name in STORED.iter().take(if rng.random() { rng.random_range(1..=3) } else { 0 }) {
                met.drops += usize::from(drop_index(folder.path(), name).unwrap() > 0);
            }
            let is_on = rng.random_ratio(2, 3) || taken == blocks.len();
            fickle = Site::open(folder.path(), if is_on { with_witness() } else { IndexPlan::default() }).await;
        }
        let naive = Naive::new([&genesis].into_iter().chain(&blocks[..taken]), &steady.dag.snapshot());
        for site in [&steady, &fickle].into_iter().filter(|site| site.indexes.utxos().is_ok()) {
            check(site, &naive, rng.random_range(1..40)).await;
        }
        met.count(&std::mem::take(&mut before), &naive);
        before = naive;
    }
    tokio::join!(steady.close(), fickle.close());
    assert_same_rows(steady_folder.path(), folder.path());
}

/// An index of one's own, which fails unless blocks are offered in the promised order.
struct Witness;

const TOP: &[u8] = b"top";

impl Indexer for Witness {
    const NAME: &str = "witness";
    const VERSION: u32 = 1;

    fn block_added(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result<(), IndexError> {
        assert_eq!(rows.get(block.as_ref())?, None, "offered twice");
        assert!(dag.header(block)?.parents.direct().iter().all(|parent| rows.get(parent.as_ref()).unwrap().is_some()));
        rows.put(block.as_ref(), &[0; 1_000]);
        Ok(())
    }

    fn chain_block_added(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result<(), IndexError> {
        assert!(rows.get(block.as_ref())?.is_some(), "joined the chain before it arrived");
        let top = rows.get(TOP)?.unwrap_or_else(|| dag.state().retention_root.hash.as_ref().to_vec());
        assert_eq!(top, dag.mergeset(block)?.blues[0].as_ref());
        rows.put(TOP, block.as_ref());
        Ok(())
    }

    fn chain_block_removed(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result<(), IndexError> {
        assert_eq!(rows.get(TOP)?.as_deref(), Some(block.as_ref()));
        rows.put(TOP, dag.mergeset(block)?.blues[0].as_ref());
        Ok(())
    }
}

fn with_witness() -> IndexPlan {
    let mut plan = all_indexes();
    plan.add(Witness);
    plan
}

impl Met {
    fn count(&mut self, before: &Naive<'_>, now: &Naive<'_>) {
        let removed = before.chain.keys().filter(|block| !now.chain.contains_key(block)).count();
        self.deep_reorganisations += usize::from(removed > 3);
        self.acceptances_undone += before.accepted.keys().filter(|id| !now.accepted.contains_key(id)).count();
        for (id, copies) in now.copies.iter().filter(|(id, _)| !before.accepted.contains_key(id)) {
            let first = copies.values().next().unwrap();
            let is_accepted = now.accepted.contains_key(id);
            self.differing_copies += usize::from(is_accepted && copies.values().any(|copy| copy != first));
            let is_gone =
                |at: Outpoint| now.accepted.contains_key(&at.transaction_id) && !now.sink_utxos.contains_key(&at);
            self.double_spends += usize::from(!is_accepted && first.inputs.iter().any(|input| is_gone(input.outpoint)));
        }
    }
}

/// Compares every answer that the indexes can give.
pub(crate) async fn check(site: &Site, naive: &Naive<'_>, page_size: usize) {
    let (history, utxos, sink) = (site.addresses().await, site.utxos().await, site.dag.snapshot().state().sink.hash);
    assert_eq!(commitment(&naive.sink_utxos), naive.blocks[&sink].header.utxo_commitment, "the recomputation is wrong");
    let root = history.complete_since();
    assert_eq!(root, site.dag.snapshot().state().retention_root);
    for address in addresses() {
        let mut retained = naive.history(&address);
        retained.retain(|(_, block, ..)| naive.blue_score(block) > root.blue_score);
        let items = all_pages(|after| history.history(&address, after, page_size).unwrap());
        assert_eq!(items.iter().map(item).collect::<Vec<_>>(), retained);
        items.iter().for_each(|item| check_block(item.accepting_block, naive));
        let owned = owned_by(&naive.virtual_utxos, &address);
        assert_eq!(all_pages(|after| utxos.page(&address, after, page_size).unwrap()), owned);
        assert_eq!(utxos.settled_balance(&address), Ok(sum(&owned_by(&naive.sink_utxos, &address))));
        assert_eq!(utxos.balances(&[address]), Ok(vec![sum(&owned)]));
    }
    assert_eq!(utxos.supply(), Ok(naive.virtual_utxos.values().map(|entry| entry.amount).sum()));
    check_transactions(&site.indexes.transactions().unwrap().view().await.unwrap(), naive);
    check_acceptance(&site.indexes.acceptance().unwrap().view().await.unwrap(), naive);
}

fn check_transactions(view: &TransactionView, naive: &Naive<'_>) {
    let root = view.complete_since();
    let is_retained = |block: &Hash| view.dag().is_ancestor(&root.hash, block) == Ok(true);
    for (id, copies) in &naive.copies {
        let accepted_at = naive.accepted.get(id).map(|(block, ..)| naive.blue_score(block));
        let is_old = accepted_at.map_or(!copies.keys().any(is_retained), |score| score <= root.blue_score);
        let Some(found) = view.get(id).unwrap() else {
            assert!(is_old, "{id} is missing");
            continue;
        };
        assert!(found.blocks.is_sorted() && found.blocks.iter().all(|block| copies.contains_key(block)), "{id}");
        assert!(copies.keys().filter(|block| is_retained(block)).all(|block| found.blocks.contains(block)), "{id}");
        // An index that began later sees only the second copy of what was accepted before.
        if is_old && found.acceptance.is_none() && copies.len() > 1 {
            continue;
        }
        let acceptance = found.acceptance.map(|found| (found.accepting_block.hash, found.merged_block, found.fee));
        assert_eq!(acceptance.as_ref(), naive.accepted.get(id), "{id}");
        assert_eq!(&found.transaction, copies[&acceptance.map_or(found.blocks[0], |(_, merged, _)| merged)]);
        if let Some(Acceptance { accepting_block, confirmations, .. }) = found.acceptance {
            check_block(accepting_block, naive);
            assert_eq!(accepting_block.blue_score + confirmations, view.dag().state().sink.blue_score);
        }
    }
    // A row has only the start of an id.
    let mut near_miss = *naive.copies.keys().next().unwrap().as_bytes();
    near_miss[31] ^= 1;
    assert_eq!(view.get(&TransactionId::from_bytes(near_miss)), Ok(None));
}

fn check_acceptance(view: &AcceptanceView, naive: &Naive<'_>) {
    let root = view.complete_since();
    for hash in naive.blocks.keys().filter(|hash| **hash != root.hash) {
        let found = view.get(hash).map(|merged| {
            merged.iter().map(|merged| (merged.block, merged.accepted.iter().map(|tx| tx.id).collect())).collect()
        });
        if view.dag().is_ancestor(&root.hash, hash) == Ok(true) {
            assert_eq!(found, naive.chain.get(hash).cloned().ok_or(QueryError::NotChainBlock(*hash).into()));
        } else {
            assert!(found.is_err(), "{hash} is not above the root");
            assert!(!naive.chain.contains_key(hash) || naive.blue_score(hash) < root.blue_score, "{hash} is missing");
        }
    }
}

fn check_block(ChainBlock { hash, blue_score, daa_score, timestamp_ms, .. }: ChainBlock, naive: &Naive<'_>) {
    let header = &naive.blocks[&hash].header;
    assert_eq!((blue_score, daa_score, timestamp_ms), (header.blue_score, header.daa_score, header.timestamp_ms));
}

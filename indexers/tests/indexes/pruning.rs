//! Indexes on a DAG that deletes its past, or takes a new base.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;

use ghostloom_dag::{Dag, QueryError, Snapshot};
use ghostloom_indexers::*;
use ghostloom_types::*;
use tokio::sync::OnceCell;

use crate::agreement::check;
use crate::miners::{addresses, grow_under};
use crate::naive::Naive;
use crate::rebase::{self, until_pruned};
use crate::site::{Site, all_indexes, stored_rows};

const COUNT: usize = 440;
/// A new base must bring blocks that are ten minutes newer.
const PACE_MS: u64 = 2_000;

fn params() -> Params {
    let mut params = crate::site::params();
    rebase::shorten(&mut params);
    params
}

async fn blocks() -> &'static [Block] {
    static BLOCKS: OnceCell<Vec<Block>> = OnceCell::const_new();
    BLOCKS.get_or_init(async || grow_under(&params(), PACE_MS, 6, COUNT).await).await
}

async fn open(folder: &Path, plan: IndexPlan) -> Site {
    Site::with_params(folder, plan, params()).await
}

async fn check_after(site: &Site, taken: usize) {
    let genesis = Network::Simnet.genesis();
    check(site, &Naive::new([&genesis].into_iter().chain(&blocks().await[..taken]), &site.dag.snapshot()), 7).await;
    if let Some(index) = site.indexes.custom(Ledger::NAME) {
        let view = index.caught_up().await.unwrap();
        let sum = |bytes: Vec<u8>| u64::from_be_bytes(bytes.try_into().unwrap());
        let stored: u64 = view.scan(b"u").map(|row| sum(row.unwrap().1)).sum();
        let settled = site.utxos().await;
        let pending = settled.dag().virtual_utxo_diff();
        let amount = |side: Vec<(_, &UtxoEntry)>| side.iter().map(|(_, entry)| entry.amount).sum::<u64>();
        assert_eq!(stored + amount(pending.added()) - amount(pending.removed()), settled.supply().unwrap());

        let root = view.complete_since();
        let chain = view.scan(b"c").map(|row| Hash::try_from(&row.unwrap().1[..]).unwrap());
        assert!(chain.filter(|block| *block != root.hash).eq(view.dag().chain_path(&root.hash, 999).unwrap().added));
    }
}

/// An index of one's own with both kinds of row: every unspent amount, and the retained chain.
struct Ledger;

impl Ledger {
    fn apply(rows: &mut Rows, removed: &[(&Outpoint, &UtxoEntry)], added: &[(&Outpoint, &UtxoEntry)]) {
        let key = |at: &Outpoint| [b"u", at.transaction_id.as_ref(), &at.index.to_be_bytes()].concat();
        for (outpoint, _) in removed {
            assert!(rows.get(&key(outpoint)).unwrap().is_some(), "an entry was never offered");
            rows.delete(&key(outpoint));
        }
        for (outpoint, entry) in added {
            assert_eq!(rows.get(&key(outpoint)).unwrap(), None, "an entry was offered twice");
            rows.put(&key(outpoint), &entry.amount.to_be_bytes());
        }
    }
}

fn chain_key(blue_score: u64) -> Vec<u8> {
    [&b"c"[..], &blue_score.to_be_bytes()].concat()
}

impl Indexer for Ledger {
    const NAME: &str = "ledger";
    const VERSION: u32 = 1;

    fn base_utxos(&mut self, rows: &mut Rows, utxos: &[(Outpoint, UtxoEntry)]) -> Result<ControlFlow<()>, IndexError> {
        Self::apply(rows, &[], &Vec::from_iter(utxos.iter().map(|(outpoint, entry)| (outpoint, entry))));
        Ok(ControlFlow::Continue(()))
    }

    fn chain_block_added(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result<(), IndexError> {
        let (diff, blue_score) = (dag.utxo_diff(block)?, dag.summary(block)?.blue_score);
        Self::apply(rows, &diff.removed(), &diff.added());
        rows.put_until(&chain_key(blue_score), block.as_ref(), blue_score);
        Ok(())
    }

    fn chain_block_removed(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result<(), IndexError> {
        let diff = dag.utxo_diff(block)?;
        Self::apply(rows, &diff.added(), &diff.removed());
        rows.delete(&chain_key(dag.summary(block)?.blue_score));
        Ok(())
    }
}

fn with_ledger() -> IndexPlan {
    let mut plan = all_indexes();
    plan.add(Ledger);
    plan
}

#[tokio::test]
async fn indexes_follow_the_retention_and_delete_what_is_pruned() {
    let (blocks, folder) = (blocks().await, tempfile::tempdir().unwrap());
    let site = open(folder.path(), with_ledger()).await;
    let (address, mut early_cursor) = (&addresses()[0], None);
    for end in (40..=COUNT).step_by(40) {
        site.take(&blocks[end - 40..end]).await;
        if end % 160 == 0 {
            check_after(&site, end).await;
        }
        early_cursor = early_cursor.or(site.addresses().await.history(address, None, 1).unwrap().next);
    }
    until_pruned(&site.dag).await;
    assert_eq!(site.dag.snapshot().status(&blocks[60].header.hash()), Ok(None));
    let refusal = site.addresses().await.history(address, early_cursor.as_ref(), 1);
    assert!(matches!(refusal, Err(IndexError::Dag(QueryError::Pruned))), "{refusal:?}");
    let root = site.dag.snapshot().state().retention_root.blue_score;
    site.close().await;

    // A stored value starts with one more than the blue score at which it expires, or with 0.
    let expired = |name| {
        let rows = stored_rows(folder.path(), name).into_iter().filter(|(key, _)| key[0] == 1);
        rows.filter(|(_, value)| (1..=root).contains(&postcard::take_from_bytes::<u64>(value).unwrap().0)).count()
    };
    // Each run may be stopped in the middle of a sweep, which the next takes up.
    for run in 0.. {
        if ["txindex", "addrindex", "ledger"].map(expired) == [0; 3] {
            break;
        }
        assert!(run < 10, "expired rows stay");
        let site = open(folder.path(), with_ledger()).await;
        site.indexes.caught_up().await.unwrap();
        tokio::time::sleep(Duration::from_millis(100 << run)).await;
        site.close().await;
    }
    let site = open(folder.path(), with_ledger()).await;
    check_after(&site, COUNT).await;
    site.close().await;
}

#[tokio::test]
async fn an_index_that_was_off_while_its_blocks_were_pruned_starts_again_even_if_interrupted() {
    let (blocks, folder) = (blocks().await, tempfile::tempdir().unwrap());
    let site = open(folder.path(), with_ledger()).await;
    site.take(&blocks[..40]).await;
    site.indexes.caught_up().await.unwrap();
    site.close().await;
    let site = open(folder.path(), IndexPlan::default()).await;
    site.take(&blocks[40..400]).await;
    until_pruned(&site.dag).await;
    site.close().await;

    // Each run takes a step or a few through the UTXO set.
    for end in 401..405 {
        let site = open(folder.path(), with_ledger()).await;
        site.take(&blocks[end - 1..end]).await;
        site.close().await;
    }
    let site = open(folder.path(), with_ledger()).await;
    site.take(&blocks[404..]).await;
    check_after(&site, COUNT).await;
    site.close().await;
}

/// Waits at its first chain block. Then it reads every block, or fails if the sender is dropped.
struct Gated(Option<mpsc::Receiver<()>>);

impl Indexer for Gated {
    const NAME: &str = "gated";
    const VERSION: u32 = 1;

    fn chain_block_added(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result<(), IndexError> {
        self.0.take().map_or(Ok(()), |gate| gate.recv()).map_err(|_| IndexError::Failed("planted".to_owned()))?;
        dag.accepted_transactions(block)?;
        rows.put(block.as_ref(), &[]);
        Ok(())
    }
}

#[tokio::test]
async fn pruning_waits_for_a_running_index_and_not_for_a_failed_one() {
    let blocks = blocks().await;
    for goes_on in [true, false] {
        let (folder, (gate, gated), mut plan) = (tempfile::tempdir().unwrap(), mpsc::channel(), IndexPlan::default());
        plan.add(Gated(Some(gated)));
        let site = open(folder.path(), plan).await;
        for batch in blocks[..320].chunks(20) {
            site.take(batch).await;
        }
        let (dag, genesis) = (site.dag.snapshot(), Network::Simnet.genesis().header.hash());
        let early = dag.chain_path(&genesis, 1).unwrap().added[0];
        assert!(dag.is_pruning() && dag.block(&early).is_ok());
        drop(dag);

        if goes_on {
            gate.send(()).unwrap();
        }
        drop(gate);
        let view = site.indexes.custom(Gated::NAME).unwrap().caught_up().await;
        let expected = if goes_on { Ok(Some(Vec::new())) } else { Err(IndexError::Failed("planted".to_owned())) };
        assert_eq!(view.and_then(|view| view.get(early.as_ref())), expected);
        until_pruned(&site.dag).await;
        assert!(site.dag.snapshot().block(&early).is_err());
        site.close().await;
    }
}

#[tokio::test]
async fn indexes_start_again_from_a_new_base_whether_or_not_they_were_running() {
    let (blocks, source_folder) = (blocks().await, tempfile::tempdir().unwrap());
    let source = open(source_folder.path(), IndexPlan::default()).await;
    source.take(&blocks[..400]).await;
    until_pruned(&source.dag).await;

    // Indexes that are off have what a kill between the DAG's commit and theirs leaves.
    for (by_proof, are_running) in [(true, true), (true, false), (false, true), (false, false)] {
        let folder = tempfile::tempdir().unwrap();
        let mut site = open(folder.path(), with_ledger()).await;
        site.take(&blocks[..30]).await;
        let old_view = site.utxos().await;
        let old_supply = old_view.supply();
        let old_view = are_running.then_some(old_view);
        if !are_running {
            site.close().await;
            site = open(folder.path(), IndexPlan::default()).await;
        }
        if by_proof {
            rebase::by_proof(&site.dag, &source.dag).await;
        } else {
            rebase::by_catching_up(&site.dag, &source.dag, &blocks[30..400]).await;
        }
        if !are_running {
            site.close().await;
            site = open(folder.path(), with_ledger()).await;
        }
        let base = site.dag.snapshot().state().retention_root;
        assert_eq!(site.utxos().await.dag().state().sink, base);
        assert!(old_view.is_none_or(|view| view.supply() == old_supply), "a view keeps its rows");

        fetch_bodies(&site.dag, &source.dag, &blocks[..400]).await;
        site.take(&blocks[400..]).await;
        check_after(&site, COUNT).await;
        site.close().await;
    }
    source.close().await;
}

/// Gives a DAG the blocks above its base.
async fn fetch_bodies(dag: &Dag, source: &Dag, blocks: &[Block]) {
    let base = dag.snapshot().state().pruning_point.hash;
    for block in blocks {
        let hash = block.header.hash();
        if hash != base && source.snapshot().is_ancestor(&base, &hash) == Ok(true) {
            dag.add_block(block.clone()).await.unwrap();
        }
    }
}

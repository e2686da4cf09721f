//! Lists that are read a page at a time while blocks arrive.

use std::collections::{BTreeMap, BTreeSet};

use ghostloom_dag::{ExportCursor, Paged, QueryError};
use ghostloom_indexers::{HistoryCursor, HistoryItem, IndexError, IndexPlan};
use ghostloom_types::{Hash, Network};

use crate::miners::{addresses, grow, long_dag};
use crate::naive::{Item, Naive, UtxoSet, commitment, owned_by};
use crate::site::{Site, all_indexes};

pub(crate) fn all_pages<T, C>(page: impl Fn(Option<&C>) -> Paged<T, C>) -> Vec<T> {
    let pages = std::iter::successors(Some(page(None)), |last| last.next.as_ref().map(|next| page(Some(next))));
    pages.flat_map(|page| page.items).collect()
}

pub(crate) fn item(found: &HistoryItem) -> Item {
    (found.transaction_id, found.accepting_block.hash, found.position, found.received, found.sent)
}

/// A reader starts at every block, and takes one more page with each further one.
#[tokio::test]
async fn a_history_cursor_goes_on_where_it_was_or_tells_that_it_is_undone() {
    let (blocks, folder, address) = (grow(7, 120).await, tempfile::tempdir().unwrap(), &addresses()[0]);
    let (site, genesis) = (Site::open(folder.path(), all_indexes()).await, Network::Simnet.genesis());
    // Each has its cursor, and what was below that when it started.
    let (mut readers, mut finished, mut undone) = (Vec::<(HistoryCursor, Vec<Item>)>::new(), 0, 0);
    for count in 1..=blocks.len() {
        site.take(&blocks[count - 1..count]).await;
        let view = site.addresses().await;
        let naive = Naive::new([&genesis].into_iter().chain(&blocks[..count]), view.dag());
        readers.retain_mut(|(cursor, rest)| {
            let page = view.history(address, Some(cursor), 3);
            if !naive.chain.contains_key(&cursor.block) {
                assert_eq!(page, Err(QueryError::CursorUndone(cursor.block).into()));
                undone += 1;
                return false;
            }
            let Paged { items, next } = page.unwrap();
            assert!(items.iter().map(item).eq(rest.drain(..rest.len().min(3))));
            assert_eq!(next.is_none(), rest.is_empty());
            finished += usize::from(next.is_none());
            next.map(|next| *cursor = next).is_some()
        });
        let first = view.history(address, None, 1).unwrap();
        readers.extend(first.next.map(|cursor| (cursor, naive.history(address).split_off(1))));
    }
    assert!(finished > 0 && undone > 0, "{finished} finished and {undone} were undone");

    let unknown = HistoryCursor { block: Hash::ORIGIN, blue_score: 9, position: 0 };
    let refusal = site.addresses().await.history(address, Some(&unknown), 1);
    assert_eq!(refusal, Err(IndexError::Dag(QueryError::Unknown(Hash::ORIGIN))));
    site.close().await;
}

#[tokio::test]
async fn a_history_cursor_holds_on_a_node_that_took_the_blocks_in_another_order() {
    let (mut blocks, address) = (grow(8, 80).await, &addresses()[0]);
    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let ours = Site::open(folders[0].path(), all_indexes()).await;
    let theirs = Site::open(folders[1].path(), all_indexes()).await;
    ours.take(&blocks).await;
    blocks.sort_by_key(|block| block.header.blue_work);
    theirs.take(&blocks).await;
    assert_ne!(ours.dag.snapshot().arrivals(0, 99), theirs.dag.snapshot().arrivals(0, 99));

    let (views, turn) = ([ours.addresses().await, theirs.addresses().await], std::cell::Cell::new(0));
    let alternating = all_pages(|after| views[turn.replace(1 - turn.get())].history(address, after, 2).unwrap());
    assert_eq!(alternating, views[0].history(address, None, usize::MAX).unwrap().items);
    assert!(alternating.len() > 10);
    tokio::join!(ours.close(), theirs.close());
}

#[tokio::test]
async fn utxo_pages_have_all_that_stays_unspent_once() {
    let (blocks, folder, address) = (grow(9, 200).await, tempfile::tempdir().unwrap(), &addresses()[0]);
    let (site, genesis) = (Site::open(folder.path(), all_indexes()).await, Network::Simnet.genesis());
    let (mut after, mut seen, mut lasting) = (None, BTreeSet::new(), None::<BTreeSet<_>>);
    for count in 120.. {
        site.take(&blocks[..count]).await;
        let view = site.utxos().await;
        let naive = Naive::new([&genesis].into_iter().chain(&blocks[..count]), view.dag());
        let now: BTreeSet<_> = owned_by(&naive.virtual_utxos, address).into_iter().map(|(at, _)| at).collect();
        lasting.get_or_insert_with(|| now.clone()).retain(|outpoint| now.contains(outpoint));
        let page = view.page(address, after.as_ref(), 3).unwrap();
        page.items.iter().for_each(|(outpoint, _)| assert!(now.contains(outpoint) && seen.insert(*outpoint)));
        after = page.next;
        if after.is_none() {
            break;
        }
    }
    assert!(lasting.is_some_and(|lasting| lasting.len() > 10 && lasting.is_subset(&seen)));
    site.close().await;
}

/// Exports of old and new blocks go on side by side, slowly enough for much of each set to be spent meanwhile.
#[tokio::test]
async fn an_export_adds_up_to_the_commitment_while_blocks_arrive() {
    let (blocks, folder) = (long_dag().await, tempfile::tempdir().unwrap());
    let site = Site::open(folder.path(), IndexPlan::default()).await;
    let (mut running, mut finished, mut moves) = (BTreeMap::<_, (ExportCursor, UtxoSet)>::new(), 0, 0);
    let (mut batches, mut round) = (blocks.chunks(20), 0_usize);
    while let Some(batch) = batches.next().or((!running.is_empty()).then_some(&[])) {
        site.take(batch).await;
        let dag = site.dag.snapshot();
        round += 1;
        if round % 13 == 0 && !batch.is_empty() {
            for (depth, limit) in [(60, 40), (250, 7), (1_450, 2)] {
                let block = dag.chain_block_at(dag.state().sink.daa_score.saturating_sub(depth)).unwrap().hash;
                running.insert((round, limit), (ExportCursor::start(block), UtxoSet::new()));
            }
        }
        running.retain(|&(_, limit), (cursor, set)| {
            // Once the blocks are all in, there is no reason to dawdle.
            let limit = if batch.is_empty() { 40 * limit } else { limit };
            let page = dag.export_utxos(cursor, limit).unwrap();
            assert!(page.items.len() <= limit);
            page.items.into_iter().for_each(|(outpoint, entry)| assert_eq!(set.insert(outpoint, entry), None));
            let Some(next) = page.next else {
                assert_eq!(commitment(&*set), dag.header(&cursor.block).unwrap().utxo_commitment);
                finished += 1;
                return false;
            };
            moves += usize::from(next.checkpoint != cursor.checkpoint && cursor.after.is_some());
            *cursor = next;
            true
        });
    }
    assert!(finished == 18 && moves > 0, "{finished} finished, {moves} checkpoints moved on the way");
    site.close().await;
}

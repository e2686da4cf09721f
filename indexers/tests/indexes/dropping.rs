//! Dropping an index, starting it over, and the names that one may have.

use std::fs;
use std::path::Path;

use ghostloom_dag::StoreOptions;
use ghostloom_indexers::*;
use ghostloom_runtime::{Lifeline, Runtime};
use ghostloom_types::ScriptPublicKey;
use tempfile::TempDir;

use crate::miners::grow;
use crate::site::{Site, all_indexes, assert_same_rows};

/// The folder of a stopped node that has every index.
async fn indexed_folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let site = Site::open(folder.path(), all_indexes()).await;
    site.take(&grow(3, 20).await).await;
    site.indexes.caught_up().await.unwrap();
    site.close().await;
    folder
}

async fn rebuild(folder: &Path) {
    let site = Site::open(folder, all_indexes()).await;
    site.indexes.caught_up().await.unwrap();
    site.close().await;
}

fn refusal(folder: &Path, name: &str) -> String {
    drop_index(folder, name).unwrap_err().to_string()
}

fn listing(folder: &Path) -> Vec<String> {
    let mut names: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name()).collect();
    names.sort_unstable();
    names.into_iter().map(|name| name.into_string().unwrap()).collect()
}

#[tokio::test]
async fn txindex_is_dropped_only_after_addrindex() {
    let folder = indexed_folder().await;
    assert_eq!(refusal(folder.path(), "txindex"), "addrindex needs txindex; drop addrindex first");
    for (name, has_rows) in [("addrindex", true), ("addrindex", false), ("txindex", true), ("acceptanceindex", false)] {
        assert_eq!(drop_index(folder.path(), name).unwrap() > 0, has_rows, "{name}");
    }
    assert_eq!(listing(&folder.path().join("indexes")), ["utxoindex"]);
}

#[tokio::test]
async fn a_refusal_names_its_cause_and_deletes_nothing() {
    let (folder, foreign) = (indexed_folder().await, tempfile::tempdir().unwrap());
    let (path, indexes) = (folder.path(), folder.path().join("indexes"));
    let dag = path.join("dag").display().to_string();
    for name in ["", ".", "..", "../dag", &dag, "addrindex/", "addrindex/../txindex", "AddrIndex", &"a".repeat(65)] {
        assert!(refusal(path, name).contains("is not the name of an index"), "{name}");
    }
    assert_eq!(refusal(path, "dag"), "there is no index named dag; this folder has addrindex, txindex, utxoindex");
    assert!(refusal(&path.join("elsewhere"), "addrindex").contains("there is no node's data"));
    fs::create_dir_all(foreign.path().join("indexes/addrindex")).unwrap();
    assert!(refusal(foreign.path(), "addrindex").contains("another program's files"));

    let running = Site::open(path, IndexPlan::default()).await;
    assert!(refusal(path, "addrindex").ends_with("is in use; stop the node first"));
    running.close().await;
    assert_eq!(listing(path), ["dag", "ghostloom.json", "indexes"]);
    assert_eq!(listing(&indexes), ["addrindex", "txindex", "utxoindex"]);
}

#[tokio::test]
async fn a_drop_that_was_cut_short_is_finished_by_the_next_start() {
    let (folder, untouched) = tokio::join!(indexed_folder(), indexed_folder());
    let indexes = folder.path().join("indexes");
    fs::write(indexes.join("addrindex.discarded"), "").unwrap();
    let table = listing(&indexes.join("addrindex")).into_iter().find(|name| name.ends_with(".sst")).unwrap();
    fs::remove_file(indexes.join("addrindex").join(table)).unwrap();
    rebuild(folder.path()).await;
    assert_same_rows(folder.path(), untouched.path());
    assert_eq!(listing(&indexes), ["addrindex", "txindex", "utxoindex"]);
}

#[cfg(unix)]
#[tokio::test]
async fn an_index_on_another_disk_is_emptied_and_stays_there() {
    let (folder, disk) = (indexed_folder().await, tempfile::tempdir().unwrap());
    let (link, moved) = (folder.path().join("indexes/addrindex"), disk.path().join("addresses"));
    fs::rename(&link, &moved).unwrap();
    std::os::unix::fs::symlink(&moved, &link).unwrap();
    fs::write(moved.join("notes.txt"), "mine").unwrap();
    assert!(drop_index(folder.path(), "addrindex").unwrap() > 0);
    assert_eq!(listing(&moved), ["notes.txt"]);
    assert!(drop_index(folder.path(), "txindex").unwrap() > 0);
    rebuild(folder.path()).await;
    assert!(moved.join("CURRENT").exists());
}

#[tokio::test]
async fn a_damaged_index_fails_alone_and_is_whole_once_dropped() {
    let (folder, untouched) = tokio::join!(indexed_folder(), indexed_folder());
    fs::write(folder.path().join("indexes/addrindex/CURRENT"), "no manifest").unwrap();
    let site = Site::open(folder.path(), all_indexes()).await;
    let failure = site.indexes.caught_up().await.unwrap_err();
    assert!(failure.to_string().contains("drop-index"), "{failure}");
    assert_eq!(site.indexes.addresses().unwrap().state(), IndexState::Unavailable(failure));
    assert!(!matches!(site.indexes.transactions().unwrap().view().await, Err(IndexError::Failed(_))));
    site.close().await;
    drop_index(folder.path(), "addrindex").unwrap();
    rebuild(folder.path()).await;
    assert_same_rows(folder.path(), untouched.path());
}

/// As after a power cut that the index survived and the DAG did not, while the index was off.
#[tokio::test]
async fn an_index_starts_over_on_a_dag_that_has_other_blocks_at_its_positions() {
    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let (ours, theirs) =
        (Site::open(folders[0].path(), all_indexes()).await, Site::open(folders[1].path(), IndexPlan::default()).await);
    let sibling = |tag: u8| ours.dag.snapshot().template(ScriptPublicKey::default(), vec![tag], 0).unwrap();
    let mut siblings = [0, 1, 2].map(sibling);
    siblings.sort_by_key(|block| block.header.hash());
    let [lost, unseen, sink] = siblings;
    ours.take(&[lost, sink.clone()]).await;
    theirs.take(&[unseen.clone(), sink]).await;
    ours.indexes.caught_up().await.unwrap();
    tokio::join!(ours.close(), theirs.close());
    fs::rename(folders[0].path().join("indexes"), folders[1].path().join("indexes")).unwrap();

    let site = Site::open(folders[1].path(), all_indexes()).await;
    site.indexes.caught_up().await.unwrap();
    let found = site.indexes.transactions().unwrap().view().await.unwrap().get(&unseen.transactions[0].id());
    assert_eq!(found.unwrap().unwrap().blocks, [unseen.header.hash()]);
    site.close().await;
}

struct Named<const N: usize>;

impl<const N: usize> Indexer for Named<N> {
    const NAME: &str = ["mine", "txindex", "../dag"][N];
    const VERSION: u32 = 1;
}

#[tokio::test]
async fn an_index_of_ones_own_needs_a_free_and_plain_name() {
    fn beside_mine(indexer: impl Indexer) -> IndexPlan {
        let mut plan = IndexPlan::default();
        plan.add(Named::<0>);
        plan.add(indexer);
        plan
    }
    let folder = tempfile::tempdir().unwrap();
    let (site, store) = (Site::open(folder.path(), IndexPlan::default()).await, StoreOptions::new(folder.path()));
    let (runtime, lifeline) = (Runtime::system().unwrap(), Lifeline::default());
    for (plan, expected) in [
        (beside_mine(Named::<0>), NameError::Taken("mine")),
        (beside_mine(Named::<1>), NameError::Taken("txindex")),
        (beside_mine(Named::<2>), NameError::Malformed("../dag".into())),
    ] {
        assert_eq!(plan.start(&site.dag, &store, &runtime, &lifeline).err(), Some(expected));
    }
    let (alone, _) = Index::start(Named::<2>, &site.dag, &store, &runtime, &lifeline);
    assert!(matches!(alone.caught_up().await, Err(IndexError::Failed(cause)) if cause.contains("not the name")));
    assert_eq!(listing(folder.path()), ["dag", "ghostloom.json"]);
    site.close().await;
}

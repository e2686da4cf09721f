//! After a fault of the disk, a node recovers or stops with the remedy.

use std::fs;
use std::path::{Path, PathBuf};

use ghostloom::Node;
use ghostloom::dag::back_up;

use crate::site::{Site, fails, mine};

const REMEDY: [&str; 2] = ["the database is damaged", "restore a backup, or start with --reset-db"];

/// The files of the DAG that end so, the smallest first.
fn files(data_dir: &Path, extension: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(data_dir.join("dag/0")).unwrap().map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> = paths.filter(|path| path.extension().is_some_and(|found| found == extension)).collect();
    paths.sort_by_key(|path| path.metadata().unwrap().len());
    paths
}

#[tokio::test]
async fn a_lost_tail_of_the_log_leaves_an_earlier_state_to_go_on_from() {
    let site = Site::new();
    let node = Node::builder().start(site.settings("whole")).await.unwrap();
    let blocks = mine(node.dag(), 30).await;
    node.indexes().caught_up().await.unwrap();
    let sink = node.dag().snapshot().state().sink;

    let mut reached = sink.blue_score;
    for (name, kept_percent, is_zeroed) in [("cut", 90, false), ("zeroed", 55, true), ("stub", 10, false)] {
        // The indexes keep all they have, and so are ahead of the DAG.
        let data_dir = site.settings(name).data_dir();
        back_up(&site.settings("whole").data_dir(), &data_dir).unwrap();
        let log = fs::File::options().write(true).open(files(&data_dir, "log").pop().unwrap()).unwrap();
        let len = log.metadata().unwrap().len();
        log.set_len(len * kept_percent / 100).and_then(|()| if is_zeroed { log.set_len(len) } else { Ok(()) }).unwrap();
        let earlier = site.verify(name);
        assert!((1..reached).contains(&earlier), "{name}: {earlier} after {reached}");
        reached = earlier;

        let recovered = Node::builder().start(site.settings(name)).await.unwrap();
        for block in &blocks {
            recovered.dag().add_block(block.clone()).await.unwrap();
        }
        assert_eq!(recovered.dag().snapshot().state().sink, sink);
        recovered.indexes().verify().await.unwrap();
        recovered.stop().await.unwrap();
    }
    node.stop().await.unwrap();
}

#[test]
fn a_corrupt_or_missing_table_is_found_and_the_remedy_is_named() {
    let site = Site::new();
    site.mine("whole", 40);
    let whole = site.settings("whole").data_dir();
    assert_eq!(files(&whole, "sst").len(), 4, "one for each column");
    for (number, offset) in (0..4).map(|number| (number, Some(20))).chain([(0, None)]) {
        let name = format!("copy{number}{}", offset.is_some());
        let data_dir = site.settings(&name).data_dir();
        back_up(&whole, &data_dir).unwrap();
        let table = &files(&data_dir, "sst")[number];
        if let Some(offset) = offset {
            let mut bytes = fs::read(table).unwrap();
            bytes[offset] ^= 1;
            fs::write(table, bytes).unwrap();
        } else {
            fs::remove_file(table).unwrap();
        }
        fails(site.ghostloom(&format!("db verify --appdir={name}")), &REMEDY);
    }
}

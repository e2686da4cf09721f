//! After a fault of the disk, a node recovers or stops with the remedy.

use std::error::Error;
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::process::Command;

use clap::Parser;
use ghostloom::config::Args;
use ghostloom::dag::back_up;
use ghostloom::types::{Address, Hash, Network};
use ghostloom::{Node, Settings};

use crate::site::{Site, fails, mine, succeeds};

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
        if is_zeroed {
            // A check does not pass over that. A node does.
            fails(site.ghostloom(&format!("db verify --appdir={name}")), &REMEDY);
            Node::builder().start(site.settings(name)).await.unwrap().stop().await.unwrap();
        }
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

#[tokio::test]
async fn a_database_that_has_lost_one_small_file_is_not_emptied() {
    let site = Site::new();
    let node = Node::builder().start(site.settings("node")).await.unwrap();
    mine(node.dag(), 5).await;
    node.stop().await.unwrap();
    let start =
        async || Node::builder().start(site.settings("node")).await?.stop().await.map_err(Box::<dyn Error>::from);
    let before = site.verify("node");
    for database in ["dag/0", "accounting"] {
        let current = site.settings("node").data_dir().join(database).join("CURRENT");
        fs::rename(&current, site.path("aside")).unwrap();
        for _ in 0..2 {
            assert!(start().await.unwrap_err().to_string().contains("CURRENT"), "{database}");
        }
        fs::rename(site.path("aside"), current).unwrap();
    }
    assert_eq!(site.verify("node"), before);
}

#[tokio::test]
async fn a_log_on_another_disk_is_not_shared_and_may_be_lost() {
    let site = Site::new();
    let start = |name| {
        let mut settings = site.settings(name);
        // Each column then fills its buffer at its own pace.
        (settings.store.wal_dir, settings.store.ram_scale) = (Some(site.path("logs")), 0.001);
        Node::builder().start(settings)
    };
    let node = start("node").await.unwrap();
    mine(node.dag(), 200).await;
    for _ in 0..2 {
        assert!(start("other").await.unwrap_err().to_string().contains("holds the log of another data folder"));
    }
    let copy = site.settings("copy").data_dir();
    back_up(&site.settings("node").data_dir(), &copy).unwrap();
    files(&copy, "log").into_iter().for_each(|log| fs::remove_file(log).unwrap());
    assert!((1..=400).contains(&site.verify("copy")));
    node.stop().await.unwrap();
}

#[test]
fn a_check_leaves_the_mode_of_a_folder_alone() {
    let site = Site::new();
    site.mine("node", 2);
    succeeds(site.ghostloom("db verify --appdir=node --archival"), "sound");
    succeeds(site.ghostloom("export blocks --appdir=node"), "exported");
    succeeds(site.ghostloom("import blocks --appdir=archive --archival"), "imported");
    succeeds(site.ghostloom("db verify --appdir=archive"), "sound");
    fails(site.ghostloom("export more --appdir=archive"), &["belongs to an archival node"]);
}

#[test]
#[ignore = "it needs a mount namespace"]
fn a_full_disk_stops_an_import_with_the_remedy_and_loses_nothing() {
    let site = Site::new();
    site.mine("source", 45);
    succeeds(site.ghostloom("export blocks --appdir=source"), "exported");
    let steps = r#"
        ghostloom() { "$0" "$@" --devnet --override-params-file=rules.json; }
        mkdir disk && mount -t tmpfs -o size=16m tmpfs disk || exit
        for spare in 0 16 48 96 160; do
            rm -rf disk/*
            head -c "$((16384 - spare))k" /dev/zero > disk/ballast
            ghostloom import blocks --appdir=disk/node 2>&1 | tail -n 1
            rm disk/ballast
            ghostloom import blocks --appdir=disk/node > /dev/null && ghostloom db verify --appdir=disk/node || exit
        done"#;
    let mut command = Command::new("unshare");
    command
        .args(["--map-root-user", "--mount", "sh", "-c", steps, env!("CARGO_BIN_EXE_ghostloom")])
        .current_dir(site.path(""));
    let said = succeeds(command, "sound");
    let (stops, sound): (Vec<_>, Vec<_>) = said.lines().partition(|line| line.starts_with("error"));
    assert!(stops.iter().all(|line| line.contains("No space left on device")), "{said}");
    assert!(stops.iter().filter(|line| line.contains("free some space and start again")).count() >= 2, "{said}");
    assert_eq!(
        sound.iter().filter(|line| line.contains(&format!("sound up to sink {}", site.state("source").0))).count(),
        5
    );
}

#[test]
#[ignore = "it needs a mount namespace"]
fn a_full_disk_stops_a_running_node_with_the_remedy_and_loses_nothing() {
    const DISK: &str = "GHOSTLOOM_TEST_SMALL_DISK";
    if let Some(disk) = std::env::var_os(DISK) {
        return fill_the_disk_under_a_node(Path::new(&disk));
    }
    // The test runs itself again, where the small disk can be seen.
    let (disk, name) = (tempfile::tempdir().unwrap(), std::thread::current().name().unwrap().to_owned());
    let steps = format!(r#"mount -t tmpfs -o size=128m tmpfs "${DISK}" && exec "$0" --ignored --exact {name}"#);
    let mut command = Command::new("unshare");
    command.args(["--map-root-user", "--mount", "sh", "-c", &steps]).arg(std::env::current_exe().unwrap());
    let output = command.env(DISK, disk.path()).output().unwrap();
    let said = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && said.contains(" 1 passed"), "{said}");
}

#[tokio::main]
async fn fill_the_disk_under_a_node(disk: &Path) {
    let (appdir, mut acknowledged) = (disk.join("node"), Vec::new());
    // The space that is left decides which write is the first to fail.
    for spare_kib in [0, 4, 16, 48, 96] {
        let node = Node::builder().start(with_all_indexes(&appdir)).await.unwrap();
        for _ in 0..5 {
            acknowledged.push(add_block(&node).await.unwrap());
        }
        let mut ballast = fs::File::create(disk.join("ballast")).unwrap();
        assert_eq!(io::copy(&mut io::repeat(0), &mut ballast).unwrap_err().kind(), ErrorKind::StorageFull);
        ballast.set_len(ballast.metadata().unwrap().len() - spare_kib * 1024).unwrap();
        while let Some(block) = add_block(&node).await {
            acknowledged.push(block);
            assert!(acknowledged.len() < 50_000, "{spare_kib} KiB: the node never finds the disk full");
        }
        node.stopping().await;
        let fault = node.stop().await.unwrap_err().to_string();
        for part in ["No space left on device", "free some space and start again"] {
            assert!(fault.contains(part), "{spare_kib} KiB: {fault}");
        }

        ballast.set_len(0).unwrap();
        let node = Node::builder().start(with_all_indexes(&appdir)).await.unwrap();
        let is_lost = |block: &&Hash| node.dag().snapshot().transactions(block).is_err();
        assert_eq!(acknowledged.iter().find(is_lost), None, "{spare_kib} KiB");
        node.indexes().caught_up().await.unwrap();
        node.stop().await.unwrap();
        let mut verify = Command::new(env!("CARGO_BIN_EXE_ghostloom"));
        verify.env_clear().args(["db", "verify", "--simnet", "--appdir"]).arg(&appdir);
        succeeds(verify, "sompi; utxoindex, txindex, addrindex");
    }
}

/// Those of a node on simnet that listens nowhere and looks for nobody.
fn with_all_indexes(appdir: &Path) -> Settings {
    #[derive(Parser)]
    struct Cli {
        #[command(flatten)]
        node: Args,
    }
    let words = "node --simnet --nodnsseed --disable-upnp --utxoindex --txindex --addrindex --acceptanceindex --appdir";
    let cli = Cli::parse_from(words.split(' ').chain(appdir.to_str()));
    let mut settings = cli.node.resolve([("HOME".into(), appdir.into())]).unwrap().settings;
    (settings.rpc.listen, settings.p2p.listen, settings.native.listen) = (None, None, None);
    (settings.p2p.target_peers, settings.native.target_peers) = (0, 0);
    // RocksDB reserves a write buffer's worth of disk for its log, which would otherwise last for thousands of blocks.
    settings.store.ram_scale = 0.001;
    settings
}

/// The hash of a new block, if the node acknowledges it.
async fn add_block(node: &Node) -> Option<Hash> {
    let miner = Address::for_redeem_script(Network::Simnet, &[]).to_script();
    let time_ms = 1_700_000_000_000 + node.dag().snapshot().state().virtual_daa_score * 100;
    let block = node.dag().snapshot().template(miner, Vec::new(), time_ms).unwrap();
    let hash = block.header.hash();
    node.dag().add_block(block).await.ok().map(|_| hash)
}

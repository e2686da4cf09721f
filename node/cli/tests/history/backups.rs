//! `ghostloom db backup`.

use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;

use futures::FutureExt;
use ghostloom::Node;

use crate::site::{Site, fails, mine, succeeds};

#[tokio::test]
async fn each_copy_of_a_busy_node_is_sound_and_has_what_was_acknowledged() {
    let site = Arc::new(Site::new());
    let mut settings = site.settings("busy");
    // The databases then change their files many times a second, beside the pruning.
    (settings.store.ram_scale, settings.store.wal_dir) = (0.001, Some(site.path("logs")));
    let node = Node::builder().start(settings).await.unwrap();
    for copy in 0..5 {
        mine(node.dag(), 20).await;
        node.indexes().caught_up().await.unwrap();
        let acknowledged = node.dag().snapshot().state().sink.blue_score;
        let command = site.ghostloom(&format!("db backup copy{copy} --appdir=busy"));
        let mut copying = tokio::task::spawn_blocking(|| succeeds(command, "copied"));
        while (&mut copying).now_or_never().transpose().unwrap().is_none() {
            mine(node.dag(), 1).await;
        }
        assert!(site.verify(&format!("copy{copy}")) >= acknowledged);
    }

    let key = site.settings("copy4").data_dir().join("identity.key");
    assert_eq!(key.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let restored = Node::builder().start(site.settings("copy4")).await.unwrap();
    assert_eq!(restored.peers().node_id(), node.peers().node_id());
    mine(restored.dag(), 1).await;
    tokio::try_join!(restored.stop(), node.stop()).unwrap();
}

#[test]
fn a_backup_replaces_nothing_and_needs_a_node() {
    let site = Site::new();
    let backup = |words: &str| site.ghostloom(&format!("db backup {words}"));
    fails(backup("copy --appdir=nothing"), &["there is no node's data"]);
    fails(site.ghostloom("db verify --appdir=nothing"), &["there is no node's data"]);
    assert!(!site.path("nothing").exists() && !site.path("copy").exists());

    site.mine("node", 3);
    fails(backup("node/kaspa-devnet/datadir/copy --appdir=node"), &["is inside the data folder"]);
    fails(backup("rules.json --appdir=node"), &["cannot copy", "rules.json"]);
    succeeds(backup("copy --appdir=node"), "copied");
    let copied = site.state("copy");
    assert_eq!(copied, site.state("node"));
    site.mine("node", 1);
    fails(backup("copy --appdir=node"), &["exists already"]);
    assert_eq!(site.state("copy"), copied);
}

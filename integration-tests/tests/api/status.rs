//! Status and health.

use std::sync::mpsc;

use ghostloom::Node;
use ghostloom::dag::Snapshot;
use ghostloom::indexers::{IndexError, Indexer, Rows};
use ghostloom::types::Hash;
use serde_json::json;

use crate::rig::Rig;

/// Waits at its first block until the sender is dropped, and then fails.
struct Stuck(mpsc::Receiver<()>);

impl Indexer for Stuck {
    const NAME: &str = "stuck";
    const VERSION: u32 = 1;

    fn block_added(&mut self, _: &mut Rows, _: &Snapshot, _: &Hash) -> Result<(), IndexError> {
        self.0.recv().map_err(|_| IndexError::Failed("planted".to_owned()))
    }
}

#[tokio::test]
async fn a_node_is_ready_once_it_is_synced() {
    let rig = Rig::with(|settings| settings.indexes.acceptance = false).await;
    assert_eq!(rig.get("/health/live").await, json!({ "status": "live" }));
    rig.open("/health/ready").await.refused(503, "unavailable", "not synced").await;
    assert_eq!(
        rig.get("/v1/status").await["sync"],
        json!({ "phase": "waiting", "done": "0", "total": "0", "peers": 0, "sources": 0, "rate": 0.0 })
    );

    rig.sync().await;
    rig.node.indexes().caught_up().await.unwrap();
    assert_eq!(rig.get("/health/ready").await, json!({ "status": "ready" }));
    let status = rig.get("/v1/status").await;
    assert_eq!(json!([status["network"], status["synced"], status["sink"]]), json!(["simnet", true, rig.sink()]));
    let (ready, off) = (json!({ "state": "ready" }), json!({ "state": "off" }));
    let expected = json!({ "utxoindex": ready, "txindex": ready, "addrindex": ready, "acceptanceindex": off });
    assert_eq!(status["indexes"], expected);
}

#[tokio::test]
async fn an_index_that_is_behind_or_has_failed_makes_the_node_unready() {
    let (hold, held) = mpsc::channel();
    let rig = Rig::built(Node::builder().index(Stuck(held)), |settings| settings.indexes = Default::default()).await;
    rig.sync().await;
    let unready = rig.open("/health/ready").await;
    assert!(unready.head.contains("retry-after: "), "{}", unready.head);
    unready.refused(503, "index_catching_up", "stuck is catching up, at blue score 0").await;
    let status = &rig.get("/v1/status").await["indexes"]["stuck"];
    assert_eq!([&status["state"], &status["done"]], ["catching_up", "0"]);

    drop(hold);
    rig.node.indexes().caught_up().await.unwrap_err();
    rig.open("/health/ready").await.refused(503, "index_failed", "planted").await;
    assert_eq!(rig.get("/v1/status").await["indexes"]["stuck"]["state"], "failed");
}

//! The `payload-index` example, run as its user runs it.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::path::Path;
use std::process::{self, Command};

use ghostloom::types::*;
use ghostloom::{Node, Settings};

const OPEN_SCRIPT: [u8; 1] = [0x51];

async fn start(appdir: &Path) -> Node {
    let mut settings = Settings::new(Network::Simnet, appdir);
    (settings.rpc.listen, settings.p2p.listen, settings.params) = (None, None, params());
    Node::builder().start(settings).await.unwrap()
}

fn params() -> Params {
    let mut params = Network::Simnet.params();
    params.blockrate.coinbase_maturity = 1;
    params
}

async fn mine(node: &Node, transactions: &[Transaction]) -> Block {
    let mut block = node.dag().snapshot().template(ScriptPublicKey::new(0, &OPEN_SCRIPT), Vec::new(), 0).unwrap();
    block.transactions.extend_from_slice(transactions);
    block.update_merkle_root();
    node.dag().add_block(block.clone()).await.unwrap();
    block
}

/// Spends the reward that a block pays.
fn message(from: &Block, payload: &[u8]) -> Transaction {
    let outpoint = Outpoint { transaction_id: from.transactions[0].id(), index: 0 };
    let input = Input { outpoint, signature_script: Vec::new(), sequence: 0, compute: ComputeCommit::SigOps(0) };
    let outputs = from.transactions[0].outputs.clone();
    Transaction { inputs: vec![input], outputs, payload: payload.to_vec(), ..Transaction::default() }
}

fn search(appdir: &Path, prefix: &str) -> process::Output {
    let overrides = appdir.join("params.json");
    std::fs::write(&overrides, serde_json::to_string(&params()).unwrap()).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_payload-index"));
    command.env_clear().args(["--simnet", "--nodnsseed", "--disable-upnp", "--nogrpc", "--listen=127.0.0.1:0", prefix]);
    command.arg("--appdir").arg(appdir).arg("--override-params-file").arg(overrides).output().unwrap()
}

fn found(appdir: &Path, prefix: &str) -> String {
    let output = search(appdir, prefix);
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[tokio::test]
async fn it_finds_what_the_chain_accepts_before_and_after_a_reorganisation() {
    let folders = [tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap()];
    let (appdir, node, rival) = (folders[0].path(), start(folders[0].path()).await, start(folders[1].path()).await);
    let mut shared = Vec::new();
    for _ in 0..6 {
        shared.push(mine(&node, &[]).await);
        rival.dag().add_block(shared[shared.len() - 1].clone()).await.unwrap();
    }
    let (hello, other) = (message(&shared[1], b"chat:hello\x1b[2J"), message(&shared[2], b"other"));
    mine(&node, &[hello.clone(), other]).await;
    let accepting = mine(&node, &[]).await.header.hash();
    node.stop().await.unwrap();
    assert_eq!(found(appdir, "chat:"), format!("{} accepted by {accepting}: chat:hello\\x1b[2J\n", hello.id()));

    let (node, bye) = (start(appdir).await, message(&shared[1], b"chat:bye"));
    let longer = [mine(&rival, std::slice::from_ref(&bye)).await, mine(&rival, &[]).await, mine(&rival, &[]).await];
    for block in &longer {
        node.dag().add_block(block.clone()).await.unwrap();
    }
    node.stop().await.unwrap();
    assert_eq!(found(appdir, ""), format!("{} accepted by {}: chat:bye\n", bye.id(), longer[1].header.hash()));

    let too_long = search(appdir, &"x".repeat(33));
    assert!(String::from_utf8(too_long.stderr).unwrap().contains("only 32 bytes are indexed"));
    rival.stop().await.unwrap();
}

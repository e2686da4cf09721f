//! A data folder of each format is kept in `tests/formats`, with a list of what it holds. Each must open whole.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use ghostloom::Node;
use ghostloom::dag::back_up;
use ghostloom::types::Address;
use ghostloom_sim::{Line, Scenario};

use crate::site::{Site, params};

const CONTENTS: &str = "contents.txt";

fn formats() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats")
}

/// A backup would refuse an older format.
fn copy_all(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() { copy_all(&from, &to) } else { _ = fs::copy(from, to).unwrap() }
    }
}

/// What a node holds, with the address that it is asked about on the first line.
async fn describe(node: &Node, address: &Address) -> String {
    let (dag, indexes, mut text) = (node.dag().snapshot(), node.indexes(), format!("{address}\n"));
    let mut line = |name: &str, value: &dyn std::fmt::Display| writeln!(text, "{name}: {value}").unwrap();
    let (state, verified) = (dag.state(), dag.verify(|_, _| {}).unwrap());
    line("sink", &state.sink.hash);
    line("pruning point", &format!("{} at blue score {}", state.pruning_point.hash, state.pruning_point.blue_score));
    line("headers in the proof", &dag.proof_hashes().unwrap().unwrap().concat().len());
    line("blocks", &verified.blocks);
    line("unspent outputs", &format!("{} with {} sompi", verified.utxos, verified.supply));
    line("indexes", &indexes.verify().await.unwrap().join(", "));
    line("balance", &indexes.utxos().unwrap().view().await.unwrap().settled_balance(address).unwrap());
    let history = indexes.addresses().unwrap().view().await.unwrap().history(address, None, 1000).unwrap().items;
    line("items of history", &history.len());
    let payment = history.iter().find(|item| item.sent > 0).unwrap().transaction_id;
    let found = indexes.transactions().unwrap().view().await.unwrap().get(&payment).unwrap().unwrap();
    line("latest payment", &format!("{payment} with a fee of {}", found.acceptance.unwrap().fee));
    line("node id", &node.peers().node_id());
    line("known addresses", &format!("{:?}", node.peers().book().addresses()));
    line("bytes charged to peers", &node.ledgers().counters().bytes_credit);
    text
}

#[tokio::test]
async fn a_folder_of_each_format_opens_with_all_that_it_held() {
    let kept: Vec<_> = fs::read_dir(formats()).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!kept.is_empty());
    for folder in kept {
        let (site, expected) = (Site::new(), fs::read_to_string(folder.join(CONTENTS)).unwrap());
        copy_all(&folder.join("datadir"), &site.settings("node").data_dir());
        let node = Node::builder().start(site.settings("node")).await.unwrap();
        let address = expected.lines().next().unwrap().parse().unwrap();
        assert_eq!(describe(&node, &address).await, expected, "{folder:?}");
        node.stop().await.unwrap();
    }
}

/// It has pruned, and has both tables and logs.
#[test]
#[ignore = "it adds to the repository; run it once for each new format"]
fn keep_a_folder_of_this_format() {
    let site = Site::new();
    let (appdir, data_dir) = (site.path("node"), site.settings("node").data_dir());
    let scenario = Scenario::new(2).params(|rules| *rules = params()).line(Line::new(Duration::from_millis(30)));
    let scenario = scenario.payments_per_second(2).settings(move |node, settings| {
        if node == 0 {
            settings.appdir = appdir.clone();
        }
    });
    let outcome = scenario.run(async |network| {
        network.run_for(Duration::from_secs(16)).await?;
        network.restart(0).await?;
        network.run_for(Duration::from_secs(2)).await?;
        // The ledgers and the address book are saved within a minute.
        tokio::time::sleep(Duration::from_secs(70)).await;
        let label: serde_json::Value = serde_json::from_slice(&fs::read(data_dir.join("ghostloom.json"))?)?;
        let folder = formats().join(label["format"].to_string());
        back_up(&data_dir, &folder.join("datadir"))?;
        Ok(fs::write(folder.join(CONTENTS), describe(network.node(0), network.address(0)).await)?)
    });
    outcome.unwrap();
}

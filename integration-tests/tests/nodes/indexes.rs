//! The manager of an index, seen through one that reports what it is offered, and the indexes of a node.

use std::sync::mpsc;

use ghostloom::Node;
use ghostloom::dag::{Snapshot, StoreOptions};
use ghostloom::indexers::{Index, IndexError, IndexState, Indexer, Rows};
use ghostloom::runtime::{Lifeline, Runtime};
use ghostloom::types::Hash;

use crate::sockets::settings;
use crate::wallet::{mine, open_address};

/// Keeps the selected chain by blue score. It waits until each step is taken note of, and panics
/// once nobody listens.
struct Chain<const VERSION: u32>(mpsc::SyncSender<i64>);

impl<const VERSION: u32> Indexer for Chain<VERSION> {
    const NAME: &str = "chain";
    const VERSION: u32 = VERSION;

    fn chain_block_added(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result<(), IndexError> {
        let score = dag.summary(block)?.blue_score;
        rows.put(&score.to_be_bytes(), block.as_ref());
        self.0.send(score.cast_signed()).unwrap();
        Ok(())
    }

    fn chain_block_removed(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result<(), IndexError> {
        let score = dag.summary(block)?.blue_score;
        rows.delete(&score.to_be_bytes());
        self.0.send(-score.cast_signed()).unwrap();
        Ok(())
    }
}

/// Runs the index until it has caught up, checks its rows, and returns the steps that it took.
async fn catch_up<const VERSION: u32>(node: &Node, store: &StoreOptions) -> Vec<i64> {
    let ((report, steps), lifeline) = (mpsc::sync_channel(100), Lifeline::default());
    let (index, ended) =
        Index::start(Chain::<VERSION>(report), node.dag(), store, &Runtime::system().unwrap(), &lifeline);
    crate::lab::until("it is ready", || index.state() == IndexState::Ready).await;
    let view = index.view().await.unwrap();
    let chain = view.dag().chain_path(&view.dag().state().retention_root.hash, 100).unwrap().added;
    assert!(view.scan(&[]).map(|row| Hash::try_from(&row.unwrap().1[..]).unwrap()).eq(chain));
    lifeline.stop();
    ended.await;
    steps.try_iter().collect()
}

async fn node_with(blocks: usize, nonce: u64) -> (Node, Vec<ghostloom::types::Block>, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let (node, mut chain) = (Node::builder().start(settings(folder.path())).await.unwrap(), Vec::new());
    for _ in 0..blocks {
        chain.push(mine(&node, nonce, &[]).await);
    }
    (node, chain, folder)
}

#[tokio::test]
async fn an_index_resumes_from_its_cursor_and_starts_over_only_when_it_must() {
    let ((node, _, folder), (rival, longer, _rivals)) = (node_with(3, 0).await, node_with(5, 1).await);
    let store = StoreOptions::new(folder.path());
    assert_eq!(catch_up::<1>(&node, &store).await, [1, 2, 3]);
    assert_eq!(catch_up::<1>(&node, &store).await, [0; 0]);
    for block in longer {
        node.dag().add_block(block).await.unwrap();
    }
    assert_eq!(catch_up::<1>(&node, &store).await, [-3, -2, -1, 1, 2, 3, 4, 5]);
    assert_eq!(catch_up::<2>(&node, &store).await, [1, 2, 3, 4, 5], "rows of another version");
    assert_eq!(catch_up::<2>(&rival, &store).await, [1, 2, 3, 4, 5], "a DAG that lost blocks which the index has seen");
}

#[tokio::test]
async fn an_index_that_is_behind_gives_no_view_and_one_that_crashes_loses_only_its_last_step() {
    let (node, _, folder) = node_with(2, 0).await;
    let store = StoreOptions::new(folder.path());
    catch_up::<1>(&node, &store).await;
    mine(&node, 0, &[]).await;

    let ((report, steps), lifeline) = (mpsc::sync_channel(0), Lifeline::default());
    let (index, ended) = Index::start(Chain::<1>(report), node.dag(), &store, &Runtime::system().unwrap(), &lifeline);
    assert!(matches!(index.view().await, Err(IndexError::CatchingUp { index: "chain", total: 3, .. })));
    mine(&node, 0, &[]).await;
    drop(steps);
    ended.await;
    assert_eq!(index.state(), IndexState::Unavailable(IndexError::Failed("it panicked".into())));
    assert!(!lifeline.is_stopping());
    assert_eq!(catch_up::<1>(&node, &store).await, [3, 4]);
}

#[tokio::test]
async fn a_node_runs_the_indexes_of_its_settings_and_of_its_builder() {
    let (node, chain, folder) = node_with(3, 0).await;
    let off = node.indexes().addresses().unwrap_err();
    assert_eq!(off.to_string(), "addrindex is off; start the node with --addrindex");
    node.stop().await.unwrap();

    let (mut settings, (report, steps)) = (settings(folder.path()), mpsc::sync_channel(100));
    settings.indexes.addresses = true;
    let twice = Node::builder().index(Chain::<1>(report.clone())).index(Chain::<2>(report.clone()));
    let refusal = twice.start(settings.clone()).await.unwrap_err().to_string();
    assert_eq!(refusal, "cannot start the indexes: there is already an index named chain");

    let node = Node::builder().index(Chain::<1>(report)).start(settings).await.unwrap();
    let indexes = node.indexes();
    indexes.caught_up().await.unwrap();
    assert_eq!(indexes.states(), ["txindex", "addrindex", "chain"].map(|name| (name, IndexState::Ready)));
    assert!(steps.try_iter().eq([1, 2, 3]));
    let history = indexes.addresses().unwrap().view().await.unwrap().history(&open_address(1), None, 9).unwrap();
    assert!(history.items.iter().map(|item| item.transaction_id).eq([chain[1].transactions[0].id()]));

    drop(steps);
    mine(&node, 0, &[]).await;
    assert_eq!(
        indexes.custom("chain").unwrap().caught_up().await.err(),
        Some(IndexError::Failed("it panicked".into()))
    );
    assert_eq!(indexes.addresses().unwrap().view().await.unwrap().dag().state().sink.blue_score, 4);
}

/// Stalls at the block of blue score 999, until it is told to go on.
struct Halting(mpsc::Receiver<()>);

impl Indexer for Halting {
    const NAME: &str = "halting";
    const VERSION: u32 = 1;

    fn block_added(&mut self, _: &mut Rows, dag: &Snapshot, block: &Hash) -> Result<(), IndexError> {
        if dag.summary(block)?.blue_score == 999 {
            self.0.recv().unwrap();
        }
        Ok(())
    }
}

#[tokio::test]
async fn an_index_that_fills_tells_its_progress_and_holds_no_block_up() {
    let (node, _, folder) = node_with(1_000, 0).await;
    node.stop().await.unwrap();
    let (go_on, gate) = mpsc::channel();
    let node = Node::builder().index(Halting(gate)).start(settings(folder.path())).await.unwrap();
    let index = node.indexes().custom("halting").unwrap();
    let halfway = IndexState::Unavailable(IndexError::CatchingUp { index: "halting", done: 511, total: 1_000 });
    crate::lab::until("it has taken one step", || index.state() == halfway).await;
    mine(&node, 0, &[]).await;
    go_on.send(()).unwrap();
    assert_eq!(index.caught_up().await.unwrap().dag().state().sink.blue_score, 1_001);
}

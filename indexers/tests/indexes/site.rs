//! A DAG in a folder, with indexes that can be switched on and off.

use std::path::Path;

use futures::future::BoxFuture;
use ghostloom_dag::{Dag, StoreOptions, Submission};
use ghostloom_indexers::{AddressView, IndexPlan, Indexes, UtxoView};
use ghostloom_runtime::{Lifeline, Runtime};
use ghostloom_types::{Block, Network, Params};

/// The indexes that have rows, in an order in which they can be dropped.
pub(crate) const STORED: [&str; 3] = ["addrindex", "txindex", "utxoindex"];

type Row = (Box<[u8]>, Box<[u8]>);

pub(crate) struct Site {
    pub(crate) dag: Dag,
    pub(crate) indexes: Indexes,
    lifeline: Lifeline,
    ends: [BoxFuture<'static, ()>; 2],
}

/// Simnet, with red blocks in a narrow DAG, and coins that are soon spendable in any amount.
pub(crate) fn params() -> Params {
    let mut params = Network::Simnet.params();
    (params.blockrate.ghostdag_k, params.blockrate.coinbase_maturity, params.storage_mass_parameter) = (3, 2, 0);
    params
}

pub(crate) fn all_indexes() -> IndexPlan {
    let mut plan = IndexPlan::default();
    (plan.utxos, plan.addresses, plan.acceptance) = (true, true, true);
    plan
}

impl Site {
    pub(crate) async fn open(folder: &Path, plan: IndexPlan) -> Self {
        Self::with_params(folder, plan, params()).await
    }

    pub(crate) async fn with_params(folder: &Path, plan: IndexPlan, params: Params) -> Self {
        let (runtime, lifeline, mut store) =
            (Runtime::system().unwrap(), Lifeline::default(), StoreOptions::new(folder));
        let (dag, dag_ended) = Dag::open(params, store.clone(), &runtime, &lifeline).await.unwrap();
        // A step is then full after a few blocks, even within a reorganisation, and RocksDB soon compacts.
        store.ram_scale = 0.001;
        let (indexes, indexes_ended) = plan.start(&dag, &store, &runtime, &lifeline).unwrap();
        Self { dag, indexes, lifeline, ends: [dag_ended, indexes_ended] }
    }

    pub(crate) async fn take(&self, blocks: &[Block]) {
        self.dag.enqueue(blocks.iter().cloned().map(Submission::Block).collect()).await.await.unwrap();
    }

    pub(crate) async fn addresses(&self) -> AddressView {
        self.indexes.caught_up().await.unwrap();
        self.indexes.addresses().unwrap().view().await.unwrap()
    }

    pub(crate) async fn utxos(&self) -> UtxoView {
        self.indexes.caught_up().await.unwrap();
        self.indexes.utxos().unwrap().view().await.unwrap()
    }

    pub(crate) async fn close(self) {
        self.lifeline.stop();
        futures::future::join_all(self.ends).await;
        assert_eq!(self.lifeline.fault(), None);
    }
}

/// All that is in the database of a stopped node's index.
pub(crate) fn stored_rows(folder: &Path, name: &str) -> Vec<Row> {
    let path = folder.join("indexes").join(name);
    let db = rocksdb::DB::open_for_read_only(&rocksdb::Options::default(), path, false).unwrap();
    db.iterator(rocksdb::IteratorMode::Start).collect::<Result<_, _>>().unwrap()
}

/// Checks that two stopped nodes have the very same rows in each index, the cursor's included.
pub(crate) fn assert_same_rows(ours: &Path, theirs: &Path) {
    for name in STORED {
        let [ours, theirs] = [ours, theirs].map(|folder| stored_rows(folder, name));
        assert!(ours.len() > 2, "{name} is empty");
        assert_eq!(ours.iter().zip(&theirs).find(|(ours, theirs)| ours != theirs), None, "{name}");
        assert_eq!(ours.len(), theirs.len(), "{name}");
    }
}

//! All the indexes of one node.

use std::path::Path;
use std::{fmt, io};

use futures::future::BoxFuture;
use futures::{FutureExt, TryFutureExt};
use ghostloom_dag::{Dag, StoreOptions};
use ghostloom_runtime::{Lifeline, Runtime};

use crate::addresses::AddressIndexer;
use crate::folder::{check_name, stored_names};
use crate::indexer::Result;
use crate::transactions::TransactionIndexer;
use crate::utxos::UtxoIndexer;
use crate::{
    AcceptanceIndex, AddressIndex, Index, IndexError, IndexState, IndexView, Indexer, NameError, TransactionIndex,
    UtxoIndex, acceptance, addresses, transactions, utxos,
};

/// The indexes to start. The default is none.
#[derive(Default)]
pub struct IndexPlan {
    /// Whether to keep the [`UtxoIndex`].
    pub utxos: bool,
    /// Whether to keep the [`TransactionIndex`].
    pub transactions: bool,
    /// Whether to keep the [`AddressIndex`], and with it the transaction index.
    pub addresses: bool,
    /// Whether to offer the [`AcceptanceIndex`].
    pub acceptance: bool,
    custom: Vec<(&'static str, Start)>,
}

type Start = Box<dyn FnOnce(&mut Starter<'_>) -> Index + Send>;

/// The running indexes. Clones share them, and the default has none.
#[derive(Debug, Clone, Default)]
pub struct Indexes {
    utxos: Option<UtxoIndex>,
    transactions: Option<TransactionIndex>,
    addresses: Option<AddressIndex>,
    acceptance: Option<AcceptanceIndex>,
    custom: Vec<Index>,
}

impl IndexPlan {
    /// The built-in indexes that have rows in a data folder.
    #[doc(hidden)]
    pub fn stored_in(data_dir: &Path) -> io::Result<Self> {
        let stored = stored_names(data_dir)?;
        let [utxos, transactions, addresses, _] = Indexes::BUILT_IN.map(|name| stored.iter().any(|it| it == name));
        Ok(Self { utxos, transactions, addresses, ..Self::default() })
    }

    /// Adds an index of one's own.
    pub fn add<I: Indexer>(&mut self, indexer: I) {
        self.custom.push((I::NAME, Box::new(|starter| starter.start(indexer))));
    }

    /// Starts each index as [`Index::start`] does, or none if a name cannot be used.
    ///
    /// The second value resolves when all have ended.
    pub fn start(
        self,
        dag: &Dag,
        store: &StoreOptions,
        runtime: &Runtime,
        lifeline: &Lifeline,
    ) -> Result<(Indexes, BoxFuture<'static, ()>), NameError> {
        self.check_names()?;
        let mut starter = Starter { dag, store, runtime, lifeline, ends: Vec::new() };
        let indexes = Indexes {
            utxos: self.utxos.then(|| UtxoIndex(starter.start(UtxoIndexer))),
            transactions: (self.transactions || self.addresses)
                .then(|| TransactionIndex(starter.start(TransactionIndexer))),
            addresses: self.addresses.then(|| AddressIndex(starter.start(AddressIndexer))),
            acceptance: self.acceptance.then(|| AcceptanceIndex { dag: dag.clone(), lifeline: lifeline.clone() }),
            custom: self.custom.into_iter().map(|(_, start)| start(&mut starter)).collect(),
        };
        Ok((indexes, futures::future::join_all(starter.ends).map(drop).boxed()))
    }

    fn check_names(&self) -> Result<(), NameError> {
        let mut taken = Indexes::BUILT_IN.to_vec();
        for &(name, _) in &self.custom {
            check_name(name)?;
            if taken.contains(&name) {
                return Err(NameError::Taken(name));
            }
            taken.push(name);
        }
        Ok(())
    }
}

impl Indexes {
    /// The names of the built-in indexes, which are also the flags that turn them on.
    #[doc(hidden)]
    pub const BUILT_IN: [&str; 4] =
        [UtxoIndexer::NAME, TransactionIndexer::NAME, AddressIndexer::NAME, acceptance::NAME];

    /// The index of unspent outputs by address.
    pub fn utxos(&self) -> Result<&UtxoIndex> {
        self.utxos.as_ref().ok_or(IndexError::Off { index: UtxoIndexer::NAME })
    }

    /// The index of transactions by id.
    pub fn transactions(&self) -> Result<&TransactionIndex> {
        self.transactions.as_ref().ok_or(IndexError::Off { index: TransactionIndexer::NAME })
    }

    /// The index of accepted transactions by address.
    pub fn addresses(&self) -> Result<&AddressIndex> {
        self.addresses.as_ref().ok_or(IndexError::Off { index: AddressIndexer::NAME })
    }

    /// The index of what each chain block accepted.
    pub fn acceptance(&self) -> Result<&AcceptanceIndex> {
        self.acceptance.as_ref().ok_or(IndexError::Off { index: acceptance::NAME })
    }

    /// An index of one's own, by its [name](Indexer::NAME).
    pub fn custom(&self, name: &str) -> Option<&Index> {
        self.custom.iter().find(|index| index.name() == name)
    }

    /// Waits until every index has all the blocks that the DAG has now, or one has ended.
    pub async fn caught_up(&self) -> Result {
        let built_in = [
            self.utxos.as_ref().map(|index| &index.0),
            self.transactions.as_ref().map(|index| &index.0),
            self.addresses.as_ref().map(|index| &index.0),
        ];
        let all = built_in.into_iter().flatten().chain(&self.custom);
        futures::future::try_join_all(all.map(|index| index.caught_up().map_ok(drop))).await.map(drop)
    }

    /// Waits for each built-in index that has rows to catch up, and checks them against the DAG. Returns their names.
    ///
    /// It reads all those rows and all blocks, on the calling thread and in flat memory.
    pub async fn verify(&self) -> Result<Vec<&'static str>> {
        type Check = fn(&IndexView) -> Result;
        let checks: [(_, Check); 3] = [
            (self.utxos.as_ref().map(|index| &index.0), utxos::verify),
            (self.transactions.as_ref().map(|index| &index.0), transactions::verify),
            (self.addresses.as_ref().map(|index| &index.0), addresses::verify),
        ];
        let mut names = Vec::new();
        for (index, check) in checks.into_iter().filter_map(|(index, check)| Some((index?, check))) {
            check(&index.caught_up().await?)?;
            names.push(index.name());
        }
        Ok(names)
    }

    /// The name and state of each index that is on, the built-in ones first.
    pub fn states(&self) -> Vec<(&'static str, IndexState)> {
        let built_in = [
            self.utxos.as_ref().map(UtxoIndex::state),
            self.transactions.as_ref().map(TransactionIndex::state),
            self.addresses.as_ref().map(AddressIndex::state),
            self.acceptance.as_ref().map(AcceptanceIndex::state),
        ];
        let built_in = Self::BUILT_IN.into_iter().zip(built_in).filter_map(|(name, state)| Some((name, state?)));
        built_in.chain(self.custom.iter().map(|index| (index.name(), index.state()))).collect()
    }

    /// The name and memory of each index that is on and has rows.
    #[doc(hidden)]
    pub fn memories(&self) -> Vec<(&'static str, crate::IndexMemory)> {
        let built_in = [
            self.utxos.as_ref().map(|index| &index.0),
            self.transactions.as_ref().map(|index| &index.0),
            self.addresses.as_ref().map(|index| &index.0),
        ];
        built_in.into_iter().flatten().chain(self.custom.iter()).map(|index| (index.name(), index.memory())).collect()
    }
}

struct Starter<'a> {
    dag: &'a Dag,
    store: &'a StoreOptions,
    runtime: &'a Runtime,
    lifeline: &'a Lifeline,
    ends: Vec<BoxFuture<'static, ()>>,
}

impl Starter<'_> {
    fn start(&mut self, indexer: impl Indexer) -> Index {
        let (index, ended) = Index::start(indexer, self.dag, self.store, self.runtime, self.lifeline);
        self.ends.push(ended);
        index
    }
}

impl fmt::Debug for IndexPlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let switches = [self.utxos, self.transactions, self.addresses, self.acceptance];
        let built_in = Indexes::BUILT_IN.into_iter().zip(switches).filter_map(|(name, is_on)| is_on.then_some(name));
        f.debug_set().entries(built_in).entries(self.custom.iter().map(|(name, _)| name)).finish()
    }
}

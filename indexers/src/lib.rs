//! Indexes over the DAG.
//!
//! An [`Indexer`] turns blocks into rows of a database of its own. Its manager follows the DAG from
//! snapshots and never holds up consensus. Rows are committed together with the cursor that says how
//! far they go, so an index can be added late, resumes after a kill, and undoes a reorganisation.
//!
//! An index starts at the DAG's retention root. Pruning waits for one that runs; one that finds its next
//! blocks gone, because it was off or the DAG took a new base, deletes its rows and starts again. Rows of
//! history are [put until](Rows::put_until) a blue score, and go when the DAG's own history does.
//!
//! Readers get an [`IndexView`]: the rows and the DAG snapshot that they match. There is no view of
//! an index that is still catching up, so no answer is ever partial. An index that fails or panics
//! ends alone.
//!
//! Four are built in: [`UtxoIndex`], [`TransactionIndex`], [`AddressIndex`] and [`AcceptanceIndex`]. An
//! [`IndexPlan`] starts any of them beside one's own, and [`Indexes`] holds all that run.
//!
//! ```
//! use ghostloom_dag::{Dag, Snapshot, StoreOptions};
//! use ghostloom_indexers::{Index, IndexError, Indexer, Rows};
//! use ghostloom_runtime::{Lifeline, Runtime};
//! use ghostloom_types::{Hash, Network};
//!
//! /// Finds a block by its nonce.
//! struct Nonces;
//!
//! impl Indexer for Nonces {
//!     const NAME: &str = "nonces";
//!     const VERSION: u32 = 1;
//!
//!     fn block_added(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result<(), IndexError> {
//!         rows.put(&dag.header(block)?.nonce.to_be_bytes(), block.as_ref());
//!         Ok(())
//!     }
//! }
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let (folder, runtime, lifeline) = (tempfile::tempdir()?, Runtime::system()?, Lifeline::default());
//! # let store = StoreOptions::new(folder.path());
//! # let (dag, dag_ended) = Dag::open(Network::Simnet.params(), store.clone(), &runtime, &lifeline).await?;
//! let (index, ended) = Index::start(Nonces, &dag, &store, &runtime, &lifeline);
//! let genesis = Network::Simnet.genesis().header;
//! let found = index.view().await?.get(&genesis.nonce.to_be_bytes())?;
//! assert_eq!(found.as_deref(), Some(genesis.hash().as_ref()));
//! # lifeline.stop();
//! # tokio::join!(ended, dag_ended);
//! # Ok(())
//! # }
//! ```

mod acceptance;
mod addresses;
mod chain_block;
mod cursor;
mod folder;
mod follower;
mod index;
mod indexer;
mod indexes;
mod manager;
mod rows;
mod transactions;
mod utxos;
mod verify;

pub use acceptance::{AcceptanceIndex, AcceptanceView};
pub use addresses::{AddressIndex, AddressView, HistoryCursor, HistoryItem};
pub use chain_block::ChainBlock;
pub use folder::{DropError, NameError, drop_index};
pub use index::{Index, IndexState, IndexView};
pub use indexer::{IndexError, Indexer};
pub use indexes::{IndexPlan, Indexes};
pub use rows::{IndexMemory, Rows};
pub use transactions::{Acceptance, IndexedTransaction, TransactionIndex, TransactionView};
pub use utxos::{UtxoIndex, UtxoView};

//! Kaspa's consensus: validates blocks, orders them with GHOSTDAG and keeps them in RocksDB.
//!
//! A block passes three stages. Whatever needs no other block (hashes, proof of work, masses) is
//! checked on the worker pool. One writer, the DAG actor, then places it among its parents. Last,
//! the writer tests the best chain against the ledger, with signatures spread over the pool, chooses
//! the virtual block, and commits all of it as one batch. Only then is the block acknowledged.
//!
//! [`Dag`] is the handle. Readers take a [`Snapshot`] of one commit and never wait for the writer;
//! subscribers get [`Event`]s and never hold it up.
//!
//! History below the pruning point is deleted in the background, as far as the [`Retention`] allows. A node
//! that joins late starts from another's pruning point; see [`base`].
//!
//! ```
//! use ghostloom_dag::{Dag, StoreOptions};
//! use ghostloom_runtime::{Lifeline, Runtime};
//! use ghostloom_types::{Network, ScriptPublicKey};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let (runtime, lifeline) = (Runtime::system()?, Lifeline::default());
//! let (dag, ended) = Dag::open(Network::Simnet.params(), StoreOptions::new(folder.path()), &runtime, &lifeline).await?;
//!
//! // Simnet does not check the proof of work, so a template is a valid block.
//! let block = dag.snapshot().template(ScriptPublicKey::default(), Vec::new(), runtime.clock().now_ms())?;
//! dag.add_block(block.clone()).await?;
//! assert_eq!(dag.snapshot().state().sink.hash, block.header.hash());
//!
//! lifeline.stop();
//! ended.await;
//! # Ok(())
//! # }
//! ```
#![cfg_attr(not(test), deny(clippy::arithmetic_side_effects, clippy::indexing_slicing))]

mod actor;
pub mod base;
mod body;
mod checked;
mod consensus;
mod error;
mod events;
mod graph;
mod handle;
mod ledger;
mod load;
mod proof;
mod pruning;
mod reader;
mod rules;
mod status;
mod store;
#[cfg(test)]
mod testing;
mod totals;
mod writer;

pub use checked::Submission;
pub use error::{BlockError, BodyError, HeaderError, SpendError, SubmitError, TransactionError};
pub use events::{Event, Events, VirtualChange};
pub use handle::Dag;
pub use ledger::{AcceptedTransaction, ScriptCounts, UtxoDiff};
#[doc(hidden)]
pub use load::{ColumnUsage, Load, Lookups};
pub use pruning::Hold;
pub use reader::{
    BlockAcceptance, BlockSummary, ChainPath, DagState, ExportCursor, Funded, Funding, LaneProof, MAX_PAGE_ITEMS,
    Mergeset, Page, Paged, Pending, QueryError, RecentSpan, SettledTransaction, Snapshot, Span, Transfer, Verified,
};
pub use rules::sequencing::lane_key;
pub use status::BlockStatus;
pub use store::{BackupError, FolderLock, OpenError, Retention, StoreError, StoreOptions, back_up, erase};
pub use totals::Totals;

//! Holds the transactions that wait for a block, and fills block templates with them.
//!
//! The pool is a plain state machine behind one lock, which is never held while the disk is read or
//! a script runs. Four parties take turns at it:
//!
//! - **Admission** runs on the worker pool. It asks the pool for a transaction's parents, checks it
//!   against a snapshot of the DAG, and inserts it. The DAG reuses the verdict on its scripts.
//! - **The follower** takes in the DAG's events: a block removes what it holds or contradicts.
//! - **The keeper** tries orphans again, and reviews transactions that may have gone stale.
//! - **Templates** draw transactions at random, weighted by the cube of the fee rate, so that parallel
//!   blocks differ. Each one drawn is checked against the template's own snapshot. A template is
//!   therefore valid whatever the pool has missed; scripts run again only if they read the chain.
//!
//! None of the four does work in proportion to the size of the pool. What is admitted, and the words
//! in which the rest is refused, are kaspad's, because wallets depend on both.
//!
//! ```
//! use ghostloom_dag::{Dag, StoreOptions};
//! use ghostloom_mempool::{Mempool, MempoolOptions};
//! use ghostloom_runtime::{Lifeline, Runtime};
//! use ghostloom_types::{Network, ScriptPublicKey, Transaction};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let (runtime, lifeline) = (Runtime::system()?, Lifeline::default());
//! let store = StoreOptions::new(folder.path());
//! let (dag, dag_ended) = Dag::open(Network::Simnet.params(), store, &runtime, &lifeline).await?;
//! let (mempool, ended) = Mempool::start(dag.clone(), MempoolOptions::default(), &runtime, &lifeline).await?;
//!
//! let refusal = mempool.submit(Transaction::default(), false).await.unwrap_err();
//! assert_eq!(refusal.to_string(), "transaction has no inputs");
//! assert_eq!(mempool.fee_estimate().priority.feerate, 100.0);
//!
//! // Simnet does not check the proof of work, so a template is a valid block.
//! let (block, _) = mempool.template(ScriptPublicKey::default(), Vec::new()).await?;
//! assert!(dag.add_block(block).await?);
//!
//! lifeline.stop();
//! tokio::join!(ended, dag_ended);
//! # Ok(())
//! # }
//! ```

mod admission;
mod announcements;
mod barrier;
mod changes;
mod error;
mod estimate;
mod follower;
mod frontier;
mod handle;
mod keeper;
mod listing;
mod options;
mod policy;
mod pool;
mod record;
mod refusals;
mod shared;
mod template;

pub use announcements::Announcements;
pub use changes::{Change, Changes, ChangesError};
pub use error::{Nonstandard, Rejection, TemplateError};
pub use estimate::{FeeBucket, FeeDetails, FeeEstimate};
pub use handle::Mempool;
pub use listing::{Entry, Pools, ScriptEntries};
pub use options::MempoolOptions;
#[doc(hidden)]
pub use pool::Occupancy;

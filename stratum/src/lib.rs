//! A stratum bridge for solo mining: it gives miners work that pays their own addresses, and hands their
//! blocks to a node.
//!
//! The bridge knows its node only through the gRPC client, so the same code runs inside Ghostloom and beside
//! any node. It reads the files and serves the metrics of `kaspa-stratum-bridge`.
//!
//! ```text
//! node ── one template for all ──┐              ┌── jobs, written straight to the sockets
//!                                ├── the actor ─┼── shares, checked on a worker
//! miners ── a task for each ─────┘  (the pool)  └── blocks, to the node and then to the log
//! ```
//!
//! ```
//! use ghostloom_runtime::{Lifeline, Runtime};
//! use ghostloom_stratum::{Config, Ports};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let (node, _) = ghostloom_rpc_api::Connector::in_process();
//! let config = Config::load(None, [("stratum_port", "127.0.0.1:0"), ("min_share_diff", "64")])?;
//! let lifeline = Lifeline::default();
//! let (addresses, ended) = Ports::bind(config).await?.start(node, &Runtime::system()?, &lifeline).await?;
//! assert!(addresses.stratum[0].ip().is_loopback());
//!
//! lifeline.stop();
//! ended.await;
//! # Ok(())
//! # }
//! ```

mod actor;
mod blocks;
mod bridge;
mod check;
mod config;
mod difficulty;
mod extranonce;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod http;
mod jobs;
mod net;
mod node;
mod pool;
mod protocol;
mod report;
mod seen;
mod template;
mod vardiff;
mod workers;

pub use bridge::{Addresses, Ports, StartError};
pub use config::{Config, ConfigError};
pub use difficulty::Difficulty;
#[doc(hidden)]
pub use report::{Observer, Overview};

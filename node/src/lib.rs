//! Ghostloom, an independent full node for Kaspa, as a library.
//!
//! [`Node::builder`] starts a node inside any tokio program. A node has no global state, so one
//! process can run many, and it never exits the process: a failure stops that node and is returned
//! by [`Node::stop`]. It logs through `tracing`.
//!
//! This crate has little logic of its own. It binds every port, starts the parts in order, each from a
//! crate that is re-exported here, and stops them together. What needs to know all of them lives here
//! too: the dashboard, the metrics, and the hints for clients on the wrong port.
//!
//! ```
//! use ghostloom::types::{Network, ScriptPublicKey};
//! use ghostloom::{Node, Settings};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let mut settings = Settings::new(Network::Simnet, folder.path());
//! (settings.rpc.listen, settings.p2p.listen) = (None, None);
//! let node = Node::builder().start(settings).await?;
//!
//! // Simnet does not check the proof of work, so a template is a valid block.
//! let block = node.dag().snapshot().template(ScriptPublicKey::default(), Vec::new(), 0)?;
//! node.kaspa().submit_block(block).await?;
//! assert_eq!(node.dag().snapshot().state().sink.blue_score, 1);
//!
//! node.stop().await?;
//! # Ok(())
//! # }
//! ```
//!
//! # Features
//!
//! All three are on by default. Settings that ask for what was left out are a [`StartError::LeftOut`].
//!
//! | Feature | Gives |
//! |---|---|
//! | `http` | The HTTP port: the dashboard, metrics, health checks and the JSON API |
//! | `native` | The libp2p link and discovery, which subprotocols run on |
//! | `stratum` | The embedded bridge, and the module `stratum` |

#[cfg_attr(not(feature = "stratum"), path = "left_out/bridge.rs")]
mod bridge;
mod builder;
mod features;
mod indexes;
mod ledger_store;
#[cfg_attr(not(feature = "http"), path = "left_out/monitor.rs")]
mod monitor;
mod network;
mod node;
mod servers;
mod signposts;
mod summary;

pub use builder::{NodeBuilder, StartError, store_options};
pub use ghostloom_config::Settings;
pub use ghostloom_indexers as indexers;
pub use ghostloom_payments as payments;
pub use ghostloom_script as script;
#[cfg(feature = "stratum")]
pub use ghostloom_stratum as stratum;
pub use ghostloom_types::Network;
pub use network::Context;
pub use node::Node;
pub use {
    ghostloom_config as config, ghostloom_dag as dag, ghostloom_kaspa as kaspa, ghostloom_mempool as mempool,
    ghostloom_p2p as p2p, ghostloom_protocols as protocols, ghostloom_rpc_api as rpc, ghostloom_runtime as runtime,
    ghostloom_types as types, ghostloom_wire as wire,
};

//! Networks of real nodes in one process, for tests and experiments.
//!
//! The nodes are those of production: the same actors, flows, consensus and RocksDB. Only their clock,
//! their randomness and the lines between them are the simulator's. All run on one thread in virtual time,
//! so a wait costs nothing and a seed replays a run exactly. [`Scenario::on_sockets`] gives that up for
//! real threads and libp2p over loopback.
//!
//! A [`Scenario`] describes a network, and [`Scenario::run`] hands it to a test as a [`Network`]. Whatever
//! the test has broken is then mended, and the run fails unless the nodes agree, their stores and indexes
//! match a recomputation, no coin was made or lost, and peers charged each other the same.
//!
//! ```
//! use std::time::Duration;
//!
//! use ghostloom_sim::{Scenario, Topology};
//!
//! let report = Scenario::new(4).topology(Topology::Ring).seed(7).run(async |network| {
//!     network.partition(&[0, 1]);
//!     network.run_for(Duration::from_secs(3)).await?;
//!     assert_ne!(network.sink(0), network.sink(2));
//!     network.heal();
//!     Ok(network.agree().await?)
//! })?;
//! assert!(report.blocks > 10);
//! # Ok::<(), ghostloom_sim::Failure>(())
//! ```
//!
//! A [`Script`] is such a test as data: it is read from a file, or drawn at random from a seed.

mod agreement;
mod audit;
mod charges;
mod drawing;
mod event;
mod fabric;
mod failure;
mod judge;
mod load;
mod member;
mod network;
mod observer;
mod random;
mod report;
mod rogue;
mod scenario;
mod script;
mod text;
mod topology;

pub use event::Event;
pub use fabric::Line;
pub use failure::Failure;
pub use network::Network;
pub use report::Report;
pub use rogue::Misbehaviour;
pub use scenario::Scenario;
pub use script::Script;
pub use topology::Topology;

use rand::SeedableRng;
use rand::rngs::StdRng;

/// A generator for one purpose. Each has its own, so that a draw for one does not shift those of the others.
fn rng_for(seed: u64, purpose: impl std::fmt::Display) -> StdRng {
    StdRng::from_seed(blake3::hash(format!("{seed} {purpose}").as_bytes()).into())
}

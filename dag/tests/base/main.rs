//! Pruning, and starting from a pruning point, through the public interface on a real store.
//!
//! Every node runs on the test's own thread and under a paused clock, so each run is like the last.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod forgeries;
mod legacy;
mod mainnet;
mod node;
mod offer;
mod pruning;
mod retention;
mod stale;
mod syncing;
mod world;

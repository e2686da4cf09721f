//! Whole nodes that sync from slow, changing and lying peers.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod bodies;
#[path = "../nodes/kaspad.rs"]
mod kaspad;
#[expect(dead_code, reason = "it is shared with the other tests of whole nodes")]
#[path = "../nodes/lab.rs"]
mod lab;
mod lies;
mod moving;
mod progress;
mod resuming;
mod rig;
mod stalls;
mod tap;
mod with_kaspad;

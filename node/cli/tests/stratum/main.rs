//! The stratum bridge with real nodes, sockets and proof of work.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod bad_input;
mod commands;
mod payouts;
mod rig;

//! Consensus through the public interface, on a real store.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod harness;
mod ledger;
mod model;
mod reading;
mod recorded;
mod refusals;
mod walks;

//! The indexes through their public interface, on a real DAG and store.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod agreement;
mod dropping;
mod kills;
mod miners;
mod naive;
mod paging;
mod pruning;
mod rebase;
mod site;
mod transcript;
mod verifying;

use {ghostloom_dag as dag, ghostloom_types as types};

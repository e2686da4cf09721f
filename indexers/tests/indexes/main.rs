//! The indexes through their public interface, on a real DAG and store.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod agreement;
mod dropping;
mod kills;
mod miners;
mod naive;
mod paging;
mod site;
mod transcript;

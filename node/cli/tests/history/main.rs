//! `ghostloom export` and `ghostloom import`, as an operator meets them.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod archives;
mod dumps;
mod site;

//! Moving, copying and checking what a node has stored, as an operator does.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod archives;
mod backups;
mod damage;
mod dumps;
mod fixture;
mod site;

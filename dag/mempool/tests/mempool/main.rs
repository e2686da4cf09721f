//! The pool on a real DAG, through its public interface.
#![expect(clippy::unwrap_used, reason = "a helper that fails has failed its test")]

mod admission;
mod blocks;
mod harness;
mod templates;

//! The simulator, as a tester uses it.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod checks;
mod faults;
mod rogues;

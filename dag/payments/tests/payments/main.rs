//! Payments and their JSON, through the public interface.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod building;
mod json;
mod signing;
mod support;

//! Subprotocols, through the public interface.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod declaring;
mod hosts;
mod pair;
mod pricing;
mod stored;
mod talking;

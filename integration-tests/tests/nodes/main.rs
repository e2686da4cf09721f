//! Whole nodes, through the public interface.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod bad_peers;
mod bans;
mod finding;
mod grpc;
mod in_step;
mod indexes;
mod kaspad;
mod lab;
mod like_kaspad;
mod limits;
mod native;
mod operators;
mod seeding;
mod serving;
mod sockets;
mod transaction_relay;
mod wallet;
mod wrpc;

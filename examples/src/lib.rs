//! What the benchmarks share. The examples use none of it, so that each can be copied out alone.

pub mod coins;
pub mod node;
pub mod process;

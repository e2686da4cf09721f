//! A fuzz target for each family of parsers. `scripts/fuzz` runs them under libFuzzer.
//!
//! A target may refuse its input but never panic, and what it accepts must come out the same once it is written
//! and read again. Where a checksum would stop every mutation at the door, the target supplies the checksum.
//! The tests of this crate run each target on generated and damaged inputs, and so keep it working.
#![expect(clippy::unwrap_used, reason = "a target reports a fault by panicking")]

pub mod messages;
mod targets;

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use self::targets::{addresses, archives, frames, p2p, packets, rpc, scripts, stratum};

/// A way to throw bytes at parsers.
#[derive(Debug, Clone, Copy)]
pub struct Target {
    /// What `scripts/fuzz` calls it.
    pub name: &'static str,
    /// Returns whether the input was accepted.
    pub run: fn(&[u8]) -> bool,
    /// Inputs that it accepts.
    pub seeds: fn() -> BoxedStrategy<Vec<u8>>,
}

macro_rules! targets {
    ($($name:ident),*) => {
        [$(Target { name: stringify!($name), run: $name::run, seeds: $name::seeds }),*]
    };
}

/// All of them.
pub const TARGETS: [Target; 8] = targets![frames, packets, p2p, rpc, stratum, scripts, addresses, archives];

impl Target {
    /// Seeds without end, the same on every run.
    pub fn samples(&self) -> impl Iterator<Item = Vec<u8>> + use<> {
        let (seeds, mut runner) = ((self.seeds)(), TestRunner::deterministic());
        std::iter::repeat_with(move || seeds.new_tree(&mut runner).unwrap().current())
    }
}

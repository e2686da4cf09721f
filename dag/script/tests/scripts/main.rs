//! The script rules, through the public interface.

mod covenants;
mod execution;
mod hostile;
mod introspection;
mod locks;
mod operations;
mod proofs;
mod signatures;
#[path = "../support/mod.rs"]
mod support;
mod units;
mod verdicts;

use ghostloom_script::ScriptError;
use ghostloom_types::{ComputeCommit, ScriptPublicKey};

use crate::support::Case;
use crate::support::assembler::{self, assemble};

fn run(unlocking: &str, locking: &str) -> Result<(), ScriptError> {
    Case::new(unlocking, locking).result()
}

/// The script text that pushes `bytes`.
fn data(bytes: impl AsRef<[u8]>) -> String {
    const_hex::encode_prefixed(assembler::push(bytes.as_ref()))
}

/// The locking script that pays to the hash of `redeem`.
fn script_hash(redeem: &[u8]) -> String {
    format!("BLAKE2B {} EQUAL", data(blake2b_simd::Params::new().hash_length(32).hash(redeem)))
}

/// Runs `locking` as the first input's locking script, in place of the one that it has.
fn run_in(case: &Case, locking: &str) -> Result<(), ScriptError> {
    let mut case = case.clone();
    case.spent[0].script_public_key = ScriptPublicKey::new(0, &assemble(locking));
    case.result()
}

/// Ends a script with a charge that [`units_before_probe`] cannot afford.
const PROBE: &str = "0x0120 ZKPRECOMPILE";

/// What the first input has used on reaching [`PROBE`], read from the refusal of that charge.
fn units_before_probe(case: Case) -> u64 {
    units_before_probe_within(case, 1000)
}

/// The same for a dearer script. `budget` must cover it, but not the probe too.
fn units_before_probe_within(mut case: Case, budget: u16) -> u64 {
    case.tx.inputs[0].compute = ComputeCommit::Budget(budget);
    match case.result() {
        Err(ScriptError::UnitsExceeded { used, .. }) => used - 14_000_000,
        other => panic!("the probe was not reached: {other:?}"),
    }
}

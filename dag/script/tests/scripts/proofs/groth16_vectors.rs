//! The Groth16 proof of kaspad's tests.

use ghostloom_script::ProofError::*;
use ghostloom_types::ScriptPublicKey;
use serde_json::Value;

use super::groth16::Operands;
use super::{BUDGET, changed, hex, units, vector, wrong_length};
use crate::{Case, PROBE, assemble, assembler, script_hash, units_before_probe_within};

fn json() -> Value {
    serde_json::from_str(&vector("groth16.json")).expect("the file is JSON")
}

fn bytes(value: &Value) -> Vec<u8> {
    hex(value.as_str().expect("the value is a string"))
}

fn operands() -> Operands {
    let json = json();
    let inputs = json["inputs"].as_array().expect("the inputs are a list").iter().map(bytes).collect();
    Operands { key: bytes(&json["verifying_key"]), proof: bytes(&json["proof"]), inputs }
}

#[test]
fn shared_proof_holds_at_its_cost() {
    assert_eq!(operands().judge(), Ok(()));
    assert_eq!(units(&operands().stack()), 15_500_001);
}

#[test]
fn shared_script_of_the_sdk_holds_at_its_cost() {
    let json = json();
    let (unlocking, locking) = (bytes(&json["p2sh"]["signature_script"]), bytes(&json["p2sh"]["script_public_key"]));
    let mut case = Case::new("", "");
    case.tx.inputs[0].signature_script.clone_from(&unlocking);
    case.spent[0].script_public_key = ScriptPublicKey::new(0, &locking);
    assert_eq!(case.result(), Ok(()));

    let mut endings = (0..unlocking.len()).map(|start| &unlocking[start..]);
    let redeem = endings.find(|ending| assemble(&script_hash(ending)) == locking).unwrap();
    let arguments = unlocking.strip_suffix(assembler::push(redeem).as_slice()).unwrap();
    let probed = [redeem, &assemble(PROBE)].concat();
    let mut case = Case::new("", &script_hash(&probed));
    case.tx.inputs[0].signature_script = [arguments, &assembler::push(&probed)].concat();
    let hashing_the_probe = 2 * assemble(PROBE).len() as u64;
    assert_eq!(units_before_probe_within(case, BUDGET) - hashing_the_probe, 15_502_812);
}

#[test]
fn shared_proof_fails_with_other_operands() {
    let operands = operands();
    let with = |change: fn(&mut Operands)| changed(&operands, change).judge();
    assert_eq!(with(|operands| operands.inputs.swap(0, 1)), Err(Rejected));
    assert_eq!(with(|operands| operands.inputs.push(vec![0; 32])), Err(InputCount { inputs: 6, terms: 6 }));
    assert_eq!(with(|operands| operands.inputs.truncate(4)), Err(InputCount { inputs: 4, terms: 6 }));
    assert_eq!(with(|operands| operands.key.push(0)), wrong_length("verifying key", 425, 424));
    assert_eq!(with(|operands| operands.proof.push(0)), wrong_length("proof", 129, 128));
    assert_eq!(with(|operands| operands.inputs[4].push(0)), wrong_length("public input", 33, 32));
}

#[test]
fn shared_proof_fails_with_a_bit_flipped_in_any_part() {
    let stack = operands().stack();
    // A step shorter than a coordinate meets each one, at ever other bits.
    for (item, bytes) in stack.iter().enumerate() {
        for bit in (0..bytes.len() * 8).step_by(251) {
            let mutated = changed(&stack, |stack| stack[item][bit / 8] ^= 1 << (bit % 8));
            assert!(super::judge(&mutated).is_err(), "item {item}, bit {bit}");
        }
    }
}

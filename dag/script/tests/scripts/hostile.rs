//! Scripts that nobody would write. Besides what is asserted, none of them may panic.

use ghostloom_script::ScriptError;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::{Case, assemble, data, run, script_hash};

/// The opcodes that can tell two ways of writing one spend apart.
const READ_OWN_SCRIPTS: [u8; 5] = [0xbc, 0xbf, 0xc5, 0xc6, 0xc9];

/// The text of a push, leaning towards the values at which operands change meaning.
fn operand() -> impl Strategy<Value = String> {
    let edges = vec![i64::MIN, -i64::MAX, -(1 << 31), -1, 20, 1_000_000, (1 << 31) - 1, 1 << 31, i64::MAX];
    prop_oneof![
        3 => (0..4_i64).prop_map(|number| number.to_string()),
        1 => select(edges).prop_map(|number| number.to_string()),
        1 => select(vec![1, 8, 9, 32, 33, 64, 65]).prop_flat_map(|len| vec(any::<u8>(), len)).prop_map(data),
    ]
}

proptest! {
    #[test]
    fn every_opcode_treats_a_computed_item_like_a_literal(operands in vec(operand(), 0..7)) {
        let literals = operands.join(" ");
        let computed: String = operands.iter().map(|operand| format!("{operand} INVERT INVERT ")).collect();
        let (literals, computed) = (assemble(&literals), assemble(&computed));
        for opcode in (0..=u8::MAX).filter(|opcode| !READ_OWN_SCRIPTS.contains(opcode)) {
            let result = |pushes: &[u8]| run("", &const_hex::encode_prefixed([pushes, &[opcode]].concat()));
            prop_assert_eq!(result(&literals), result(&computed), "{:#04x}", opcode);
        }
    }

    #[test]
    fn a_script_ends_the_same_behind_a_hash(operands in vec(operand(), 0..12), script in vec(0x4f..0xdc_u8, 1..4)) {
        let operands = operands.join(" ");
        let bare = run(&operands, &const_hex::encode_prefixed(&script));
        let hashed = run(&format!("{operands} {}", data(&script)), &script_hash(&script));
        let may_differ = script.iter().any(|opcode| READ_OWN_SCRIPTS.contains(opcode));
        prop_assert!(bare == hashed || may_differ, "{:?} and {:?}", bare, hashed);
    }

    #[test]
    fn no_bytes_unlock_an_output_that_returns(unlocking in vec(any::<u8>(), 0..100)) {
        let mut case = Case::new("", "RETURN");
        case.tx.inputs[0].signature_script = unlocking;
        prop_assert!(case.result().is_err());
    }
}

#[test]
fn nesting_is_limited_only_by_the_length_of_the_script() {
    let nested = [assemble("1 0"), vec![0x63; 100_000], vec![0x68; 100_000]].concat();
    assert_eq!(run(&data(&nested), &script_hash(&nested)), Ok(()));
}

#[test]
fn testing_a_long_false_item_over_and_over_leaves_it_alone() {
    let script = vec![0x73; 120_000];
    assert_eq!(
        run(&format!("{} {}", data(vec![0; 120_000]), data(&script)), &script_hash(&script)),
        Err(ScriptError::False)
    );
}

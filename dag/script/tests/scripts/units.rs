//! What scripts are charged, and what they may spend.

use ghostloom_script::ProofError;
use ghostloom_script::ScriptError::*;
use ghostloom_types::ComputeCommit::{Budget, SigOps};

use crate::{Case, PROBE, assemble, data, script_hash, units_before_probe};

fn assert_units(cases: &[(&str, &str, u64)]) {
    for &(unlocking, locking, expected) in cases {
        assert_eq!(units_before_probe(Case::new(unlocking, &format!("{locking} {PROBE}"))), expected, "{locking}");
    }
}

/// Items of 32, 16, 8, 4, 2 and 1 bytes, so that a total shows which of them were charged.
const ITEMS: &str = "'ffffffffffffffffffffffffffffffff' 'eeeeeeeeeeeeeeee' 'dddddddd' 'cccc' 'bb' 'a'";

#[test]
fn literals_moves_and_drops_are_free() {
    assert_units(&[
        (ITEMS, "0 -1 16 'text' 0x4c0107 NOP", 0),
        (ITEMS, "TOALTSTACK FROMALTSTACK SWAP 2SWAP ROT 2ROT 5 ROLL NIP DROP 2DROP", 0),
        (ITEMS, "VERIFY IF ELSE DUP SHA256 ENDIF", 0),
        ("7 7 7 7", "EQUALVERIFY NUMEQUALVERIFY", 0),
    ]);
}

#[test]
fn a_copy_costs_its_length() {
    assert_units(&[
        (ITEMS, "DUP", 1),
        (ITEMS, "2DUP", 3),
        (ITEMS, "3DUP", 7),
        (ITEMS, "OVER", 2),
        (ITEMS, "2OVER", 12),
        (ITEMS, "TUCK", 1),
        (ITEMS, "5 PICK", 32),
        (ITEMS, "IFDUP", 1),
        ("0x020000", "IFDUP", 0),
    ]);
}

#[test]
fn a_result_costs_its_whole_length() {
    assert_units(&[
        ("'abc' 'de'", "CAT", 5),
        ("'abcdef' 1 4", "SUBSTR", 3),
        ("'abc'", "INVERT", 3),
        ("'abc' 'def'", "XOR", 3),
        ("'abc'", "SIZE", 1),
        ("", "DEPTH", 0),
        ("1 1", "EQUAL", 1),
        ("1 2", "EQUAL", 0),
        ("127", "1ADD", 2),
        ("5 5", "SUB", 0),
        ("0x0401000000 300", "MIN", 1),
        ("0x0401000000", "BIN2NUM", 1),
        ("0 8", "NUM2BIN", 8),
        ("", "TXSUBNETID", 20),
        ("0", "OUTPOINTTXID", 32),
        ("0", "TXINPUTSEQ", 8),
        ("0", "TXOUTPUTSPK", 2),
        ("0", "INPUTCOVENANTID", 32),
        ("'input_blockfffffffffffffffffffff'", "CHAINBLOCKSEQCOMMIT", 32),
    ]);
}

#[test]
fn a_hash_costs_its_data_and_its_digest_but_not_its_key() {
    let (plain, keyed) = (data([9; 100]), format!("{} {}", data([9; 100]), data([1; 32])));
    assert_units(&[
        (&plain, "SHA256", 132),
        (&plain, "BLAKE3", 132),
        (&plain, "BLAKE2B", 232),
        (&keyed, "BLAKE3WITHKEY", 132),
        (&keyed, "BLAKE2BWITHKEY", 232),
    ]);
}

#[test]
fn a_locking_script_costs_100_a_byte_beyond_35() {
    // The probe takes three bytes.
    assert_units(&[("", &"NOP ".repeat(32), 0), ("", &"NOP ".repeat(33), 100), ("", &"NOP ".repeat(42), 1000)]);
}

#[test]
fn a_redeem_script_costs_only_its_hashing() {
    let redeem = assemble(&format!("{} {PROBE}", "NOP ".repeat(97)));
    assert_eq!(units_before_probe(Case::new(&data(&redeem), &script_hash(&redeem))), 2 * 100 + 33);
}

#[test]
fn each_input_may_use_exactly_its_own_limit() {
    for (compute, limit) in [(SigOps(0), 9_999), (SigOps(2), 209_999), (Budget(0), 9_999), (Budget(3), 39_999)] {
        let copy = |len: u64| {
            let item = data(vec![1; len.try_into().unwrap()]);
            let mut case = Case::new("1", "").and_input(&item, "DUP DROP").and_input(&item, "DUP DROP");
            (case.tx.inputs[1].compute, case.tx.inputs[2].compute) = (compute, compute);
            case.result()
        };
        assert_eq!(copy(limit), Ok(()), "{compute:?}");
        assert_eq!(copy(limit + 1), Err(UnitsExceeded { used: limit + 1, limit }), "{compute:?}");
    }
}

#[test]
fn a_proof_is_refused_for_its_tag_or_its_cost_before_its_operands_are_read() {
    let missing = |needed| Proof(ProofError::Script(Box::new(Underflow { needed, found: 0 })));
    let cases = [
        ("", 0, EmptyStack),
        ("0", 0, Proof(ProofError::Length { operand: "tag", len: 0, expected: 1 })),
        ("0x022000", 0, Proof(ProofError::Length { operand: "tag", len: 2, expected: 1 })),
        ("0x0122", 0, Proof(ProofError::UnknownTag { tag: 0x22 })),
        ("0x0120", 1399, UnitsExceeded { used: 14_000_000, limit: 13_999_999 }),
        ("0x0120", 1400, missing(2)),
        ("0x0121", 2499, UnitsExceeded { used: 25_000_000, limit: 24_999_999 }),
        ("0x0121", 2500, missing(8)),
    ];
    for (tag, budget, expected) in cases {
        let mut case = Case::new(tag, "ZKPRECOMPILE");
        case.tx.inputs[0].compute = Budget(budget);
        assert_eq!(case.result(), Err(expected));
    }
}

//! What the stack, byte, number and hash opcodes compute.

use ghostloom_script::ScriptError::*;

use crate::{data, run};

/// Checks that each script leaves exactly the items that its second part pushes.
fn assert_stacks(cases: &[(&str, &str)]) {
    for (script, expected) in cases {
        let checks: String = expected.split_whitespace().rev().map(|item| format!("{item} EQUALVERIFY ")).collect();
        assert_eq!(run("", &format!("{script} {checks} 1")), Ok(()), "{script}");
    }
}

#[test]
fn items_are_moved_and_copied() {
    assert_stacks(&[
        ("1 2 TOALTSTACK 3 FROMALTSTACK", "1 3 2"),
        ("1 2 3 2DROP", "1"),
        ("1 2 NIP", "2"),
        ("1 2 2DUP", "1 2 1 2"),
        ("1 2 3 3DUP", "1 2 3 1 2 3"),
        ("1 2 OVER", "1 2 1"),
        ("1 2 3 4 2OVER", "1 2 3 4 1 2"),
        ("1 2 TUCK", "2 1 2"),
        ("1 2 SWAP", "2 1"),
        ("1 2 3 4 2SWAP", "3 4 1 2"),
        ("1 2 3 ROT", "2 3 1"),
        ("1 2 3 4 5 6 2ROT", "3 4 5 6 1 2"),
        ("7 8 9 2 PICK", "7 8 9 7"),
        ("7 8 9 2 ROLL", "8 9 7"),
        ("0 IFDUP 5 IFDUP DEPTH", "0 5 5 3"),
    ]);
}

#[test]
fn bytes_are_joined_cut_and_masked() {
    assert_stacks(&[
        ("'ab' 'cd' CAT SIZE", "'abcd' 4"),
        ("'abcd' 1 3 SUBSTR", "'bc'"),
        ("'ab' 'cd' CAT 1 3 SUBSTR", "'bc'"),
        ("0x020ff0 INVERT", "0x02f00f"),
        ("12 10 AND 12 10 OR 12 10 XOR", "8 14 6"),
        ("1 0x020100 EQUAL 1 0x020100 NUMEQUAL", "0 1"),
    ]);
}

#[test]
fn numbers_are_computed_and_compared() {
    assert_stacks(&[
        ("5 1ADD 5 1SUB 5 NEGATE -5 ABS", "6 4 -5 5"),
        ("7 2 ADD 7 2 SUB 7 -2 MUL", "9 5 -14"),
        ("-7 2 DIV -7 2 MOD 7 -2 MOD", "-3 -1 1"),
        ("0x0180 NOT 2 0NOTEQUAL 2 0 BOOLAND 2 0 BOOLOR 2 3 NUMNOTEQUAL", "1 1 0 1 1"),
        ("1 2 LESSTHAN 2 2 LESSTHAN 2 2 LESSTHANOREQUAL 3 2 LESSTHANOREQUAL", "1 0 1 0"),
        ("3 2 GREATERTHAN 2 2 GREATERTHAN 2 2 GREATERTHANOREQUAL 1 2 GREATERTHANOREQUAL", "1 0 1 0"),
        ("0x020100 2 MIN 1 0x020200 MAX", "1 2"),
        ("1 1 3 WITHIN 3 1 3 WITHIN", "1 0"),
        ("-5 4 NUM2BIN DUP BIN2NUM", "0x0405000080 -5"),
    ]);
}

#[test]
fn arithmetic_stops_at_the_edge_of_eight_bytes() {
    let cases = [
        ("9223372036854775807 1ADD", Overflow),
        ("-9223372036854775807 1SUB", NumberDoesNotFit { value: i64::MIN, width: 8 }),
        ("-9223372036854775807 2 SUB", Overflow),
        ("1 0 DIV", DivisionByZero),
        ("1 0x0180 MOD", DivisionByZero),
        ("'ninebytes' NOT", NumberTooLong { len: 9 }),
    ];
    for (script, expected) in cases {
        assert_eq!(run("", script), Err(expected), "{script}");
    }
}

#[test]
fn hashes_match_known_digests() {
    let keyed_blake3 = format!("0 {} BLAKE3WITHKEY", data("whats the Elvish word for friend"));
    let blake2b = "0x20bddd813c634239723171ef3fee98579b94964e3bb1cb3e427262c8c068d52319";
    assert_stacks(&[
        ("'abc' SHA256", "0x20ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"),
        ("'abc' BLAKE2B", blake2b),
        ("'abc' 0 BLAKE2BWITHKEY", blake2b),
        ("0 'BlockHash' BLAKE2BWITHKEY", "0x20a80b6aa20f20b15ebabe2b1949527f78a257594a732e774de637d85e6973a768"),
        ("0 BLAKE3", "0x20af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262"),
        (&keyed_blake3, "0x2092b2b75604ed3c761f9d6f62392c8a9227ad0ea3f09573e783f1498a4ed60d26"),
    ]);
}

//! What a caller is told about a transaction.

use ghostloom_script::ScriptError;

use crate::{Case, run};

const BLOCK: &str = "'input_blockfffffffffffffffffffff'";

fn failure(case: &Case) -> Option<(usize, ScriptError)> {
    case.verdict().result.err().map(|failure| (failure.index, failure.error))
}

#[test]
fn the_first_invalid_input_is_reported() {
    let case = Case::new("1", "").and_input("0", "").and_input("1", "RETURN");
    assert_eq!(failure(&case), Some((1, ScriptError::False)));
}

#[test]
fn an_input_without_an_entry_does_not_pass() {
    let mut case = Case::new("1", "").and_input("1", "");
    case.spent.pop();
    assert_eq!(failure(&case), Some((1, ScriptError::MissingEntry { index: 1 })));
}

#[test]
fn a_verdict_depends_on_the_chain_once_a_script_has_asked_about_it() {
    let cases = [
        ("other introspection", "0", "TXINPUTISCOINBASE", true, false),
        ("a DAA score", "0", "TXINPUTDAASCORE NOT", true, true),
        ("a DAA score that fails the script", "0", "TXINPUTDAASCORE", false, true),
        ("a commitment", BLOCK, "CHAINBLOCKSEQCOMMIT", true, true),
        ("an unknown block", BLOCK, "INVERT CHAINBLOCKSEQCOMMIT", false, true),
        ("a dead branch", "1 0", "IF TXINPUTDAASCORE CHAINBLOCKSEQCOMMIT ENDIF", true, false),
    ];
    for (name, unlocking, locking, passes, depends) in cases {
        let verdict = Case::new("1", "").and_input(unlocking, locking).and_input("1", "").verdict();
        assert_eq!((verdict.result.is_ok(), verdict.depends_on_chain), (passes, depends), "{name}");
    }
}

#[test]
fn an_empty_signature_script_has_a_text_of_its_own() {
    let text = |unlocking| Case::new(unlocking, "RETURN").verdict().result.unwrap_err().to_string();
    assert_eq!(text("1"), "failed to verify the signature script: script returned early");
    assert_eq!(text(""), "failed to verify empty signature script. Inner error: script returned early");
}

#[test]
fn a_refused_lookup_names_the_block_and_the_reason() {
    for (name, reason) in [("lost", "already pruned"), ("side", "not selected"), ("deep", "is too deep")] {
        let block = format!("{name}_block{}", "f".repeat(22));
        let error = run(&format!("'{block}'"), "CHAINBLOCKSEQCOMMIT").unwrap_err();
        assert_eq!(error.to_string(), format!("block {} {reason}", const_hex::encode(block)));
    }
}

#[test]
fn texts_open_with_the_words_that_clients_know() {
    let cases = [
        ("0", "false stack entry at end of script execution"),
        ("NOP", "attempt to read from empty stack"),
        ("1 1 1", "stack contains 2 unexpected items"),
        ("0 VERIFY", "script ran, but verification failed"),
        ("1 ROT", "opcode requires at least 3 but stack has only 1"),
        ("1 IF", "end of script reached in conditional execution"),
        ("ENDIF", "encountered invalid state while running script: "),
        ("1 1 PICK", "encountered invalid state while running script: "),
        ("0x0300", "opcode requires 3 bytes, but script only has 1 remaining"),
        ("1 1 BLAKE3WITHKEY", "opcode requires 32 bytes, but script only has 1 remaining"),
        ("0x4c", "invalid opcode length: "),
        ("VER", "attempt to execute reserved opcode "),
        ("0xca", "attempt to execute invalid opcode "),
        ("LEFT", "attempt to execute disabled opcode "),
        ("0 0 1000001 SUBSTR", "element size 1000001 exceeds max allowed size 1000000"),
        ("'ninebytes' NOT", "Number too big: "),
        ("128 1 NUM2BIN", "Number exceeds 1 bytes: 128"),
        ("1 9 NUM2BIN", "push encoding is not minimal: "),
        ("0 -1 0 SUBSTR", "-1 cannot be used as an array index"),
        ("0 0 1 SUBSTR", "substring [0:1] is out of bounds "),
        ("0 2 1 SUBSTR", "2..1 is not a valid range, "),
        ("1 TXINPUTSEQ", "transaction input 1 is out of bounds, "),
        ("1 TXOUTPUTSPK", "transaction output 1 is out of bounds, "),
        ("1 CHAINBLOCKSEQCOMMIT", "blockhash must be exactly 32 bytes long, "),
        ("0 0 AUTHOUTPUTIDX", "covenants error: "),
        ("3 0 CHECKSIG", "invalid hash type 0x03"),
        ("1 0 CHECKSIG", "pubkey invalid: malformed public key"),
        ("1 0 CHECKSIGECDSA", "unsupported public key type"),
        ("21 CHECKMULTISIG", "invalid pubkey count: "),
        ("1 0 CHECKMULTISIG", "invalid signature count: "),
        ("1 CHECKLOCKTIMEVERIFY", "Unsatisfied lock time: "),
        ("1 ZKPRECOMPILE", "ZK Integrity: "),
        ("0x0121 ZKPRECOMPILE", "ZK Integrity: opcode requires at least 8 but stack has only 0"),
    ];
    for (script, opening) in cases {
        let text = run("", script).unwrap_err().to_string();
        assert!(text.starts_with(opening), "{script}: {text}");
    }
}

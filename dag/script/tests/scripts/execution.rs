//! The order of an input's scripts, what they must leave, and the limits on them.

use ghostloom_script::ScriptError::{self, *};
use ghostloom_types::{ComputeCommit, ScriptPublicKey};

use crate::{Case, assemble, data, run, script_hash};

fn redeem(arguments: &str, script: &[u8]) -> Result<(), ScriptError> {
    run(&format!("{arguments} {}", data(script)), &script_hash(script))
}

#[test]
fn exactly_one_true_item_must_be_left() {
    let cases = [
        ("one true", "1", "", Ok(())),
        ("two true", "1", "1", Err(UncleanStack { extra: 1 })),
        ("unclean before false", "1 1", "0", Err(UncleanStack { extra: 2 })),
        ("none", "1", "DROP", Err(EmptyStack)),
        ("no scripts", "", "", Err(False)),
        ("negative zero", "0x03000080", "", Err(False)),
        ("a sign bit that is not last", "0x028000", "", Ok(())),
        ("the alt stack is ignored", "1 1", "TOALTSTACK", Ok(())),
    ];
    for (name, unlocking, locking, expected) in cases {
        assert_eq!(run(unlocking, locking), expected, "{name}");
    }
}

#[test]
fn an_unknown_script_version_passes_unread_and_uncharged() {
    let mut case = Case::new("RETURN 0x4c", "");
    case.tx.inputs[0].compute = ComputeCommit::Budget(0);
    for version in [1, u16::MAX] {
        case.spent[0].script_public_key = ScriptPublicKey::new(version, &[0x6a; 10_000]);
        assert_eq!(case.result(), Ok(()));
    }
}

#[test]
fn a_dead_branch_must_parse_and_hold_no_banned_opcode() {
    let cases = [
        ("RETURN RESERVED VER 0xca 0xff ENDIF", Ok(())),
        ("IF ELSE RETURN ELSE RETURN ENDIF ENDIF", Ok(())),
        ("LEFT ENDIF", Err(DisabledOpcode { opcode: 0x80 })),
        ("VERNOTIF ENDIF", Err(ReservedOpcode { opcode: 0x66 })),
        ("0x4d01", Err(TruncatedLength { found: vec![1] })),
        ("0x4effffffff ENDIF", Err(TruncatedData { needed: 0xffff_ffff, found: 1 })),
        ("", Err(UnclosedConditional)),
        ("ENDIF ELSE", Err(NoOpenConditional)),
    ];
    for (branch, expected) in cases {
        assert_eq!(run("1 0", &format!("IF {branch}")), expected, "{branch}");
    }
}

#[test]
fn only_the_unassigned_bytes_are_invalid_opcodes() {
    let is_invalid = |&opcode: &u8| run("", &format!("{opcode:#04x}")) == Err(InvalidOpcode { opcode });
    let invalid: Vec<_> = (0..=u8::MAX).filter(is_invalid).collect();
    assert_eq!(invalid, [0xca].into_iter().chain(0xdb..=0xff).collect::<Vec<_>>());
}

#[test]
fn a_redeem_script_runs_once_on_the_items_below_it() {
    assert_eq!(redeem("2 3", &assemble("ADD 5 EQUAL")), Ok(()));
    assert_eq!(redeem("2 2", &assemble("ADD 5 EQUAL")), Err(False));
    assert_eq!(redeem("1", &assemble("1")), Err(UncleanStack { extra: 1 }));
    assert_eq!(redeem("1", &[]), Ok(()));
    assert_eq!(redeem("", &[]), Err(EmptyStack));
    assert_eq!(run(&data([0x52]), &script_hash(&[0x51])), Err(False));
    assert_eq!(run("", &script_hash(&[0x51])), Err(Underflow { needed: 1, found: 0 }));

    let inner = assemble("RETURN");
    assert_eq!(redeem(&data(&inner), &assemble(&script_hash(&inner))), Ok(()), "an inner script is only hashed");
}

#[test]
fn the_stacks_together_hold_244_items() {
    let ones = |count| "1 ".repeat(count);
    assert_eq!(run(&ones(244), ""), Err(UncleanStack { extra: 243 }));
    assert_eq!(run(&ones(244), "TOALTSTACK 1"), Err(TooManyItems { items: 245 }));
    assert_eq!(run(&ones(244), "3DUP"), Err(TooManyItems { items: 247 }));
    // The hash that a redeem script is compared with needs a slot too.
    assert_eq!(redeem(&ones(242), &assemble(&"NIP ".repeat(241))), Ok(()));
    assert_eq!(redeem(&ones(243), &assemble(&"NIP ".repeat(242))), Err(TooManyItems { items: 245 }));
}

#[test]
fn an_item_holds_a_million_bytes() {
    let quarter = data(vec![1; 250_000]);
    assert_eq!(run(&quarter, "DUP CAT DUP CAT"), Ok(()));
    assert_eq!(run(&quarter, "DUP CAT DUP CAT 1 CAT"), Err(ItemTooLong { len: 1_000_001, max: 1_000_000 }));
}

#[test]
fn a_script_holds_a_million_bytes_and_operations() {
    let run_bytes = |locking: &[u8]| {
        let mut case = Case::new("0 0 0 0 2", "");
        case.spent[0].script_public_key = ScriptPublicKey::new(0, locking);
        case.result()
    };
    // The multisig counts once for itself and once for each of its two keys.
    let padded = |nops| [assemble("CHECKMULTISIG NIP"), vec![0x61; nops]].concat();
    assert_eq!(run_bytes(&padded(999_996)), Ok(()));
    assert_eq!(run_bytes(&padded(999_997)), Err(TooManyOperations));
    assert_eq!(run_bytes(&padded(999_999)), Err(ScriptTooLong { len: 1_000_001, max: 1_000_000 }));
}

//! kaspad's public script vectors: a signature script, a locking script and the expected result.

mod support;

use ghostloom_script::ScriptError;

use crate::support::Case;

const VECTORS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/vectors");

/// The result names in the vectors that `result` satisfies.
fn names(result: &Result<(), ScriptError>) -> &'static [&'static str] {
    use ScriptError::*;
    let Err(error) = result else { return &["OK"] };
    match error {
        False => &["EVAL_FALSE"],
        EmptyStack => &["EMPTY_STACK", "EVAL_FALSE", "INVALID_ALTSTACK_OPERATION"],
        Verify => &["VERIFY", "EQUALVERIFY"],
        Return => &["OP_RETURN"],
        Underflow { .. } | NoItemAtDepth { .. } => &["INVALID_STACK_OPERATION"],
        UnclosedConditional | NoOpenConditional => &["UNBALANCED_CONDITIONAL"],
        TruncatedLength { .. }
        | TruncatedData { .. }
        | Blake3KeyLength { .. }
        | ReservedOpcode { .. }
        | InvalidOpcode { .. } => &["BAD_OPCODE"],
        DisabledOpcode { .. } => &["DISABLED_OPCODE"],
        NotPushOnly => &["SIG_PUSHONLY"],
        ItemTooLong { .. } => &["PUSH_SIZE"],
        TooManyItems { .. } => &["STACK_SIZE"],
        MalformedKey | EcdsaKeyLength { .. } => &["PUBKEYFORMAT"],
        MalformedSignature => &["INVALID_SIG"],
        KeyCount { .. } => &["PUBKEY_COUNT"],
        SignatureCount { .. } => &["SIG_COUNT"],
        NullFail => &["NULLFAIL"],
        LockUnitsDiffer { .. } | LockTooShort { .. } | LockDisabled { .. } => &["UNSATISFIED_LOCKTIME"],
        NumberTooLong { .. }
        | IntOutOfRange { .. }
        | Overflow
        | NumberDoesNotFit { .. }
        | WidthTooLarge { .. }
        | DivisionByZero
        | UnequalLengths { .. }
        | MessageLength { .. }
        | NegativeIndex { .. }
        | SliceOutOfBounds { .. }
        | NoSuchCovenantMember { .. } => &["UNKNOWN_ERROR"],
        _ => &[],
    }
}

#[test]
fn shared_rows_give_their_expected_results() {
    let path = format!("{VECTORS}/script/script_tests.json");
    let json = std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("cannot read {path}: {error}"));
    let rows: Vec<Vec<String>> = serde_json::from_str(&json).unwrap();

    let (mut checked, mut mismatches) = (0, Vec::new());
    for row in &rows {
        // A row of one string is a comment.
        let [unlocking, locking, _flags, expected, ..] = row.as_slice() else { continue };
        let result = Case::new(unlocking, locking).result();
        if !names(&result).contains(&expected.as_str()) {
            mismatches.push(format!("[{unlocking:.200}] [{locking:.200}]: expected {expected}, got {result:?}"));
        }
        checked += 1;
    }
    assert!(mismatches.is_empty(), "{}", mismatches.join("\n"));
    assert_eq!(checked, 955);
}

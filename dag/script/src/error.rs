//! Why an input fails.
//!
//! Consensus sees only that it does. The texts reach RPC clients, which match on them, so each
//! opens with the words that kaspad uses for the same failure, odd as some are.

use std::fmt;

use ghostloom_types::{Hash, Input};

use crate::machine::{MAX_OPERATIONS, MAX_STACK_ITEMS};
use crate::ops::MAX_MULTISIG_KEYS;
use crate::{ChainLookupError, ProofError};

const INVALID_STATE: &str = "encountered invalid state while running script";

/// An input whose scripts did not pass. It displays as RPC clients see it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct InputError {
    /// The position of the input in its transaction.
    pub index: usize,
    /// What went wrong.
    pub error: ScriptError,
    signature_script_is_empty: bool,
}

impl InputError {
    pub(crate) fn new(index: usize, input: &Input, error: ScriptError) -> Self {
        Self { index, error, signature_script_is_empty: input.signature_script.is_empty() }
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.signature_script_is_empty {
            write!(f, "failed to verify empty signature script. Inner error: {}", self.error)
        } else {
            write!(f, "failed to verify the signature script: {}", self.error)
        }
    }
}

/// Why a script stopped.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "a variant's text shows what each of its fields is")]
pub enum ScriptError {
    /// The scripts left a false item, or a redeem script does not match its hash.
    #[error("false stack entry at end of script execution")]
    False,
    /// The scripts left more than one item.
    #[error("stack contains {extra} unexpected items")]
    UncleanStack { extra: usize },
    /// The scripts left no item, or an opcode found no data to work on.
    #[error("attempt to read from empty stack")]
    EmptyStack,
    /// An opcode found too few operands.
    #[error("opcode requires at least {needed} but stack has only {found}")]
    Underflow { needed: usize, found: usize },
    /// `VERIFY`, or an opcode that ends in it, met false.
    #[error("script ran, but verification failed")]
    Verify,
    /// `RETURN` was executed.
    #[error("script returned early")]
    Return,

    /// The script ends inside the length of a push.
    #[error("invalid opcode length: {found:02x?}")]
    TruncatedLength { found: Vec<u8> },
    /// The script ends inside the data of a push.
    #[error("opcode requires {needed} bytes, but script only has {found} remaining")]
    TruncatedData { needed: usize, found: usize },
    /// A reserved opcode was executed, or `VERIF` or `VERNOTIF` is merely present.
    #[error("attempt to execute reserved opcode {opcode:#04x}")]
    ReservedOpcode { opcode: u8 },
    /// A byte that is no opcode was executed.
    #[error("attempt to execute invalid opcode {opcode:#04x}")]
    InvalidOpcode { opcode: u8 },
    /// A disabled opcode is present, executed or not.
    #[error("attempt to execute disabled opcode {opcode:#04x}")]
    DisabledOpcode { opcode: u8 },
    /// The signature script does more than push.
    #[error("signature script is not push only")]
    NotPushOnly,
    /// An `IF` or `NOTIF` has no `ENDIF`.
    #[error("end of script reached in conditional execution")]
    UnclosedConditional,
    /// An `ELSE` or `ENDIF` has no `IF`.
    #[error("{INVALID_STATE}: no conditional is open")]
    NoOpenConditional,

    /// The input declared too little. `used` includes the charge that was refused.
    #[error("script units exceeded the amount committed in the input: used={used}, limit={limit}")]
    UnitsExceeded { used: u64, limit: u64 },
    /// An item, or a BLAKE2b key, is too long.
    #[error("element size {len} exceeds max allowed size {max}")]
    ItemTooLong { len: usize, max: usize },
    /// The two stacks together hold too much.
    #[error("combined stack size {items} > max allowed {MAX_STACK_ITEMS}")]
    TooManyItems { items: usize },
    /// A script is too long to be run.
    #[error("script of size {len} exceeded maximum allowed size of {max}")]
    ScriptTooLong { len: usize, max: usize },
    /// A script has too many opcodes other than pushes.
    #[error("exceeded max operation limit of {MAX_OPERATIONS}")]
    TooManyOperations,

    /// A number or lock operand is too long.
    #[error("Number too big: an operand of {len} bytes is longer than 8")]
    NumberTooLong { len: usize },
    /// An index, depth, count or width is out of the signed 32-bit range.
    #[error("Number too big: {value} does not fit in 32 bits")]
    IntOutOfRange { value: i64 },
    /// A result or an amount is out of the signed 64-bit range.
    #[error("Number too big: the result does not fit in 64 bits")]
    Overflow,
    /// A number needs more bytes than it may take.
    #[error("Number exceeds {width} bytes: {value}")]
    NumberDoesNotFit { value: i64, width: usize },
    /// `NUM2BIN` was asked for too many bytes.
    #[error("push encoding is not minimal: a width of {width} bytes is more than 8")]
    WidthTooLarge { width: usize },
    /// The divisor of `DIV` or `MOD` is zero.
    #[error("{INVALID_STATE}: division by zero")]
    DivisionByZero,

    /// `PICK` or `ROLL` points outside the stack.
    #[error("{INVALID_STATE}: no item at depth {depth} of a stack of {items}")]
    NoItemAtDepth { depth: i32, items: usize },
    /// The operands of `AND`, `OR` or `XOR` differ in length.
    #[error("{INVALID_STATE}: bitwise operands of {left} and {right} bytes")]
    UnequalLengths { left: usize, right: usize },
    /// An index or width is negative.
    #[error("{index} cannot be used as an array index")]
    NegativeIndex { index: i32 },
    /// A slice ends before it starts.
    #[error("{start}..{end} is not a valid range, it ends before it starts")]
    ReversedSlice { start: usize, end: usize },
    /// A slice ends after its data.
    #[error("substring [{start}:{end}] is out of bounds for {len} bytes")]
    SliceOutOfBounds { start: usize, end: usize, len: usize },
    /// A block hash or covenant id has the wrong length.
    #[error("blockhash must be exactly 32 bytes long, not {len}")]
    HashLength { len: usize },
    /// A BLAKE3 key has the wrong length.
    #[error("opcode requires 32 bytes, but script only has {len} remaining")]
    Blake3KeyLength { len: usize },

    /// The script asked about an input that does not exist.
    #[error("transaction input {index} is out of bounds, there are {count}")]
    NoSuchInput { index: i64, count: usize },
    /// The script asked about an output that does not exist.
    #[error("transaction output {index} is out of bounds, there are {count}")]
    NoSuchOutput { index: i64, count: usize },
    /// The script read past the end of a covenant's inputs or outputs.
    #[error("covenants error: position {position} is out of bounds in a list of {count}")]
    NoSuchCovenantMember { position: usize, count: usize },
    /// The script asked for a sequencing commitment that is closed to it.
    #[error("block {block} {reason}")]
    ChainLookup { block: Hash, reason: ChainLookupError },

    /// A signature's last byte is not a hash type.
    #[error("invalid hash type {byte:#04x}")]
    InvalidHashType { byte: u8 },
    /// A key is not a point on the curve, or a Schnorr key has the wrong length.
    #[error("pubkey invalid: malformed public key")]
    MalformedKey,
    /// An ECDSA key has not the length of a compressed point.
    #[error("unsupported public key type")]
    EcdsaKeyLength { len: usize },
    /// A signature has the wrong length, or an ECDSA signature is out of range.
    #[error("signature invalid: malformed signature")]
    MalformedSignature,
    /// A message on the stack has the wrong length.
    #[error("{INVALID_STATE}: a signed message has 32 bytes, not {len}")]
    MessageLength { len: usize },
    /// A multisig has too many keys, or a negative number.
    #[error("invalid pubkey count: {count} is not between 0 and {MAX_MULTISIG_KEYS}")]
    KeyCount { count: i32 },
    /// A multisig has more signatures than keys, or a negative number.
    #[error("invalid signature count: {count} is not between 0 and {keys}")]
    SignatureCount { count: i32, keys: usize },
    /// A multisig that is not satisfied was given something other than empty signatures.
    #[error("not all signatures empty on failed checkmultisig")]
    NullFail,

    /// One of the two lock times is a DAA score and the other a time.
    #[error("Unsatisfied lock time: {required} and the transaction's {found} are in different units")]
    LockUnitsDiffer { required: u64, found: u64 },
    /// The transaction's lock time, or the input's relative lock, is less than the script demands.
    #[error("Unsatisfied lock time: {required} is required, but the lock is {found}")]
    LockTooShort { required: u64, found: u64 },
    /// The input's sequence turns off the lock that the script relies on.
    #[error("Unsatisfied lock time: sequence {sequence:#x} disables the lock")]
    LockDisabled { sequence: u64 },

    /// `ZKPRECOMPILE` refused its operands.
    #[error("ZK Integrity: {0}")]
    Proof(#[from] ProofError),

    /// The caller passed fewer entries than the transaction has inputs.
    #[error("no spent entry was given for input {index}")]
    MissingEntry { index: usize },
}

//! The opcode bytes, grouped by what they do. A byte that is not listed is invalid.

// Pushes. The bytes between `FALSE` and `PUSH_DATA_1` push that many bytes; `TRUE..=SIXTEEN` push 1 to 16.
pub(crate) const FALSE: u8 = 0x00;
pub(crate) const DATA_65: u8 = 0x41;
pub(crate) const PUSH_DATA_1: u8 = 0x4c;
pub(crate) const PUSH_DATA_2: u8 = 0x4d;
pub(crate) const PUSH_DATA_4: u8 = 0x4e;
pub(crate) const ONE_NEGATE: u8 = 0x4f;
pub(crate) const RESERVED: u8 = 0x50;
pub(crate) const TRUE: u8 = 0x51;
pub(crate) const SIXTEEN: u8 = 0x60;

// Control flow.
pub(crate) const NOP: u8 = 0x61;
pub(crate) const VER: u8 = 0x62;
pub(crate) const IF: u8 = 0x63;
pub(crate) const NOT_IF: u8 = 0x64;
pub(crate) const VER_IF: u8 = 0x65;
pub(crate) const VER_NOT_IF: u8 = 0x66;
pub(crate) const ELSE: u8 = 0x67;
pub(crate) const END_IF: u8 = 0x68;
pub(crate) const VERIFY: u8 = 0x69;
pub(crate) const RETURN: u8 = 0x6a;

// Moving and copying items.
pub(crate) const TO_ALT_STACK: u8 = 0x6b;
pub(crate) const FROM_ALT_STACK: u8 = 0x6c;
pub(crate) const TWO_DROP: u8 = 0x6d;
pub(crate) const TWO_DUP: u8 = 0x6e;
pub(crate) const THREE_DUP: u8 = 0x6f;
pub(crate) const TWO_OVER: u8 = 0x70;
pub(crate) const TWO_ROT: u8 = 0x71;
pub(crate) const TWO_SWAP: u8 = 0x72;
pub(crate) const IF_DUP: u8 = 0x73;
pub(crate) const DEPTH: u8 = 0x74;
pub(crate) const DROP: u8 = 0x75;
pub(crate) const DUP: u8 = 0x76;
pub(crate) const NIP: u8 = 0x77;
pub(crate) const OVER: u8 = 0x78;
pub(crate) const PICK: u8 = 0x79;
pub(crate) const ROLL: u8 = 0x7a;
pub(crate) const ROT: u8 = 0x7b;
pub(crate) const SWAP: u8 = 0x7c;
pub(crate) const TUCK: u8 = 0x7d;

// Byte strings.
pub(crate) const CAT: u8 = 0x7e;
pub(crate) const SUBSTR: u8 = 0x7f;
pub(crate) const LEFT: u8 = 0x80;
pub(crate) const RIGHT: u8 = 0x81;
pub(crate) const SIZE: u8 = 0x82;
pub(crate) const INVERT: u8 = 0x83;
pub(crate) const AND: u8 = 0x84;
pub(crate) const OR: u8 = 0x85;
pub(crate) const XOR: u8 = 0x86;
pub(crate) const EQUAL: u8 = 0x87;
pub(crate) const EQUAL_VERIFY: u8 = 0x88;
pub(crate) const RESERVED_1: u8 = 0x89;
pub(crate) const RESERVED_2: u8 = 0x8a;

// Numbers.
pub(crate) const ONE_ADD: u8 = 0x8b;
pub(crate) const ONE_SUB: u8 = 0x8c;
pub(crate) const TWO_MUL: u8 = 0x8d;
pub(crate) const TWO_DIV: u8 = 0x8e;
pub(crate) const NEGATE: u8 = 0x8f;
pub(crate) const ABS: u8 = 0x90;
pub(crate) const NOT: u8 = 0x91;
pub(crate) const ZERO_NOT_EQUAL: u8 = 0x92;
pub(crate) const ADD: u8 = 0x93;
pub(crate) const SUB: u8 = 0x94;
pub(crate) const MUL: u8 = 0x95;
pub(crate) const DIV: u8 = 0x96;
pub(crate) const MOD: u8 = 0x97;
pub(crate) const LEFT_SHIFT: u8 = 0x98;
pub(crate) const RIGHT_SHIFT: u8 = 0x99;
pub(crate) const BOOL_AND: u8 = 0x9a;
pub(crate) const BOOL_OR: u8 = 0x9b;
pub(crate) const NUM_EQUAL: u8 = 0x9c;
pub(crate) const NUM_EQUAL_VERIFY: u8 = 0x9d;
pub(crate) const NUM_NOT_EQUAL: u8 = 0x9e;
pub(crate) const LESS_THAN: u8 = 0x9f;
pub(crate) const GREATER_THAN: u8 = 0xa0;
pub(crate) const LESS_THAN_OR_EQUAL: u8 = 0xa1;
pub(crate) const GREATER_THAN_OR_EQUAL: u8 = 0xa2;
pub(crate) const MIN: u8 = 0xa3;
pub(crate) const MAX: u8 = 0xa4;
pub(crate) const WITHIN: u8 = 0xa5;
pub(crate) const NUM_TO_BIN: u8 = 0xcd;
pub(crate) const BIN_TO_NUM: u8 = 0xce;

// Proofs.
pub(crate) const ZK_PRECOMPILE: u8 = 0xa6;

// Hashes.
pub(crate) const BLAKE2B_WITH_KEY: u8 = 0xa7;
pub(crate) const SHA256: u8 = 0xa8;
pub(crate) const BLAKE2B: u8 = 0xaa;
pub(crate) const BLAKE3: u8 = 0xd9;
pub(crate) const BLAKE3_WITH_KEY: u8 = 0xda;

// Signatures.
pub(crate) const CHECK_MULTISIG_ECDSA: u8 = 0xa9;
pub(crate) const CHECK_SIG_ECDSA: u8 = 0xab;
pub(crate) const CHECK_SIG: u8 = 0xac;
pub(crate) const CHECK_SIG_VERIFY: u8 = 0xad;
pub(crate) const CHECK_MULTISIG: u8 = 0xae;
pub(crate) const CHECK_MULTISIG_VERIFY: u8 = 0xaf;
pub(crate) const CHECK_SIG_FROM_STACK: u8 = 0xd7;
pub(crate) const CHECK_SIG_FROM_STACK_ECDSA: u8 = 0xd8;

// Locks.
pub(crate) const CHECK_LOCK_TIME_VERIFY: u8 = 0xb0;
pub(crate) const CHECK_SEQUENCE_VERIFY: u8 = 0xb1;

// Introspection of the transaction and the chain.
pub(crate) const TX_VERSION: u8 = 0xb2;
pub(crate) const TX_INPUT_COUNT: u8 = 0xb3;
pub(crate) const TX_OUTPUT_COUNT: u8 = 0xb4;
pub(crate) const TX_LOCK_TIME: u8 = 0xb5;
pub(crate) const TX_SUBNET_ID: u8 = 0xb6;
pub(crate) const TX_GAS: u8 = 0xb7;
pub(crate) const TX_PAYLOAD_SUBSTR: u8 = 0xb8;
pub(crate) const TX_INPUT_INDEX: u8 = 0xb9;
pub(crate) const OUTPOINT_TX_ID: u8 = 0xba;
pub(crate) const OUTPOINT_INDEX: u8 = 0xbb;
pub(crate) const TX_INPUT_SCRIPT_SIG_SUBSTR: u8 = 0xbc;
pub(crate) const TX_INPUT_SEQ: u8 = 0xbd;
pub(crate) const TX_INPUT_AMOUNT: u8 = 0xbe;
pub(crate) const TX_INPUT_SPK: u8 = 0xbf;
pub(crate) const TX_INPUT_DAA_SCORE: u8 = 0xc0;
pub(crate) const TX_INPUT_IS_COINBASE: u8 = 0xc1;
pub(crate) const TX_OUTPUT_AMOUNT: u8 = 0xc2;
pub(crate) const TX_OUTPUT_SPK: u8 = 0xc3;
pub(crate) const TX_PAYLOAD_LEN: u8 = 0xc4;
pub(crate) const TX_INPUT_SPK_LEN: u8 = 0xc5;
pub(crate) const TX_INPUT_SPK_SUBSTR: u8 = 0xc6;
pub(crate) const TX_OUTPUT_SPK_LEN: u8 = 0xc7;
pub(crate) const TX_OUTPUT_SPK_SUBSTR: u8 = 0xc8;
pub(crate) const TX_INPUT_SCRIPT_SIG_LEN: u8 = 0xc9;
pub(crate) const CHAIN_BLOCK_SEQ_COMMIT: u8 = 0xd4;

// Introspection of covenants.
pub(crate) const AUTH_OUTPUT_COUNT: u8 = 0xcb;
pub(crate) const AUTH_OUTPUT_IDX: u8 = 0xcc;
pub(crate) const INPUT_COVENANT_ID: u8 = 0xcf;
pub(crate) const COV_INPUT_COUNT: u8 = 0xd0;
pub(crate) const COV_INPUT_IDX: u8 = 0xd1;
pub(crate) const COV_OUTPUT_COUNT: u8 = 0xd2;
pub(crate) const COV_OUTPUT_IDX: u8 = 0xd3;
pub(crate) const OUTPUT_COVENANT_ID: u8 = 0xd5;
pub(crate) const OUTPUT_AUTHORIZING_INPUT: u8 = 0xd6;

//! Turns script text into bytes.
//!
//! A token is a decimal number or `'text'`, which is pushed; `0x` and hex, which is copied raw; or
//! an opcode's name. The names are listed apart from the crate's own table, so each checks the other.

/// Runs of consecutive opcodes, each with its first byte.
const NAMES: [(u8, &str); 8] = [
    (0x00, "FALSE"),
    (0x4c, "PUSHDATA1 PUSHDATA2 PUSHDATA4 1NEGATE RESERVED TRUE"),
    (
        0x61,
        "NOP VER IF NOTIF VERIF VERNOTIF ELSE ENDIF VERIFY RETURN TOALTSTACK FROMALTSTACK 2DROP 2DUP 3DUP 2OVER 2ROT
         2SWAP IFDUP DEPTH DROP DUP NIP OVER PICK ROLL ROT SWAP TUCK CAT SUBSTR",
    ),
    (0x80, "LEFT RIGHT SIZE INVERT AND OR XOR EQUAL EQUALVERIFY RESERVED1 RESERVED2"),
    (
        0x8b,
        "1ADD 1SUB 2MUL 2DIV NEGATE ABS NOT 0NOTEQUAL ADD SUB MUL DIV MOD LSHIFT RSHIFT BOOLAND BOOLOR NUMEQUAL
         NUMEQUALVERIFY NUMNOTEQUAL LESSTHAN GREATERTHAN LESSTHANOREQUAL GREATERTHANOREQUAL MIN MAX WITHIN",
    ),
    (
        0xa6,
        "ZKPRECOMPILE BLAKE2BWITHKEY SHA256 CHECKMULTISIGECDSA BLAKE2B CHECKSIGECDSA CHECKSIG CHECKSIGVERIFY
         CHECKMULTISIG CHECKMULTISIGVERIFY CHECKLOCKTIMEVERIFY CHECKSEQUENCEVERIFY",
    ),
    (
        0xb2,
        "TXVERSION TXINPUTCOUNT TXOUTPUTCOUNT TXLOCKTIME TXSUBNETID TXGAS TXPAYLOADSUBSTR TXINPUTINDEX OUTPOINTTXID
         OUTPOINTINDEX TXINPUTSCRIPTSIGSUBSTR TXINPUTSEQ TXINPUTAMOUNT TXINPUTSPK TXINPUTDAASCORE TXINPUTISCOINBASE
         TXOUTPUTAMOUNT TXOUTPUTSPK TXPAYLOADLEN TXINPUTSPKLEN TXINPUTSPKSUBSTR TXOUTPUTSPKLEN TXOUTPUTSPKSUBSTR
         TXINPUTSCRIPTSIGLEN",
    ),
    (
        0xcb,
        "AUTHOUTPUTCOUNT AUTHOUTPUTIDX NUM2BIN BIN2NUM INPUTCOVENANTID COVINPUTCOUNT COVINPUTIDX COVOUTPUTCOUNT
         COVOUTPUTIDX CHAINBLOCKSEQCOMMIT OUTPUTCOVENANTID OUTPUTAUTHORIZINGINPUT CHECKSIGFROMSTACK
         CHECKSIGFROMSTACKECDSA BLAKE3 BLAKE3WITHKEY",
    ),
];

pub(crate) fn assemble(text: &str) -> Vec<u8> {
    text.split_whitespace().flat_map(assemble_token).collect()
}

/// The shortest instruction that pushes `data`.
pub(crate) fn push(data: &[u8]) -> Vec<u8> {
    let len = u32::try_from(data.len()).expect("a push fits 32 bits").to_le_bytes();
    match (data, len) {
        ([small @ 1..=16], _) => vec![0x50 + small],
        ([0x81], _) => vec![0x4f],
        (_, [0..=0x4b, 0, 0, 0]) => [&len[..1], data].concat(),
        (_, [_, 0, 0, 0]) => [&[0x4c], &len[..1], data].concat(),
        (_, [_, _, 0, 0]) => [&[0x4d], &len[..2], data].concat(),
        _ => [&[0x4e], &len[..], data].concat(),
    }
}

fn assemble_token(token: &str) -> Vec<u8> {
    if let Ok(value) = token.parse() {
        push(&number(value))
    } else if let Some(hex) = token.strip_prefix("0x") {
        const_hex::decode(hex).expect("hex follows 0x")
    } else if let Some(text) = token.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\'')) {
        push(text.as_bytes())
    } else {
        vec![opcode(&token.replace('_', "")).unwrap_or_else(|| panic!("unknown token {token}"))]
    }
}

fn opcode(name: &str) -> Option<u8> {
    if let Some(len) = name.strip_prefix("DATA") {
        return len.parse().ok();
    }
    let mut opcodes = NAMES.into_iter().flat_map(|(first, names)| names.split_whitespace().zip(first..));
    opcodes.find_map(|(known, opcode)| (known == name).then_some(opcode))
}

fn number(value: i64) -> Vec<u8> {
    let mut bytes = value.unsigned_abs().to_le_bytes().to_vec();
    while bytes.pop_if(|byte| *byte == 0).is_some() {}
    let sign = if value < 0 { 0x80 } else { 0 };
    match bytes.last_mut() {
        None => {}
        Some(0x80..) => bytes.push(sign),
        Some(last) => *last |= sign,
    }
    bytes
}

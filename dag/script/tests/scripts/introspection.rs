//! What scripts see of their transaction.

use ghostloom_script::ScriptError::*;
use ghostloom_types::{Outpoint, ScriptPublicKey, SubnetworkId, TransactionId};

use crate::{Case, data, run_in};

/// A transaction in which no two fields that a script can read are alike.
fn varied() -> Case {
    let mut case = Case::new("", "").and_input("'sigs'", "");
    let (tx, entry) = (&mut case.tx, &mut case.spent[1]);
    (tx.lock_time, tx.gas, tx.payload) = (11, 12, b"payload".to_vec());
    tx.subnetwork_id = SubnetworkId::from_bytes([13; 20]);
    tx.inputs[1].outpoint = Outpoint { transaction_id: TransactionId::from_bytes([14; 32]), index: u32::MAX };
    tx.inputs[1].sequence = 15;
    tx.outputs.resize(3, tx.outputs[0].clone());
    (tx.outputs[2].value, tx.outputs[2].script_public_key) = (16, ScriptPublicKey::new(0x0304, b"output"));
    (entry.amount, entry.daa_score, entry.is_coinbase) = (17, 18, false);
    entry.script_public_key = ScriptPublicKey::new(0x0102, b"in");
    case
}

#[test]
fn each_opcode_reads_its_own_field() {
    let cases: [(&str, &[u8]); _] = [
        ("TXVERSION", &[1]),
        ("TXINPUTCOUNT", &[2]),
        ("TXOUTPUTCOUNT", &[3]),
        ("TXLOCKTIME", &[11]),
        ("TXGAS", &[12]),
        ("TXSUBNETID", &[13; 20]),
        ("TXINPUTINDEX", &[]),
        ("TXPAYLOADLEN", &[7]),
        ("3 7 TXPAYLOADSUBSTR", b"load"),
        ("7 7 TXPAYLOADSUBSTR", b""),
        ("1 OUTPOINTTXID", &[14; 32]),
        ("1 OUTPOINTINDEX", &[0xff, 0xff, 0xff, 0xff, 0]),
        ("1 TXINPUTSEQ", &[15, 0, 0, 0, 0, 0, 0, 0]),
        ("1 TXINPUTSCRIPTSIGLEN", &[5]),
        ("1 0 3 TXINPUTSCRIPTSIGSUBSTR", b"\x04si"),
        ("1 TXINPUTAMOUNT", &[17]),
        ("1 TXINPUTDAASCORE", &[18]),
        ("0 TXINPUTISCOINBASE", &[1]),
        ("1 TXINPUTISCOINBASE", &[]),
        ("1 TXINPUTSPK", b"\x01\x02in"),
        ("1 TXINPUTSPKLEN", &[4]),
        ("1 1 3 TXINPUTSPKSUBSTR", b"\x02i"),
        ("2 TXOUTPUTAMOUNT", &[16]),
        ("2 TXOUTPUTSPK", b"\x03\x04output"),
        ("2 TXOUTPUTSPKLEN", &[8]),
        ("2 5 8 TXOUTPUTSPKSUBSTR", b"put"),
    ];
    for (script, expected) in cases {
        assert_eq!(run_in(&varied(), &format!("{script} {} EQUAL", data(expected))), Ok(()), "{script}");
    }
}

#[test]
fn each_input_sees_its_own_index() {
    assert_eq!(Case::new("0", "TXINPUTINDEX EQUAL").and_input("1", "TXINPUTINDEX EQUAL").result(), Ok(()));
}

#[test]
fn indexes_and_slices_are_bounded() {
    let cases = [
        ("2 TXINPUTSEQ", NoSuchInput { index: 2, count: 2 }),
        ("3 TXOUTPUTSPKLEN", NoSuchOutput { index: 3, count: 3 }),
        ("-1 TXINPUTSEQ", NegativeIndex { index: -1 }),
        ("-1 TXOUTPUTSPKLEN", NegativeIndex { index: -1 }),
        ("-1 TXINPUTAMOUNT", NoSuchInput { index: -1, count: 2 }),
        ("-1 TXINPUTSPK", NoSuchInput { index: -1, count: 2 }),
        ("-1 TXOUTPUTAMOUNT", NoSuchOutput { index: -1, count: 3 }),
        ("-1 TXOUTPUTSPK", NoSuchOutput { index: -1, count: 3 }),
        ("3 2 TXPAYLOADSUBSTR", ReversedSlice { start: 3, end: 2 }),
        ("8 8 TXPAYLOADSUBSTR", SliceOutOfBounds { start: 8, end: 8, len: 7 }),
        ("0 1000001 TXPAYLOADSUBSTR", ItemTooLong { len: 1_000_001, max: 1_000_000 }),
        ("1 0 5 TXINPUTSPKSUBSTR", SliceOutOfBounds { start: 0, end: 5, len: 4 }),
    ];
    for (script, expected) in cases {
        assert_eq!(run_in(&varied(), script), Err(expected), "{script}");
    }
}

#[test]
fn scores_wrap_to_negative_numbers_but_amounts_do_not() {
    let with_fields = |value| {
        let mut case = varied();
        (case.tx.lock_time, case.tx.gas, case.spent[1].daa_score) = (value, value, value);
        (case.spent[1].amount, case.tx.outputs[0].value) = (value, value);
        case
    };
    for script in ["TXLOCKTIME", "TXGAS", "1 TXINPUTDAASCORE"] {
        assert_eq!(run_in(&with_fields(u64::MAX), &format!("{script} -1 EQUAL")), Ok(()));
        assert_eq!(run_in(&with_fields(1 << 63), script), Err(NumberDoesNotFit { value: i64::MIN, width: 8 }));
    }
    for script in ["1 TXINPUTAMOUNT", "0 TXOUTPUTAMOUNT"] {
        assert_eq!(run_in(&with_fields((1 << 63) - 1), script), Ok(()));
        assert_eq!(run_in(&with_fields(1 << 63), script), Err(Overflow));
    }
}

//! Covenant bindings, and the lists that scripts see.

use ghostloom_script::ScriptError::*;
use ghostloom_script::{CovenantError, Covenants};
use ghostloom_types::{CovenantBinding, Hash, Outpoint, Output, ScriptPublicKey, TransactionId, covenant_id};

use crate::{Case, data, run_in};

const A: Hash = Hash::from_bytes([0xaa; 32]);
const B: Hash = Hash::from_bytes([0xbb; 32]);

fn output(value: u64, script: &[u8], binding: Option<(u16, Hash)>) -> Output {
    let covenant = binding.map(|(authorizing_input, covenant_id)| CovenantBinding { authorizing_input, covenant_id });
    Output { value, script_public_key: ScriptPublicKey::new(0, script), covenant }
}

fn check(case: &Case) -> Result<(), CovenantError> {
    Covenants::new(&case.tx, &case.spent).map(drop)
}

/// Binds the outputs at `indexes` to the covenant that they start under `input`.
fn start_covenant(case: &mut Case, authorizing_input: u16, indexes: &[u32]) -> Hash {
    let outpoint = &case.tx.inputs[usize::from(authorizing_input)].outpoint;
    let covenant_id = covenant_id(outpoint, indexes.iter().map(|&index| (index, &case.tx.outputs[index as usize])));
    for &index in indexes {
        case.tx.outputs[index as usize].covenant = Some(CovenantBinding { authorizing_input, covenant_id });
    }
    covenant_id
}

/// Inputs 1 and 3 continue `A` and input 2 ends `B`. Input 1 also starts two covenants.
fn mixed() -> (Case, Hash) {
    let mut case = Case::new("", "").and_input("1", "").and_input("1", "").and_input("1", "");
    for (entry, id) in case.spent.iter_mut().zip([None, Some(A), Some(B), Some(A)]) {
        entry.covenant_id = id;
    }
    let bindings = [None, Some((3, A)), None, Some((1, A)), None, Some((3, A)), None];
    case.tx.outputs = bindings.map(|binding| output(1, &[], binding)).to_vec();
    start_covenant(&mut case, 1, &[2]);
    let started = start_covenant(&mut case, 1, &[0, 4]);
    (case, started)
}

#[test]
fn a_new_covenant_must_have_the_id_that_its_outputs_derive() {
    let id: Hash = "ff9801c39a8a546aed4fe1993d825b4152c19d1135d77cafd37392c6114ff103".parse().unwrap();
    let mut case = Case::new("", "");
    case.tx.inputs[0].outpoint = Outpoint { transaction_id: TransactionId::from_bytes([0x11; 32]), index: 7 };
    let outputs = |id| vec![output(1000, &[0x51], Some((0, id))), output(2000, &[0x52, 0x87], Some((0, id)))];

    case.tx.outputs = outputs(id);
    assert_eq!(check(&case), Ok(()));
    case.tx.outputs = outputs(A);
    assert_eq!(check(&case), Err(CovenantError::WrongGenesisId { input: 0, claimed: A, derived: id }));
}

#[test]
fn only_the_authorizing_input_can_pass_an_id_on() {
    for input in [0, 2] {
        let (mut case, _) = mixed();
        case.tx.outputs[6] = output(1, &[], Some((input, A)));
        assert!(matches!(check(&case), Err(CovenantError::WrongGenesisId { claimed: A, .. })), "input {input}");
    }
}

#[test]
fn the_authorizing_input_must_exist() {
    let (mut case, _) = mixed();
    case.tx.outputs[6] = output(1, &[], Some((4, A)));
    let error = check(&case).unwrap_err();
    assert_eq!(error, CovenantError::NoSuchInput { output: 6, input: 4 });
    assert!(error.to_string().starts_with("covenants error: "));
}

#[test]
fn the_lists_hold_spent_and_continued_covenants_only() {
    let (case, started) = mixed();
    let lists: [(&str, String, &[u32]); _] = [
        ("COVINPUT", data(A), &[1, 3]),
        ("COVOUTPUT", data(A), &[1, 3, 5]),
        ("COVINPUT", data(B), &[2]),
        ("COVOUTPUT", data(B), &[]),
        ("COVOUTPUT", data(started), &[]),
        ("COVINPUT", data(Hash::ZERO), &[]),
        ("AUTHOUTPUT", "0".into(), &[]),
        ("AUTHOUTPUT", "1".into(), &[3]),
        ("AUTHOUTPUT", "3".into(), &[1, 5]),
    ];
    for (list, key, members) in lists {
        let count = members.len();
        assert_eq!(run_in(&case, &format!("{key} {list}COUNT {count} EQUAL")), Ok(()), "{list} {key}");
        for (position, member) in members.iter().enumerate() {
            assert_eq!(run_in(&case, &format!("{key} {position} {list}IDX {member} EQUAL")), Ok(()), "{list} {key}");
        }
        let past_the_end = run_in(&case, &format!("{key} {count} {list}IDX"));
        assert_eq!(past_the_end, Err(NoSuchCovenantMember { position: count, count }), "{list} {key}");
    }
    assert_eq!(run_in(&case, "4 AUTHOUTPUTCOUNT"), Err(NoSuchInput { index: 4, count: 4 }));
    assert_eq!(run_in(&case, "4 0 AUTHOUTPUTIDX"), Err(NoSuchInput { index: 4, count: 4 }));
    assert_eq!(run_in(&case, "'short' COVINPUTCOUNT"), Err(HashLength { len: 5 }));
}

#[test]
fn bindings_are_visible_whether_they_start_or_continue() {
    let (case, started) = mixed();
    let cases = [
        ("0 INPUTCOVENANTID", data(Hash::ZERO)),
        ("2 INPUTCOVENANTID", data(B)),
        ("4 OUTPUTCOVENANTID", data(started)),
        ("5 OUTPUTCOVENANTID", data(A)),
        ("6 OUTPUTCOVENANTID", data(Hash::ZERO)),
        ("4 OUTPUTAUTHORIZINGINPUT", "1".into()),
        ("5 OUTPUTAUTHORIZINGINPUT", "3".into()),
        ("6 OUTPUTAUTHORIZINGINPUT", "-1".into()),
    ];
    for (script, expected) in cases {
        assert_eq!(run_in(&case, &format!("{script} {expected} EQUAL")), Ok(()), "{script}");
    }
}

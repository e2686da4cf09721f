//! Absolute and relative locks.

use ghostloom_script::ScriptError::{self, *};

use crate::{Case, data};

const TIME: u64 = 500_000_000_000;
const DISABLED: u64 = 1 << 63;

fn check(opcode: &str, operand: &[u8], lock_time: u64, sequence: u64) -> Result<(), ScriptError> {
    // The stack ends clean only if the operand is popped.
    let mut case = Case::new(&data(operand), &format!("{opcode} 1"));
    (case.tx.lock_time, case.tx.inputs[0].sequence) = (lock_time, sequence);
    case.result()
}

#[test]
fn the_lock_time_must_be_as_late_in_the_same_unit_and_in_force() {
    let cases = [
        (100, 100, 0, Ok(())),
        (101, 100, 0, Err(LockTooShort { required: 101, found: 100 })),
        (0, TIME - 1, 0, Ok(())),
        (TIME, u64::MAX, u64::MAX - 1, Ok(())),
        (TIME - 1, TIME, 0, Err(LockUnitsDiffer { required: TIME - 1, found: TIME })),
        (TIME, TIME - 1, 0, Err(LockUnitsDiffer { required: TIME, found: TIME - 1 })),
        (100, 100, u64::MAX, Err(LockDisabled { sequence: u64::MAX })),
    ];
    for (required, lock_time, sequence, expected) in cases {
        let result = check("CHECKLOCKTIMEVERIFY", &required.to_le_bytes(), lock_time, sequence);
        assert_eq!(result, expected, "{required} against {lock_time}");
    }
}

#[test]
fn a_relative_lock_compares_the_low_32_bits() {
    let cases = [
        (100, 100, Ok(())),
        (101, 100, Err(LockTooShort { required: 101, found: 100 })),
        (1 << 32 | 100, 100, Ok(())),
        (101, 1 << 62 | 100, Err(LockTooShort { required: 101, found: 100 })),
        (0, DISABLED, Err(LockDisabled { sequence: DISABLED })),
        (DISABLED | 101, DISABLED, Ok(())),
    ];
    for (required, sequence, expected) in cases {
        let result = check("CHECKSEQUENCEVERIFY", &required.to_le_bytes(), 0, sequence);
        assert_eq!(result, expected, "{required:#x} against {sequence:#x}");
    }
}

#[test]
fn a_lock_operand_is_unsigned_and_of_up_to_eight_bytes() {
    for opcode in ["CHECKLOCKTIMEVERIFY", "CHECKSEQUENCEVERIFY"] {
        assert_eq!(check(opcode, &[], 0, 0), Ok(()));
        assert_eq!(check(opcode, &[0x81], 128, 128), Err(LockTooShort { required: 129, found: 128 }));
        assert_eq!(check(opcode, &[0; 9], 0, 0), Err(NumberTooLong { len: 9 }));
    }
}

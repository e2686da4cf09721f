//! The static count of signature checks, which relay policy limits. Consensus meters the checks
//! that really run, and never looks at this.

use crate::instruction::Instruction;
use crate::number;
use crate::opcode::{
    CHECK_MULTISIG, CHECK_MULTISIG_ECDSA, CHECK_MULTISIG_VERIFY, CHECK_SIG, CHECK_SIG_ECDSA, CHECK_SIG_FROM_STACK,
    CHECK_SIG_FROM_STACK_ECDSA, CHECK_SIG_VERIFY, FALSE, PUSH_DATA_4, RESERVED, SIXTEEN, TRUE,
};
use crate::ops::MAX_MULTISIG_KEYS;

/// Counts the signature checks in the redeem script of a pay-to-script-hash spend, on all branches.
///
/// A multisig counts as many as it has keys, or the most it could have if the script does not state
/// them just before it. Scripts that do not parse count 0, since running them fails anyway.
#[doc(hidden)]
pub fn redeem_script_sig_ops(signature_script: &[u8]) -> u64 {
    last_push(signature_script).and_then(count).unwrap_or(0)
}

fn last_push(mut script: &[u8]) -> Option<&[u8]> {
    let mut data = None;
    while let Some(instruction) = Instruction::take(&mut script).ok()? {
        data = Some(instruction.data);
    }
    data
}

fn count(mut script: &[u8]) -> Option<u64> {
    let (mut total, mut previous) = (0_u64, None);
    while let Some(instruction) = Instruction::take(&mut script).ok()? {
        total = total.saturating_add(match instruction.opcode {
            CHECK_SIG | CHECK_SIG_VERIFY | CHECK_SIG_ECDSA | CHECK_SIG_FROM_STACK | CHECK_SIG_FROM_STACK_ECDSA => 1,
            CHECK_MULTISIG | CHECK_MULTISIG_VERIFY | CHECK_MULTISIG_ECDSA => {
                previous.and_then(key_count).unwrap_or(MAX_MULTISIG_KEYS as u64)
            }
            _ => 0,
        });
        previous = Some(instruction);
    }
    Some(total)
}

fn key_count(push: Instruction<'_>) -> Option<u64> {
    let number = match push.opcode {
        FALSE..=PUSH_DATA_4 => u64::try_from(number::decode(push.data).ok()?).ok()?,
        TRUE..=SIXTEEN => push.opcode.saturating_sub(RESERVED).into(),
        _ => return None,
    };
    (1..=MAX_MULTISIG_KEYS as u64).contains(&number).then_some(number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checks_are_counted_in_the_last_push() {
        let cases = [
            ("no script", "", 0),
            ("each single check", "05 acadabd7d8", 5),
            ("an earlier push", "01ac 0151", 0),
            ("a check outside any push", "01ac ac", 0),
            ("a check inside the redeem script's data", "02 01ac", 0),
            ("three keys", "02 53ae", 3),
            ("sixteen keys, then one", "04 60af 51a9", 17),
            ("seventeen keys", "03 0111ae", 17),
            ("a padded number", "04 020200ae", 2),
            ("no keys", "02 00ae", 20),
            ("too many keys", "03 0115ae", 20),
            ("a negative number", "03 0181ae", 20),
            ("a number that is not just before", "03 5361ae", 20),
            ("a truncated redeem script", "02 ac05", 0),
            ("a truncated signature script", "01ac 05", 0),
        ];
        for (name, script, expected) in cases {
            let script = const_hex::decode(script.replace(' ', "")).unwrap();
            assert_eq!(redeem_script_sig_ops(&script), expected, "{name}");
        }
    }
}

//! The order in which the scripts of one input run, and what they must leave behind.

use ghostloom_types::ScriptClass;

use crate::ScriptError;
use crate::context::Spend;
use crate::machine::{Allowed, Machine};
use crate::meter::{Meter, UNITS_PER_GRAM};
use crate::stack::Stack;

const MAX_SCRIPT_BYTES: usize = 1_000_000;

/// The length of the longest standard locking script. Each byte beyond it costs the spender a gram.
const FREE_LOCKING_BYTES: usize = 35;

/// Runs the signature script, the locking script and, behind a script hash, the redeem script.
pub(crate) fn verify(spend: Spend<'_>, meter: &mut Meter) -> Result<(), ScriptError> {
    let script_public_key = &spend.entry.script_public_key;
    if script_public_key.version() > 0 {
        // Left open to anyone, so that a soft fork can give the version a meaning.
        return Ok(());
    }
    let (unlocking, locking) = (spend.input.signature_script.as_slice(), script_public_key.script());
    meter.charge_bytes(locking.len().saturating_sub(FREE_LOCKING_BYTES), UNITS_PER_GRAM)?;
    if unlocking.is_empty() && locking.is_empty() {
        return Err(ScriptError::False);
    }
    if let Some(len) = [unlocking.len(), locking.len()].into_iter().find(|&len| len > MAX_SCRIPT_BYTES) {
        return Err(ScriptError::ScriptTooLong { len, max: MAX_SCRIPT_BYTES });
    }

    let mut stack = Machine::new(spend, meter, Stack::default()).run(unlocking, Allowed::Pushes)?;
    if script_public_key.class() != ScriptClass::ScriptHash {
        return check_outcome(Machine::new(spend, meter, stack).run(locking, Allowed::Everything)?);
    }

    // The hash is compared by running the script, because its charges and its stack slot count.
    if !Machine::new(spend, meter, stack.clone()).run(locking, Allowed::Everything)?.pop_bool()? {
        return Err(ScriptError::False);
    }
    let redeem = stack.pop_data()?;
    check_outcome(Machine::new(spend, meter, stack).run(&redeem, Allowed::Everything)?)
}

/// Checks that exactly one item is left, and that it is true.
fn check_outcome(mut stack: Stack<'_>) -> Result<(), ScriptError> {
    let outcome = stack.pop_data()?;
    match stack.len() {
        0 if outcome.is_true() => Ok(()),
        0 => Err(ScriptError::False),
        extra => Err(ScriptError::UncleanStack { extra }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{meter, with_spend};

    #[test]
    fn the_least_script_hash_spend_uses_35_units() {
        let hash = blake2b_simd::Params::new().hash_length(32).hash(&[0x51]);
        with_spend(&[0x01, 0x51], &[&[0xaa, 0x20], hash.as_bytes(), &[0x87]].concat(), |spend| {
            assert_eq!(verify(spend, &mut meter(35)), Ok(()));
            assert_eq!(verify(spend, &mut meter(34)), Err(ScriptError::UnitsExceeded { used: 35, limit: 34 }));
        });
    }
}

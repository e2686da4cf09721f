//! The opcodes that check signatures.

use ghostloom_types::Hash;

use super::require;
use crate::ScriptError;
use crate::item::Item;
use crate::machine::Machine;
use crate::opcode::*;
use crate::signature::{InputSignature, Scheme};

pub(crate) const MAX_MULTISIG_KEYS: usize = 20;

impl Machine<'_, '_> {
    pub(super) fn check_signatures(&mut self, opcode: u8) -> Result<(), ScriptError> {
        let valid = match opcode {
            CHECK_SIG | CHECK_SIG_VERIFY => self.check_sig(Scheme::Schnorr)?,
            CHECK_SIG_ECDSA => self.check_sig(Scheme::Ecdsa)?,
            CHECK_MULTISIG | CHECK_MULTISIG_VERIFY => self.check_multisig(Scheme::Schnorr)?,
            CHECK_MULTISIG_ECDSA => self.check_multisig(Scheme::Ecdsa)?,
            CHECK_SIG_FROM_STACK => self.check_sig_from_stack(Scheme::Schnorr)?,
            CHECK_SIG_FROM_STACK_ECDSA => self.check_sig_from_stack(Scheme::Ecdsa)?,
            _ => return Err(ScriptError::InvalidOpcode { opcode }),
        };
        // Unlike `EQUAL_VERIFY`, the verifying forms here pay for the true that they consume.
        self.push_bool(valid)?;
        if matches!(opcode, CHECK_SIG_VERIFY | CHECK_MULTISIG_VERIFY) {
            require(self.stack.pop_bool()?)?;
        }
        Ok(())
    }

    fn check_sig(&mut self, scheme: Scheme) -> Result<bool, ScriptError> {
        let [signature, key] = self.stack.pop()?;
        scheme.verify_input(&signature, &key, self.spend, self.meter)
    }

    /// The message is used as it is, and the signature has no hash type and may not be empty.
    fn check_sig_from_stack(&mut self, scheme: Scheme) -> Result<bool, ScriptError> {
        let [signature, message, key] = self.stack.pop()?;
        let message = Hash::try_from(&*message).map_err(|_| ScriptError::MessageLength { len: message.len() })?;
        scheme.verify(&signature, &message, &key, self.meter)
    }

    fn check_multisig(&mut self, scheme: Scheme) -> Result<bool, ScriptError> {
        let [count] = self.stack.pop_ints()?;
        let key_count = at_most(count, MAX_MULTISIG_KEYS).ok_or(ScriptError::KeyCount { count })?;
        self.count_operations(key_count)?;
        let keys = self.stack.pop_list(key_count)?;

        let [count] = self.stack.pop_ints()?;
        let signature_count =
            at_most(count, key_count).ok_or(ScriptError::SignatureCount { count, keys: key_count })?;
        let signatures = self.stack.pop_list(signature_count)?;

        let satisfied = self.match_in_order(scheme, &signatures, &keys)?;
        if !satisfied && signatures.iter().any(|signature| !signature.is_empty()) {
            return Err(ScriptError::NullFail);
        }
        Ok(satisfied)
    }

    /// Whether each signature is by a later key than the one before it.
    ///
    /// Which keys are tried is consensus: every attempt is charged, and fails the script if its key
    /// is malformed. So the search stops as soon as too few keys are left.
    fn match_in_order(
        &mut self,
        scheme: Scheme,
        mut signatures: &[Item<'_>],
        mut keys: &[Item<'_>],
    ) -> Result<bool, ScriptError> {
        while let Some(item) = signatures.split_off_first() {
            let Some(signature) = InputSignature::parse(scheme, item, self.spend)? else { return Ok(false) };
            loop {
                match keys.split_off_first() {
                    Some(key) if keys.len() >= signatures.len() => {
                        if signature.is_by(key, self.meter)? {
                            break;
                        }
                    }
                    _ => return Ok(false),
                }
            }
        }
        Ok(true)
    }
}

fn at_most(count: i32, max: usize) -> Option<usize> {
    usize::try_from(count).ok().filter(|&count| count <= max)
}

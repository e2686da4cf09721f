//! The short cut for the ordinary spend: one signature against the one key of a standard script.
//!
//! It parses nothing and allocates nothing, and it ends exactly as the interpreter would, errors
//! and charges included.

use ghostloom_types::ScriptClass;

use crate::ScriptError;
use crate::context::Spend;
use crate::meter::Meter;
use crate::opcode::DATA_65;
use crate::signature::Scheme;

pub(crate) struct PayToKey<'a> {
    spend: Spend<'a>,
    scheme: Scheme,
    key: &'a [u8],
    /// With its hash type.
    signature: &'a [u8; 65],
}

impl<'a> PayToKey<'a> {
    /// `None` leaves the input to the interpreter, as for any other way of pushing the signature.
    pub(crate) fn recognize(spend: Spend<'a>) -> Option<Self> {
        let script_public_key = &spend.entry.script_public_key;
        let scheme = match script_public_key.class() {
            ScriptClass::PubKey => Scheme::Schnorr,
            ScriptClass::PubKeyEcdsa => Scheme::Ecdsa,
            _ => return None,
        };
        let [_push, key @ .., _check_sig] = script_public_key.script() else { return None };
        let signature = spend.input.signature_script.strip_prefix(&[DATA_65])?.try_into().ok()?;
        Some(Self { spend, scheme, key, signature })
    }

    pub(crate) fn verify(self, meter: &mut Meter) -> Result<(), ScriptError> {
        if !self.scheme.verify_input(self.signature, self.key, self.spend, meter)? {
            return Err(ScriptError::False);
        }
        // The script would leave a true item, and pay for its one byte.
        meter.charge_stack_bytes(1)
    }
}

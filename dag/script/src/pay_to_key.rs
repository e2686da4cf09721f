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

#[cfg(test)]
mod tests {
    use ghostloom_types::SigHashType;
    use secp256k1::{Keypair, Message, ecdsa};

    use super::*;
    use crate::interpreter;
    use crate::testing::{meter, with_spend};

    const SCHEMES: [Scheme; 2] = [Scheme::Schnorr, Scheme::Ecdsa];

    /// The signature script and the locking script of a valid spend.
    fn signed(scheme: Scheme) -> (Vec<u8>, Vec<u8>) {
        let keys = Keypair::from_secret_bytes([7; 32]).unwrap();
        let locking = match scheme {
            Scheme::Schnorr => [&[0x20][..], &keys.x_only_public_key().0.to_byte_array(), &[0xac]].concat(),
            Scheme::Ecdsa => [&[0x21][..], &keys.public_key().serialize(), &[0xab]].concat(),
        };
        let signature = with_spend(&[], &locking, |Spend { context, entry, .. }| match scheme {
            Scheme::Schnorr => {
                let hash = context.sig_hasher.schnorr(0, entry, SigHashType::ALL).unwrap();
                keys.sign_schnorr_no_aux_rand(hash.as_bytes()).to_byte_array()
            }
            Scheme::Ecdsa => {
                let hash = context.sig_hasher.ecdsa(0, entry, SigHashType::ALL).unwrap();
                ecdsa::sign(Message::from_digest(*hash.as_bytes()), &keys.secret_key()).serialize_compact()
            }
        });
        ([&[DATA_65][..], &signature, &[0x01]].concat(), locking)
    }

    /// The result on which the short cut and the interpreter agree.
    fn agreed(unlocking: &[u8], locking: &[u8], limit: u64) -> Result<(), ScriptError> {
        with_spend(unlocking, locking, |spend| {
            let result = PayToKey::recognize(spend).unwrap().verify(&mut meter(limit));
            assert_eq!(result, interpreter::verify(spend, &mut meter(limit)), "{unlocking:02x?} {locking:02x?}");
            result
        })
    }

    #[test]
    fn both_paths_use_100_001_units() {
        let exceeded = |used, limit| Err(ScriptError::UnitsExceeded { used, limit });
        for (unlocking, locking) in SCHEMES.map(signed) {
            assert_eq!(agreed(&unlocking, &locking, 100_001), Ok(()));
            assert_eq!(agreed(&unlocking, &locking, 100_000), exceeded(100_001, 100_000));
            assert_eq!(agreed(&unlocking, &locking, 99_999), exceeded(100_000, 99_999));
        }
    }

    #[test]
    fn both_paths_fail_alike_on_every_combination_of_faults() {
        for (unlocking, locking) in SCHEMES.map(signed) {
            let key = 1..locking.len() - 1;
            let mut lockings = vec![locking.clone(); 3];
            lockings[1][key].fill(0xff);
            lockings[2][5] ^= 1;
            let mut unlockings = vec![unlocking; 4];
            unlockings[1][1..65].fill(0xff);
            unlockings[2][1..65].fill(0);
            unlockings[3][40] ^= 1;

            let mut passed = 0;
            for (mut unlocking, locking) in unlockings.iter().flat_map(|u| lockings.iter().map(|l| (u.clone(), l))) {
                for hash_type in 0..=u8::MAX {
                    unlocking[65] = hash_type;
                    let results = [0, 100_000, 100_001].map(|limit| agreed(&unlocking, locking, limit));
                    passed += results.iter().flatten().count();
                }
            }
            assert_eq!(passed, 1);
        }
    }

    #[test]
    fn any_other_shape_is_left_to_the_interpreter() {
        let (unlocking, locking) = signed(Scheme::Schnorr);
        let cases = [
            ("no signature", vec![], locking.clone()),
            ("a byte short", unlocking[..65].to_vec(), locking.clone()),
            ("one more push", [&unlocking[..], &[0x51]].concat(), locking.clone()),
            ("a longer push form", [&[0x4c], &unlocking[..]].concat(), locking.clone()),
            ("another first opcode", [&[0x40], &unlocking[1..]].concat(), locking.clone()),
            ("a longer locking script", unlocking.clone(), [&locking[..], &[0x61]].concat()),
        ];
        for (name, unlocking, locking) in cases {
            assert!(with_spend(&unlocking, &locking, |spend| PayToKey::recognize(spend).is_none()), "{name}");
        }
    }
}

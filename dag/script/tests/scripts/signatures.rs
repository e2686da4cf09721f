//! Schnorr and ECDSA: alone, in a multisig and over a message on the stack.

use ghostloom_script::ScriptError::*;
use ghostloom_types::{ComputeCommit, Hash, SigHashType, SigHasher};
use secp256k1::{Keypair, Message, SecretKey, ecdsa};

use self::Scheme::{Ecdsa, Schnorr};
use crate::{Case, PROBE, assemble, data, run, script_hash, units_before_probe};

#[derive(Debug, Clone, Copy)]
enum Scheme {
    Schnorr,
    Ecdsa,
}

fn keypair(signer: u8) -> Keypair {
    Keypair::from_secret_bytes([signer; 32]).expect("the secret is in range")
}

impl Scheme {
    fn opcode(self, name: &str) -> String {
        match self {
            Schnorr => name.to_owned(),
            Ecdsa => format!("{name}ECDSA"),
        }
    }

    fn key(self, signer: u8) -> String {
        match self {
            Schnorr => data(keypair(signer).x_only_public_key().0.to_byte_array()),
            Ecdsa => data(keypair(signer).public_key().serialize()),
        }
    }

    fn sign(self, signer: u8, message: Hash) -> [u8; 64] {
        let (keys, message) = (keypair(signer), *message.as_bytes());
        match self {
            Schnorr => keys.sign_schnorr_no_aux_rand(&message).to_byte_array(),
            Ecdsa => ecdsa::sign(Message::from_digest(message), &keys.secret_key()).serialize_compact(),
        }
    }

    /// The script text that pushes a signature over the last input.
    fn sign_input(self, signer: u8, case: &Case, hash_type: SigHashType) -> String {
        let (hasher, index) = (SigHasher::new(&case.tx), case.spent.len() - 1);
        let message = match self {
            Schnorr => hasher.schnorr(index, &case.spent[index], hash_type),
            Ecdsa => hasher.ecdsa(index, &case.spent[index], hash_type),
        };
        data([&self.sign(signer, message.expect("the input exists"))[..], &[hash_type.to_byte()]].concat())
    }

    /// A script-hash spend of `redeem` with a signature by each signer, 0 standing for an empty one.
    fn spend(self, signers: &[u8], redeem: &str) -> Case {
        let redeem = assemble(redeem);
        let mut case = Case::new("", &script_hash(&redeem));
        let sign = |&signer| if signer == 0 { "0".into() } else { self.sign_input(signer, &case, SigHashType::ALL) };
        let pushes: Vec<_> = signers.iter().map(sign).chain([data(&redeem)]).collect();
        case.tx.inputs[0].signature_script = assemble(&pushes.join(" "));
        case
    }

    /// The units that `redeem` itself uses.
    fn units(self, signers: &[u8], redeem: &str) -> u64 {
        let redeem = format!("{redeem} {PROBE}");
        units_before_probe(self.spend(signers, &redeem)) - 2 * assemble(&redeem).len() as u64 - 33
    }

    fn two_of_three(self) -> String {
        format!("2 {} {} {} 3 {}", self.key(1), self.key(2), self.key(3), self.opcode("CHECKMULTISIG"))
    }
}

#[test]
fn a_signature_covers_what_its_hash_type_says() {
    for scheme in [Schnorr, Ecdsa] {
        for byte in [0x01, 0x02, 0x04, 0x81, 0x82, 0x84] {
            let locking = format!("{} {}", scheme.key(1), scheme.opcode("CHECKSIG"));
            let mut case = Case::new("1", "").and_input("", &locking);
            let signature = scheme.sign_input(1, &case, SigHashType::from_byte(byte).unwrap());
            case.tx.inputs[1].signature_script = assemble(&signature);
            assert_eq!(case.result(), Ok(()), "{scheme:?} {byte:#x}");

            let (mut other_output, mut other_input) = (case.clone(), case);
            other_output.tx.outputs[0].value += 1;
            other_input.tx.inputs[0].outpoint.index += 1;
            let outcome = |covered| if covered { Err(False) } else { Ok(()) };
            assert_eq!(other_output.result(), outcome(byte & 0x7f == 0x01), "{scheme:?} {byte:#x}");
            assert_eq!(other_input.result(), outcome(byte & 0x80 == 0), "{scheme:?} {byte:#x}");
        }
    }
}

#[test]
fn a_wrong_or_empty_signature_is_false_and_the_script_goes_on() {
    for scheme in [Schnorr, Ecdsa] {
        let check = format!("{} {}", scheme.key(1), scheme.opcode("CHECKSIG"));
        assert_eq!(scheme.spend(&[1], &check).result(), Ok(()));
        assert_eq!(scheme.spend(&[2], &format!("{check} NOT")).result(), Ok(()));
        assert_eq!(scheme.spend(&[0], &format!("'junk' {} NOT", scheme.opcode("CHECKSIG"))).result(), Ok(()));
        assert_eq!([1, 2, 0].map(|signer| scheme.units(&[signer], &check)), [100_001, 100_000, 0]);
        assert_eq!(run(&data([3; 65]), &check), Err(InvalidHashType { byte: 3 }));
    }
}

#[test]
fn the_verifying_forms_pay_for_the_true_that_they_consume() {
    let single = format!("{} CHECKSIGVERIFY 1", Schnorr.key(1));
    assert_eq!(Schnorr.spend(&[1], &single).result(), Ok(()));
    assert_eq!(Schnorr.spend(&[2], &single).result(), Err(Verify));
    assert_eq!(Schnorr.units(&[1], &single), 100_001);
    assert_eq!(Schnorr.units(&[], "0 0 CHECKMULTISIGVERIFY"), 1);
}

#[test]
fn the_price_of_an_attempt_follows_the_parameters_but_the_limit_does_not() {
    let mut case = Case::new(&data([1; 65]), &format!("{} CHECKSIG", Schnorr.key(1)));
    case.tx.inputs[0].compute = ComputeCommit::SigOps(1);
    for (mass_per_sig_op, used) in [(1100, 110_000), (u64::MAX, u64::MAX)] {
        case.params.mass_per_sig_op = mass_per_sig_op;
        assert_eq!(case.result(), Err(UnitsExceeded { used, limit: 109_999 }));
    }
}

#[test]
fn multisig_takes_signatures_in_key_order_and_charges_every_attempt() {
    for scheme in [Schnorr, Ecdsa] {
        let redeem = scheme.two_of_three();
        let cases = [
            ([1, 2], Ok(())),
            ([1, 3], Ok(())),
            ([2, 3], Ok(())),
            ([2, 1], Err(NullFail)),
            ([1, 1], Err(NullFail)),
            ([1, 4], Err(NullFail)),
            ([1, 0], Err(NullFail)),
            ([0, 2], Err(NullFail)),
            ([0, 0], Err(False)),
        ];
        for (signers, expected) in cases {
            assert_eq!(scheme.spend(&signers, &redeem).result(), expected, "{scheme:?} {signers:?}");
        }
        let units = [[1, 2], [1, 3], [2, 3], [0, 0]].map(|signers| scheme.units(&signers, &redeem));
        assert_eq!(units, [200_001, 300_001, 300_001, 0]);
    }
}

#[test]
fn multisig_parses_only_the_keys_that_it_tries() {
    let (key, other) = (Schnorr.key(1), Schnorr.key(2));
    let result = |signers: &[u8], operands| Schnorr.spend(signers, &format!("{operands} CHECKMULTISIG")).result();
    assert_eq!(result(&[1], format!("1 {key} 'junk' 2")), Ok(()));
    assert_eq!(result(&[1], format!("1 'junk' {key} 2")), Err(MalformedKey));
    assert_eq!(result(&[1, 1], format!("2 {other} 'junk' 2")), Err(NullFail), "too few keys are left to go on");
}

#[test]
fn a_message_on_the_stack_is_signed_as_it_is() {
    let message = Hash::from_bytes([5; 32]);
    for scheme in [Schnorr, Ecdsa] {
        let check = |signature: &[u8], message: &[u8]| {
            run(
                &format!("{} {} {}", data(signature), data(message), scheme.key(1)),
                &scheme.opcode("CHECKSIGFROMSTACK"),
            )
        };
        let signature = scheme.sign(1, message);
        assert_eq!(check(&signature, &[5; 32]), Ok(()));
        assert_eq!(check(&signature, &[6; 32]), Err(False));
        assert_eq!(check(&signature, &[5; 31]), Err(MessageLength { len: 31 }));
        assert_eq!(check(&[], &[5; 32]), Err(MalformedSignature));
        assert_eq!(check(&[&signature[..], &[1]].concat(), &[5; 32]), Err(MalformedSignature));
    }
}

#[test]
fn the_schemes_draw_the_line_between_wrong_and_malformed_differently() {
    let low_s = Ecdsa.sign(1, Hash::ZERO);
    let mut high_s = low_s;
    let s = SecretKey::from_secret_bytes(low_s[32..].try_into().unwrap()).unwrap();
    high_s[32..].copy_from_slice(&s.negate().to_secret_bytes());

    let uncompressed = data(keypair(1).public_key().serialize_uncompressed());
    let cases = [
        ("low s", Ecdsa, low_s, Ecdsa.key(1), Ok(())),
        ("high s", Ecdsa, high_s, Ecdsa.key(1), Err(False)),
        ("zeros", Ecdsa, [0; 64], Ecdsa.key(1), Err(False)),
        ("out of range", Ecdsa, [0xff; 64], Ecdsa.key(1), Err(MalformedSignature)),
        ("out of range", Schnorr, [0xff; 64], Schnorr.key(1), Err(False)),
        ("uncompressed key", Ecdsa, low_s, uncompressed, Err(EcdsaKeyLength { len: 65 })),
        ("bad key and signature", Ecdsa, [0xff; 64], data([4; 33]), Err(MalformedKey)),
        ("key out of the field", Schnorr, low_s, data([0xff; 32]), Err(MalformedKey)),
        ("key of the other scheme", Schnorr, low_s, Ecdsa.key(1), Err(MalformedKey)),
    ];
    for (name, scheme, signature, key, expected) in cases {
        let unlocking = format!("{} {} {key}", data(signature), data(Hash::ZERO));
        assert_eq!(run(&unlocking, &scheme.opcode("CHECKSIGFROMSTACK")), expected, "{scheme:?}: {name}");
    }
}

//! Keys, and signatures as the script engine judges them.

use ghostloom_payments::{Key, KeyError, PaymentError, Scheme, Signable, Utxo};
use ghostloom_types::{ComputeCommit, CovenantBinding, Hash, Network, Transaction};
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::support::*;

#[test]
fn a_key_has_the_addresses_that_the_sdk_gives_it() {
    let address = |scheme| key(7).address(Network::Simnet, scheme).to_string();
    assert_eq!(address(Scheme::Schnorr), "kaspasim:qzvfczmkedtrju0aexl0x8kqds6kpueyn4hwnewc83tky4vkup0k74qejndpt");
    assert_eq!(address(Scheme::Ecdsa), "kaspasim:qypf38qtwm94vwt3lhymauc7cpkr2c8nyjwka609mq79wcj4jms97mch3gar9s6");
}

#[test]
fn a_secret_shows_in_hex_and_not_in_debug() {
    let key = Key::generate(&mut StdRng::seed_from_u64(1));
    assert_eq!(Key::from_hex(&key.to_hex().to_uppercase()).unwrap().to_hex(), key.to_hex());
    let public = const_hex::encode(key.address(Network::Simnet, Scheme::Ecdsa).payload());
    assert_eq!(format!("{key:?}"), format!("Key {{ public: {public}, .. }}"));
}

#[test]
fn other_texts_are_not_keys() {
    let cases = [
        ("07".repeat(31), KeyError::Length { found: 62 }),
        (format!("0x{}", "07".repeat(31)), KeyError::NotHex),
        ("é".repeat(64), KeyError::NotHex),
        ("00".repeat(32), KeyError::OutOfRange),
        ("ff".repeat(32), KeyError::OutOfRange),
    ];
    for (text, error) in cases {
        assert_eq!(Key::from_hex(&text).unwrap_err(), error, "{text}");
    }
}

fn two_owners() -> [Utxo; 2] {
    [coin(0, 3 * KAS, &own()), coin(1, 2 * KAS, &key(8).address(Network::Simnet, Scheme::Ecdsa))]
}

#[test]
fn both_schemes_sign_both_versions_at_any_price_of_a_signature() {
    for (version, mass_per_sig_op) in [(0, 1_000), (1, 1_000), (0, 1_100), (1, 1_100), (1, 0)] {
        let mut params = params();
        params.mass_per_sig_op = mass_per_sig_op;
        let payment = paying(4 * KAS).version(version).payload("memo");
        let mut payment = payment.build(&two_owners(), DAA_SCORE, &params).unwrap();
        let id = payment.transaction().id();
        payment.sign(&[key(8), key(7)]).unwrap();
        assert_valid(&payment, &params);
        assert_eq!(payment.transaction().id(), id);
    }
}

#[test]
fn owners_sign_in_turn_and_a_key_that_does_not_fit_changes_nothing() {
    let unsigned = build(&paying(4 * KAS), &two_owners()).unwrap();
    let mut payment = unsigned.clone();
    let misfit = Err(PaymentError::KeyDoesNotFit { input: 1, outpoint: two_owners()[1].outpoint });
    assert_eq!(payment.sign(&[key(7)]), misfit);
    assert_eq!(payment.sign_input(1, &key(7)), misfit);
    assert_eq!(payment.sign_input(2, &key(7)), Err(PaymentError::NoSuchInput { input: 2 }));
    assert_eq!(payment, unsigned);

    payment.sign_input(1, &key(8)).unwrap();
    payment.sign(&[key(7)]).unwrap();
    assert_valid(&payment, &params());
}

#[test]
fn a_transaction_from_elsewhere_is_checked_before_it_is_signed() {
    use PaymentError::*;
    type Edit = fn(&mut Transaction, &mut Vec<Utxo>);
    const BINDING: CovenantBinding = CovenantBinding { authorizing_input: 0, covenant_id: Hash::ORIGIN };
    let [first, second] = two_owners().map(|utxo| utxo.outpoint);
    let other_version = |what| FieldOfOtherVersion { what, index: 0, version: 0 };
    let cases: [(Edit, PaymentError); 10] = [
        (|_, utxos| utxos.truncate(1), MissingUtxo { input: 1, outpoint: second }),
        (|_, utxos| utxos.reverse(), MissingUtxo { input: 0, outpoint: first }),
        (
            |tx, utxos| (tx.inputs[1], utxos[1]) = (tx.inputs[0].clone(), utxos[0].clone()),
            SpentTwice { outpoint: first },
        ),
        (|tx, _| tx.outputs[1].value = KAS + 1, Overspends { paid: 5 * KAS + 1, available: 5 * KAS }),
        (|tx, _| tx.outputs[1].value = 0, ZeroAmount { output: 1 }),
        (|tx, _| tx.outputs.clear(), Empty { what: "outputs" }),
        (
            |tx, _| tx.outputs.resize(1_001, tx.outputs[0].clone()),
            TooMany { what: "outputs", count: 1_001, limit: 1_000 },
        ),
        (|tx, _| tx.inputs[0].compute = ComputeCommit::SigOps(0), NoSignatureBudget { input: 0 }),
        (|tx, _| tx.inputs[0].compute = ComputeCommit::Budget(10), other_version("input")),
        (|tx, _| tx.outputs[0].covenant = Some(BINDING), other_version("output")),
    ];
    for (edit, error) in cases {
        let mut utxos = two_owners().to_vec();
        let mut transaction = build(&paying(4 * KAS), &utxos).unwrap().into_transaction();
        edit(&mut transaction, &mut utxos);
        assert_eq!(Signable::new(transaction, utxos, &params()), Err(error));
    }
}

//! Coins, change and fees.

use ghostloom_payments::{MIN_FEE_RATE, MassKind, Payment, PaymentError, Scheme, Signable};
use ghostloom_types::{Address, Hash, MAX_SOMPI, Network};
use proptest::prelude::*;

use crate::support::*;

/// The least fees with one input and one or two outputs, and what each further input adds.
const EXACT_FEE: u64 = 162_400;
const FEE: u64 = 203_600;
const INPUT_FEE: u64 = 111_800;

fn spent_and_paid(payment: &Signable) -> (Vec<u64>, Vec<u64>) {
    let spent = payment.utxos().iter().map(|utxo| utxo.entry.amount).collect();
    (spent, payment.transaction().outputs.iter().map(|output| output.value).collect())
}

#[test]
fn coins_are_chosen_and_change_is_made() {
    let (small, two_in) = (KAS / 100, FEE + INPUT_FEE);
    let cases = [
        ("the largest coin", KAS, vec![2 * KAS, 9 * KAS], vec![9 * KAS], Some(8 * KAS - FEE)),
        ("two coins", 4 * KAS, vec![KAS, 3 * KAS, 2 * KAS], vec![3 * KAS, 2 * KAS], Some(KAS - two_in)),
        ("no change", KAS, vec![KAS + EXACT_FEE], vec![KAS + EXACT_FEE], None),
        ("change worth less than its bytes", KAS, vec![KAS + FEE], vec![KAS + FEE], None),
        (
            "a coin to enlarge the change",
            KAS,
            vec![KAS + small, KAS],
            vec![KAS + small, KAS],
            Some(KAS + small - two_in),
        ),
        ("a small coin for a small payment", small, vec![KAS, KAS, small + EXACT_FEE], vec![small + EXACT_FEE], None),
    ];
    for (name, amount, held, spent, change) in cases {
        let payment = build(&paying(amount), &coins(&held)).unwrap();
        assert_eq!(spent_and_paid(&payment), (spent, [amount].into_iter().chain(change).collect()), "{name}");
    }
}

#[test]
fn a_sweep_spends_every_coin() {
    let sweep = build(&Payment::sweep(payee()), &coins(&[KAS, 2 * KAS])).unwrap();
    assert_eq!(spent_and_paid(&sweep), (vec![2 * KAS, KAS], vec![3 * KAS - EXACT_FEE - INPUT_FEE]));
    let shortfall = PaymentError::InsufficientFunds { needed: EXACT_FEE + 1, available: EXACT_FEE, immature: 0 };
    assert_eq!(build(&Payment::sweep(payee()), &coins(&[EXACT_FEE])), Err(shortfall));
}

#[test]
fn the_fee_follows_the_rate_but_never_falls_below_the_relay_minimum() {
    let cases = [
        ("no rate", paying(10 * KAS), FEE),
        ("a rate below the minimum", paying(10 * KAS).fee_rate(1), FEE),
        ("a higher rate", paying(10 * KAS).fee_rate(250), 2_036 * 250),
        ("version 1", paying(10 * KAS).version(1), FEE + 200),
        ("transient mass leads", paying(10 * KAS).payload([0; 10_000]), 2 * 10_316 * MIN_FEE_RATE),
        ("storage mass is free to relay", paying(KAS / 10), FEE),
        ("storage mass counts in a bid", paying(KAS / 10).fee_rate(100), 100_000 * 100),
    ];
    for (name, payment, fee) in cases {
        assert_eq!(build(&payment, &coins(&[100 * KAS])).unwrap().fee(), fee, "{name}");
    }
}

#[test]
fn another_coin_is_spent_when_that_is_cheaper_than_small_change() {
    let (payment, held) = (paying(10 * KAS).fee_rate(100), coins(&[10 * KAS + KAS / 2, 10 * KAS]));
    assert!(build(&payment, &held[..1]).unwrap().fee() > 10 * FEE);
    assert_eq!(build(&payment, &held).unwrap().fee(), FEE + INPUT_FEE);
}

#[test]
fn only_distinct_mature_plain_coins_count() {
    let mut held = coins(&[KAS, 2 * KAS, 4 * KAS, 8 * KAS]);
    for (coin, daa_score) in held.iter_mut().zip([DAA_SCORE - 1_000, DAA_SCORE - 999]) {
        (coin.entry.is_coinbase, coin.entry.daa_score) = (true, daa_score);
    }
    held[2].entry.covenant_id = Some(Hash::ORIGIN);
    held[3].entry.script_public_key = Address::for_redeem_script(Network::Simnet, &[]).to_script();
    held.push(held[0].clone());
    let shortfall = PaymentError::InsufficientFunds { needed: KAS + 1, available: KAS, immature: 2 * KAS };
    assert_eq!(build(&paying(KAS), &held), Err(shortfall));
}

#[test]
fn what_cannot_be_paid_is_refused_with_its_cause() {
    use PaymentError::*;
    let foreign = key(9).address(Network::Mainnet, Scheme::Schnorr);
    let wrong_network = WrongNetwork { address: foreign.clone(), expected: Network::Simnet };
    let short = InsufficientFunds { needed: KAS + EXACT_FEE, available: KAS + EXACT_FEE - 1, immature: 0 };
    let heavy = |kind, mass, limit| TooHeavy { kind, mass, limit };
    let rich = || coins(&[100 * KAS]);
    let cases = [
        ("one sompi short", paying(KAS), coins(&[KAS + EXACT_FEE - 1]), short),
        ("small change", paying(KAS), coins(&[KAS + EXACT_FEE + 500_000]), ChangeTooSmall { change: 500_000 }),
        ("small payment", paying(KAS / 100), rich(), heavy(MassKind::Storage, 999_900, 500_000)),
        ("many coins", paying(450 * KAS), coins(&[KAS; 500]), heavy(MassKind::Compute, 500_252, 500_000)),
        (
            "long payload",
            paying(KAS).payload(vec![0; 250_000]),
            rich(),
            heavy(MassKind::Transient, 1_001_056, 1_000_000),
        ),
        ("foreign payee", paying(KAS).pay(foreign.clone(), KAS), rich(), wrong_network.clone()),
        ("foreign change", Payment::new(foreign.clone()).pay(payee(), KAS), rich(), wrong_network.clone()),
        ("foreign coin", paying(KAS), vec![coin(0, 9 * KAS, &foreign)], wrong_network),
        ("no payee", Payment::new(own()), rich(), Empty { what: "payee" }),
        ("zero", paying(KAS).pay(payee(), 0), rich(), ZeroAmount { output: 1 }),
        ("amounts overflow", paying(u64::MAX).pay(payee(), 2), rich(), AboveSupply),
        ("coins above the supply", paying(KAS), coins(&[MAX_SOMPI, 1]), AboveSupply),
        ("fee overflows", paying(KAS).fee_rate(u64::MAX), rich(), AboveSupply),
        ("version", paying(KAS).version(2), rich(), Version { version: 2 }),
    ];
    for (name, payment, held, error) in cases {
        assert_eq!(build(&payment, &held), Err(error), "{name}");
    }
}

fn any_amount() -> impl Strategy<Value = u64> {
    (1_u64..1_000, 3_u32..9).prop_map(|(digits, zeros)| digits * 10_u64.pow(zeros))
}

proptest! {
    #[test]
    fn a_payment_is_valid_and_pays_what_was_asked_at_the_rate_that_was_bid(
        held in prop::collection::vec(any_amount(), 1..8),
        amount in any_amount(),
        fee_rate in 0_u64..400,
        version in 0_u16..2,
    ) {
        let built = build(&paying(amount).fee_rate(fee_rate).version(version), &coins(&held));
        prop_assume!(built.is_ok());
        let mut payment = built.unwrap();
        payment.sign(&[key(7)]).unwrap();
        assert_valid(&payment, &params());

        let (spent, paid) = spent_and_paid(&payment);
        prop_assert_eq!(paid[0], amount);
        prop_assert_eq!(spent.iter().sum::<u64>(), paid.iter().sum::<u64>() + payment.fee());
        let due = payment.min_fee().max(fee_rate * payment.masses().normalized(params().block_mass_limits));
        let forfeit = if paid.len() == 1 { 412 * fee_rate.max(MIN_FEE_RATE) } else { 0 };
        prop_assert!((due..=due + forfeit).contains(&payment.fee()), "{} for {due}", payment.fee());
    }
}

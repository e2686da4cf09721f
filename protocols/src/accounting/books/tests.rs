use std::time::Duration;

use ghostloom_p2p::{Direction, PeerId};
use proptest::prelude::*;

use super::*;
use crate::{Role, Way};

fn peer(key: u8, ip: [u8; 4]) -> PeerInfo {
    let mut info = PeerInfo::new(PeerId(1), (ip, 1).into(), Direction::Inbound);
    info.node_id = Some([key; 64].into());
    info
}

fn books(terms: Terms) -> Books {
    Books { terms, ..Books::new() }
}

fn charge(amount: i64, way: Way, role: Role) -> Charge {
    Charge { amount, bytes: 10, way, role, exposure: None }
}

/// A message that the peer sends and pays for.
fn theirs(amount: i64) -> Charge {
    charge(amount, Way::Receive, Role::Notice)
}

fn pass(books: &mut Books, peer: &PeerInfo, charge: Charge, now_ms: u64) -> Result<(), Verdict> {
    books.check(peer, &charge, now_ms).map(|()| books.add(peer, &charge, now_ms))
}

fn balance(books: &Books, peer: &PeerInfo, now_ms: u64) -> i64 {
    books.account(AccountId::of(peer), now_ms).map_or(0, |account| account.balance)
}

#[test]
fn each_kind_of_charge_meets_its_own_bound() {
    use Overdraft::{Ours, Theirs};
    use Role::{Notice, Response};
    use Way::{Receive, Send};
    let (ada, limit) = (peer(1, [10, 0, 0, 1]), 100);
    let cases = [
        ("we pay up to the limit", -90, charge(-10, Send, Notice), Ok(())),
        ("and fail past it", -90, charge(-11, Send, Notice), Err(Verdict::Fail(Ours { debt: 101, limit }))),
        ("what they owe us is ours to spend", 50, charge(-150, Send, Notice), Ok(())),
        ("they pay up to the margin", 100, charge(20, Receive, Notice), Ok(())),
        ("and are dropped past it", 100, charge(21, Receive, Notice), Err(Verdict::Drop(Theirs { debt: 121, limit }))),
        ("we do not push them over", 90, charge(11, Send, Notice), Err(Verdict::Fail(Theirs { debt: 101, limit }))),
        ("an answer may cost anything", 120, charge(999, Send, Response), Ok(())),
        ("but only once", 121, charge(1, Send, Response), Err(Verdict::Drop(Theirs { debt: 121, limit }))),
        ("we take an answer likewise", -120, charge(-999, Receive, Response), Ok(())),
        (
            "and leave who runs us over",
            -121,
            charge(-1, Receive, Notice),
            Err(Verdict::Drop(Ours { debt: 121, limit })),
        ),
    ];
    for (name, before, charge, expected) in cases {
        let mut books = books(Terms::with_limit(limit).margin(20).allow_unasked());
        books.add(&ada, &theirs(before), 0);
        assert_eq!(books.check(&ada, &charge, 0), expected, "{name}");
        let Counters { peer_drops, self_drops, .. } = books.counters();
        let is_drop = [
            matches!(expected, Err(Verdict::Drop(Theirs { .. }))),
            matches!(expected, Err(Verdict::Drop(Ours { .. }))),
        ];
        assert_eq!([peer_drops, self_drops], is_drop.map(u64::from), "{name}");
    }
}

#[test]
fn we_wait_for_a_refill_that_comes_within_our_patience() {
    let (ada, mut books) =
        (peer(1, [10, 0, 0, 1]), books(Terms::with_limit(1000).refill(100).patience(Duration::from_secs(2))));
    let mut send = |cost: i64, now_ms| pass(&mut books, &ada, charge(-cost, Way::Send, Role::Notice), now_ms);
    assert_eq!(send(1000, 0), Ok(()));
    assert!(matches!(send(198, 0), Err(Verdict::Wait(_))));
    assert!(matches!(send(199, 0), Err(Verdict::Fail(_))));
    assert!(matches!(send(99, 999), Err(Verdict::Wait(_))));
    assert_eq!(send(99, 1000), Ok(()));
    assert!(matches!(send(1001, 1_000_000), Err(Verdict::Fail(_))), "it could never pass");
}

#[test]
fn a_request_waits_while_the_open_ones_could_run_us_over() {
    let (ada, mut books) = (peer(1, [10, 0, 0, 1]), books(Terms::with_limit(100)));
    books.add(&ada, &theirs(-60), 0);
    let mut ask =
        |exposure| books.check(&ada, &Charge { exposure: Some(exposure), ..charge(0, Way::Send, Role::Request) }, 0);
    assert!(matches!((ask(40), ask(41)), (Ok(()), Err(Verdict::Wait(_)))));
}

#[test]
fn a_refill_loses_no_fractions_and_stops_at_zero() {
    let (ada, mut books) = (peer(1, [10, 0, 0, 1]), books(Terms::with_limit(10_000).refill(3)));
    (0..=2000).for_each(|now_ms| books.add(&ada, &theirs(1), 5000 + now_ms));
    assert_eq!([7000, 8000, u64::MAX, 0].map(|now_ms| balance(&books, &ada, now_ms)), [1995, 1992, 0, 1995]);
}

#[test]
fn new_keys_at_one_ip_share_one_credit_until_they_have_paid() {
    let (home, mut books) = ([10, 0, 0, 1], books(Terms::with_limit(100).margin(0)));
    let served = (1..=50).filter(|&key| pass(&mut books, &peer(key, home), theirs(30), 0).is_ok());
    assert_eq!(served.count(), 3);
    assert_eq!(pass(&mut books, &peer(99, [10, 0, 0, 2]), theirs(100), 0), Ok(()));

    let customer = peer(1, home);
    assert_eq!(books.settle(AccountId::of(&customer), -100, 0), -70);
    assert_eq!(pass(&mut books, &customer, theirs(170), 0), Ok(()));
    assert!(pass(&mut books, &customer, theirs(1), 0).is_err());
    assert_eq!([41, 40].map(|cost| pass(&mut books, &peer(51, home), theirs(cost), 0).is_ok()), [false, true]);
}

#[test]
fn a_little_credit_buys_no_way_round_the_shared_limit() {
    let (home, mut books) = ([10, 0, 0, 1], books(Terms::with_limit(100).margin(0)));
    books.add(&peer(1, home), &theirs(101), 0);
    books.add(&peer(2, home), &theirs(-2), 0);
    assert_eq!(
        [3, 2].map(|cost| books.check(&peer(2, home), &charge(cost, Way::Send, Role::Response), 0).is_ok()),
        [false, true]
    );
}

#[test]
fn nobody_earns_credit_with_what_was_not_asked_for() {
    let (ada, mut books) = (peer(1, [10, 0, 0, 1]), books(Terms::with_limit(100)));
    assert_eq!(pass(&mut books, &ada, theirs(-1), 0), Err(Verdict::Drop(Overdraft::Unasked)));
    assert_eq!(pass(&mut books, &ada, charge(1, Way::Send, Role::Notice), 0), Err(Verdict::Fail(Overdraft::Unasked)));
    assert_eq!((balance(&books, &ada, 0), books.counters().peer_drops), (0, 1));
}

#[test]
fn a_payment_beyond_the_debt_outlasts_the_refill() {
    let (ada, mut books) = (peer(1, [10, 0, 0, 1]), books(Terms::with_limit(100).refill(1000)));
    books.add(&ada, &theirs(30), 0);
    assert_eq!((books.settle(AccountId::of(&ada), -530, 0), balance(&books, &ada, 60_000)), (-500, -500));
    books.add(&ada, &theirs(520), 60_000);
    assert_eq!((balance(&books, &ada, 60_000), balance(&books, &ada, 61_000)), (20, 0));
}

#[test]
fn a_full_ledger_forgets_the_least_and_tells_the_store() {
    let mut books = books(Terms::with_limit(1000).max_accounts(32));
    let (debtor, customer) = (peer(0, [10, 0, 0, 1]), peer(1, [10, 0, 0, 2]));
    books.add(&debtor, &theirs(500), 0);
    books.settle(AccountId::of(&customer), -1, 0);
    let mut stored = BTreeSet::new();
    for key in 2..=255 {
        books.add(&peer(key, [10, 0, 1, key]), &theirs(2), 0);
        for (key, standing) in books.take_changes().unwrap().rows {
            assert!(if standing.is_some() { stored.insert(key) } else { stored.remove(&key) });
        }
        assert!(books.rows.len() <= 32 && stored.iter().eq(books.rows.keys()));
    }
    assert_eq!((balance(&books, &debtor, 0), balance(&books, &customer, 0)), (500, -1));
}

proptest! {
    /// The sender sends as fast as its books allow. Each message is up to 30 s on its way, and the receiver's
    /// clock is half a percent slow.
    #[test]
    fn an_honest_sender_is_never_dropped_and_both_charge_the_same(
        messages in prop::collection::vec((1..=1000_i64, 0..30_000_u64), 1..600),
        sign in prop::sample::select(vec![1, -1]),
    ) {
        let terms = Terms::with_limit(1000).refill(100).allow_unasked();
        let (mut sender, mut receiver, ada) = (books(terms), books(terms), peer(1, [10, 0, 0, 1]));
        let (mut now_ms, mut arrival_ms) = (0, 0);
        for (cost, delay_ms) in messages {
            while let Err(verdict) = pass(&mut sender, &ada, charge(sign * cost, Way::Send, Role::Notice), now_ms) {
                prop_assert!(matches!(verdict, Verdict::Wait(_)), "{verdict:?}");
                now_ms += 1000;
            }
            arrival_ms = arrival_ms.max(now_ms + delay_ms);
            prop_assert_eq!(pass(&mut receiver, &ada, theirs(-sign * cost), arrival_ms * 995 / 1000), Ok(()));
        }
        prop_assert_eq!(sender.counters().balance(), -receiver.counters().balance());
    }

    #[test]
    fn no_amount_or_time_overflows(
        steps in prop::collection::vec((prop_oneof![Just(i64::MAX), Just(-i64::MAX), -i64::MAX..], any::<u64>(), any::<bool>()), 1..20),
        (limit, refill) in (any::<u64>(), prop_oneof![Just(0), any::<u64>()]),
    ) {
        let (ada, mut books) = (peer(1, [10, 0, 0, 1]), books(Terms::with_limit(limit).refill(refill).allow_unasked()));
        for (amount, now_ms, is_payment) in steps {
            let _verdicts = [Way::Send, Way::Receive].map(|way| books.check(&ada, &charge(amount, way, Role::Notice), now_ms));
            let after = if is_payment { books.settle(AccountId::of(&ada), amount, now_ms) } else {
                let before = balance(&books, &ada, now_ms);
                books.add(&ada, &theirs(amount), now_ms);
                prop_assert!(amount.signum() * balance(&books, &ada, now_ms).cmp(&before) as i64 >= 0);
                balance(&books, &ada, now_ms)
            };
            prop_assert_eq!(after, balance(&books, &ada, now_ms));
        }
    }
}

//! Accounting between two hosts.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use futures::future::try_join_all;
use ghostloom_protocols::Error;
use ghostloom_protocols::accounting::{
    AccountId, Accounting, Balance, Charge, Overdraft, Payer, Price, Settlement, Terms,
};
use ghostloom_protocols::p2p::PeerInfo;
use tokio::task::spawn_local;
use tokio::time::{Instant, sleep};

use crate::pair::{SECOND, Shop, goods, order, pair, run, sell};

fn overdraft(error: Error) -> Overdraft {
    let Error::Refused(cause) = error else { panic!("{error}") };
    *cause.downcast().unwrap()
}

#[test]
fn both_sides_charge_the_same_for_traced_late_and_plain_messages() {
    run(async {
        let [mut buyer, mut seller] = pair(|_, protocol| protocol.priced(Terms::unlimited())).await;
        assert!(buyer.peer.request(&order(20), SECOND).await.is_err());
        seller.peer.receive().await.unwrap().reply.send(&goods(20)).await.unwrap();
        seller.peer.start_trace().scope(seller.peer.send(&goods(30))).await.unwrap();
        seller.peer.post(&Shop::Advert).unwrap();
        assert_eq!([buyer.peer.receive().await.unwrap().bytes, buyer.peer.receive().await.unwrap().bytes], [32, 1]);

        let [buying, selling] = [&buyer, &seller].map(|side| {
            let (all, balance) =
                (side.host.ledgers().counters(), side.peer.ledger().unwrap().balance(AccountId::of(&side.peer.info())));
            let credit = [all.balance_credit, all.bytes_credit, all.messages_credit];
            (balance, all.balance(), credit, [all.balance_debit, all.bytes_debit, all.messages_debit])
        });
        assert_eq!(buying, (-44, -44, [10, 1, 1], [54, 54, 2]));
        assert_eq!(selling, (44, 44, [54, 54, 2], [10, 1, 1]));
    });
}

#[test]
fn an_honest_buyer_waits_for_the_refill_however_many_requests_it_has_open() {
    run(async {
        let [buyer, seller] = pair(|_, protocol| protocol.priced(Terms::with_limit(500).refill(100).margin(0))).await;
        let (selling, start, order) = (spawn_local(sell(seller.peer)), Instant::now(), order(48));
        try_join_all((0..100).map(|_| buyer.peer.request(&order, 100 * SECOND))).await.unwrap();
        assert_eq!((start.elapsed().as_secs(), selling.is_finished()), (44, false));
        assert_eq!(
            [buyer.host.ledgers().counters().balance(), seller.host.ledgers().counters().balance()],
            [-5000, 5000]
        );
    });
}

#[test]
fn requests_that_have_timed_out_still_count_against_our_credit() {
    run(async {
        let [buyer, seller] = pair(|_, protocol| protocol.priced(Terms::with_limit(60).refill(10).margin(0))).await;
        for _ in 0..5 {
            assert!(matches!(buyer.peer.request(&order(48), SECOND).await, Err(Error::Deadline(_))));
        }
        spawn_local(sell(seller.peer));
        assert_eq!(buyer.peer.request(&order(48), 9 * SECOND).await.unwrap(), goods(48));
        assert_eq!(seller.host.ledgers().counters().messages_credit, 2);
    });
}

#[test]
fn we_fail_rather_than_overdraw_until_we_have_settled() {
    run(async {
        let [advertiser, _reader] = pair(|_, protocol| protocol.priced(Terms::with_limit(25))).await;
        let (peer, account) = (&advertiser.peer, AccountId::of(&advertiser.peer.info()));
        peer.send(&Shop::Advert).await.and(peer.send(&Shop::Advert).await).unwrap();
        assert_eq!(overdraft(peer.send(&Shop::Advert).await.unwrap_err()), Overdraft::Ours { debt: 30, limit: 25 });
        assert_eq!(peer.ledger().unwrap().settle(account, Settlement::Paid(5)).await.unwrap(), -15);
        peer.send(&Shop::Advert).await.unwrap();
        assert_eq!(peer.ledger().unwrap().balance(account), -25);
    });
}

#[test]
fn whoever_ignores_the_limit_is_dropped() {
    run(async {
        let only_listener = |side, protocol: ghostloom_protocols::Subprotocol<Shop>| match side {
            1 => protocol.priced(Terms::with_limit(100).margin(10).allow_unasked()),
            _ => protocol,
        };
        let [freeloader, seller] = pair(only_listener).await;
        let selling = spawn_local(sell(seller.peer));
        let mut served = 0;
        while freeloader.peer.request(&order(48), SECOND).await.is_ok() {
            served += 1;
        }
        assert_eq!(
            (served, overdraft(selling.await.unwrap().unwrap_err())),
            (3, Overdraft::Theirs { debt: 150, limit: 100 })
        );

        let [pusher, mut victim] = pair(only_listener).await;
        (0..4).for_each(|_| pusher.peer.post(&goods(48)).unwrap());
        for _ in 0..3 {
            victim.peer.receive().await.unwrap();
        }
        assert_eq!(overdraft(victim.peer.receive().await.unwrap_err()), Overdraft::Ours { debt: 150, limit: 100 });
        sleep(SECOND).await;
        for (host, drops) in [(seller.host, (1, 0)), (victim.host, (0, 1))] {
            let counters = host.ledgers().counters();
            assert_eq!(((counters.peer_drops, counters.self_drops), host.peers().list().len()), (drops, 0));
        }
    });
}

struct Total(Arc<AtomicI64>);

impl Balance for Total {
    fn add(&self, _: &PeerInfo, charge: &Charge) {
        self.0.fetch_add(charge.amount, Ordering::Relaxed);
    }
}

#[test]
fn prices_and_balances_can_be_ones_own() {
    run(async {
        let totals = [(); 2].map(|()| Arc::new(AtomicI64::new(0)));
        let by_number = |message: &Shop| match message {
            Shop::Hello(number) => Some(Price::per_message((*number).into(), Payer::Sender)),
            _ => None,
        };
        let [sender, mut receiver] =
            pair(|side, protocol| protocol.hook(Accounting::with_prices(Total(totals[side].clone()), by_number, 0)))
                .await;
        for message in [Shop::Hello(7), Shop::Advert] {
            sender.peer.send(&message).await.unwrap();
            receiver.peer.receive().await.unwrap();
        }
        assert_eq!(totals.map(|total| total.load(Ordering::Relaxed)), [-7, 7]);
    });
}

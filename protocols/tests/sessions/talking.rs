//! Handshakes, requests, hooks, traces and each kind of error.

use std::sync::{Arc, Mutex};

use futures::{FutureExt, StreamExt};
use ghostloom_protocols::p2p::{Channel, LinkError, Outbox, PeerHandle, PeerId, PeerInfo};
use ghostloom_protocols::{
    Bytes, Direction, DisconnectReason, Error, Hook, Passage, Peer, Refusal, SessionError, TraceContext, Way,
};
use tokio::join;
use tokio::task::spawn_local;
use tokio::time::{Instant, sleep, timeout};

use crate::pair::{SECOND, Shop, goods, order, pair, run, sell};

fn greeted(wanted: u8) -> impl FnOnce(Shop) -> Result<u8, SessionError> {
    move |theirs| if theirs == Shop::Hello(wanted) { Ok(wanted) } else { Err("a stranger".into()) }
}

#[test]
fn the_dialler_shakes_hands_first_and_a_stranger_hears_nothing() {
    run(async {
        let [mut dialler, mut listener] = pair(|_, protocol| protocol).await;
        let late = listener.peer.handshake(&Shop::Hello(2), SECOND, greeted(1)).await;
        assert!(
            matches!(late, Err(Error::Handshake(cause)) if matches!(cause.downcast_ref(), Some(Error::Deadline(SECOND))))
        );
        assert!(dialler.peer.receive().now_or_never().is_none());

        let mut shake = async |first: Shop| {
            let answer = listener.peer.handshake(&Shop::Hello(2), SECOND, greeted(1));
            join!(dialler.peer.handshake(&first, SECOND, greeted(2)), answer)
        };
        assert!(matches!(shake(Shop::Hello(1)).await, (Ok(2), Ok(1))));
        let (unanswered, refused) = shake(Shop::Hello(9)).await;
        assert_eq!(refused.unwrap_err().to_string(), "the handshake failed: a stranger");
        assert_eq!(unanswered.unwrap_err().to_string(), "the handshake failed: no answer came within 1s");
        assert!(matches!(shake(Shop::Advert).await.1, Err(Error::InvalidType { expected: "Hello", found: "Advert" })));
    });
}

#[test]
fn responses_find_their_requests_in_any_order_and_other_messages_wait() {
    run(async {
        let [mut buyer, mut seller] = pair(|_, protocol| protocol).await;
        let (one, two) = (order(1), order(2));
        let backwards = async {
            let (first, second) = (seller.peer.receive().await.unwrap(), seller.peer.receive().await.unwrap());
            assert!(first.reply.is_awaited());
            seller.peer.send(&Shop::Advert).await.unwrap();
            second.reply.send(&goods(2)).await.unwrap();
            first.reply.send(&goods(1)).await.unwrap();
        };
        let (first, second, ()) = join!(buyer.peer.request(&one, SECOND), buyer.peer.request(&two, SECOND), backwards);
        assert_eq!((first.unwrap(), second.unwrap()), (goods(1), goods(2)));
        assert_eq!(buyer.peer.receive().await.unwrap().message, Shop::Advert);
    });
}

#[test]
fn a_request_works_beside_a_running_loop_and_from_inside_it() {
    run(async {
        let [buyer, seller] = pair(|_, protocol| protocol).await;
        let (outside, advertiser) = (buyer.peer.sender().clone(), seller.peer.sender().clone());
        spawn_local(sell(seller.peer));
        let buying = spawn_local(
            buyer
                .peer
                .run(async |_, reply| Err(format!("{:?}", reply.peer().request(&order(0), SECOND).await?).into())),
        );
        assert_eq!(outside.request(&order(3), SECOND).await.unwrap(), goods(3));
        advertiser.send(&Shop::Advert).await.unwrap();
        assert!(matches!(buying.await.unwrap(), Err(Error::Handler(got)) if got.to_string() == r#"Goods(b"")"#));
        assert!(matches!(outside.request(&order(3), SECOND).await, Err(Error::Write(_))), "the session is over");
    });
}

#[test]
fn an_open_request_keeps_nobody_from_reading_even_if_it_is_not_polled() {
    run(async {
        let [mut buyer, mut seller] = pair(|_, protocol| protocol).await;
        let (sender, order) = (buyer.peer.sender().clone(), order(1));
        let mut request = std::pin::pin!(sender.request(&order, 9 * SECOND));
        seller.peer.send(&Shop::Hello(1)).await.unwrap();
        assert!(timeout(SECOND, &mut request).await.is_err());
        seller.peer.send(&Shop::Hello(2)).await.unwrap();
        for number in [1, 2] {
            assert_eq!(timeout(SECOND, buyer.peer.receive()).await.unwrap().unwrap().message, Shop::Hello(number));
        }
        seller.peer.receive().await.unwrap().reply.send(&goods(1)).await.unwrap();
        assert_eq!(request.await.unwrap(), goods(1));
    });
}

#[test]
fn a_late_answer_is_discarded_and_a_flood_is_not_read_past() {
    run(async {
        let [mut buyer, mut seller] = pair(|_, protocol| protocol).await;
        assert!(matches!(buyer.peer.request(&order(1), SECOND).await, Err(Error::Deadline(SECOND))));
        seller.peer.receive().await.unwrap().reply.send(&goods(1)).await.unwrap();
        for _ in 0..5000 {
            seller.peer.send(&Shop::Advert).await.unwrap();
        }
        spawn_local(sell(seller.peer));
        let sender = buyer.peer.sender().clone();
        let mut request = spawn_local(async move { sender.request(&order(2), 9 * SECOND).await });
        assert!(timeout(SECOND, &mut request).await.is_err());
        for _ in 0..5000 {
            assert_eq!(buyer.peer.receive().await.unwrap().message, Shop::Advert);
        }
        assert_eq!(request.await.unwrap().unwrap(), goods(2));
    });
}

#[test]
fn what_breaks_the_protocol_has_its_error_and_drops_the_peer() {
    let too_long = [&[0, 0, 2, 0xf8, 99, 0xb8, 97][..], &[0; 97]].concat();
    type Expected = fn(&Error) -> bool;
    let cases: [(&[u8], Expected); 6] = [
        (&too_long, |error| matches!(error, Error::TooLong { len: 101, max: 100 })),
        (&[0, 0, 4, 0xc0], |error| matches!(error, Error::InvalidCode(4))),
        (&[0, 0, 3, 0xc1], |error| matches!(error, Error::Decode(_))),
        (&[0, 0], |error| matches!(error, Error::Decode(_))),
        (&[0x80, 0, 3, 0xc0], |error| matches!(error, Error::Decode(_))),
        (&[2, 0, 3, 0, 0, 0, 1, 0xc0], |error| matches!(error, Error::InvalidType { found: "Advert", .. })),
    ];
    for (bytes, is_expected) in cases {
        let handle = PeerHandle::from(PeerInfo::new(PeerId(1), ([192, 0, 2, 1], 1).into(), Direction::Inbound));
        let incoming = futures::stream::iter([Ok(Bytes::copy_from_slice(bytes))]).boxed();
        let mut peer = Peer::<Shop>::new(handle.clone(), Channel::new(incoming, Outbox::new().0));
        let error = peer.receive().now_or_never().unwrap().unwrap_err();
        assert!(is_expected(&error), "{bytes:?}: {error}");
        assert!(matches!(handle.ending(), Some(LinkError::Dropped(DisconnectReason::ProtocolBreach))));
    }
}

#[test]
fn our_own_mistakes_have_their_errors_and_a_farewell_is_none() {
    run(async {
        let [buyer, seller] = pair(|_, protocol| protocol).await;
        assert!(matches!(buyer.peer.send(&goods(97)).await, Err(Error::TooLong { len: 101, max: 100 })));
        buyer.peer.send(&goods(96)).await.unwrap();
        assert!(matches!(sell(seller.peer).await, Err(Error::NoHandler("Goods"))));

        let [buyer, seller] = pair(|_, protocol| protocol).await;
        buyer.peer.drop_protocol();
        assert!(matches!(buyer.peer.send(&Shop::Advert).await, Err(Error::Write(_))));
        sell(seller.peer).await.unwrap();
    });
}

/// Notes what passes, and holds back or refuses by the number in a `Hello`.
struct Guard(Arc<Mutex<Vec<(Way, Shop)>>>, Option<(Way, Instant)>);

impl Hook<Shop> for Guard {
    fn check(&self, passage: &Passage<'_, Shop>) -> Result<(), Refusal> {
        match (passage.message, self.1.filter(|(way, _)| *way == passage.way)) {
            (Shop::Hello(1), Some((_, opens))) if Instant::now() < opens => Err(Refusal::Later(SECOND)),
            (Shop::Hello(2), Some(_)) => Err(Refusal::Message("no".into())),
            (Shop::Hello(3), Some(_)) => Err(Refusal::Peer("out".into())),
            _ => Ok(()),
        }
    }

    fn record(&self, passage: &Passage<'_, Shop>) {
        self.0.lock().unwrap().push((passage.way, passage.message.clone()));
    }
}

#[test]
fn any_hook_can_delay_or_refuse_and_none_records_what_another_stopped() {
    for way in [Way::Send, Way::Receive] {
        run(async {
            let (seen, opens) = (Arc::new(Mutex::new(Vec::new())), Instant::now() + 3 * SECOND);
            let guarded = usize::from(way == Way::Receive);
            let mut sides = pair(|side, protocol| match side == guarded {
                true => protocol.hook(Guard(seen.clone(), None)).hook(Guard(Arc::default(), Some((way, opens)))),
                false => protocol,
            })
            .await;
            let [sender, receiver] = &mut sides;
            let mut pass = async |number| {
                sender.peer.send(&Shop::Hello(number)).await?;
                // Each wait is cancelled, which must not lose a message that is held back.
                loop {
                    if let Ok(received) = timeout(SECOND / 3, receiver.peer.receive()).await {
                        return received.map(|received| received.message);
                    }
                }
            };
            assert_eq!((pass(1).await.unwrap(), Instant::now()), (Shop::Hello(1), opens));
            assert!(matches!(pass(2).await, Err(Error::Refused(_))));
            assert_eq!(pass(0).await.unwrap(), Shop::Hello(0));
            assert!(matches!(pass(3).await, Err(Error::Refused(_))));
            sleep(SECOND).await;
            assert!(sides[guarded].host.peers().list().is_empty());
            assert_eq!(*seen.lock().unwrap(), [(way, Shop::Hello(1)), (way, Shop::Hello(0))]);
        });
    }
}

#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<u8>>>);

impl std::io::Write for Log {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_trace_joins_the_spans_of_two_nodes() {
    let log = Log::default();
    let writer = log.clone();
    let subscriber = tracing_subscriber::fmt().with_ansi(false).with_writer(move || writer.clone()).finish();
    let _logging = tracing::subscriber::set_default(subscriber);
    run(async {
        let [mut asker, answerer] = pair(|_, protocol| protocol).await;
        spawn_local(answerer.peer.run(async |message, reply| {
            tracing::info!("handling {message:?}");
            Ok(reply.send(&message).await?)
        }));
        let root = asker.peer.start_trace();
        root.scope(asker.peer.send(&Shop::Hello(1))).await.unwrap();
        let echo = asker.peer.receive().await.unwrap().trace.unwrap();
        asker.peer.send(&Shop::Hello(2)).await.unwrap();
        assert_eq!((asker.peer.receive().await.unwrap().trace, TraceContext::current()), (None, None));

        let (log, theirs) = (String::from_utf8(log.0.lock().unwrap().clone()).unwrap(), echo.parent_id.unwrap());
        let span = format!("trace_id={:032x} span_id={theirs:016x} parent_id={:016x}", echo.trace_id, root.span_id);
        let [traced, untraced] =
            Vec::from_iter(log.lines().filter(|line| line.contains("handling"))).try_into().unwrap();
        assert!(echo.trace_id == root.trace_id && traced.contains(&span) && !untraced.contains("trace_id"), "{log}");
    });
}

#[test]
fn a_peer_that_never_answers_has_1024_requests_open_at_most() {
    run(async {
        let [buyer, _seller] = pair(|_, protocol| protocol).await;
        for _ in 0..1024 {
            assert!(matches!(buyer.peer.request(&order(1), SECOND).await, Err(Error::Deadline(_))));
        }
        assert!(matches!(buyer.peer.request(&order(1), SECOND).await, Err(Error::Refused(_))));
    });
}

#[test]
fn a_protocol_with_a_rate_reads_no_faster_and_loses_nothing() {
    run(async {
        let [dialler, mut listener] = pair(|_, protocol| protocol.max_rate(10.try_into().unwrap())).await;
        let start = tokio::time::Instant::now();
        for number in 1..=30 {
            dialler.peer.send(&Shop::Hello(number)).await.unwrap();
            assert_eq!(listener.peer.receive().await.unwrap().message, Shop::Hello(number));
            assert_eq!(start.elapsed().as_millis(), u128::from(number.saturating_sub(10)) * 100);
        }
    });
}

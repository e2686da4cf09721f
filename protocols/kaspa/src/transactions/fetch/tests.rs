use std::collections::BTreeSet;

use super::*;

const A: PeerId = PeerId(1);
const B: PeerId = PeerId(2);
const C: PeerId = PeerId(3);
const NOTHING: [&str; 0] = [];

fn id(number: usize) -> TransactionId {
    let mut bytes = [0; 32];
    bytes[..size_of::<usize>()].copy_from_slice(&number.to_le_bytes());
    TransactionId::from_bytes(bytes)
}

fn number(id: &TransactionId) -> usize {
    usize::from_le_bytes(*id.as_ref().first_chunk().unwrap())
}

impl Pool for BTreeSet<TransactionId> {
    fn unknown(&self, ids: &[TransactionId]) -> Vec<TransactionId> {
        ids.iter().copied().filter(|id| !self.contains(id)).collect()
    }
}

/// A fetcher with three peers, over a pool that holds transaction 0.
struct Bench {
    fetcher: Fetcher,
    pool: BTreeSet<TransactionId>,
    now: Instant,
}

impl Bench {
    fn new() -> Self {
        let (mut fetcher, now) = (Fetcher::default(), Instant::now());
        [A, B, C].into_iter().for_each(|peer| fetcher.on_joined(peer, now));
        Self { fetcher, pool: [id(0)].into(), now }
    }

    fn announce(&mut self, peer: PeerId, numbers: impl IntoIterator<Item = usize>) -> Vec<String> {
        self.fetcher.on_announced(peer, &Vec::from_iter(numbers.into_iter().map(id)), &self.pool, self.now);
        self.actions()
    }

    fn deliver(&mut self, peer: PeerId, number: usize, is_good: bool) -> Vec<String> {
        if self.fetcher.on_transaction(peer, id(number), self.now) {
            self.pool.extend(is_good.then(|| id(number)));
            self.fetcher.on_judged(&[(peer, id(number))], &self.pool, self.now);
        }
        self.actions()
    }

    fn wait(&mut self, time: Duration) -> Vec<String> {
        self.now += time;
        self.fetcher.on_tick(&self.pool, self.now);
        self.actions()
    }

    fn actions(&mut self) -> Vec<String> {
        let tell = |action| match action {
            Action::Request(peer, ids) => format!("ask {} for {:?}", peer.0, Vec::from_iter(ids.iter().map(number))),
            Action::Dismiss(peer, _) => format!("dismiss {}", peer.0),
        };
        std::iter::from_fn(|| self.fetcher.next_action()).map(tell).collect()
    }

    fn assert_idle(&mut self) {
        assert_eq!(self.wait(GIVE_UP), NOTHING);
        assert!(self.fetcher.claims.is_empty() && self.fetcher.sources.values().all(|source| source.places == 0));
    }
}

#[test]
fn an_unknown_transaction_is_asked_for_once() {
    let mut bench = Bench::new();
    assert_eq!(bench.announce(A, [2, 0, 1, 2]), ["ask 1 for [2, 1]"]);
    assert_eq!(bench.announce(B, [1, 3, 1]), ["ask 2 for [3]"]);
    for (peer, number) in [(A, 2), (A, 1), (B, 3)] {
        assert_eq!(bench.deliver(peer, number, true), NOTHING);
    }
    bench.assert_idle();
}

#[test]
fn a_slow_peer_hands_over_in_order_and_its_late_answer_is_no_fault() {
    let mut bench = Bench::new();
    bench.announce(A, [2, 1]);
    bench.announce(C, [1, 2]);
    bench.announce(B, [1, 2]);
    assert_eq!(bench.wait(HAND_OVER / 2), NOTHING);
    assert_eq!(bench.wait(HAND_OVER / 2), ["ask 3 for [2, 1]"]);
    assert_eq!(bench.announce(A, [3]), NOTHING);
    for (peer, number) in [(A, 2), (C, 2), (C, 1)] {
        assert_eq!(bench.deliver(peer, number, true), NOTHING);
    }
    assert_eq!(bench.deliver(A, 1, true), ["ask 1 for [3]"]);
    bench.deliver(A, 3, true);
    bench.assert_idle();
}

#[test]
fn the_next_peer_is_asked_however_the_holder_fails() {
    let failures: [fn(&mut Bench); 3] = [
        |bench| bench.fetcher.on_left(A),
        |bench| bench.fetcher.on_not_found(A, id(1), bench.now),
        |bench| assert_eq!(bench.deliver(A, 1, false), NOTHING),
    ];
    for fail in failures {
        let mut bench = Bench::new();
        bench.announce(A, [1]);
        bench.announce(B, [1]);
        fail(&mut bench);
        assert_eq!(bench.wait(Duration::ZERO), ["ask 2 for [1]"]);
        bench.deliver(B, 1, false);
        bench.assert_idle();
    }
}

#[test]
fn silence_and_answers_out_of_turn_drop_the_peer() {
    let mut bench = Bench::new();
    bench.wait(GIVE_UP);
    bench.announce(A, [1, 2]);
    bench.announce(B, [3, 4]);
    assert_eq!(bench.deliver(A, 2, true), ["dismiss 1"]);
    assert_eq!(bench.deliver(C, 3, true), ["dismiss 3"]);
    assert_eq!(bench.wait(GIVE_UP / 2), NOTHING);
    bench.deliver(B, 3, true);
    assert_eq!(bench.wait(GIVE_UP / 2), NOTHING);
    assert_eq!(bench.wait(GIVE_UP / 2), ["dismiss 2"]);
    bench.assert_idle();
}

#[test]
fn small_announcements_do_not_pile_up_requests() {
    let mut bench = Bench::new();
    let requests: usize = (1..=BUSY_REQUESTS + 2).map(|number| bench.announce(A, [number]).len()).sum();
    assert_eq!(requests, BUSY_REQUESTS);
    assert_eq!(bench.deliver(A, 1, true), ["ask 1 for [17, 18]"]);
}

#[test]
fn floods_are_bounded_for_each_peer_and_in_total() {
    let mut bench = Bench::new();
    bench.announce(A, 1..100_000);
    bench.announce(A, 100_000..200_000);
    assert_eq!((bench.fetcher.claims.len(), bench.fetcher.sources[&A].backlog.len()), (WINDOW.each, BACKLOG.each));

    (4..=128).for_each(|peer| bench.fetcher.on_joined(PeerId(peer), bench.now));
    bench.announce(B, 200_000..300_000);
    assert_eq!(bench.fetcher.sources[&A].backlog.len(), BACKLOG.total / 128);
    assert_eq!(bench.fetcher.sources[&B].places, WINDOW.total / 128);
}

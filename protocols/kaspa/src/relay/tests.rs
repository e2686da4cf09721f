use ghostloom_types::{Network, Parents};

use super::*;

const A: PeerId = PeerId(1);
const B: PeerId = PeerId(2);

pub(super) fn block(number: u64, parents: &[Hash]) -> Block {
    let mut block = Network::Simnet.genesis();
    block.header.blue_work = (100 + number).into();
    block.header.parents = Parents::from_levels([parents.to_vec()]).unwrap();
    block
}

#[derive(Default)]
struct FakeDag(BTreeMap<Hash, BlockStatus>, Work);

impl Holdings for FakeDag {
    fn status(&self, hash: &Hash) -> Result<Option<BlockStatus>> {
        Ok(self.0.get(hash).copied())
    }

    fn merge_floor(&self) -> Work {
        100.into()
    }

    fn base_work(&self) -> Work {
        self.1
    }
}

/// A relay with two peers, over a DAG that holds block 0 of a chain and checks only for parents.
struct Bench {
    relay: Relay,
    dag: FakeDag,
    now: Instant,
    chain: Vec<Block>,
    refuse_next: Option<HeaderError>,
}

impl Bench {
    fn new() -> Self {
        let mut chain = vec![block(0, &[])];
        for number in 1..20 {
            chain.push(block(number, &[chain.last().unwrap().header.hash()]));
        }
        let mut relay = Relay::new(&Network::Simnet.params());
        [A, B].into_iter().for_each(|peer| relay.on_joined(peer));
        let dag = FakeDag([(chain[0].header.hash(), BlockStatus::UtxoValid)].into(), Work::default());
        Self { relay, dag, now: Instant::now(), chain, refuse_next: None }
    }

    fn hash(&self, number: usize) -> Hash {
        self.chain[number].header.hash()
    }

    fn announce(&mut self, peer: PeerId, number: usize) -> Vec<String> {
        self.relay.on_announced(peer, self.hash(number), &self.dag, self.now).unwrap();
        self.actions()
    }

    fn deliver(&mut self, peer: PeerId, number: usize) -> Vec<String> {
        self.relay.on_block(peer, self.chain[number].clone(), 100, &self.dag, self.now).unwrap();
        self.actions()
    }

    fn locate(&mut self, peer: PeerId, number: usize) -> Vec<String> {
        self.relay.on_locator(peer, &[self.hash(number)], &self.dag, self.now).unwrap();
        self.actions()
    }

    fn wait(&mut self, time: Duration) -> Vec<String> {
        self.now += time;
        self.relay.on_tick(&self.dag, self.now).unwrap();
        self.actions()
    }

    /// Carries out validations, and tells the other actions in words.
    fn actions(&mut self) -> Vec<String> {
        let mut told = Vec::new();
        while let Some(action) = self.relay.next_action() {
            let number = |hash: &Hash| self.chain.iter().position(|block| block.header.hash() == *hash).unwrap();
            match action {
                Action::Send(peer, Message::RequestBlocks(hashes)) => {
                    told.extend(hashes.iter().map(|it| format!("ask {} for {}", peer.0, number(it))))
                }
                Action::Send(peer, Message::RequestBlockLocator { high, limit: 9 }) => {
                    told.push(format!("probe {} at {}", peer.0, number(&high)))
                }
                Action::Send(_, other) => panic!("sent {other:?}"),
                Action::Announce { hash, .. } => told.push(format!("announce {}", number(&hash))),
                Action::Sync(peer, header) => told.push(format!("sync {} to {}", peer.0, number(&header.hash()))),
                Action::Dismiss(peer, _) => told.push(format!("dismiss {}", peer.0)),
                Action::Validate(fetched) => {
                    let refused = |cause| Err(SubmitError::Refused { hash: fetched.hash, cause: Box::new(cause) });
                    let outcome = match (self.refuse_next.take(), fetched.block.header.parents.direct()) {
                        (Some(error), _) => refused(error.into()),
                        (None, [parent, ..]) if !self.dag.0.contains_key(parent) => {
                            refused(BlockError::MissingParents(vec![*parent]))
                        }
                        _ => Ok(self.dag.0.insert(fetched.hash, BlockStatus::Untested).is_none()),
                    };
                    self.relay.on_validated(*fetched, outcome, &self.dag, self.now).unwrap();
                }
            }
        }
        told
    }
}

const NOTHING: [&str; 0] = [];

#[test]
fn a_block_is_asked_of_one_peer_and_passed_on_once() {
    let mut bench = Bench::new();
    assert_eq!(bench.announce(A, 1), ["ask 1 for 1"]);
    assert_eq!(bench.announce(B, 1), NOTHING);
    assert_eq!(bench.announce(A, 1), NOTHING);
    assert_eq!(bench.deliver(A, 1), ["announce 1"]);
    assert_eq!(bench.wait(GIVE_UP), NOTHING);
}

#[test]
fn a_slow_peer_hands_over_and_a_silent_one_is_dropped() {
    let mut bench = Bench::new();
    bench.announce(A, 1);
    bench.announce(B, 1);
    assert_eq!(bench.wait(HAND_OVER / 2), NOTHING);
    assert_eq!(bench.wait(HAND_OVER / 2), ["ask 2 for 1"]);
    assert_eq!(bench.deliver(B, 1), ["announce 1"]);
    assert_eq!(bench.wait(GIVE_UP), ["dismiss 1"]);
}

#[test]
fn a_late_answer_is_no_fault() {
    let mut bench = Bench::new();
    bench.announce(A, 1);
    bench.announce(B, 1);
    bench.wait(HAND_OVER);
    bench.deliver(B, 1);
    assert_eq!(bench.deliver(A, 1), NOTHING);
    assert!(bench.relay.claims.is_empty());
}

#[test]
fn a_bad_copy_or_another_block_drops_the_peer_and_asks_the_next() {
    for (refuse, delivered) in [(true, 1), (false, 2)] {
        let mut bench = Bench::new();
        bench.announce(A, 1);
        bench.announce(B, 1);
        bench.refuse_next = refuse.then_some(HeaderError::NoParents);
        assert_eq!(bench.deliver(A, delivered), ["dismiss 1", "ask 2 for 1"]);
    }
}

#[test]
fn unasked_answers_and_invalid_announcements_drop_the_peer() {
    let mut bench = Bench::new();
    assert_eq!(bench.deliver(A, 1), ["dismiss 1"]);
    assert_eq!(bench.locate(B, 0), ["dismiss 2"]);
    let mut bench = Bench::new();
    bench.dag.0.insert(bench.hash(1), BlockStatus::Invalid);
    assert_eq!(bench.announce(A, 1), ["dismiss 1"]);
}

#[test]
fn a_near_orphan_waits_while_its_ancestors_are_fetched() {
    let mut bench = Bench::new();
    bench.announce(A, 3);
    assert_eq!(bench.deliver(A, 3), ["probe 1 at 3"]);
    assert_eq!(bench.locate(A, 0), ["ask 1 for 2"]);
    assert_eq!(bench.deliver(A, 2), ["ask 1 for 1"]);
    assert_eq!(bench.announce(B, 3), NOTHING);
    assert_eq!(bench.wait(HAND_OVER), ["ask 2 for 1"]);
    assert_eq!(bench.deliver(B, 1), ["announce 1", "announce 2", "announce 3"]);
}

#[test]
fn a_far_orphan_starts_a_sync_and_announcements_are_passed_over_until_its_end() {
    let mut bench = Bench::new();
    bench.announce(A, 18);
    bench.deliver(A, 18);
    assert_eq!(bench.locate(A, 9), ["sync 1 to 18"]);
    bench.relay.set_paused(true);
    assert_eq!(bench.announce(B, 19), NOTHING);
    bench.relay.set_paused(false);
    assert_eq!(bench.announce(B, 19), ["ask 2 for 19"]);
}

#[test]
fn a_side_chain_is_not_followed_below_the_pruning_point_and_its_peer_is_not_blamed() {
    for is_refused_by_dag in [false, true] {
        let mut bench = Bench::new();
        bench.announce(A, 7);
        bench.deliver(A, 7);
        bench.locate(A, 0);
        assert_eq!(bench.deliver(A, 6), ["ask 1 for 5"]);
        if is_refused_by_dag {
            bench.refuse_next = Some(HeaderError::BelowPruningPoint { pruning_point: Hash::ZERO });
        } else {
            bench.dag.1 = bench.chain[5].header.blue_work;
        }
        assert_eq!(bench.deliver(A, 5), NOTHING);
        assert!(bench.relay.claims.is_empty() && bench.relay.orphans.hashes().is_empty());
    }
}

#[test]
fn a_new_base_drops_the_orphans_below_it_and_releases_those_on_top() {
    let mut bench = Bench::new();
    bench.announce(A, 7);
    bench.deliver(A, 7);
    bench.locate(A, 0);
    bench.deliver(A, 6);
    bench.deliver(A, 5);
    bench.dag = FakeDag([(bench.hash(6), BlockStatus::UtxoValid)].into(), bench.chain[6].header.blue_work);
    bench.relay.review_orphans(&bench.dag).unwrap();
    assert_eq!(bench.actions(), ["announce 7"]);
    assert!(bench.relay.orphans.hashes().is_empty());
}

#[test]
fn a_block_too_old_to_merge_is_not_validated() {
    let mut bench = Bench::new();
    bench.dag.0.clear();
    bench.announce(A, 0);
    assert_eq!(bench.deliver(A, 0), NOTHING);
    assert!(bench.dag.0.is_empty() && bench.relay.claims.is_empty());
}

#[test]
fn a_flood_of_announcements_is_bounded() {
    let mut bench = Bench::new();
    for number in 0..5000_u32 {
        bench.relay.on_announced(A, Hash::legacy_sha256(&number.to_le_bytes()), &bench.dag, bench.now).unwrap();
    }
    assert_eq!((bench.relay.claims.len(), bench.relay.sources[&A].wants.len()), (MAX_OPEN_REQUESTS, MAX_WANTS));
}

#[test]
fn a_peer_is_not_blamed_for_a_small_difference_of_clocks() {
    for (excess_ms, expected) in [(CLOCK_SKEW_MS, &NOTHING[..]), (CLOCK_SKEW_MS + 1, &["dismiss 1"])] {
        let mut bench = Bench::new();
        bench.announce(A, 1);
        bench.refuse_next = Some(HeaderError::AheadOfClock { timestamp_ms: 5 + excess_ms, latest_ms: 5 });
        assert_eq!(bench.deliver(A, 1), expected);
    }
}

#[test]
fn the_held_parents_of_an_orphan_are_not_walked_again() {
    let mut bench = Bench::new();
    bench.chain[2] = block(2, &[bench.hash(1), bench.hash(0)]);
    bench.announce(A, 2);
    bench.deliver(A, 2);
    assert_eq!(bench.locate(A, 0), ["ask 1 for 1"]);
    assert_eq!(bench.relay.orphans.frontier(bench.hash(2)), [bench.hash(1)]);
    assert_eq!(bench.deliver(A, 1), ["announce 1", "announce 2"]);
}

#[test]
fn fetching_waits_for_a_busy_dag() {
    let Bench { mut relay, dag, now, .. } = Bench::new();
    let blocks: BTreeMap<_, _> = (1..300).map(|number| block(number, &[])).map(|it| (it.header.hash(), it)).collect();
    blocks.keys().for_each(|&hash| relay.on_announced(A, hash, &dag, now).unwrap());
    let mut waiting = 0;
    while let Some(action) = relay.next_action() {
        match action {
            Action::Send(_, Message::RequestBlocks(hashes)) => {
                hashes.iter().for_each(|hash| relay.on_block(A, blocks[hash].clone(), 100, &dag, now).unwrap());
            }
            Action::Validate(_) => waiting += 1,
            other => panic!("{other:?}"),
        }
    }
    assert_eq!(waiting, MAX_VALIDATING);
}

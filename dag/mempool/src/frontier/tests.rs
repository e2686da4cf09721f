use std::collections::BTreeSet;

use ghostloom_runtime::StdRng;
use ghostloom_types::Network;
use rand::SeedableRng;

use super::*;

const PAYMENT: Masses = Masses { compute: 2036, storage: 0, transient: 1200 };

/// So many alike candidates, each in the lane that the function gives for its position among them.
#[derive(Clone, Copy)]
struct Kind {
    count: u16,
    feerate: u64,
    masses: Masses,
    lane: fn(u16) -> SubnetworkId,
    gas: u64,
}

fn payments(count: u16, feerate: u64) -> Kind {
    Kind { count, feerate, masses: PAYMENT, lane: |_| SubnetworkId::NATIVE, gas: 0 }
}

fn user_lane(number: u16) -> SubnetworkId {
    SubnetworkId::from_name((0x100 + u32::from(number)).to_be_bytes())
}

fn params() -> Params {
    Network::Mainnet.params()
}

/// An id starts with the position of its kind.
fn frontier(kinds: &[Kind]) -> Frontier {
    let mut frontier = Frontier::default();
    for (&Kind { count, feerate, masses, lane, gas }, kind) in kinds.iter().zip(0..) {
        for number in 0..count {
            let mut id = [kind; 32];
            id[1..3].copy_from_slice(&number.to_be_bytes());
            let mass = masses.normalized(params().block_mass_limits);
            let rank = Rank::new(TransactionId::from_bytes(id), feerate * mass, mass);
            frontier.insert(Candidate { rank, mass, masses, lane: lane(number), gas });
        }
    }
    frontier
}

fn select(frontier: &mut Frontier, seed: u64) -> Vec<TransactionId> {
    frontier.select(&params(), &mut StdRng::seed_from_u64(seed)).ids
}

fn of_kind(ids: &[TransactionId], kind: usize) -> usize {
    ids.iter().filter(|id| usize::from(id.as_bytes()[0]) == kind).count()
}

#[test]
fn blocks_are_filled_up_to_each_limit() {
    const HIGH: u64 = 1_000_000;
    let with = |compute, storage, transient| Masses { compute, storage, transient };
    let cases: [(&str, &[Kind], &[usize]); 9] = [
        ("nothing", &[], &[]),
        ("compute", &[payments(1000, 100)], &[245]),
        ("storage", &[Kind { masses: with(2036, 100_000, 1200), ..payments(1000, 100) }], &[5]),
        ("transient", &[Kind { masses: with(2036, 0, 100_000), ..payments(1000, 100) }], &[10]),
        (
            "three separate sums",
            &[
                Kind { masses: with(1000, 500_000, 0), ..payments(1, HIGH) },
                Kind { masses: with(1000, 0, 1_000_000), ..payments(1, HIGH) },
                Kind { masses: with(498_000, 0, 0), ..payments(1, HIGH) },
            ],
            &[1, 1, 1],
        ),
        ("lanes, with room for all", &[Kind { lane: user_lane, ..payments(60, 100) }], &[50]),
        ("lanes, then on within them", &[Kind { lane: |n| user_lane(n % 500), ..payments(5000, 100) }], &[245]),
        ("gas, with room for all", &[Kind { lane: |_| user_lane(0), gas: 250_000_000, ..payments(9, 100) }], &[4]),
        (
            "gas does not shut out payments",
            &[Kind { lane: |_| user_lane(0), gas: 1_000_000_000, ..payments(5000, HIGH) }, payments(1000, 100)],
            &[1, 244],
        ),
    ];
    for (name, kinds, expected) in cases {
        let mut frontier = frontier(kinds);
        let (weight, ids) = (frontier.weights.total(), select(&mut frontier, 1));
        assert_eq!((0..kinds.len()).map(|kind| of_kind(&ids, kind)).collect::<Vec<_>>(), expected, "{name}");
        assert_eq!(ids.iter().collect::<BTreeSet<_>>().len(), ids.len(), "{name}: no repeats");
        let chosen = frontier.slots.iter().filter(|candidate| ids.contains(&candidate.rank.id));
        assert!(chosen.map(|candidate| candidate.lane).collect::<BTreeSet<_>>().len() <= 50, "{name}");
        assert_eq!(frontier.weights.total(), weight, "{name}: the weights are restored");
    }
}

#[test]
fn when_all_fit_the_best_come_first() {
    let ids = select(&mut frontier(&[payments(1, 200), payments(1, 300), payments(1, 100)]), 1);
    assert_eq!(ids.iter().map(|id| id.as_bytes()[0]).collect::<Vec<_>>(), [1, 0, 2]);
}

#[test]
fn draws_follow_the_cube_of_the_fee_rate_and_the_seed() {
    let mut frontier = frontier(&[payments(20_000, 100), payments(20_000, 200)]);
    let ids: Vec<_> = (0..40).flat_map(|seed| select(&mut frontier, seed)).collect();
    let cheap_share = of_kind(&ids, 0) as f64 / ids.len() as f64;
    assert!((cheap_share - 1.0 / 9.0).abs() < 0.015, "{cheap_share}");
    assert_eq!(select(&mut frontier, 1), select(&mut frontier, 1));
    assert_ne!(select(&mut frontier, 1), select(&mut frontier, 2));
}

#[test]
fn fee_estimates() {
    let idle = ["100.000 for 0.000 s"; 4];
    let busy = ["689.006 for 0.100 s", "192.204 for 4.588 s", "139.955 for 11.884 s", "115.067 for 21.382 s"];
    let cases: [(&str, &[Kind], _); 3] = [
        ("empty", &[], idle),
        ("ten thousand alike", &[payments(10_000, 200)], busy),
        ("a lone outlier is set aside", &[payments(1, 1_000_000_000_000)], idle),
    ];
    for (name, kinds, expected) in cases {
        let mut frontier = frontier(kinds);
        let weight = frontier.weights.total();
        let estimate = frontier.congestion(&params()).estimate(params().blocks_per_second());
        let buckets = [estimate.priority, estimate.normal[0], estimate.normal[1], estimate.low[0]];
        let texts = buckets.map(|bucket| format!("{:.3} for {:.3} s", bucket.feerate, bucket.seconds));
        assert_eq!(texts, expected, "{name}");
        assert_eq!(frontier.weights.total(), weight, "{name}: the weights are restored");
    }
    assert_eq!(Frontier::default().congestion(&params()).wait_seconds(100.0), 0.000_407_2);
}

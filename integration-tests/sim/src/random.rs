//! Scripts drawn at random. Each is one after which honest nodes are bound to agree.

use std::num::NonZeroU64;
use std::time::Duration;

use rand::RngExt;
use rand::rngs::StdRng;

use crate::text::MISBEHAVIOURS;
use crate::{Event, Line, Scenario, Script, Topology, rng_for};

/// One script in this many is long enough for its nodes to prune.
const PRUNING_ODDS: u32 = 25;
/// The pruning point first moves after 700 blocks.
const FINALITY_DEPTH: u64 = 200;
/// A node takes a proof only of a chain that is ten minutes ahead of its own, so those blocks must last longer.
const SLOW_BLOCK_MS: u64 = 1_000;

impl Script {
    /// A few nodes on lines of any quality, with payments, misbehaving peers, partitions, kills and wrong clocks.
    /// In one script of 25 the nodes prune, and one is away for so long that it has to sync from a proof.
    pub fn random(seed: u64) -> Self {
        let rng = &mut rng_for(seed, "script");
        let mut line = Line::new(milliseconds(rng, 1, 400));
        line.jitter = milliseconds(rng, 0, 100);
        line.bytes_per_second = NonZeroU64::MIN.saturating_add(pick(rng, [200_000, 1_000_000, 12_500_000]) - 1);
        let k = pick(rng, [2, 6, 18, 124]);
        let scenario = Scenario::new(rng.random_range(2..=6)).seed(seed).line(line);
        let mut scenario = scenario.params(|params| params.blockrate.ghostdag_k = k);
        scenario.payments_per_second = pick(rng, [0, 3, 10]);
        if rng.random_ratio(1, PRUNING_ODDS) { with_pruning(scenario, rng) } else { with_faults(scenario, rng) }
    }
}

fn with_faults(mut scenario: Scenario, rng: &mut StdRng) -> Script {
    scenario.topology =
        pick(rng, [Topology::Line, Topology::Ring, Topology::Star, Topology::Mesh, Topology::Random(2)]);
    scenario.misbehaving = (0..rng.random_range(0..=2)).map(|_| pick(rng, MISBEHAVIOURS).1).collect();
    let (nodes, duration_ms, mut events) = (scenario.nodes, rng.random_range(6_000..=20_000), Vec::new());
    for _ in 0..rng.random_range(1..=4) {
        let (node, start_ms) = (rng.random_range(0..nodes), rng.random_range(0..duration_ms));
        let side = (0..nodes).filter(|&other| other == node || rng.random_ratio(1, 3)).collect();
        let (begin, end) = match rng.random_range(0..5) {
            0 => (Event::Partition(side), Event::Heal),
            1 => (Event::Stall(side), Event::Heal),
            2 => (Event::Kill(node), Event::Restart(node)),
            // Two clocks stay within the 132 seconds that the rules allow.
            3 => (Event::Skew(node, rng.random_range(-60_000..=60_000)), Event::Skew(node, 0)),
            _ => (Event::HashRate(node, rng.random_range(0..=10)), Event::HashRate(node, 1)),
        };
        events.extend([(Duration::from_millis(start_ms), begin), (milliseconds(rng, start_ms, duration_ms), end)]);
    }
    events.sort_by_key(|(time, _)| *time);
    Script { scenario, duration: Duration::from_millis(duration_ms), events }
}

/// Whoever mines is cut off for much less than finality. The absent node does not mine, or its own chain could
/// be the one that it settles on.
fn with_pruning(scenario: Scenario, rng: &mut StdRng) -> Script {
    let mut scenario = scenario.finality_depth(FINALITY_DEPTH).topology(Topology::Mesh);
    let rate = &mut scenario.params.blockrate;
    (scenario.nodes, rate.ghostdag_k, rate.target_time_per_block) = (3, rate.ghostdag_k.min(18), SLOW_BLOCK_MS);
    scenario.payments_per_second = scenario.payments_per_second.min(1);
    let (absent, other, split) = (rng.random_range(1..3), rng.random_range(0..3), milliseconds(rng, 600_000, 900_000));
    let mut events = vec![
        (Duration::ZERO, Event::HashRate(absent, 0)),
        (milliseconds(rng, 0, 100_000), Event::Kill(absent)),
        (milliseconds(rng, 800_000, 900_000), Event::Restart(absent)),
        (milliseconds(rng, 700_000, 950_000), Event::Restart(other)),
        (split, Event::Partition(vec![0])),
        (split + milliseconds(rng, 0, 30_000), Event::Heal),
    ];
    events.sort_by_key(|(time, _)| *time);
    Script { scenario, duration: Duration::from_secs(1_000), events }
}

fn pick<T: Copy, const N: usize>(rng: &mut StdRng, choices: [T; N]) -> T {
    choices[rng.random_range(0..N)]
}

fn milliseconds(rng: &mut StdRng, least: u64, most: u64) -> Duration {
    Duration::from_millis(rng.random_range(least..=most))
}

//! The `ks_*` metrics, under the names and labels that dashboards for Kaspa's bridges know.

use ghostloom_types::SOMPI_PER_KAS;
use prometheus::TextEncoder;
use prometheus::proto::{Counter, Gauge, LabelPair, Metric, MetricFamily, MetricType};

use super::{Snapshot, instance};
use crate::Difficulty;
use crate::blocks::Status;
use crate::node::CpuTally;
use crate::workers::{Count, Identity, Worker};

type Labels = Vec<(&'static str, String)>;

const COUNTERS: [(&str, &str, Count); 6] = [
    ("ks_valid_share_counter", "Valid shares", Count::Valid),
    ("ks_blocks_accepted_by_node", "Blocks that the node took", Count::BlocksAccepted),
    ("ks_blocks_mined", "Blocks that were merged as blue", Count::BlocksBlue),
    ("ks_blocks_not_confirmed_blue", "Blocks that ended red or were never merged", Count::BlocksNotBlue),
    ("ks_worker_job_counter", "Jobs sent", Count::Jobs),
    ("ks_worker_disconnect_counter", "Connections that ended", Count::Disconnects),
];

const REFUSALS: [(&str, Count); 4] =
    [("stale", Count::Stale), ("duplicate", Count::Duplicate), ("invalid", Count::Invalid), ("weak", Count::Weak)];

/// The text so far. Each family is encoded as it is added, so that only one is in memory.
#[derive(Default)]
struct Exposition(String);

pub(crate) fn metrics(snapshot: &Snapshot) -> String {
    let (mut text, node) = (Exposition::default(), &snapshot.node);
    of_workers(snapshot, &mut text);

    let blocks = snapshot.blocks.iter().filter(|block| block.status == Status::Blue).map(|block| {
        let own = [
            ("nonce", block.nonce.clone()),
            ("bluescore", block.blue_score.to_string()),
            ("timestamp", (block.found_at_ms / 1000).to_string()),
            ("hash", block.hash.to_string()),
        ];
        ([&labels(&block.finder)[..], &own].concat(), 1.0)
    });
    text.add("ks_mined_blocks_gauge", "The latest blue blocks", MetricType::GAUGE, blocks);

    let wallets = snapshot.workers.wallets.iter().map(|((port, address), wallet)| {
        let name = address.as_ref().map(ToString::to_string).unwrap_or_default();
        (vec![("instance", instance(*port)), ("wallet", name)], address, wallet)
    });
    let balances = wallets.clone().filter_map(|(labels, address, _)| {
        Some((labels, *node.balances.get(address.as_ref()?)? as f64 / SOMPI_PER_KAS as f64))
    });
    text.add("ks_balance_by_wallet_gauge", "Balance in KAS", MetricType::GAUGE, balances);
    let troubles = wallets.flat_map(|(labels, _, wallet)| {
        wallet.troubles.iter().map(move |(trouble, &count)| (with(&labels, "error", trouble.label()), count as f64))
    });
    text.add("ks_worker_errors", "What went wrong", MetricType::COUNTER, troubles);

    for (name, help, value) in [
        ("ks_estimated_network_hashrate_gauge", "The network's hashes a second", node.hashes_per_second as f64),
        ("ks_network_difficulty_gauge", "The network's difficulty", node.difficulty),
        ("ks_network_block_count", "Blocks that the node holds", node.blocks as f64),
        (
            "ks_job_delay_seconds",
            "From the last announcement to the last miner's job",
            snapshot.job_delay.as_secs_f64(),
        ),
        ("ks_ready", "1 while miners get work", f64::from(snapshot.waiting.is_none())),
    ] {
        text.add(name, help, MetricType::GAUGE, [(Labels::new(), value)]);
    }
    snapshot.cpu_miner.inspect(|tally| of_cpu_miner(tally, &mut text));
    text.0
}

fn of_cpu_miner(tally: &CpuTally, text: &mut Exposition) {
    let (counter, gauge) = (MetricType::COUNTER, MetricType::GAUGE);
    for (name, help, kind, value) in [
        ("hashes_tried_total", "Hashes of the internal miner", counter, tally.hashes as f64),
        ("blocks_submitted_total", "Blocks that it found", counter, tally.submitted as f64),
        ("blocks_accepted_total", "Those that the node took", counter, tally.accepted as f64),
        ("hashrate_ghs", "Its gigahashes a second since the start", gauge, tally.hashes_per_second / 1e9),
    ] {
        text.add(&format!("ks_internal_cpu_{name}"), help, kind, [(Labels::new(), value)]);
    }
}

fn of_workers(snapshot: &Snapshot, text: &mut Exposition) {
    let workers: Vec<_> = snapshot.workers.each.iter().map(|(identity, worker)| (labels(identity), worker)).collect();
    let mut add = |name, help, kind, value: &dyn Fn(&Worker) -> f64| {
        text.add(name, help, kind, workers.iter().map(|(labels, worker)| (labels.clone(), value(worker))));
    };
    for (name, help, count) in COUNTERS {
        add(name, help, MetricType::COUNTER, &|worker| worker.counts.get(count) as f64);
    }
    add("ks_valid_share_diff_counter", "Gigahashes in valid shares", MetricType::COUNTER, &|worker| {
        worker.hashes / 1e9
    });
    add("ks_worker_start_time", "Unix time of the first login", MetricType::GAUGE, &|worker| {
        (worker.first_seen_ms / 1000) as f64
    });
    add("ks_worker_current_difficulty", "That of the last job", MetricType::GAUGE, &|worker| {
        worker.difficulty.map_or(0.0, Difficulty::value)
    });
    let refused = workers.iter().flat_map(|(labels, worker)| {
        REFUSALS.map(|(kind, count)| (with(labels, "type", kind), worker.counts.get(count) as f64))
    });
    text.add("ks_invalid_share_counter", "Refused shares", MetricType::COUNTER, refused);
}

fn labels(Identity { port, worker, miner, wallet, ip }: &Identity) -> Labels {
    vec![
        ("instance", instance(*port)),
        ("ip", ip.to_string()),
        ("miner", miner.clone()),
        ("wallet", wallet.to_string()),
        ("worker", worker.clone()),
    ]
}

fn with(labels: &Labels, name: &'static str, value: &str) -> Labels {
    labels.iter().cloned().chain([(name, value.to_owned())]).collect()
}

impl Exposition {
    fn add(&mut self, name: &str, help: &str, kind: MetricType, samples: impl IntoIterator<Item = (Labels, f64)>) {
        let mut family = MetricFamily::default();
        family.set_name(name.to_owned());
        family.set_help(help.to_owned());
        family.set_field_type(kind);
        family.set_metric(samples.into_iter().map(|(labels, value)| sample(labels, value)).collect());
        // Only a family without samples is refused, and it is rightly left out.
        drop(TextEncoder::new().encode_utf8(&[family], &mut self.0));
    }
}

/// A sample that serves as a counter or a gauge, whichever its family is.
fn sample(mut labels: Labels, value: f64) -> Metric {
    labels.sort_unstable();
    let pairs = labels.into_iter().map(|(name, text)| {
        let mut pair = LabelPair::default();
        pair.set_name(name.to_owned());
        pair.set_value(text);
        pair
    });
    let (mut metric, mut counter, mut gauge) =
        (Metric::from_label(pairs.collect()), Counter::default(), Gauge::default());
    counter.set_value(value);
    gauge.set_value(value);
    metric.set_counter(counter);
    metric.set_gauge(gauge);
    metric
}

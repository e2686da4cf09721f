//! What operators see: the table, metrics, JSON and a page, each a pure function of one snapshot.

mod json;
mod metrics;
mod overview;
mod page;
mod table;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use self::json::{config, stats, status};
pub(crate) use self::metrics::metrics;
pub use self::overview::{Observer, Overview};
pub(crate) use self::page::page;
pub(crate) use self::table::table;
use crate::Config;
use crate::blocks::FoundBlock;
use crate::node::{CpuTally, NodeStatus};
use crate::workers::{Counts, Workers};

/// A copy of the actor's figures, so that they can be written out on another thread.
#[derive(Debug)]
pub(crate) struct Snapshot {
    pub(crate) config: Arc<Config>,
    pub(crate) node: Arc<NodeStatus>,
    pub(crate) waiting: Option<String>,
    pub(crate) workers: Workers,
    /// The newest first.
    pub(crate) blocks: Vec<Arc<FoundBlock>>,
    /// Of all ports, since the log of blocks began.
    pub(crate) blue_blocks: u64,
    /// From the node's last announcement to the last miner's job.
    pub(crate) job_delay: Duration,
    pub(crate) cpu_miner: Option<CpuTally>,
    pub(crate) started_ms: u64,
    pub(crate) now_ms: u64,
}

impl Snapshot {
    /// Leaves out the workers and blocks of other ports.
    pub(crate) fn narrow_to(&mut self, port: usize) {
        self.workers.each.retain(|identity, _| identity.port == port);
        self.workers.wallets.retain(|(of, _), _| *of == port);
        self.workers.totals.retain(|of, _| *of == port);
        self.blocks.retain(|block| block.finder.port == port);
    }

    fn totals(&self) -> Counts {
        self.workers.totals.values().fold(Counts::default(), Counts::plus)
    }
}

/// A port's name in labels.
fn instance(port: usize) -> String {
    format!("[Instance {}]", port.saturating_add(1))
}

fn hash_rate(hashes_per_second: f64) -> String {
    let units = [(1e18, "E"), (1e15, "P"), (1e12, "T"), (1e9, "G")];
    let (scale, prefix) = units.into_iter().find(|&(scale, _)| hashes_per_second >= scale).unwrap_or((1e6, "M"));
    format!("{:.2}{prefix}H/s", hashes_per_second / scale)
}

/// As `dd:hh:mm:ss`.
fn span(ms: u64) -> String {
    let seconds = ms / 1000;
    format!("{:02}:{:02}:{:02}:{:02}", seconds / 86_400, seconds / 3600 % 24, seconds / 60 % 60, seconds % 60)
}

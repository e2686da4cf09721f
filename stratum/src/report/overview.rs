//! The bridge in brief, for the node that embeds it.
//!
//! A dashboard asks every second, so this is made in one pass and its size does not grow with the farm.
//! It names no wallet and no IP address.

use std::sync::{Arc, OnceLock};

use actix::Addr;
use ghostloom_types::Hash;
use serde::Serialize;

use crate::Difficulty;
use crate::actor::{Hub, TakeOverview};
use crate::blocks::{FoundBlock, Status};
use crate::workers::{Count, Counts, Workers};

const WORKERS_SHOWN: usize = 50;
const BLOCKS_SHOWN: usize = 20;

/// The way to ask a bridge for its [`Overview`]. Clones share it.
#[doc(hidden)]
#[derive(Debug, Clone, Default)]
pub struct Observer(pub(crate) Arc<OnceLock<Addr<Hub>>>);

/// The totals of all ports, the fastest workers and the latest blocks.
#[doc(hidden)]
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Overview {
    /// Why miners have no work.
    pub waiting: Option<String>,
    pub connected_workers: usize,
    pub hashes_per_second: f64,
    #[serde(skip)]
    pub unchecked_shares: usize,
    /// From the node's last announcement to the last miner's job.
    #[serde(skip)]
    pub job_delay_seconds: f64,
    /// By outcome, since the start.
    #[serde(skip)]
    pub shares: [(&'static str, u64); 5],
    /// The same for blocks.
    #[serde(skip)]
    pub found: [(&'static str, u64); 3],
    workers: Vec<WorkerRow>,
    blocks: Vec<BlockRow>,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
struct WorkerRow {
    name: String,
    software: String,
    is_connected: bool,
    hashes_per_second: f64,
    difficulty: Option<f64>,
    valid: u64,
    refused: u64,
    blocks: u64,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
struct BlockRow {
    hash: Hash,
    found_at_ms: u64,
    worker: String,
    status: Status,
    /// In decimal, since readers of JSON round large numbers.
    reward_sompi: Option<String>,
}

impl Observer {
    /// `None` unless the bridge is running.
    pub async fn overview(&self) -> Option<Overview> {
        self.0.get()?.send(TakeOverview).await.ok()
    }
}

impl Overview {
    /// `blocks` come newest first. What only the actor knows is left empty.
    pub(crate) fn new<'a>(workers: &Workers, blocks: impl Iterator<Item = &'a Arc<FoundBlock>>, now_ms: u64) -> Self {
        let mut ranked: Vec<_> =
            workers.each.iter().map(|(who, it)| (it.connections > 0, it.rates(now_ms).1, who, it)).collect();
        let connected = || ranked.iter().filter(|(is_connected, ..)| *is_connected);
        let (connected_workers, hashes_per_second) = (connected().count(), connected().fold(0.0, |sum, it| sum + it.1));
        if ranked.len() > WORKERS_SHOWN {
            ranked.select_nth_unstable_by(WORKERS_SHOWN, |a, b| {
                b.0.cmp(&a.0).then(b.1.total_cmp(&a.1)).then(a.2.cmp(b.2))
            });
            ranked.truncate(WORKERS_SHOWN);
        }
        // By name, so that rows do not swap places as rates waver.
        ranked.sort_unstable_by_key(|&(is_connected, _, who, _)| (!is_connected, who));
        let rows = ranked.into_iter().map(|(is_connected, hashes_per_second, who, worker)| WorkerRow {
            name: who.worker.clone(),
            software: who.miner.clone(),
            is_connected,
            hashes_per_second,
            difficulty: worker.difficulty.map(Difficulty::value),
            valid: worker.counts.get(Count::Valid),
            refused: worker.counts.get(Count::Stale) + worker.counts.bad(),
            blocks: worker.counts.get(Count::BlocksAccepted),
        });
        let blocks = blocks.take(BLOCKS_SHOWN).map(|block| BlockRow {
            hash: block.hash,
            found_at_ms: block.found_at_ms,
            worker: block.finder.worker.clone(),
            status: block.status,
            reward_sompi: block.reward_sompi.map(|sompi| sompi.to_string()),
        });
        let totals = workers.totals.values().fold(Counts::default(), Counts::plus);
        let total = |name, count| (name, totals.get(count));
        Self {
            waiting: None,
            connected_workers,
            hashes_per_second,
            unchecked_shares: 0,
            job_delay_seconds: 0.0,
            shares: [
                total("valid", Count::Valid),
                total("stale", Count::Stale),
                total("duplicate", Count::Duplicate),
                total("invalid", Count::Invalid),
                total("weak", Count::Weak),
            ],
            found: [
                total("accepted", Count::BlocksAccepted),
                total("blue", Count::BlocksBlue),
                total("not_blue", Count::BlocksNotBlue),
            ],
            workers: rows.collect(),
            blocks: blocks.collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use ghostloom_types::{Address, Network};

    use super::*;
    use crate::workers::Identity;

    #[test]
    fn an_overview_counts_every_worker_and_lists_the_fifty_fastest() {
        let (mut workers, wallet) = (Workers::default(), Address::for_redeem_script(Network::Simnet, &[0x51]));
        for number in 1..=200 {
            let (worker, ip) = (format!("{number:03}"), [127, 0, 0, 1].into());
            let identity = Arc::new(Identity { port: 0, worker, miner: String::new(), wallet: wallet.clone(), ip });
            workers.join(&identity, 0);
            workers.credit(&identity, f64::from(number), 0);
            if number == 200 {
                workers.leave(&identity, 0);
            }
        }
        let overview = Overview::new(&workers, std::iter::empty(), 1000);
        assert_eq!((overview.connected_workers, overview.hashes_per_second), (199, 19_900.0));
        assert_eq!(overview.shares[0], ("valid", 200));
        let listed = overview.workers.iter().map(|row| row.name.parse::<u32>().unwrap());
        assert_eq!(Vec::from_iter(listed), Vec::from_iter(150..200));
    }
}

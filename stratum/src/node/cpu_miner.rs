//! The bridge's own miner, for networks that a processor can mine.
//!
//! It works on whole blocks, not on shares: no share that is worth a line is as easy as such a network's blocks.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use actix::Addr;
use futures::future::join_all;
use ghostloom_runtime::Runtime;
use ghostloom_types::{Address, Block, Header, U256, pow};
use rand::RngExt;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use super::{Link, submit};
use crate::Config;
use crate::actor::{Event, Hub};

/// The nonces that a thread tries between looks at the clock.
const NONCES_PER_LOOK: u64 = 128;

/// A search ends after this long at most, so that a bridge that stops does not wait for it.
const LONGEST_SEARCH: Duration = Duration::from_millis(250);

const RETRY_INTERVAL: Duration = Duration::from_secs(1);

/// What the miner has done since the bridge started.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct CpuTally {
    pub(crate) hashes: u64,
    pub(crate) submitted: u64,
    pub(crate) accepted: u64,
    pub(crate) hashes_per_second: f64,
}

pub(crate) struct CpuMiner {
    pub(crate) config: Arc<Config>,
    pub(crate) address: Address,
    pub(crate) link: watch::Receiver<Option<Link>>,
    pub(crate) runtime: Runtime,
}

impl CpuMiner {
    /// Returns only if the address is of another network than the node, with that cause.
    pub(crate) async fn run(self, hub: Addr<Hub>) -> String {
        let (mut tally, started) = (CpuTally::default(), Instant::now());
        tracing::info!("the internal CPU miner pays {}", self.address);
        loop {
            tally.hashes_per_second = tally.hashes as f64 / started.elapsed().as_secs_f64().max(1.0);
            let _ = hub.send(Event::CpuMiner(tally)).await;
            let mut block = match self.template().await {
                Ok(Some(block)) => block,
                // The bridge says why miners wait.
                Ok(None) => {
                    sleep(RETRY_INTERVAL).await;
                    continue;
                }
                Err(cause) => return cause,
            };
            let Some(nonce) = self.search(&block.header, &mut tally).await else { continue };
            block.header.nonce = nonce;
            let hash = block.header.hash();
            tally.submitted += 1;
            match submit(self.link.clone(), Box::new(block)).await {
                Ok(()) => {
                    tally.accepted += 1;
                    tracing::info!("the internal CPU miner found block {hash}");
                }
                Err(error) => {
                    tracing::warn!("block {hash} of the internal CPU miner: {error}");
                    sleep(RETRY_INTERVAL).await;
                }
            }
        }
    }

    async fn template(&self) -> Result<Option<Block>, String> {
        let Some(Link { client, network }) = self.link.borrow().clone() else { return Ok(None) };
        let paid_on = self.address.network();
        if paid_on != network {
            return Err(format!("internal_cpu_miner_address is one of {paid_on}, but the node is on {network}"));
        }
        let template = client.block_template(&self.address, &self.config.coinbase_tag()).await.ok();
        Ok(template.filter(|template| template.is_synced || self.config.mine_when_not_synced).map(|work| work.block))
    }

    /// Looks for a nonce until the template is due to be renewed.
    async fn search(&self, header: &Header, tally: &mut CpuTally) -> Option<u64> {
        let (puzzle, target) = (pow::Puzzle::new(header), pow::target_from_bits(header.bits));
        let (throttle, mut rng) = (self.config.internal_cpu_miner_throttle_ms, self.runtime.rng());
        let span = if throttle.is_zero() { LONGEST_SEARCH } else { Duration::ZERO };
        let renewal = Instant::now() + self.config.internal_cpu_miner_template_poll_ms;
        while Instant::now() < renewal {
            sleep(throttle).await;
            let until = renewal.min(Instant::now() + span).into_std();
            let is_found = Arc::new(AtomicBool::new(false));
            let threads = (0..self.config.internal_cpu_miner_threads).map(|_| {
                let (puzzle, first, is_found) = (puzzle.clone(), rng.random(), Arc::clone(&is_found));
                self.runtime.blocking(move || try_nonces(&puzzle, target, first, until, &is_found))
            });
            let outcomes = join_all(threads).await;
            tally.hashes += outcomes.iter().map(|(hashes, _)| hashes).sum::<u64>();
            if let Some(nonce) = outcomes.into_iter().find_map(|(_, nonce)| nonce) {
                return Some(nonce);
            }
        }
        None
    }
}

/// Returns how many were tried, and the one that is a block. It gives up once another thread has one.
fn try_nonces(
    puzzle: &pow::Puzzle,
    target: U256,
    first: u64,
    until: std::time::Instant,
    is_found: &AtomicBool,
) -> (u64, Option<u64>) {
    let mut tried = 0;
    loop {
        let nonce = first.wrapping_add(tried);
        tried += 1;
        if puzzle.value(nonce) <= target {
            is_found.store(true, Relaxed);
            return (tried, Some(nonce));
        }
        if tried % NONCES_PER_LOOK == 0 && (is_found.load(Relaxed) || std::time::Instant::now() >= until) {
            return (tried, None);
        }
    }
}

//! The search for nonces.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use ghostloom::runtime::{Runtime, StdRng};
use ghostloom::types::{Block, Header, pow};
use rand::RngExt;
use tokio::time::{Interval, MissedTickBehavior, sleep};

/// The nonces that a thread tries before it looks up, which takes a few milliseconds.
pub(crate) const NONCES_PER_ROUND: u64 = 4096;

/// A template is fetched anew after this long, so that its timestamp stays true.
const TEMPLATE_LIFETIME: Duration = Duration::from_secs(1);

/// Where work comes from and blocks go.
pub(crate) trait WorkSource {
    async fn template(&mut self) -> anyhow::Result<Block>;

    /// Resolves when there is a newer template than the last one fetched.
    async fn outdated(&mut self) -> anyhow::Result<()>;

    /// Returns whether the block was accepted.
    async fn submit(&mut self, block: Block) -> anyhow::Result<bool>;
}

pub(crate) struct Miner {
    runtime: Runtime,
    rng: StdRng,
    threads: NonZeroUsize,
    /// Spaces blocks out. The difficulty then stays low, and the processor idle.
    pace: Option<Interval>,
    accepted: u64,
}

impl Miner {
    pub(crate) fn new(runtime: Runtime, threads: NonZeroUsize, interval: Option<Duration>) -> Self {
        let mut pace = interval.map(tokio::time::interval);
        // Catching up after a pause would raise the difficulty.
        pace.iter_mut().for_each(|pace| pace.set_missed_tick_behavior(MissedTickBehavior::Delay));
        Self { rng: runtime.rng(), runtime, threads, pace, accepted: 0 }
    }

    /// Mines until `limit` blocks have been accepted in all, or until the source fails.
    pub(crate) async fn run(&mut self, source: &mut impl WorkSource, limit: Option<u64>) -> anyhow::Result<()> {
        while limit.is_none_or(|limit| self.accepted < limit) {
            if let Some(pace) = &mut self.pace {
                pace.tick().await;
            }
            let block = self.find_block(source).await?;
            self.accepted += u64::from(source.submit(block).await?);
        }
        Ok(())
    }

    async fn find_block(&mut self, source: &mut impl WorkSource) -> anyhow::Result<Block> {
        loop {
            let mut block = source.template().await?;
            tokio::select! {
                nonce = self.search(&block.header) => {
                    block.header.nonce = nonce;
                    return Ok(block);
                }
                outdated = source.outdated() => outdated?,
                () = sleep(TEMPLATE_LIFETIME) => {}
            }
        }
    }

    async fn search(&mut self, header: &Header) -> u64 {
        let (puzzle, target) = (Arc::new(pow::Puzzle::new(header)), pow::target_from_bits(header.bits));
        loop {
            let rounds = (0..self.threads.get()).map(|_| {
                let (puzzle, start) = (Arc::clone(&puzzle), self.rng.random_range(0..u64::MAX - NONCES_PER_ROUND));
                self.runtime
                    .workers()
                    .spawn(move || (start..start + NONCES_PER_ROUND).find(|&nonce| puzzle.value(nonce) <= target))
            });
            if let Some(nonce) = futures::future::join_all(rounds).await.into_iter().flatten().next() {
                return nonce;
            }
        }
    }
}

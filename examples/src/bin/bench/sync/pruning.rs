//! A node is given the recorded blocks one by one, and watched as its pruning point moves.

use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use ghostloom_examples::coins::{MINER, address};
use ghostloom_examples::node::NodeProcess;
use ghostloom_rpc_api::{Client, Connector, v1};
use ghostloom_types::Hash;

use super::PATIENCE;
use super::chain::Recording;

const POLL: Duration = Duration::from_millis(5);
/// What kaspad logs when it has deleted the blocks. It goes on to prune its lanes, which is not counted.
const KASPAD_DONE: &str = "Header and Block pruning completed";
/// The usual latency is that of so many blocks before the pruning point moves.
const USUAL_SAMPLES: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Ghostloom,
    Kaspad,
}

pub(crate) struct Subject<'a> {
    node: &'a NodeProcess,
    client: Client,
    /// kaspad has no such service, and tells of its pruning in its log.
    status: Option<v1::Client>,
    recording: &'a Recording,
    /// How many blocks it has been given.
    given: usize,
    /// Where its log stood before the last move.
    log_offset: u64,
}

/// For each block, the time for the template after it, and for both together.
#[derive(Default)]
pub(crate) struct Samples(Vec<[Duration; 2]>);

impl<'a> Subject<'a> {
    pub(crate) async fn new(node: &'a NodeProcess, kind: Kind, recording: &'a Recording) -> anyhow::Result<Self> {
        let client = Client::connect(node.rpc).await?.with_timeout(PATIENCE);
        let status = match kind {
            Kind::Ghostloom => Some(Connector::from(node.rpc).connect_v1().await?),
            Kind::Kaspad => None,
        };
        Ok(Self { node, client, status, recording, given: 0, log_offset: 0 })
    }

    /// The time from the block that makes the second move until its period is deleted, with nothing else to do.
    /// The first period is not like the others, since it has the outputs and few payments.
    pub(crate) async fn prune_one_period(&mut self) -> anyhow::Result<Duration> {
        self.prune(0).await?;
        self.prune(1).await
    }

    /// Gives it blocks and asks for templates without a pause, before the third move and while it prunes for that.
    pub(crate) async fn latencies(&mut self) -> anyhow::Result<[Samples; 2]> {
        let ((position, point), [mut usual, mut busy]) = (self.recording.moves[2], <[Samples; 2]>::default());
        self.give_until(position - USUAL_SAMPLES).await?;
        while self.given < position {
            usual.0.push(self.sample().await?);
            // Both series make the same calls.
            self.has_pruned_to(point).await?;
        }
        self.give_until(position + 1).await?;
        while self.given < self.recording.blocks.len() && !self.has_pruned_to(point).await? {
            busy.0.push(self.sample().await?);
        }
        ensure!(!busy.0.is_empty(), "it had pruned before the first template; raise the scale");
        Ok([usual, busy])
    }

    async fn prune(&mut self, which: usize) -> anyhow::Result<Duration> {
        let (position, point) = self.recording.moves[which];
        self.give_until(position).await?;
        self.log_offset = self.node.process.log_bytes()?;
        let started = Instant::now();
        self.give_until(position + 1).await?;
        while !self.has_pruned_to(point).await? {
            ensure!(started.elapsed() < PATIENCE, "it has not pruned up to {point}");
            tokio::time::sleep(POLL).await;
        }
        Ok(started.elapsed())
    }

    async fn has_pruned_to(&mut self, point: Hash) -> anyhow::Result<bool> {
        let Some(status) = &mut self.status else {
            let log = self.node.process.log_from(self.log_offset)?;
            return Ok(log.split_once(&format!(" to {point}")).is_some_and(|(_, rest)| rest.contains(KASPAD_DONE)));
        };
        let status = status.get_status(v1::GetStatusRequest {}).await?.into_inner();
        Ok(status.complete_since.is_some_and(|root| root.hash == point.to_string()) && !status.is_pruning)
    }

    async fn sample(&mut self) -> anyhow::Result<[Duration; 2]> {
        let (miner, started) = (address(MINER), Instant::now());
        self.give_until(self.given + 1).await?;
        let submitted = Instant::now();
        let template = self.client.block_template(&miner, "").await?.block;
        let times = [submitted.elapsed(), started.elapsed()];
        let last = self.recording.blocks[self.given - 1].header.hash();
        ensure!(template.header.parents.direct().contains(&last), "a template lacks the last block");
        Ok(times)
    }

    async fn give_until(&mut self, end: usize) -> anyhow::Result<()> {
        for position in self.given..end {
            let block = &self.recording.blocks[position];
            self.client.submit_block(block).await.with_context(|| format!("block {position} was refused"))?;
        }
        self.given = end;
        Ok(())
    }
}

impl Samples {
    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn percentiles_ms(&self, percent: usize) -> [f64; 2] {
        [0, 1].map(|series| {
            let mut times: Vec<_> = self.0.iter().map(|sample| sample[series]).collect();
            times.sort_unstable();
            times[times.len() * percent / 100].as_secs_f64() * 1e3
        })
    }
}

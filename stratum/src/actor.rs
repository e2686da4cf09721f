//! The actor: a shell that feeds the pool its events and does the slow work that it asks for.
//!
//! Every request carries a permit of its connection until it is answered, which bounds the mailbox, the
//! shares that wait for a check and the blocks that wait for the node.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use actix::{Actor, ActorFutureExt, AsyncContext, Context, Handler, Message, MessageResult, WrapFuture};
use futures::FutureExt;
use ghostloom_runtime::{Clock, Runtime};
use ghostloom_types::{Block, Hash, Network};
use tokio::sync::{OwnedSemaphorePermit, mpsc, watch};
use tokio::time::Instant;

use crate::Config;
use crate::blocks::{FoundBlock, FoundBlocks, Sighting, Status};
use crate::check::{Checker, Share};
use crate::extranonce::Leases;
use crate::net::{Socket, Sockets};
use crate::node::{self, CpuTally, Link, NodeStatus};
use crate::pool::{Claim, Id, Next, Pool, Solution};
use crate::protocol::Request;
use crate::report::{Overview, Snapshot};
use crate::template::Template;

/// Firmware is used to this pause between the difficulty and the first job.
const FIRST_JOB_DELAY: Duration = Duration::from_millis(100);

/// Shares are checked in batches, one batch at a time, so that miners never take more than one worker
/// from the node. A batch ends after this many hashes, a few milliseconds, or at a block.
const BATCH_HASHES: usize = 128;

/// The found blocks that reports show.
const BLOCKS_SHOWN: usize = 512;

#[derive(Message)]
#[rtype(result = "()")]
pub(crate) enum Event {
    Opened {
        id: Id,
        port: usize,
        peer: SocketAddr,
        socket: Arc<Socket>,
    },
    Request {
        id: Id,
        request: Request,
        permit: OwnedSemaphorePermit,
    },
    CaughtUp(Id),
    Closed {
        id: Id,
        cause: String,
    },
    Connected(Network),
    Template {
        template: Box<Template>,
        announced: Instant,
    },
    /// Why there is no template.
    Waiting(String),
    Status(Box<NodeStatus>),
    CpuMiner(CpuTally),
    Sighted(Hash, Sighting),
}

#[derive(Message)]
#[rtype(result = "Snapshot")]
pub(crate) struct TakeSnapshot;

#[derive(Message)]
#[rtype(result = "Overview")]
pub(crate) struct TakeOverview;

/// Asks why miners have no work.
#[derive(Message)]
#[rtype(result = "Option<String>")]
pub(crate) struct WhyWaiting;

/// Asks which found blocks the node should be asked about.
#[derive(Message)]
#[rtype(result = "Vec<Hash>")]
pub(crate) struct DueBlocks(pub(crate) Network);

/// The actor's ends of the channels to the bridge's other tasks.
pub(crate) struct Channels {
    pub(crate) link: watch::Receiver<Option<Link>>,
    pub(crate) has_miners: watch::Sender<bool>,
    pub(crate) block_log: mpsc::Sender<Arc<FoundBlock>>,
}

pub(crate) struct Hub {
    pool: Pool<Sockets>,
    blocks: FoundBlocks,
    unchecked: VecDeque<(Claim, Share, OwnedSemaphorePermit)>,
    /// None while it is at work.
    checker: Option<Checker>,
    status: Arc<NodeStatus>,
    job_delay: Duration,
    cpu_miner: Option<CpuTally>,
    config: Arc<Config>,
    channels: Channels,
    runtime: Runtime,
    /// Unix time that is never set back.
    steady: Clock,
    started_ms: u64,
}

impl Hub {
    pub(crate) fn new(config: Arc<Config>, blocks: FoundBlocks, channels: Channels, runtime: Runtime) -> Self {
        let started_ms = runtime.clock().now_ms();
        Self {
            pool: Pool::new(Arc::clone(&config), Leases::of_process(), Sockets::default()),
            blocks,
            unchecked: VecDeque::new(),
            checker: Some(Checker::default()),
            status: Arc::default(),
            job_delay: Duration::ZERO,
            cpu_miner: None,
            config,
            channels,
            runtime,
            steady: Clock::starting_at(started_ms),
            started_ms,
        }
    }

    fn check_shares(&mut self, ctx: &mut Context<Self>) {
        let Some(mut checker) = self.checker.take_if(|_| !self.unchecked.is_empty()) else { return };
        let (mut batch, mut hashes) = (VecDeque::new(), 0);
        while let Some((claim, share, permit)) = self.unchecked.pop_front_if(|_| hashes < BATCH_HASHES) {
            hashes += share.jobs.len();
            batch.push_back((claim, share, permit));
        }
        let job = self.runtime.workers().spawn(move || {
            let mut checked = Vec::with_capacity(batch.len());
            while let Some((claim, share, permit)) = batch.pop_front() {
                let proof = checker.check(&share);
                let is_block = proof.as_ref().is_some_and(|proof| proof.block.is_some());
                checked.push((claim, proof, permit));
                if is_block {
                    break;
                }
            }
            (checker, checked, batch)
        });
        ctx.spawn(job.into_actor(self).map(|(checker, mut checked, left_over), hub, ctx| {
            hub.checker = Some(checker);
            left_over.into_iter().rev().for_each(|share| hub.unchecked.push_front(share));
            hub.check_shares(ctx);
            // A block is the last of its batch, and goes first.
            let block = checked.pop_if(|(_, proof, _)| proof.as_ref().is_some_and(|proof| proof.block.is_some()));
            for (claim, proof, permit) in block.into_iter().chain(checked) {
                if let Some((solution, block)) = hub.pool.checked(claim, proof, hub.steady.now_ms()) {
                    hub.submit(solution, block, permit, ctx);
                }
            }
        }));
    }

    fn submit(&mut self, solution: Solution, block: Box<Block>, permit: OwnedSemaphorePermit, ctx: &mut Context<Self>) {
        let (finder, now_ms) = (Arc::clone(&solution.claim.identity), self.runtime.clock().now_ms());
        let found = Arc::new(FoundBlock::new(solution.hash, &block.header, finder, now_ms));
        let submission = node::submit(self.channels.link.clone(), block).shared();
        // The first poll queues the request, so all else comes after that, the log too.
        submission.clone().now_or_never();
        ctx.spawn(submission.into_actor(self).map(move |outcome, hub, _| {
            if outcome.as_ref().is_err_and(node::SubmitError::is_certain) {
                hub.sighted(solution.hash, Sighting::Rejected);
            }
            hub.pool.submitted(solution, outcome.map_err(|error| error.to_string()), hub.steady.now_ms());
            drop(permit);
        }));
        self.blocks.insert(Arc::clone(&found));
        self.log(found);
    }

    fn sighted(&mut self, hash: Hash, sighting: Sighting) {
        let Some((block, count)) = self.blocks.update(hash, sighting, self.runtime.clock().now_ms()) else { return };
        if let Some(count) = count {
            self.pool.workers.count(&block.finder, count);
        }
        match (block.is_final, block.status) {
            (true, Status::Blue) => tracing::info!("block {hash} is blue, and has paid {}", block.reward()),
            (true, Status::Red) => tracing::warn!("block {hash} is red, so it pays nothing"),
            (true, Status::Unknown) => tracing::warn!("the node cannot tell that block {hash} was ever merged"),
            _ => {}
        }
        self.log(block);
    }

    fn log(&self, block: Arc<FoundBlock>) {
        if let Err(mpsc::error::TrySendError::Full(block)) = self.channels.block_log.try_send(block) {
            tracing::warn!("the log of found blocks is far behind, and misses a line on block {}", block.hash);
        }
    }
}

impl Actor for Hub {
    type Context = Context<Self>;

    fn started(&mut self, ctx: &mut Context<Self>) {
        ctx.run_interval(Duration::from_secs(1), |hub, _| hub.pool.tick(hub.steady.now_ms()));
    }
}

impl Handler<Event> for Hub {
    type Result = ();

    fn handle(&mut self, event: Event, ctx: &mut Context<Self>) {
        let now_ms = self.steady.now_ms();
        match event {
            Event::Opened { id, port, peer, socket } => {
                self.pool.wires.0.insert(id, socket);
                self.pool.opened(id, port, peer, now_ms);
            }
            Event::Request { id, request, permit } => match self.pool.request(id, request, now_ms) {
                Next::Nothing => {}
                Next::StartWork => {
                    ctx.run_later(FIRST_JOB_DELAY, move |hub, _| hub.pool.start_work(id, hub.steady.now_ms()));
                }
                Next::Check(claim, share) => {
                    self.unchecked.push_back((claim, share, permit));
                    self.check_shares(ctx);
                }
            },
            Event::CaughtUp(id) => self.pool.catch_up(id),
            Event::Closed { id, cause } => {
                self.pool.wires.0.remove(&id);
                self.pool.closed(id, &cause, now_ms);
            }
            Event::Connected(network) => self.pool.node_is_on(network),
            Event::Template { template, announced } => {
                self.pool.new_template(*template, now_ms);
                self.job_delay = announced.elapsed();
            }
            Event::Waiting(reason) => self.pool.wait(reason, now_ms),
            Event::CpuMiner(tally) => self.cpu_miner = Some(tally),
            Event::Status(status) => self.status = status.into(),
            Event::Sighted(hash, sighting) => self.sighted(hash, sighting),
        }
        if *self.channels.has_miners.borrow() != self.pool.has_miners() {
            self.channels.has_miners.send_replace(self.pool.has_miners());
        }
    }
}

impl Handler<TakeSnapshot> for Hub {
    type Result = MessageResult<TakeSnapshot>;

    fn handle(&mut self, _: TakeSnapshot, _: &mut Context<Self>) -> Self::Result {
        MessageResult(Snapshot {
            config: Arc::clone(&self.config),
            node: Arc::clone(&self.status),
            waiting: self.pool.waiting().map(str::to_owned),
            workers: self.pool.workers.clone(),
            blocks: self.blocks.latest().take(BLOCKS_SHOWN).cloned().collect(),
            blue_blocks: self.blocks.blue_count(),
            job_delay: self.job_delay,
            cpu_miner: self.cpu_miner,
            started_ms: self.started_ms,
            now_ms: self.steady.now_ms(),
        })
    }
}

impl Handler<TakeOverview> for Hub {
    type Result = MessageResult<TakeOverview>;

    fn handle(&mut self, _: TakeOverview, _: &mut Context<Self>) -> Self::Result {
        let mut overview = Overview::new(&self.pool.workers, self.blocks.latest(), self.steady.now_ms());
        overview.waiting = self.pool.waiting().map(str::to_owned);
        (overview.unchecked_shares, overview.job_delay_seconds) = (self.unchecked.len(), self.job_delay.as_secs_f64());
        MessageResult(overview)
    }
}

impl Handler<WhyWaiting> for Hub {
    type Result = Option<String>;

    fn handle(&mut self, _: WhyWaiting, _: &mut Context<Self>) -> Option<String> {
        self.pool.waiting().map(str::to_owned)
    }
}

impl Handler<DueBlocks> for Hub {
    type Result = Vec<Hash>;

    fn handle(&mut self, DueBlocks(network): DueBlocks, _: &mut Context<Self>) -> Vec<Hash> {
        self.blocks.due(network, self.runtime.clock().now_ms())
    }
}

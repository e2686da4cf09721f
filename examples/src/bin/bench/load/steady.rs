//! The load of a network whose blocks are all full.
//!
//! The node has one peer, which [replays](super::replay) a [`recording`]. A block's delay runs from
//! the moment that it is announced until the node's miner holds a template over it, and so includes the relay.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, ensure};
use ghostloom::Settings;
use ghostloom_examples::coins::{MINER, address};
use ghostloom_examples::node::NodeProcess;
use ghostloom_rpc_api::v1::index_status::State;
use ghostloom_rpc_api::{Client, Connector, proto, v1};
use tokio::time::{Instant, sleep};

use super::recording::{self, News, PAYMENTS_PER_BLOCK};
use super::replay::Replay;
use super::source::{self, Source, sync};
use super::wallets::Wallets;

const SUBSCRIBERS: usize = 3;
const REPORT_INTERVAL: Duration = Duration::from_secs(60);

/// A guess at the time that it takes to record a block. The stamps may be off by two minutes either way.
const RECORDING_MS: u64 = 40;
const CLOCK_TOLERANCE_MS: u64 = 120_000;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The ghostloom binary
    ghostloom: PathBuf,
    /// How long
    #[arg(long, default_value_t = 600)]
    seconds: u32,
    /// Blocks a second
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..=100))]
    rate: u32,
    /// The size of the UTXO set [default: as many as are spent]
    #[arg(long)]
    outputs: Option<u32>,
    /// The node's --ram-scale
    #[arg(long, default_value_t = 1.0)]
    ram_scale: f64,
}

/// The blocks that the miner has yet to see, by the DAA score that a template over each has, and the delays so far.
#[derive(Default)]
struct Delays {
    awaited: VecDeque<(u64, Instant)>,
    milliseconds: Vec<f64>,
}

type SharedDelays = Arc<Mutex<Delays>>;

pub(crate) async fn run(args: &Args) -> anyhow::Result<()> {
    let blocks = args.seconds * args.rate;
    let spent = blocks * PAYMENTS_PER_BLOCK;
    let (mut source, outputs) = (Source::start().await?, args.outputs.unwrap_or(spent).max(spent));
    eprintln!("mining {outputs} outputs");
    let mut wallets = Wallets::fund(&mut source, outputs, source::now_ms()).await?;
    // A node takes no transactions from its peers while its sink is old.
    source.mine(&wallets.miner(), source::now_ms(), Vec::new())?;
    source.land(0).await?;

    eprintln!("syncing");
    let scale = format!("--ram-scale={}", args.ram_scale);
    let flags = ["--appdir=node", "--utxoindex", "--txindex", "--addrindex", "--acceptanceindex", &scale];
    let node = NodeProcess::start_with(&args.ghostloom, &source::params(), &flags).await?;
    node.explain(sync(&node, source.address()?, source.sink()).await)?;
    node.explain(await_indexes(&node).await)?;

    eprintln!("recording {blocks} blocks");
    let (mut source, start_ms) = (source.go_ahead_alone().await?, source::now_ms() + u64::from(blocks) * RECORDING_MS);
    let recording = recording::record(&mut source, &mut wallets, (blocks, args.rate), start_ms).await?;
    source.node.stop().await?;
    sleep(Duration::from_millis(start_ms.saturating_sub(source::now_ms() + CLOCK_TOLERANCE_MS))).await;
    node.explain(measure(&node, &wallets, recording).await)?;
    check_memory(&node, args.ram_scale)
}

fn check_memory(node: &NodeProcess, ram_scale: f64) -> anyhow::Result<()> {
    let mut store = Settings::new(source::params().network, "").store;
    store.ram_scale = ram_scale;
    let (peak, budget) = (node.process.megabytes("VmHWM")?, store.memory_budget_bytes() as f64 / 1e6);
    println!("peak memory, with the sync: {peak:.0} MB of a budget of {budget:.0}");
    ensure!(peak <= budget, "the node has gone over its budget");
    Ok(())
}

async fn measure(node: &NodeProcess, wallets: &Wallets, recording: Vec<(Duration, News)>) -> anyhow::Result<()> {
    let (delays, _subscribers) = (SharedDelays::default(), subscribe(node, wallets).await?);
    let miner = tokio::spawn(fetch_templates(Client::connect(node.rpc).await?, Arc::clone(&delays)));
    let (replay, started, cpu_before) = (Replay::connect(node.p2p).await?, Instant::now(), node.process.cpu_seconds()?);
    let unasked = tokio::select! {
        unasked = replay.run(recording, |score, due| lock(&delays).awaited.push_back((score, due))) => unasked?,
        Err(error) = report(node, &delays) => return Err(error),
    };
    let (seconds, cpu_seconds) = (started.elapsed().as_secs_f64(), node.process.cpu_seconds()? - cpu_before);
    let unseen = lock(&delays).awaited.len();
    let index_lag = await_indexes(node).await?;
    ensure!(!miner.is_finished(), "the miner has failed: {:?}", miner.await?);
    miner.abort();

    let delays = std::mem::take(&mut lock(&delays).milliseconds);
    let [median, high] = percentiles(&delays).context("the miner saw no block")?;
    println!("\n{} blocks in {seconds:.0} s; the indexes were level {index_lag:.0?} later", delays.len());
    println!("{unseen} blocks were left over, and {unasked} payments came in their block alone");
    println!("block to template: {median:.1} ms at the median, {high:.1} ms at the 99th percentile");
    println!("CPU a block: {:.1} ms", cpu_seconds * 1e3 / delays.len() as f64);
    Ok(())
}

/// The median and the 99th.
fn percentiles(delays: &[f64]) -> Option<[f64; 2]> {
    let mut delays = delays.to_vec();
    delays.sort_by(f64::total_cmp);
    (!delays.is_empty()).then(|| [50, 99].map(|percent| delays[delays.len() * percent / 100]))
}

async fn report(node: &NodeProcess, delays: &SharedDelays) -> anyhow::Result<Infallible> {
    let (client, started, cpu_before) = (Client::connect(node.rpc).await?, Instant::now(), node.process.cpu_seconds()?);
    println!("  second   blocks behind     in pool  memory, MB  cores so far  median, ms  99th, ms");
    let mut reported = 0;
    loop {
        sleep(REPORT_INTERVAL).await;
        let in_pool = client.call(proto::GetInfoRequestMessage {}).await?.mempool_size;
        let (seconds, behind) = (started.elapsed().as_secs_f64(), lock(delays).awaited.len());
        let (memory, cores) = (node.process.megabytes("VmRSS")?, (node.process.cpu_seconds()? - cpu_before) / seconds);
        let latest = lock(delays).milliseconds[reported..].to_vec();
        let [median, high] = percentiles(&latest).unwrap_or([f64::NAN; 2]);
        reported += latest.len();
        println!("{seconds:>8.0}{behind:>16}{in_pool:>12}{memory:>12.0}{cores:>14.2}{median:>12.1}{high:>10.1}");
    }
}

/// Returns how long it took until the node was ready, which it is once every index is level.
async fn await_indexes(node: &NodeProcess) -> anyhow::Result<Duration> {
    let connector: Connector = node.rpc.to_string().parse()?;
    let (mut client, started) = (connector.connect_v1().await?, Instant::now());
    loop {
        let indexes = client.get_status(v1::GetStatusRequest::default()).await?.into_inner().indexes;
        ensure!(indexes.values().all(|index| index.state() != State::Failed), "an index has failed: {indexes:?}");
        if indexes.values().all(|index| index.state() != State::CatchingUp) {
            return Ok(started.elapsed());
        }
        ensure!(started.elapsed() < Duration::from_secs(1800), "the indexes have not caught up: {indexes:?}");
        sleep(Duration::from_millis(50)).await;
    }
}

/// One for blocks, one for accepted transactions, and one for the outputs of a thousand addresses.
async fn subscribe(node: &NodeProcess, wallets: &Wallets) -> anyhow::Result<[Client; SUBSCRIBERS]> {
    let clients =
        [Client::connect(node.rpc).await?, Client::connect(node.rpc).await?, Client::connect(node.rpc).await?];
    let addresses = wallets.addresses().take(1000).map(|address| address.to_string()).collect();
    clients[0].call(proto::NotifyBlockAddedRequestMessage::default()).await?;
    let chain = proto::NotifyVirtualChainChangedRequestMessage { include_accepted_transaction_ids: true, command: 0 };
    clients[1].call(chain).await?;
    clients[2].call(proto::NotifyUtxosChangedRequestMessage { addresses, command: 0 }).await?;
    Ok(clients)
}

async fn fetch_templates(client: Client, delays: SharedDelays) -> anyhow::Result<Infallible> {
    let (mut news, miner) = (client.subscribe_new_block_templates().await?, address(MINER));
    loop {
        news.changed().await?;
        let score = client.block_template(&miner, "").await?.block.header.daa_score;
        let delays = &mut *lock(&delays);
        while let Some((_, landed)) = delays.awaited.pop_front_if(|(needed, _)| *needed <= score) {
            delays.milliseconds.push(landed.elapsed().as_secs_f64() * 1e3);
        }
    }
}

fn lock(delays: &SharedDelays) -> std::sync::MutexGuard<'_, Delays> {
    delays.lock().unwrap_or_else(PoisonError::into_inner)
}

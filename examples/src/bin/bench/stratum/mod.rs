//! Measures `ghostloom bridge` and the published `stratum-bridge` under one load, on Linux.
//!
//! Both serve the same node in turn, with the same file of settings, while it takes ten blocks a second.
//! Every miner has an address of its own, so no two share a job.
//!
//! The published bridge has no difficulty at which a CPU finds shares, so all shares here are too weak.
//! They are labelled so that each costs either bridge exactly one matrix and one hash: see [`Labels`].

mod farm;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use ghostloom::runtime::Clock;
use ghostloom_examples::process::{Process, free_ports};
use ghostloom_rpc_api::Client;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use self::farm::{Farm, Labels};

const NODE_FLAGS: &str = "--devnet --nodnsseed --disable-upnp --outpeers=0 --nologfiles --enable-unsynced-mining --yes";
const BLOCK_INTERVAL: Duration = Duration::from_millis(100);

/// The time that the last measured block has to reach every miner.
const GRACE: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The ghostloom binary, which is also the node
    ghostloom: PathBuf,
    /// The stratum-bridge binary
    published: PathBuf,
    /// Miners
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u32).range(1..=4000))]
    connections: u32,
    /// Stratum ports
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u16).range(1..=16))]
    ports: u16,
    /// How long delays are measured; shares are then sent for a third of that
    #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u64).range(3..=40))]
    seconds: u64,
    /// Miners that then log in under new names and leave
    #[arg(long, default_value_t = 10_000)]
    reconnects: u32,
}

/// When each block was handed to the node, in Unix milliseconds and on the monotonic clock.
type Blocks = Vec<(u64, Instant)>;

/// The name of each figure with its value.
type Figures = Vec<(&'static str, f64)>;

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    let [rpc, p2p] = free_ports(2)?[..] else { anyhow::bail!("no free ports") };
    let flags =
        format!("{NODE_FLAGS} --rpclisten={rpc} --listen={p2p} --appdir=node --override-params-file=params.json");
    // Blocks need no work, but a devnet's target is hard enough that shares are not blocks.
    let mut node =
        Process::start(&args.ghostloom, flags.split_whitespace(), ("params.json", r#"{"skip_proof_of_work": true}"#))?;
    node.listening(rpc).await?;
    let (log, blocks) = watch::channel(Blocks::new());
    let both = async {
        let ours = measure(&args, &args.ghostloom, "bridge", Labels::Rotating, rpc, &blocks).await?;
        anyhow::Ok((ours, measure(&args, &args.published, "", Labels::First, rpc, &blocks).await?))
    };
    let (ours, theirs) = tokio::select! {
        figures = both => figures?,
        failure = mine(rpc, log) => return failure.context("cannot mine"),
    };
    println!("{} connections on {} ports; {} reconnects\n", args.connections, args.ports, args.reconnects);
    println!("{:<52}{:>12}{:>12}{:>8}", "", "ghostloom", "published", "ratio");
    for ((name, ours), (_, theirs)) in ours.into_iter().zip(theirs) {
        println!("{name:<52}{ours:>12.1}{theirs:>12.1}{:>8.3}", ours / theirs);
    }
    Ok(())
}

async fn mine(rpc: SocketAddr, log: watch::Sender<Blocks>) -> anyhow::Result<()> {
    let (client, mut pace) = (Client::connect(rpc).await?, tokio::time::interval(BLOCK_INTERVAL));
    loop {
        pace.tick().await;
        let block = client.block_template(&farm::address(u32::MAX)?, "").await?.block;
        log.send_modify(|blocks| blocks.push((Clock::system().now_ms(), Instant::now())));
        client.submit_block(&block).await?;
    }
}

async fn measure(
    args: &Args,
    binary: &Path,
    subcommand: &str,
    labels: Labels,
    rpc: SocketAddr,
    blocks: &watch::Receiver<Blocks>,
) -> anyhow::Result<Figures> {
    eprintln!("{} {subcommand}", binary.display());
    // The published bridge sleeps ten seconds if it finds the node without a block.
    blocks.clone().wait_for(|blocks| blocks.len() > 1).await?;
    let ports = free_ports(args.ports.into())?;
    let instances = ports.iter().map(|port| format!("- {{stratum_port: '{port}', min_share_diff: 8192}}\n"));
    let keys =
        format!("kaspad_address: '{rpc}'\nvar_diff: false\nprint_stats: false\nlog_to_file: false\ninstances:\n");
    let file = instances.fold(keys, |file, instance| file + &instance);
    let flags = format!("{subcommand} --node-mode external --config config.yaml");
    let mut bridge = Process::start(binary, flags.split_whitespace(), ("config.yaml", &file))?;
    for &port in &ports {
        bridge.listening(port).await?;
    }
    let farm = Farm::connect(&ports, args.connections, labels).await?;

    let (first, cpu, window) = (blocks.borrow().len(), bridge.cpu_seconds()?, Duration::from_secs(args.seconds));
    sleep(window).await;
    let (measured, jobs_cpu) = (blocks.borrow()[first..].to_vec(), bridge.cpu_seconds()? - cpu);
    sleep(GRACE).await;
    let mut delays: Vec<_> = measured.iter().map(|&(time_ms, at)| farm.all_had_job(time_ms) - at).collect();
    delays.sort_unstable();
    let percentile = |rank: usize| delays[(delays.len() * rank).div_ceil(100) - 1].as_secs_f64() * 1e3;

    let cpu = bridge.cpu_seconds()?;
    let shares = farm.send_shares(window / 3).await?;
    let (shares_cpu, peak) = (bridge.cpu_seconds()? - cpu, bridge.megabytes("VmHWM")?);
    let mut resident = Vec::new();
    for (from, to) in [(0, args.reconnects / 5), (args.reconnects / 5, args.reconnects)] {
        farm::come_and_go(&ports, args.connections + from..args.connections + to).await?;
        resident.push(bridge.megabytes("VmRSS")?);
    }
    Ok(vec![
        ("blocks a second", measured.len() as f64 / window.as_secs_f64()),
        ("block to the last miner's job, median (ms)", percentile(50)),
        ("block to the last miner's job, 99th percentile (ms)", percentile(99)),
        ("CPU for jobs alone (% of a core)", 100.0 * jobs_cpu / window.as_secs_f64()),
        ("shares checked per CPU second", shares as f64 / shares_cpu),
        ("peak memory before the reconnects (MB)", peak),
        ("memory after a fifth of the reconnects (MB)", resident[0]),
        ("memory after all reconnects (MB)", resident[1]),
    ])
}

//! Measures a sync from a proof, and pruning, with each node in a process of its own.
//!
//! `speed` gives Ghostloom and kaspad the same blocks and times how each prunes one period. Then a new
//! node of each kind syncs from that kaspad. `memory` has Ghostloom sync UTXO sets of two sizes from itself.

mod chain;
mod pruning;
mod syncing;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::ensure;
use clap::Subcommand;
use ghostloom_examples::node::NodeProcess;

use self::chain::Recording;
use self::pruning::{Kind, Subject};

/// How long a node may take to prune or to sync.
const PATIENCE: Duration = Duration::from_secs(900);

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    part: Part,
    /// A factor on the pruning period and the numbers of outputs, for quick runs
    #[arg(long, global = true, default_value_t = 1.0, value_parser = parse_scale)]
    scale: f64,
}

#[derive(Subcommand)]
enum Part {
    /// Time the pruning of one period and a sync beside kaspad, and templates during pruning
    Speed {
        /// The ghostloom binary
        ghostloom: PathBuf,
        /// The kaspad binary
        kaspad: PathBuf,
    },
    /// Compare the peak memory of a sync with one and with ten million outputs
    Memory {
        /// The ghostloom binary
        ghostloom: PathBuf,
        /// Where the source nodes' folders are kept from run to run
        cache: PathBuf,
    },
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    let Args { part, scale } = args;
    #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "the scale is small and positive")]
    let scaled = |count: u32| (f64::from(count) * scale).ceil() as u64;
    match part {
        Part::Speed { ghostloom, kaspad } => speed(&ghostloom, &kaspad, scaled(5_000), scaled(200)).await,
        Part::Memory { ghostloom, cache } => memory(&ghostloom, &cache, [scaled(1_000), scaled(10_000)]).await,
    }
}

fn parse_scale(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|scale| (0.001..=10.0).contains(scale)).ok_or("expected a number from 0.001 to 10")
}

async fn speed(ghostloom: &Path, kaspad: &Path, period: u64, splits: u64) -> anyhow::Result<()> {
    let params = chain::params(period);
    eprintln!("mining");
    let recording = Recording::mine(&params, splits).await?;

    eprintln!("pruning: ghostloom");
    let node = NodeProcess::start(ghostloom, &params).await?;
    let mut ours = node.explain(Subject::new(&node, Kind::Ghostloom, &recording).await)?;
    let our_pruning = node.explain(ours.prune_one_period().await)?;
    let [usual, busy] = node.explain(ours.latencies().await)?;
    drop(node);

    eprintln!("pruning: kaspad");
    let source = NodeProcess::start(kaspad, &params).await?;
    let mut theirs = source.explain(Subject::new(&source, Kind::Kaspad, &recording).await)?;
    let their_pruning = source.explain(theirs.prune_one_period().await)?;

    eprintln!("syncing");
    let our_sync = syncing::measure(ghostloom, &params, &source, splits).await?;
    let their_sync = syncing::measure(kaspad, &params, &source, splits).await?;

    let (rate, outputs) = (&params.blockrate, splits * chain::OUTPUTS_PER_SPLIT);
    println!("A period of {} blocks, a depth of {}, {outputs} outputs\n", rate.finality_depth, rate.pruning_depth);
    println!("{:<44}{:>12}{:>12}{:>12}", "", "ghostloom", "kaspad", "ratio");
    print_row("pruning one period (s)", our_pruning.as_secs_f64(), their_pruning.as_secs_f64());
    print_row("sync from a proof (s)", our_sync.seconds, their_sync.seconds);
    print_row("its CPU (s)", our_sync.cpu_seconds, their_sync.cpu_seconds);
    print_row("its peak memory (MB)", our_sync.peak_megabytes, their_sync.peak_megabytes);
    println!("\n{:<44}{:>12}{:>12}{:>12}", "ghostloom", "pruning", "usual", "ratio");
    println!("{:<44}{:>12}{:>12}", "samples", busy.len(), usual.len());
    for (name, share) in [("median", 50), ("99th percentile", 99)] {
        let [busy, usual] = [&busy, &usual].map(|samples| samples.percentiles_ms(share));
        print_row(&format!("template, {name} (ms)"), busy[0], usual[0]);
        print_row(&format!("block and template, {name} (ms)"), busy[1], usual[1]);
    }
    Ok(())
}

fn print_row(name: &str, first: f64, second: f64) {
    println!("{name:<44}{first:>12.3}{second:>12.3}{:>12.2}", first / second);
}

async fn memory(ghostloom: &Path, cache: &Path, sizes: [u64; 2]) -> anyhow::Result<()> {
    let params = chain::params(0);
    println!("{:>12}{:>20}{:>12}{:>12}", "outputs", "peak memory (MB)", "sync (s)", "CPU (s)");
    for splits in sizes {
        let outputs = splits * chain::OUTPUTS_PER_SPLIT;
        let appdir = std::path::absolute(cache)?.join(format!("{outputs}-outputs"));
        if !appdir.exists() {
            eprintln!("mining {outputs} outputs");
            // Only a folder that is complete gets the name.
            std::fs::create_dir_all(cache)?;
            let unfinished = tempfile::tempdir_in(cache)?;
            chain::bury_outputs(unfinished.path(), &params, splits).await?;
            std::fs::rename(unfinished.keep(), &appdir)?;
        }
        ensure!(appdir.to_str().is_some(), "the name of the cache folder is not UTF-8");
        let source = NodeProcess::start_with(ghostloom, &params, &[&format!("--appdir={}", appdir.display())]).await?;
        let sync = syncing::measure(ghostloom, &params, &source, splits).await?;
        println!("{outputs:>12}{:>20.0}{:>12.1}{:>12.1}", sync.peak_megabytes, sync.seconds, sync.cpu_seconds);
    }
    Ok(())
}

//! Measures Ghostloom and kaspad at what wallets and miners wait for, over gRPC on loopback.
//!
//! Each node in turn gets a scratch simnet with the same parameters, and the same work: blocks that
//! give one address a million outputs, and then 100,000 signed payments for its pool. Requests are
//! signed and built before the clock starts. Every latency is a median, as the client sees it.

mod chain;
mod measure;

use std::path::{Path, PathBuf};
use std::time::Duration;

use ghostloom_examples::node::NodeProcess;

use self::measure::{Figures, Load};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The ghostloom binary
    ghostloom: PathBuf,
    /// The kaspad binary
    kaspad: PathBuf,
    /// A factor on the numbers of payments and outputs, for quick runs
    #[arg(long, default_value_t = 1.0, value_parser = parse_scale)]
    scale: f64,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    let load = Load::scaled(args.scale);
    let ours = measure_node(&args.ghostloom, load).await?;
    let theirs = measure_node(&args.kaspad, load).await?;
    print_table(load, &ours, &theirs);
    Ok(())
}

fn parse_scale(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|scale| (0.001..=4.0).contains(scale)).ok_or("expected a number from 0.001 to 4")
}

async fn measure_node(binary: &Path, load: Load) -> anyhow::Result<Figures> {
    eprintln!("{}", binary.display());
    let params = chain::params();
    let node = NodeProcess::start(binary, &params).await?;
    node.explain(measure::all(node.rpc, &params, load).await)
}

fn print_table(load: Load, ours: &Figures, theirs: &Figures) {
    println!("{} payments pooled; {} outputs on one address\n", load.payments, load.outputs);
    println!("{:<40}{:>12}{:>12}{:>12}", "", "ghostloom", "kaspad", "speed-up");
    let (our_rate, their_rate) = (ours.admitted_per_second, theirs.admitted_per_second);
    println!("{:<40}{our_rate:>12.0}{their_rate:>12.0}{:>11.2}x", "payments admitted a second", our_rate / their_rate);
    let latency = |name: &str, pick: fn(&Figures) -> Duration| {
        let [ours, theirs] = [ours, theirs].map(|figures| pick(figures).as_secs_f64() * 1e3);
        println!("{name:<40}{ours:>12.2}{theirs:>12.2}{:>11.2}x", theirs / ours);
    };
    latency("template, repeated (ms)", |figures| figures.repeated_template);
    latency("template, first after a block (ms)", |figures| figures.first_template);
    latency("that block and template together (ms)", |figures| figures.block_and_template);
    latency("balance (ms)", |figures| figures.balance);
}

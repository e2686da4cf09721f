//! Measures the transaction and address indexes on a simnet with ten million accepted payments.
//!
//! It has three stages on one folder, each a process of its own, so that the memory which one reports
//! is not that of another. The folder is a node's: `ghostloom --simnet --appdir` can serve it.

mod chain;
mod queries;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use ghostloom::indexers::{IndexError, IndexState, drop_index};
use ghostloom::types::Network;
use ghostloom::{Node, Settings};

/// The indexes that have rows, in an order in which they can be dropped.
const STORED: [&str; 2] = ["addrindex", "txindex"];

#[derive(clap::Args)]
pub(crate) struct Args {
    stage: Stage,
    /// The node's folder. Ten million payments take about 4 GB
    appdir: PathBuf,
    /// How many payments to mine
    #[arg(long, default_value_t = 10_000_000)]
    payments: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Stage {
    /// Mine the payments into an empty folder, with no index
    Mine,
    /// Drop the indexes, and time how they fill from the stored blocks
    Fill,
    /// Time look-ups and pages
    Query,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    let Args { stage, appdir, payments } = args;
    let mut settings = Settings::new(Network::Simnet, appdir);
    (settings.rpc.listen, settings.p2p.listen) = (None, None);
    (settings.indexes.addresses, settings.indexes.acceptance) = (stage != Stage::Mine, stage != Stage::Mine);
    let (data_dir, started) = (settings.data_dir(), Instant::now());
    if stage == Stage::Fill {
        STORED.into_iter().try_for_each(|name| drop_index(&data_dir, name).map(drop))?;
    }
    let node = Node::builder().start(settings).await?;
    match stage {
        Stage::Mine => chain::mine(node.dag(), payments).await?,
        Stage::Fill => await_indexes(&node).await?,
        Stage::Query => queries::measure(&node).await?,
    }
    let transactions = chain::transaction_count(&node.dag().snapshot());
    node.stop().await?;
    println!("{transactions} transactions, {:.1} s, peak memory {}", started.elapsed().as_secs_f64(), peak_memory());
    if stage == Stage::Fill {
        print_size("the DAG", &data_dir.join("dag/0"), transactions)?;
        STORED.into_iter().try_for_each(|name| print_size(name, &data_dir.join("indexes").join(name), transactions))?;
    }
    Ok(())
}

/// Prints the memory at each tenth of the way of the slowest index.
async fn await_indexes(node: &Node) -> anyhow::Result<()> {
    let mut printed = 0;
    while printed < 10 {
        tokio::time::sleep(Duration::from_millis(100)).await;
        let mut tenths = 10;
        for (name, state) in node.indexes().states() {
            match state {
                IndexState::Ready => {}
                IndexState::Unavailable(IndexError::CatchingUp { done, total, .. }) => {
                    tenths = tenths.min(10 * done / (total + 1));
                }
                other => bail!("{name} is not filling: {other:?}"),
            }
        }
        if tenths > printed {
            println!("{tenths}0% filled, peak memory {}", peak_memory());
            printed = tenths;
        }
    }
    Ok(())
}

fn print_size(name: &str, folder: &Path, transactions: u64) -> anyhow::Result<()> {
    let files = std::fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    let bytes = files.map(|file| Ok(file?.metadata()?.len())).sum::<std::io::Result<u64>>()?;
    println!("{name}: {} MB, {:.1} bytes a transaction", bytes / 1_000_000, bytes as f64 / transactions as f64);
    Ok(())
}

/// The most that this process has had resident, where Linux tells.
fn peak_memory() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kib =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<u64>().ok());
    kib.map_or_else(|| "unknown".to_owned(), |kib| format!("{} MB", kib * 1024 / 1_000_000))
}

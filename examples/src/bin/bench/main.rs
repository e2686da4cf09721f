//! The benchmarks that measure whole nodes. They are one program, since each would take minutes to link.

mod indexes;
mod load;
mod stratum;
mod sync;
mod wallets;

use clap::Parser;
use tokio::runtime::{Builder, Runtime};

/// The load is made on the cores that are measured. The system's allocator would take milliseconds of each block.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Measures Ghostloom, alone and beside kaspad
#[derive(Parser)]
enum Benchmark {
    /// The indexes: their size, the time to fill them, and the time to answer
    Indexes(indexes::Args),
    /// A node under load
    #[command(subcommand)]
    Load(load::Args),
    /// The stratum bridges: the delay of jobs, the cost of shares, and memory
    Stratum(stratum::Args),
    /// A sync from a proof, and pruning
    Sync(sync::Args),
    /// Payments admitted, block templates and balances
    Wallets(wallets::Args),
}

fn main() -> anyhow::Result<()> {
    match Benchmark::parse() {
        Benchmark::Indexes(args) => Runtime::new()?.block_on(indexes::run(args)),
        Benchmark::Load(args) => Runtime::new()?.block_on(load::run(args)),
        // The miners take one core at most from the bridge that they measure.
        Benchmark::Stratum(args) => Builder::new_current_thread().enable_all().build()?.block_on(stratum::run(args)),
        Benchmark::Sync(args) => Runtime::new()?.block_on(sync::run(args)),
        Benchmark::Wallets(args) => Runtime::new()?.block_on(wallets::run(args)),
    }
}

//! Measures a node under the network's full load, on a long DAG and the worst shape of one, and as the source of a sync.
//!
//! Blocks are mined by a node in this process. The nodes that are measured run in processes of their own.

mod braid;
mod growth;
mod recording;
mod replay;
mod serving;
mod signatures;
mod source;
mod steady;
mod wallets;

use std::path::PathBuf;

#[derive(clap::Subcommand)]
pub(crate) enum Args {
    /// Ten full blocks a second, after their transactions, with all indexes, a miner and subscribers
    Steady(steady::Args),
    /// Nine chains that interleave, so that every block is a deep reorganisation
    Braid(Pair),
    /// The time to sync a block in a DAG of 30,000, and of 300,000
    Growth {
        /// The ghostloom binary
        ghostloom: PathBuf,
    },
    /// Each kind of node syncs from each kind
    Serving(Pair),
    /// The processor time of verifying signatures in a bare loop, on all cores
    Signatures {
        /// How many
        #[arg(default_value_t = 182_209)]
        count: u32,
    },
}

#[derive(clap::Args)]
pub(crate) struct Pair {
    /// The ghostloom binary
    ghostloom: PathBuf,
    /// The kaspad binary
    kaspad: PathBuf,
    /// The length of the DAG [default: 2700 for braid, 10000 for serving]
    #[arg(long, value_parser = clap::value_parser!(u32).range(100..))]
    blocks: Option<u32>,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    match args {
        Args::Steady(args) => steady::run(&args).await,
        Args::Braid(Pair { ghostloom, kaspad, blocks }) => {
            braid::run([&ghostloom, &kaspad], blocks.unwrap_or(2700)).await
        }
        Args::Serving(Pair { ghostloom, kaspad, blocks }) => {
            serving::run([&ghostloom, &kaspad], blocks.unwrap_or(10_000)).await
        }
        Args::Growth { ghostloom } => growth::run(&ghostloom).await,
        Args::Signatures { count } => signatures::run(count),
    }
}

//! The `ghostloom` binary. With no subcommand it runs the node.

mod bridge;
mod db;
mod dev;
mod history;
mod logging;
mod mine;
mod miner;
mod offline;
mod progress;
mod remote;
mod rpc;
mod run;
mod signals;
mod sim;
#[cfg(test)]
mod surface;
mod sync_bar;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// An independent full node for Kaspa. It takes kaspad's options.
#[derive(Parser)]
#[command(name = "ghostloom", version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    node: ghostloom::config::Args,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Run the stratum bridge against a Ghostloom or kaspad node
    Bridge(Box<bridge::Args>),
    /// Back up or verify a data folder, or drop an index from it
    Db(Box<db::Args>),
    /// Write the blocks of a stopped node to a file
    Export(Box<history::Args>),
    /// Validate the blocks of an export or a JSON dump, and add them to a stopped node
    Import(Box<history::Args>),
    /// Mine with the CPU, through a node's gRPC port or a stratum port
    Mine(Box<mine::Args>),
    /// Call a method of a running node
    Rpc(Box<rpc::Args>),
    /// Simulate a network of nodes, and check that they agree
    Sim(Box<sim::Args>),
}

impl Command {
    fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Bridge(args) => bridge::main(*args),
            Self::Db(args) => db::main(*args),
            Self::Export(args) => history::export(*args),
            Self::Import(args) => history::import(*args),
            Self::Mine(args) => mine::main(*args),
            Self::Rpc(args) => rpc::main(*args),
            Self::Sim(args) => sim::main(&args),
        }
    }
}

fn main() -> ExitCode {
    let (cause, status) = match Cli::try_parse() {
        Err(help) if !help.use_stderr() => help.exit(),
        Err(error) => (usage_error(&error), 2),
        Ok(Cli { command, node }) => match command.map_or_else(|| run::main(&node), Command::run) {
            Ok(()) => return ExitCode::SUCCESS,
            Err(error) => (format!("error: {error:#}"), 1),
        },
    };
    drop(writeln!(std::io::stderr(), "{cause}"));
    ExitCode::from(status)
}

/// clap's message and its tip as one line, without the usage that it appends.
fn usage_error(error: &clap::Error) -> String {
    let text = error.to_string();
    let lines =
        text.lines().map(str::trim).take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
    lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join(" ").replace(" tip:", "; tip:")
}

//! The `ghostloom` binary. With no subcommand it runs the node.

mod bridge;
mod db;
mod dev;
mod examples;
mod history;
mod logging;
mod manual;
mod mine;
mod miner;
mod offline;
mod output;
mod overflow;
mod progress;
mod remote;
mod rpc;
mod run;
mod signals;
mod sim;
mod status;
#[cfg(test)]
mod surface;
mod sync_bar;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// An independent full node for Kaspa, which takes kaspad's options
///
/// With no command it runs the node, until SIGTERM or Ctrl-C. Each option can be a flag, an environment variable,
/// or a key of the TOML file that --configfile names.
#[derive(Parser)]
#[command(name = "ghostloom", version, verbatim_doc_comment, args_conflicts_with_subcommands = true, after_help = examples::NODE)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    node: ghostloom::config::Args,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Tell whether a running node is healthy, and how far along it is
    #[command(after_help = examples::STATUS)]
    Status(Box<status::Args>),
    /// Call a method of a running node
    #[command(after_help = examples::RPC)]
    Rpc(Box<rpc::Args>),
    /// Check a node's options, and print every setting with its source
    #[command(after_help = examples::CONFIG)]
    Config(ghostloom::config::Args),
    /// Back up or verify a data folder, or drop an index from it
    #[command(after_help = examples::DB)]
    Db(Box<db::Args>),
    /// Write the blocks of a stopped node to a file
    #[command(after_help = examples::HISTORY)]
    Export(Box<history::Args>),
    /// Validate the blocks of an export or a JSON dump, and add them to a stopped node
    #[command(after_help = examples::HISTORY)]
    Import(Box<history::Args>),
    /// Mine with the CPU, through a node's gRPC port or a stratum port
    #[command(after_help = examples::MINE)]
    Mine(Box<mine::Args>),
    /// Run the stratum bridge against a Ghostloom or kaspad node
    #[command(after_help = examples::BRIDGE)]
    Bridge(Box<bridge::Args>),
    /// Simulate a network of nodes, and check that they agree
    #[command(after_help = examples::SIM)]
    Sim(Box<sim::Args>),
    /// Print the script that completes these commands in a shell
    #[command(after_help = examples::COMPLETIONS)]
    Completions(manual::CompletionsArgs),
    /// Print the manual page
    #[command(after_help = examples::MAN)]
    Man(manual::ManArgs),
}

fn execute(command: Option<Command>, node: &ghostloom::config::Args) -> anyhow::Result<ExitCode> {
    match command {
        None => run::main(node)?,
        Some(Command::Status(args)) => return status::main(&args),
        Some(Command::Rpc(args)) => rpc::main(*args)?,
        Some(Command::Config(args)) => output::print(args.explain(std::env::vars_os())?)?,
        Some(Command::Db(args)) => db::main(*args)?,
        Some(Command::Export(args)) => history::export(*args)?,
        Some(Command::Import(args)) => history::import(*args)?,
        Some(Command::Mine(args)) => mine::main(*args)?,
        Some(Command::Bridge(args)) => bridge::main(*args)?,
        Some(Command::Sim(args)) => sim::main(&args)?,
        Some(Command::Completions(args)) => manual::completions(&args)?,
        Some(Command::Man(args)) => manual::man(&args)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn main() -> ExitCode {
    let (cause, status) = match Cli::try_parse() {
        Err(help) if !help.use_stderr() => help.exit(),
        Err(error) => (usage_error(&error), 2),
        Ok(Cli { command, node }) => match execute(command, &node) {
            Ok(status) => return status,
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

//! `ghostloom db` works on the data folder of a stopped node.

use std::io::Write;

use ghostloom::indexers::drop_index;

/// The node's options that lead to its data folder. The others are taken too, so that a node's command
/// line can be reused, but help leaves them out.
const FOLDER_OPTIONS: [&str; 6] = ["appdir", "configfile", "dev", "simnet", "devnet", "testnet"];

#[derive(clap::Args)]
#[group(skip)]
#[command(mut_args = folder_option, arg_required_else_help = false)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    node: ghostloom::config::Args,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Delete an index and free its space. A node that is started with it builds it again
    DropIndex {
        /// txindex, addrindex, acceptanceindex, utxoindex, or the name of an index of your own
        name: String,
    },
}

fn folder_option(option: clap::Arg) -> clap::Arg {
    let is_shown = FOLDER_OPTIONS.contains(&option.get_id().as_str());
    option.global(true).hide(!is_shown)
}

pub(crate) fn main(Args { action, node }: Args) -> anyhow::Result<()> {
    let data_dir = node.resolve(std::env::vars_os())?.settings.data_dir();
    let Action::DropIndex { name } = action;
    let outcome = match drop_index(&data_dir, &name)? {
        0 => format!("{name} has nothing stored in {data_dir:?}"),
        bytes => format!("dropped {name} from {data_dir:?}, which freed {:.1} MB", bytes as f64 / 1e6),
    };
    Ok(writeln!(std::io::stdout(), "{outcome}")?)
}

//! `ghostloom db` works on a data folder.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Context;
use ghostloom::Settings;
use ghostloom::dag::{FolderLock, Verified, back_up};
use ghostloom::indexers::{IndexPlan, drop_index};
use ghostloom::runtime::Lifeline;
use indicatif::{HumanBytes, ProgressBar};

use crate::{offline, progress};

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
    /// Copy the data of a node, which may be running
    Backup {
        /// Where to. A node runs from the copy when it is given this as --appdir
        folder: PathBuf,
    },
    /// Delete an index of a stopped node and free its space. A node that is started with it builds it again
    DropIndex {
        /// txindex, addrindex, acceptanceindex, utxoindex, or the name of an index of your own
        name: String,
    },
    /// Recompute the commitments and indexes of a stopped node, or of a backup
    Verify,
}

fn folder_option(option: clap::Arg) -> clap::Arg {
    let is_shown = FOLDER_OPTIONS.contains(&option.get_id().as_str());
    option.global(true).hide(!is_shown)
}

pub(crate) fn main(Args { action, node }: Args) -> anyhow::Result<()> {
    let bar = progress::share_bar("verifying");
    let settings = offline::start(&node, bar.clone())?;
    let data_dir = settings.data_dir();
    let outcome = match action {
        Action::Backup { folder } => backup(&settings, &folder)?,
        Action::DropIndex { name } => match drop_index(&data_dir, &name)? {
            0 => format!("{name} has nothing stored in {data_dir:?}"),
            bytes => format!("dropped {name} from {data_dir:?}, which freed {:.1} MB", bytes as f64 / 1e6),
        },
        Action::Verify => verify(&settings, bar)?,
    };
    Ok(writeln!(std::io::stdout(), "{outcome}")?)
}

fn backup(settings: &Settings, appdir: &Path) -> anyhow::Result<String> {
    let (from, to) = (settings.data_dir(), Settings::new(settings.params.network, appdir).data_dir());
    Ok(format!("copied {} from {from:?} to {to:?}", HumanBytes(back_up(&from, &to)?)))
}

fn verify(settings: &Settings, bar: ProgressBar) -> anyhow::Result<String> {
    let mut store = ghostloom::store_options(settings);
    store.is_inspected = true;
    // Opening the DAG would make an empty one.
    drop(FolderLock::acquire(&store.path)?);
    let plan = IndexPlan::stored_in(&store.path).context("cannot list the indexes")?;
    offline::with_dag(settings, store.clone(), async |dag, runtime| {
        let snapshot = dag.snapshot();
        let verified = snapshot.verify(|done, steps| progress::show_share(&bar, done, steps));
        bar.finish_and_clear();
        let Verified { blocks, chain_blocks, utxos, supply, .. } = verified?;

        let lifeline = Lifeline::default();
        let (indexes, ended) = plan.start(dag, &store, runtime, &lifeline)?;
        let names = indexes.verify().await;
        lifeline.stop();
        ended.await;
        let indexes = Some(names?.join(", ")).filter(|names| !names.is_empty()).unwrap_or("no index".to_owned());
        let sink = snapshot.state().sink;
        Ok(format!(
            "sound up to sink {} at blue score {}: {blocks} blocks, {chain_blocks} of them in the chain; \
             {utxos} unspent outputs with {supply} sompi; {indexes}",
            sink.hash, sink.blue_score
        ))
    })
}

//! `ghostloom export` and `ghostloom import` move the history of a stopped node through a file.
//!
//! Neither takes over any signal: both are safe to kill, and go on when they are run again.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::anyhow;
use ghostloom::dag::{BlockStatus, FolderLock};
use ghostloom::kaspa::archive::{Export, ExportError, Import, ImportError, Imported};
use ghostloom::store_options;
use indicatif::HumanBytes;

use crate::offline::{start, with_dag};
use crate::progress::{Display, Unit};

/// The node's options that matter here. The others are taken too, so that a node's command line can
/// be reused, but help leaves them out.
const SHOWN_OPTIONS: [&str; 11] = [
    "file",
    "appdir",
    "configfile",
    "dev",
    "simnet",
    "devnet",
    "testnet",
    "override-params-file",
    "archival",
    "retention-period-days",
    "yes",
];

#[derive(clap::Args)]
#[group(skip)]
#[command(mut_args = hide_unless_shown)]
pub(crate) struct Args {
    /// The file to write or read
    file: PathBuf,
    #[command(flatten)]
    node: ghostloom::config::Args,
}

fn hide_unless_shown(option: clap::Arg) -> clap::Arg {
    let is_shown = SHOWN_OPTIONS.contains(&option.get_id().as_str());
    option.hide(!is_shown)
}

pub(crate) fn export(Args { file, node }: Args) -> anyhow::Result<()> {
    let mut display = Display::new(Unit::Items);
    let settings = start(&node, display.bar())?;
    // Opening the DAG would make an empty one.
    drop(FolderLock::acquire(&settings.data_dir())?);
    let exported = with_dag(&settings, store_options(&settings), async |dag, runtime| {
        let export = Export::prepare(dag, runtime).await?.may_overwrite(settings.assume_yes);
        let path = file.clone();
        runtime.blocking(move || export.write(&path, |progress| display.show(progress))).await.map_err(|error| {
            let advice = if matches!(error, ExportError::Exists(_)) { "; add --yes to replace it" } else { "" };
            anyhow!("{error}{advice}")
        })
    })?;
    let start = exported.base.map_or_else(|| "genesis".to_owned(), |point| format!("pruning point {point}"));
    let mut line =
        format!("exported {} blocks above {start} to {file:?}: {}", exported.blocks, HumanBytes(exported.bytes));
    if exported.resumed_bytes > 0 {
        line += &format!(", resumed at byte {}", exported.resumed_bytes);
    }
    Ok(writeln!(std::io::stdout(), "{line}")?)
}

pub(crate) fn import(Args { file, node }: Args) -> anyhow::Result<()> {
    let mut display = Display::new(Unit::Bytes);
    let mut settings = start(&node, display.bar())?;
    let import = Import::open(&file).map_err(|error| refusal(&file, &error))?.may_replace(settings.assume_yes);
    // The folder records its parameters, so no node runs on these without being given them.
    let network = import.params().network;
    let adopts = import.is_dump() && !network.is_public() && settings.params == network.params();
    if adopts && settings.params != *import.params() {
        settings.params = import.params().clone();
        tracing::info!("using the dump's parameters; give the node its first line with --override-params-file");
    }
    import.check_params(&settings.params).map_err(|error| refusal(&file, &error))?;
    let outcome = with_dag(&settings, store_options(&settings), async |dag, runtime| {
        let imported = import.run(dag, runtime, move |progress| display.show(progress)).await;
        let (dag, state) = (dag.snapshot(), dag.snapshot().state().clone());
        let sink = format!("the sink is {} at blue score {}", state.sink.hash, state.sink.blue_score);
        let imported = imported.map_err(|error| match error {
            ImportError::At { .. } => anyhow!("{}; what came before is kept, and {sink}", refusal(&file, &error)),
            _ => refusal(&file, &error),
        })?;
        if dag.status(&state.best_header.hash)? == Some(BlockStatus::Disqualified) {
            tracing::warn!("the chain of block {}, with more work, fails the ledger's rules", state.best_header.hash);
        }
        Ok(format!("{}; {sink}", describe(&imported)))
    })?;
    Ok(writeln!(std::io::stdout(), "{outcome}")?)
}

fn refusal(file: &Path, error: &ImportError) -> anyhow::Error {
    let advice = match error {
        ImportError::WouldReplace(_) => "; add --yes to confirm",
        ImportError::OtherNetwork { .. } => "; name the network as for the node",
        ImportError::OtherParams(_) => "; give that network's --override-params-file",
        _ => "",
    };
    anyhow!("cannot import {file:?}: {error}{advice}")
}

fn describe(imported: &Imported) -> String {
    let base = imported.base.map(|point| format!("pruning point {point} and ")).unwrap_or_default();
    let mut line = format!("imported {base}{} blocks", imported.new);
    for (count, what) in [(imported.known, "were held already"), (imported.pruned, "are below the pruning point")] {
        if count > 0 {
            line += &format!(", {count} {what}");
        }
    }
    line
}

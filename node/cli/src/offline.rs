//! What the subcommands share that open the data folder of a stopped node.

use anyhow::{Context, anyhow, bail};
use ghostloom::Settings;
use ghostloom::dag::{Dag, OpenError, StoreOptions};
use ghostloom::runtime::{Lifeline, Runtime};
use indicatif::ProgressBar;

use crate::{logging, run};

/// Resolves the node's options, and starts a log that makes way for `bar`.
pub(crate) fn start(node: &ghostloom::config::Args, bar: ProgressBar) -> anyhow::Result<Settings> {
    let settings = node.resolve(std::env::vars_os())?.settings;
    logging::start_above(bar, &settings.log.filter, settings.log.format)?;
    run::raise_file_limit();
    Ok(settings)
}

/// Opens the DAG alone, with no peers, servers or indexes. Indexes catch up when the node next starts.
pub(crate) fn with_dag<T>(
    settings: &Settings,
    mut store: StoreOptions,
    work: impl AsyncFnOnce(&Dag, &Runtime) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let executor = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let (runtime, lifeline) = (Runtime::system().context("cannot start threads")?, Lifeline::default());
    // Here --yes is about something else, and must not turn an archival folder into a pruned one.
    store.may_prune_archive = false;
    executor.context("cannot start threads")?.block_on(async {
        let (dag, ended) = match Dag::open(settings.params.clone(), store, &runtime, &lifeline).await {
            Err(OpenError::Archive { .. }) => {
                bail!("{:?} belongs to an archival node; add --archival", settings.data_dir())
            }
            opened => opened?,
        };
        let outcome = tokio::select! {
            outcome = work(&dag, &runtime) => outcome,
            () = lifeline.stopping() => Err(anyhow!("the DAG has stopped")),
        };
        lifeline.stop();
        ended.await;
        lifeline.fault().map_or(outcome, |fault| Err(fault.into()))
    })
}

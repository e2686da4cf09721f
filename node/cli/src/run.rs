//! Runs the node until a signal or a failure.

use std::io::{IsTerminal, Write};

use anyhow::{Context, bail};
use ghostloom::config::{Args, Resolved};
use ghostloom::dag::OpenError;
use ghostloom::runtime::{Runtime, lower_priority};
use ghostloom::{Node, Settings, StartError};
use tokio::sync::oneshot;

use crate::logging::{self, LogFiles};
use crate::sync_bar::SyncBar;
use crate::{dev, overflow, signals};

/// Each peer, client and miner takes a descriptor, and the database up to 512.
const OPEN_FILES: u64 = 65_536;

pub(crate) fn main(args: &Args) -> anyhow::Result<()> {
    with_settings(&args.resolve(std::env::vars_os())?)
}

pub(crate) fn with_settings(resolved: &Resolved) -> anyhow::Result<()> {
    let (settings, bar) = (&resolved.settings, SyncBar::new());
    let log_files = logging::start_above(bar.handle(), &settings.log.filter, settings.log.format)?;
    let mut warnings = resolved.warnings.clone();
    warnings.extend(overflow::is_unchecked().then(|| overflow::WARNING.to_owned()));
    if settings.store.reset && !settings.assume_yes {
        confirm(&format!("--reset-db deletes the DAG in {:?}", settings.data_dir()))?;
    }
    raise_file_limit();
    start_compaction_threads()?;
    let mut executor = tokio::runtime::Builder::new_multi_thread();
    if let Some(threads) = settings.async_threads {
        executor.worker_threads(threads.get());
    }
    let executor = executor.enable_all().build().context("cannot start threads")?;
    executor.block_on(run(settings, &warnings, &log_files, &bar))
}

pub(crate) fn raise_file_limit() {
    if let Err(error) = rlimit::increase_nofile_limit(OPEN_FILES) {
        tracing::warn!("cannot raise the limit on open files: {error}");
    }
}

/// RocksDB's threads take the priority of whoever starts them. They belong to the whole process, so a library leaves them alone.
fn start_compaction_threads() -> anyhow::Result<()> {
    let mut shared = rocksdb::Env::new()?;
    let starter = std::thread::Builder::new().spawn(move || {
        lower_priority();
        shared.set_low_priority_background_threads(1);
        shared.set_high_priority_background_threads(1);
    });
    drop(starter.context("cannot start threads")?.join());
    Ok(())
}

async fn run(settings: &Settings, warnings: &[String], log_files: &LogFiles, bar: &SyncBar) -> anyhow::Result<()> {
    let mut stop_requested = std::pin::pin!(signals::stop_requested()?);
    let runtime = Runtime::system().context("cannot start threads")?;
    let node = tokio::select! {
        node = start(settings.clone(), &runtime) => node?,
        () = &mut stop_requested => return Ok(()),
    };
    let outcome = tokio::select! {
        biased;
        () = stop_requested => Ok(()),
        () = node.stopping() => Ok(()),
        failure = operate(&node, settings, warnings, log_files, runtime) => failure,
        never = bar.follow(node.kaspa()) => match never {},
    };
    node.stop().await?;
    outcome.inspect(|()| tracing::info!("stopped"))
}

/// Starts the node, after asking if that would prune an archive.
async fn start(mut settings: Settings, runtime: &Runtime) -> anyhow::Result<Node> {
    let builder = || Node::builder().runtime(runtime.clone());
    let question = match builder().start(settings.clone()).await {
        Err(StartError::Open(refusal @ OpenError::Archive { .. })) => format!("{refusal}, which --archival keeps"),
        started => return Ok(started?),
    };
    // On a thread that nothing waits for, so that a signal ends the process although no answer has come.
    let (answered, answer) = oneshot::channel();
    std::thread::Builder::new().spawn(move || drop(answered.send(confirm(&question))))?;
    answer.await??;
    settings.assume_yes = true;
    Ok(builder().start(settings).await?)
}

/// Does what the binary adds to a running node. It returns only on a failure.
async fn operate(
    node: &Node,
    settings: &Settings,
    warnings: &[String],
    log_files: &LogFiles,
    runtime: Runtime,
) -> anyhow::Result<()> {
    if let Some(dir) = &settings.log.dir {
        log_files.open(dir)?;
    }
    let (network, state) = (settings.params.network, node.dag().snapshot().state().clone());
    tracing::info!("Ghostloom {} on {network}, with its data in {:?}", env!("CARGO_PKG_VERSION"), settings.data_dir());
    tracing::info!("starting at DAA score {}, with sink {}", state.virtual_daa_score, state.sink.hash);
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    for (what, address) in [
        ("gRPC clients", node.rpc_address()),
        ("wRPC clients in Borsh", node.borsh_address()),
        ("wRPC clients in JSON", node.json_address()),
        ("HTTP clients", node.http_address()),
        ("peers", node.p2p_address()),
    ] {
        address.inspect(|address| tracing::info!("{what} can connect to {address}"));
    }
    let scheme = if settings.rpc.tls.is_some() { "https" } else { "http" };
    node.http_address().inspect(|address| tracing::info!("the dashboard is at {scheme}://{address}/"));
    node.peers().native_address().inspect(|address| tracing::info!("native peers can connect to {address}"));
    node.peers().enode().inspect(|enode| tracing::info!("as a bootnode, this is {enode}"));
    if settings.dev { dev::mine(node, runtime).await } else { std::future::pending().await }
}

fn confirm(question: &str) -> anyhow::Result<()> {
    if !std::io::stdin().is_terminal() {
        bail!("{question}; add --yes to confirm");
    }
    write!(std::io::stderr(), "{question}. Go on? [y/N] ")?;
    let mut answer = String::new();
    std::io::stdin().read_line(&mut answer)?;
    if matches!(answer.trim().to_lowercase().as_str(), "y" | "yes") { Ok(()) } else { bail!("nothing was deleted") }
}

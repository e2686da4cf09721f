//! `ghostloom bridge` runs the stratum bridge, with the flags of `kaspa-stratum-bridge`.

mod flags;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail};
use clap::Parser;
use ghostloom::config::{LogFormat, StratumSettings, read_text_file};
use ghostloom::rpc::Connector;
use ghostloom::runtime::{Lifeline, Runtime};
use ghostloom::stratum::{Config, Ports};
use ghostloom::types::Network;
use indicatif::ProgressBar;

use self::flags::Overrides;
use crate::logging::{self, LogFiles};
use crate::remote::{Access, read};
use crate::{run, signals};

const DEFAULT_FILE: &str = "config.yaml";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The bridge's YAML file [default: config.yaml, if there is one]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Where the node runs [default: inprocess if node flags are given, and otherwise external]
    #[arg(long, value_name = "MODE")]
    node_mode: Option<NodeMode>,
    /// Mine on the test network
    #[arg(long)]
    testnet: bool,
    /// Keep logs, found blocks and any node's data under this folder [default: ~/.ghostloom]
    #[arg(long, value_name = "DIR")]
    appdir: Option<PathBuf>,
    /// text, or json for one object a line [default: text]
    #[arg(long, value_name = "FORMAT")]
    log_format: Option<LogFormat>,
    /// The flags of a node in this process
    #[arg(last = true)]
    node_flags: Vec<OsString>,
    #[command(flatten)]
    overrides: Overrides,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum NodeMode {
    /// Elsewhere, at --kaspad-address
    External,
    /// In this process
    Inprocess,
}

#[derive(Parser)]
#[command(name = "ghostloom bridge --", no_binary_name = true)]
struct NodeFlags {
    #[command(flatten)]
    args: ghostloom::config::Args,
}

pub(crate) fn main(args: Args) -> anyhow::Result<()> {
    let path = find_file(args.config.as_deref());
    let text = path.as_deref().map(read).transpose()?;
    let overrides = args.overrides.0.iter().map(|(key, value)| (key.as_str(), value.as_str()));
    let config = Config::load(path.as_deref().zip(text.as_deref()), overrides)?;
    match (args.node_mode, args.node_flags.is_empty()) {
        (Some(NodeMode::External) | None, true) => run_alone(&args, path.as_deref(), config),
        (Some(NodeMode::External), false) => bail!("the flags after -- are for a node, but --node-mode is external"),
        (Some(NodeMode::Inprocess), _) | (None, false) => run_with_node(args, path, &config),
    }
}

/// Looks where `kaspa-stratum-bridge` does. A file that was named must exist, so it is returned all the same.
fn find_file(named: Option<&Path>) -> Option<PathBuf> {
    let name = named.unwrap_or(Path::new(DEFAULT_FILE));
    let beside_binary = std::env::current_exe().ok().and_then(|binary| Some(binary.parent()?.join(name)));
    let mut places = [name.to_owned(), Path::new("bridge").join(name)].into_iter().chain(beside_binary);
    places.find(|path| path.exists()).or(named.map(Path::to_owned))
}

fn run_with_node(mut args: Args, path: Option<PathBuf>, config: &Config) -> anyhow::Result<()> {
    if args.testnet && !args.node_flags.iter().any(|flag| flag == "--testnet") {
        args.node_flags.push("--testnet".into());
    }
    for (flag, value) in [("--appdir", args.appdir), ("--stratum-config", path)] {
        args.node_flags.extend(value.into_iter().flat_map(|value| [flag.into(), value.into()]));
    }
    let flags = match NodeFlags::try_parse_from(args.node_flags) {
        Err(help) if !help.use_stderr() => help.exit(),
        parsed => parsed.map_err(|error| anyhow!("{}", crate::usage_error(&error).trim_start_matches("error: ")))?,
    };
    let mut resolved = flags.args.resolve(std::env::vars_os())?;
    let stratum = &mut resolved.settings.stratum;
    stratum.overrides = args.overrides.0;
    if stratum.overrides.iter().any(|(key, _)| key == "stratum_port" || key == "instance") {
        stratum.listen = None;
    } else if stratum.config_file.is_none() {
        stratum.listen.get_or_insert(([0, 0, 0, 0], 5555).into());
    }
    resolved.settings.log.format = args.log_format.unwrap_or(resolved.settings.log.format);
    resolved.settings.log.dir.take_if(|_| !config.log_to_file);
    run::with_settings(&resolved)
}

fn run_alone(args: &Args, path: Option<&Path>, mut config: Config) -> anyhow::Result<()> {
    let network = if args.testnet { Network::Testnet10 } else { Network::Mainnet };
    config.kaspad_address.get_or_insert_with(|| format!("localhost:{}", network.grpc_port()));
    let access = Access { token_file: config.kaspad_token_file.clone(), tls_ca: config.kaspad_ca_file.clone() };
    let node = access.connector(config.kaspad_address.as_deref().unwrap_or_default())?;
    let appdir = args.appdir.clone().or_else(|| Some(std::env::home_dir()?.join(".ghostloom")));
    let folder = appdir.context("there is no home folder; name another with --appdir")?.join("bridge");
    config.block_log.get_or_insert_with(|| folder.join("found-blocks.jsonl"));
    let log_files = logging::start_above(ProgressBar::hidden(), "info", args.log_format.unwrap_or(LogFormat::Text))?;
    run::raise_file_limit();
    let executor =
        tokio::runtime::Builder::new_current_thread().enable_all().build().context("cannot start threads")?;
    executor.block_on(serve(config, path, node, &log_files, &folder))
}

async fn serve(
    config: Config,
    path: Option<&Path>,
    node: Connector,
    log_files: &LogFiles,
    folder: &Path,
) -> anyhow::Result<()> {
    let (stop_requested, log_to_file) = (signals::stop_requested()?, config.log_to_file);
    let mut ports = Ports::bind(config).await?;
    if StratumSettings::config_write_is_allowed(std::env::vars_os()) {
        ports = ports.allow_config_write(path.unwrap_or(Path::new(DEFAULT_FILE)).to_owned(), read_text_file);
    }
    if log_to_file {
        log_files.open(&folder.join("logs"))?;
    }
    let settings = path.map_or_else(|| "no file of settings".to_owned(), |path| format!("the settings in {path:?}"));
    tracing::info!("Ghostloom {} as a stratum bridge, with {settings}", env!("CARGO_PKG_VERSION"));
    let (runtime, lifeline) = (Runtime::system().context("cannot start threads")?, Lifeline::default());
    let (_, ended) = ports.start(node, &runtime, &lifeline).await?;
    tokio::select! {
        () = stop_requested => lifeline.stop(),
        () = lifeline.stopping() => {}
    }
    ended.await;
    lifeline.fault().map_or(Ok(()), Err)?;
    tracing::info!("stopped");
    Ok(())
}

//! `ghostloom mine`: the CPU miner, over gRPC or stratum.

mod stratum;

use std::num::NonZeroUsize;
use std::time::Duration;

use anyhow::{Context, anyhow};
use futures::FutureExt;
use ghostloom::rpc::{Client, ClientError, Connector, NewBlockTemplates};
use ghostloom::runtime::Runtime;
use ghostloom::types::{Address, Block};
use tokio::time::{Instant, sleep};

use self::stratum::StratumMiner;
use crate::miner::{Miner, WorkSource};
use crate::remote::{Access, TOKEN_VARIABLE};
use crate::{logging, signals};

const RETRY_INTERVAL: Duration = Duration::from_secs(1);
const REPORT_INTERVAL: Duration = Duration::from_secs(10);
const GRPC_OPTIONS: [&str; 5] = ["rpcserver", "token_file", "tls_ca", "rate", "mine_when_not_synced"];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The address that rewards are paid to
    #[arg(long)]
    address: Address,
    /// The node's gRPC address, after grpcs:// for TLS [default: 127.0.0.1, on the port of the address's network]
    #[arg(long, value_name = "HOST:PORT")]
    rpcserver: Option<String>,
    #[command(flatten)]
    access: Access,
    /// Mine through this stratum port, as an ASIC does, and not through gRPC
    #[arg(long, value_name = "HOST:PORT", conflicts_with_all = GRPC_OPTIONS)]
    stratum: Option<String>,
    /// Threads to search with [default: one for each processor]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Stop after this many accepted blocks
    #[arg(long, value_name = "N")]
    blocks: Option<u64>,
    /// Find at most this many blocks a second
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1000))]
    rate: Option<u32>,
    /// Mine even while the node says that it is not synced, as a new network needs
    #[arg(long)]
    mine_when_not_synced: bool,
}

pub(crate) fn main(args: Args) -> anyhow::Result<()> {
    logging::start("info")?;
    let executor =
        tokio::runtime::Builder::new_current_thread().enable_all().build().context("cannot start threads")?;
    executor.block_on(async {
        tokio::select! {
            () = signals::stop_requested()? => Ok(()),
            outcome = mine(&args) => outcome,
        }
    })
}

async fn mine(args: &Args) -> anyhow::Result<()> {
    let processors = std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
    let threads = args.threads.map_or(processors, |threads| threads.min(processors));
    let runtime = Runtime::system().context("cannot start threads")?;
    if let Some(server) = &args.stratum {
        return StratumMiner::new(runtime, threads, &args.address).run(server, args.blocks).await;
    }
    let local = format!("127.0.0.1:{}", args.address.network().grpc_port());
    let server = args.access.connector(args.rpcserver.as_ref().unwrap_or(&local))?;
    let interval = args.rate.map(|rate| Duration::from_secs(1) / rate);
    let mut miner = Miner::new(runtime, threads, interval);
    let mut node =
        RemoteNode { args, link: connect(&server).await.map_err(explain)?, accepted: 0, reported_at: Instant::now() };
    tracing::info!("mining through {server}, paid to {}; threads: {threads}", args.address);
    while let Err(error) = miner.run(&mut node, args.blocks).await {
        if !matches!(error.downcast_ref(), Some(ClientError::Disconnected { .. } | ClientError::Timeout { .. })) {
            return Err(error);
        }
        tracing::warn!("{error}; reconnecting");
        node.link = loop {
            sleep(RETRY_INTERVAL).await;
            match connect(&server).await {
                Ok(link) => break link,
                Err(error @ ClientError::Unauthenticated { .. }) => return Err(explain(error)),
                Err(_) => {}
            }
        };
    }
    node.report();
    Ok(())
}

fn explain(error: ClientError) -> anyhow::Error {
    match error {
        ClientError::Unauthenticated { .. } => anyhow!("{error}; set {TOKEN_VARIABLE} or --token-file"),
        error => error.into(),
    }
}

async fn connect(server: &Connector) -> Result<(Client, NewBlockTemplates), ClientError> {
    let client = server.connect().await?;
    let templates = client.subscribe_new_block_templates().await?;
    Ok((client, templates))
}

struct RemoteNode<'a> {
    args: &'a Args,
    link: (Client, NewBlockTemplates),
    accepted: u64,
    reported_at: Instant,
}

impl RemoteNode<'_> {
    fn report(&mut self) {
        tracing::info!("blocks accepted so far: {}", self.accepted);
        self.reported_at = Instant::now();
    }
}

impl WorkSource for RemoteNode<'_> {
    async fn template(&mut self) -> anyhow::Result<Block> {
        let (client, templates) = &mut self.link;
        let mut warned = false;
        loop {
            // What was announced until now is in the template about to be fetched.
            templates.changed().now_or_never().transpose()?;
            let template = client.block_template(&self.args.address, "").await?;
            if template.is_synced || self.args.mine_when_not_synced {
                return Ok(template.block);
            }
            if !std::mem::replace(&mut warned, true) {
                tracing::warn!("waiting for the node to be synced; a new network needs --mine-when-not-synced");
            }
            sleep(RETRY_INTERVAL).await;
        }
    }

    async fn outdated(&mut self) -> anyhow::Result<()> {
        Ok(self.link.1.changed().await?)
    }

    async fn submit(&mut self, block: Block) -> anyhow::Result<bool> {
        match self.link.0.submit_block(&block).await {
            Ok(()) => self.accepted += 1,
            Err(ClientError::BlockRejected(rejection)) => {
                tracing::warn!("{rejection} ({})", block.header.hash());
                // At a low difficulty the next refusal would come at once.
                sleep(RETRY_INTERVAL).await;
                return Ok(false);
            }
            Err(error) => return Err(error.into()),
        }
        if self.reported_at.elapsed() >= REPORT_INTERVAL {
            self.report();
        }
        Ok(true)
    }
}

//! Starts the parts of a node in order and wires them together.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::{fmt, io};

use ghostloom_config::{AgentRule, P2pSettings, Settings};
use ghostloom_dag::{Dag, OpenError, Retention, StoreOptions};
use ghostloom_kaspa::{Kaspa, KaspaOptions};
use ghostloom_mempool::{Mempool, MempoolOptions};
use ghostloom_p2p::TooManyDials;
use ghostloom_rpc::NodeParts;
use ghostloom_runtime::{Lifeline, Runtime};

use crate::monitor::{HttpPort, Monitor};
use crate::node::Parts;
use crate::servers::Servers;
use crate::signposts::Signposts;
use crate::{Context, Node, bridge, features, indexes, network, summary};

/// What a node is handed beside its settings. The defaults are those of the binary.
#[derive(Default)]
#[must_use]
pub struct NodeBuilder {
    runtime: Option<Runtime>,
    lifeline: Lifeline,
    pub(crate) network: network::Wanted,
    pub(crate) indexes: indexes::Wanted,
}

/// Why a node did not start. Nothing of it is left running.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum StartError {
    #[error("cannot listen for {what} on {address}: {cause}")]
    Listen { what: &'static str, address: SocketAddr, cause: io::Error },
    #[error("cannot use {path:?}: {cause}")]
    File { path: PathBuf, cause: io::Error },
    #[error("cannot start a thread: {0}")]
    Thread(io::Error),
    #[error("cannot start {what}: {cause}")]
    Part { what: &'static str, cause: Box<dyn std::error::Error + Send + Sync> },
    #[error("the settings ask for a part that this build lacks; turn on the Cargo feature `{feature}`")]
    LeftOut { feature: &'static str },
    #[error(transparent)]
    Open(#[from] OpenError),
    #[error(transparent)]
    Dial(#[from] TooManyDials),
}

impl NodeBuilder {
    /// Uses this clock, randomness and these executors in place of the system's.
    pub fn runtime(self, runtime: Runtime) -> Self {
        Self { runtime: Some(runtime), ..self }
    }

    /// Ties the node to this lifeline, through which any task can stop it, fail it or learn of its failure.
    pub fn lifeline(self, lifeline: Lifeline) -> Self {
        Self { lifeline, ..self }
    }

    /// Starts the node. When this returns, it is listening and its DAG is open.
    ///
    /// If the settings ask for a reset, the data folder is emptied without a question. An archive is opened
    /// in another mode, and so pruned, only with `assume_yes`; otherwise that is [`OpenError::Archive`].
    pub async fn start(self, settings: Settings) -> Result<Node, StartError> {
        let mut parts = Parts::default();
        parts.lifeline = self.lifeline.clone();
        let started = self.start_parts(&settings, &mut parts).await;
        // A node that started has taken its parts along.
        parts.stop().await;
        started
    }

    async fn start_parts(self, settings: &Settings, parts: &mut Parts) -> Result<Node, StartError> {
        features::check(settings)?;
        let signposts = Signposts::new(settings.rpc.tls.is_some());
        // Ports first: a busy one should not cost a reset, or the opening of a large store.
        let network = self.network.bind(settings, &signposts)?;
        let servers = Servers::bind(&settings.rpc, &signposts).await?;
        let http = HttpPort::bind(settings, &signposts).await?;
        let stratum = bridge::Ports::bind(settings, &signposts).await?;
        let runtime = self.runtime.map_or_else(Runtime::system, Ok).map_err(StartError::Thread)?;
        let (lifeline, store) = (parts.lifeline.clone(), store_options(settings));
        if settings.store.reset {
            let store = store.clone();
            runtime.blocking(move || ghostloom_dag::erase(&store)).await?;
        }

        let dag = parts.add(Dag::open(settings.params.clone(), store.clone(), &runtime, &lifeline).await?);
        // Only now is the folder known to be ours, and locked.
        let stored = network::Stored::open(settings, &runtime).await?;
        let mempool = Mempool::start(dag.clone(), mempool_options(settings), &runtime, &lifeline).await;
        let mempool = parts.add(mempool.map_err(StartError::Thread)?);
        let (book, options) = (stored.book.clone(), kaspa_options(&settings.p2p));
        let kaspa = Kaspa::start(dag.clone(), mempool.clone(), book, options, &runtime, &lifeline);
        let kaspa = parts.add(kaspa.await.map_err(StartError::Thread)?);
        let indexes = self.indexes.start(settings, &dag, &store, &runtime, parts)?;
        let context = Context {
            dag: dag.clone(),
            mempool: mempool.clone(),
            kaspa: kaspa.clone(),
            indexes: indexes.0.clone(),
            ledgers: stored.ledgers.clone(),
        };
        let (p2p_address, ledgers) = (network.p2p_address, stored.ledgers.clone());
        let peers = network.start(settings, stored, &context, &runtime, parts).await?;
        let mut served = NodeParts::new(
            dag.clone(),
            mempool.clone(),
            kaspa.clone(),
            peers.clone(),
            runtime.clone(),
            lifeline.clone(),
        );
        indexes.serve(&mut served);
        served.ledgers = ledgers.clone();
        let monitor = Monitor::new(context, peers.clone(), stratum.observer(), signposts, settings, runtime.clock());
        let (service, rpc) = servers.start(served, parts);
        let http_address = http.start(monitor, &service, parts);
        let stratum = stratum.start(&rpc, &runtime, parts).await?;
        parts.spawn("the summary", summary::run(dag.clone(), kaspa.clone(), lifeline));
        Ok(Node {
            dag,
            mempool,
            kaspa,
            peers,
            indexes,
            rpc,
            stratum,
            http_address,
            p2p_address,
            ledgers,
            parts: std::mem::take(parts),
        })
    }
}

/// How a node with these settings opens its DAG, for a program that opens the DAG alone.
#[doc(hidden)]
pub fn store_options(settings: &Settings) -> StoreOptions {
    let mut options = StoreOptions::new(settings.data_dir());
    // Networks keep their data apart under one folder, and so must their logs.
    options.wal_dir =
        settings.store.wal_dir.as_ref().map(|dir| dir.join(format!("ghostloom-{}", settings.params.network)));
    options.ram_scale = settings.store.ram_scale;
    options.cache_bytes = settings.store.cache_bytes;
    options.retention = match (settings.store.archival, settings.store.retention_period) {
        (true, _) => Retention::Everything,
        (false, Some(period)) => Retention::Period(period),
        (false, None) => Retention::PruningPoint,
    };
    options.may_prune_archive = settings.assume_yes;
    options
}

fn mempool_options(settings: &Settings) -> MempoolOptions {
    let mut options = MempoolOptions::default();
    options.ram_scale = settings.store.ram_scale;
    options
}

fn kaspa_options(settings: &P2pSettings) -> KaspaOptions {
    let (comments, rules) = (&settings.user_agent_comments, settings.agent_rules.clone());
    let comments = if comments.is_empty() { String::new() } else { format!("({})", comments.join("; ")) };
    let mut options = KaspaOptions::new(format!("/ghostloom:{}{comments}/", env!("CARGO_PKG_VERSION")));
    options.admits = Box::new(move |agent| AgentRule::admit(&rules, agent));
    options
}

impl fmt::Debug for NodeBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NodeBuilder").field("runtime", &self.runtime).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn an_archive_keeps_everything_whatever_the_period() {
        let days = Duration::from_hours(72);
        let cases = [
            (false, None, Retention::PruningPoint),
            (false, Some(days), Retention::Period(days)),
            (true, Some(days), Retention::Everything),
        ];
        for (archival, period, expected) in cases {
            let mut settings = Settings::dev("unused");
            (settings.store.archival, settings.store.retention_period) = (archival, period);
            assert_eq!(store_options(&settings).retention, expected);
        }
    }
}

//! Starts the parts of a node in order and wires them together.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::{fmt, io};

use ghostloom_config::Settings;
use ghostloom_dag::{Dag, OpenError, StoreOptions};
use ghostloom_kaspa::Kaspa;
use ghostloom_kaspa::wire::KaspaSpec;
use ghostloom_mempool::{Mempool, MempoolOptions};
use ghostloom_p2p::{AddressBook, KaspadLink, Link, Peers, TooManyDials};
use ghostloom_protocols::Spec;
use ghostloom_rpc::NodeParts;
use ghostloom_runtime::Runtime;
use ghostloom_types::Network;

use crate::node::Parts;
use crate::servers::Servers;
use crate::{Node, bridge, indexes, summary};

/// What a node is handed beside its settings. The defaults are those of the binary.
#[derive(Default)]
#[must_use]
pub struct NodeBuilder {
    runtime: Option<Runtime>,
    link: Option<Arc<dyn Link>>,
    pub(crate) indexes: indexes::Wanted,
}

/// Why a node did not start. Nothing of it is left running.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum StartError {
    #[error("this release cannot join {0}, which takes a sync from a pruning point; use --dev, --devnet or --simnet")]
    PublicNetwork(Network),
    #[error("cannot listen for {what} on {address}: {cause}")]
    Listen { what: &'static str, address: SocketAddr, cause: io::Error },
    #[error("cannot use the address book {path:?}: {cause}")]
    AddressBook { path: PathBuf, cause: io::Error },
    #[error("cannot start a thread: {0}")]
    Thread(io::Error),
    #[error("cannot start {what}: {cause}")]
    Part { what: &'static str, cause: Box<dyn std::error::Error + Send + Sync> },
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

    /// Reaches peers over this link in place of kaspad's. The settings' address for peers is not used.
    pub fn link(self, link: impl Link) -> Self {
        Self { link: Some(Arc::new(link)), ..self }
    }

    /// Starts the node. When this returns, it is listening and its DAG is open.
    ///
    /// If the settings ask for a reset, the data folder is emptied without a question.
    pub async fn start(self, settings: Settings) -> Result<Node, StartError> {
        let mut parts = Parts::default();
        let started = self.start_parts(&settings, &mut parts).await;
        // A node that started has taken its parts along.
        parts.stop().await;
        started
    }

    async fn start_parts(self, settings: &Settings, parts: &mut Parts) -> Result<Node, StartError> {
        if settings.params.network.is_public() {
            return Err(StartError::PublicNetwork(settings.params.network));
        }
        // Ports first: a busy one should not cost a reset, or the opening of a large store.
        let (link, p2p_address) = self.link.map_or_else(|| kaspad_link(settings), |link| Ok((link, None)))?;
        let servers = Servers::bind(&settings.rpc).await?;
        let stratum = bridge::Ports::bind(settings).await?;
        let runtime = self.runtime.map_or_else(Runtime::system, Ok).map_err(StartError::Thread)?;
        let (lifeline, store) = (parts.lifeline.clone(), store_options(settings));
        if settings.store.reset {
            let store = store.clone();
            runtime.blocking(move || ghostloom_dag::erase(&store)).await?;
        }

        let dag = parts.add(Dag::open(settings.params.clone(), store.clone(), &runtime, &lifeline).await?);
        // Only now is the folder known to be ours, and locked.
        let book = address_book(settings, &runtime).await?;
        let mempool = Mempool::start(dag.clone(), mempool_options(settings), &runtime, &lifeline).await;
        let mempool = parts.add(mempool.map_err(StartError::Thread)?);
        let kaspa = Kaspa::start(dag.clone(), mempool.clone(), book.clone(), user_agent(settings), &runtime, &lifeline);
        let kaspa = parts.add(kaspa.await.map_err(StartError::Thread)?);
        let peers = Peers::start(link, vec![kaspa.protocol()], book, &runtime, &lifeline);
        let peers = parts.add(peers.await.map_err(StartError::Thread)?);
        for &address in &settings.p2p.permanent_peers {
            peers.connect(address, true).await?;
        }
        let indexes = self.indexes.start(settings, &dag, &store, &runtime, parts)?;
        let mut served = NodeParts::new(
            dag.clone(),
            mempool.clone(),
            kaspa.clone(),
            peers.clone(),
            runtime.clone(),
            lifeline.clone(),
        );
        indexes.serve(&mut served);
        let rpc = servers.start(served, parts);
        let stratum = stratum.start(settings, &rpc, &runtime, parts).await?;
        parts.spawn("the summary", summary::run(dag.clone(), kaspa.clone(), lifeline));
        Ok(Node { dag, mempool, kaspa, peers, indexes, rpc, stratum, p2p_address, parts: std::mem::take(parts) })
    }
}

async fn address_book(settings: &Settings, runtime: &Runtime) -> Result<AddressBook, StartError> {
    let (path, own_runtime) = (settings.data_dir().join("peers.json"), runtime.clone());
    runtime
        .blocking(move || {
            AddressBook::open(path.clone(), &own_runtime).map_err(|cause| StartError::AddressBook { path, cause })
        })
        .await
}

fn kaspad_link(settings: &Settings) -> Result<(Arc<dyn Link>, Option<SocketAddr>), StartError> {
    let mut link = KaspadLink::new(KaspaSpec::MAX_MESSAGE_BYTES);
    if let Some(address) = settings.p2p.listen {
        link = link.listen(address, settings.p2p.max_inbound).map_err(|cause| StartError::Listen {
            what: "peers",
            address,
            cause,
        })?;
    }
    let address = link.local_address();
    Ok((Arc::new(link), address))
}

fn store_options(settings: &Settings) -> StoreOptions {
    let mut options = StoreOptions::new(settings.data_dir());
    // Networks keep their data apart under one folder, and so must their logs.
    options.wal_dir =
        settings.store.wal_dir.as_ref().map(|dir| dir.join(format!("ghostloom-{}", settings.params.network)));
    options.ram_scale = settings.store.ram_scale;
    options.cache_bytes = settings.store.cache_bytes;
    options
}

fn mempool_options(settings: &Settings) -> MempoolOptions {
    let mut options = MempoolOptions::default();
    options.ram_scale = settings.store.ram_scale;
    options
}

fn user_agent(settings: &Settings) -> String {
    let comments = &settings.p2p.user_agent_comments;
    let comments = if comments.is_empty() { String::new() } else { format!("({})", comments.join("; ")) };
    format!("/ghostloom:{}{comments}/", env!("CARGO_PKG_VERSION"))
}

impl fmt::Debug for NodeBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NodeBuilder").field("runtime", &self.runtime).finish_non_exhaustive()
    }
}

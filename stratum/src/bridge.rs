//! Binds the ports, and starts the actor with the tasks round it.

use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use actix::Context;
use futures::FutureExt;
use futures::future::BoxFuture;
use ghostloom_rpc_api::Connector;
use ghostloom_runtime::{Lifeline, Runtime};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tokio::time::timeout;

use crate::actor::{Channels, Hub};
use crate::blocks::{BlockFile, FoundBlock, FoundBlocks};
use crate::config::{ReadText, Running, WritableFile};
use crate::http::{Purpose, Site};
use crate::net::{self, Admission, Usher};
use crate::node::{self, CpuMiner, Feed};
use crate::{Config, Observer};

/// A few seconds of jobs. The kernel's own choice would queue minutes of them for a miner that is stuck.
const MINER_SEND_BUFFER_BYTES: u32 = 16 << 10;

/// A login can be judged only once the network is known, so the first miners wait up to this long for that.
const FIRST_CONTACT_TIMEOUT: Duration = Duration::from_secs(3);

/// The lines that may wait for the disk.
const MAX_UNLOGGED: usize = 4096;

/// The bound ports of a bridge that is not running yet.
#[derive(Debug)]
pub struct Ports {
    config: Arc<Config>,
    writable: Option<(PathBuf, ReadText)>,
    stratum: Vec<(SocketAddr, std::net::TcpListener)>,
    http: Vec<(Purpose, SocketAddr, std::net::TcpListener)>,
    usher: Usher,
    observer: Observer,
}

/// Where a running bridge listens.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Addresses {
    /// For miners, in the order of the settings.
    pub stratum: Vec<SocketAddr>,
    /// The page, metrics and JSON of all ports.
    pub dashboard: Option<SocketAddr>,
    /// For health checks.
    pub health: Option<SocketAddr>,
}

/// Why a bridge did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum StartError {
    #[error("cannot listen for {what} on {address}: {cause}")]
    Listen { what: &'static str, address: String, cause: io::Error },
    #[error("cannot use the log of found blocks {path:?}: {cause}")]
    BlockLog { path: PathBuf, cause: io::Error },
    #[error("cannot start a thread: {0}")]
    Thread(io::Error),
}

impl Ports {
    /// Binds every port that the settings name, or none.
    pub async fn bind(config: Config) -> Result<Self, StartError> {
        let (mut stratum, mut http) = (Vec::new(), Vec::new());
        let mut wanted =
            vec![(Purpose::Health, &config.health_check_port), (Purpose::AllPorts, &config.web_dashboard_port)];
        for (index, port) in config.ports.iter().enumerate() {
            stratum.push(bind("miners", &port.stratum_port, Some(MINER_SEND_BUFFER_BYTES)).await?);
            wanted.push((Purpose::OnePort(index), &port.prom_port));
        }
        for (purpose, address) in wanted {
            let Some(address) = address else { continue };
            let (address, listener) = bind(clients(purpose), address, None).await?;
            http.push((purpose, address, listener));
        }
        Ok(Self {
            config: Arc::new(config),
            writable: None,
            stratum,
            http,
            usher: Usher::default(),
            observer: Observer::default(),
        })
    }

    /// Lets whoever reaches a `prom_port` change this file of settings by `POST /api/config`, for the next start.
    #[must_use]
    #[doc(hidden)]
    pub fn allow_config_write(self, path: PathBuf, read: fn(&Path) -> io::Result<String>) -> Self {
        Self { writable: Some((path, read)), ..self }
    }

    /// The first port for miners.
    #[doc(hidden)]
    pub fn local_address(&self) -> Option<SocketAddr> {
        self.stratum.first().map(|(address, _)| *address)
    }

    /// Hands each new socket to `admit`, which gives it back unread if its client may be a miner.
    #[doc(hidden)]
    #[must_use]
    pub fn usher(
        self,
        admit: impl Fn(TcpStream) -> BoxFuture<'static, Option<TcpStream>> + Send + Sync + 'static,
    ) -> Self {
        Self { usher: Usher::new(admit), ..self }
    }

    /// The way to watch the bridge once it runs.
    #[doc(hidden)]
    pub fn observer(&self) -> Observer {
        self.observer.clone()
    }

    /// Runs the bridge until the lifeline stops, which the bridge does itself if it fails.
    ///
    /// The node need not be up yet, and may go away: miners wait meanwhile, and are told why. The future
    /// resolves once the bridge has stopped, its ports are free and its log of blocks is written.
    pub async fn start(
        self,
        node: Connector,
        runtime: &Runtime,
        lifeline: &Lifeline,
    ) -> Result<(Addresses, BoxFuture<'static, ()>), StartError> {
        let path = self.config.block_log.clone();
        let open = |path: PathBuf| BlockFile::open(&path).map_err(|cause| StartError::BlockLog { path, cause });
        let (file, blocks) = runtime.blocking(move || path.map(open).transpose()).await?.unzip();
        let http = |wanted| self.http.iter().find(|(purpose, ..)| *purpose == wanted).map(|(_, address, _)| *address);
        let addresses = Addresses {
            stratum: self.stratum.iter().map(|(address, _)| *address).collect(),
            dashboard: http(Purpose::AllPorts),
            health: http(Purpose::Health),
        };
        let (own_runtime, own_lifeline) = (runtime.clone(), lifeline.clone());
        let start = move |tripwire| {
            tokio::task::spawn_local(async move {
                let (to_log, unlogged) = mpsc::channel(MAX_UNLOGGED);
                let running = self.run(node, blocks.unwrap_or_default(), to_log, &own_runtime, &own_lifeline);
                tokio::join!(running, write_log(file, unlogged, &own_runtime));
                drop(tripwire);
            });
        };
        let ((), ended) = runtime.start_actor("stratum", lifeline, start).await.map_err(StartError::Thread)?;
        Ok((addresses, ended))
    }

    async fn run(
        self,
        connector: Connector,
        blocks: FoundBlocks,
        block_log: mpsc::Sender<Arc<FoundBlock>>,
        runtime: &Runtime,
        lifeline: &Lifeline,
    ) {
        let Self { config, writable, stratum, http, usher, observer } = self;
        let (node_address, ports_are_flags) = (config.kaspad_address.clone(), config.ports_are_flags);
        let running = Running { node_address, has_token: connector.has_token(), ports_are_flags };
        let writable = writable.map(|(path, read)| Arc::new(WritableFile::new(path, read, running)));
        config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        let ((set_link, link), (set_has_miners, has_miners)) = (watch::channel(None), watch::channel(false));
        let channels = Channels { link: link.clone(), has_miners: set_has_miners, block_log };
        let actor = Context::new().into_future(Hub::new(Arc::clone(&config), blocks, channels, runtime.clone()));
        let (hub, mut tasks) = (actor.address(), JoinSet::<io::Result<()>>::new());
        observer.0.get_or_init(|| hub.clone());
        tasks.spawn_local(actor.map(Ok));
        tasks.spawn_local(node::follow_blocks(link.clone(), hub.clone()).map(Ok));
        tasks.spawn_local(node::report_status(link.clone(), hub.clone(), runtime.clone()).map(Ok));
        if let Some(address) = config.internal_cpu_miner_address.clone().filter(|_| config.internal_cpu_miner) {
            let miner = CpuMiner { config: Arc::clone(&config), address, link: link.clone(), runtime: runtime.clone() };
            tasks.spawn_local(miner.run(hub.clone()).map(|cause| Err(io::Error::other(cause))));
        }
        let (admission, rng) = (Admission::new(Arc::clone(&config)), runtime.rng());
        let feed = Feed { connector, config, hub: hub.clone(), link: set_link, has_miners, rng };
        tasks.spawn_local(feed.run().map(|refusal| Err(io::Error::other(refusal))));
        for (port, (address, listener)) in stratum.into_iter().enumerate() {
            tracing::info!("miners can connect to stratum+tcp://{address}");
            let (mut link, admission, usher, hub) = (link.clone(), admission.clone(), usher.clone(), hub.clone());
            tasks.spawn_local(async move {
                drop(timeout(FIRST_CONTACT_TIMEOUT, link.changed()).await);
                net::serve_miners(TcpListener::from_std(listener)?, port, admission, usher, hub).map(Ok).await
            });
        }
        for (purpose, address, listener) in http {
            tracing::info!("{} can connect to http://{address}", clients(purpose));
            let site = Site::new(purpose, address, hub.clone(), writable.clone(), runtime.clone());
            tasks.spawn_local(async { site.serve(TcpListener::from_std(listener)?).map(Ok).await });
        }
        tokio::select! {
            biased;
            () = lifeline.stopping() => {}
            ended = tasks.join_next() => match ended {
                Some(Ok(Err(cause))) => lifeline.fail(format_args!("the bridge cannot go on: {cause}")),
                _ => lifeline.fail("a part of the bridge ended unexpectedly"),
            }
        }
        tasks.shutdown().await;
    }
}

fn clients(purpose: Purpose) -> &'static str {
    match purpose {
        Purpose::Health => "health checks of the bridge",
        Purpose::AllPorts => "viewers of the bridge",
        Purpose::OnePort(_) => "viewers of a stratum port",
    }
}

async fn bind(
    what: &'static str,
    address: &str,
    send_buffer_bytes: Option<u32>,
) -> Result<(SocketAddr, std::net::TcpListener), StartError> {
    let bound =
        net::listen(address, send_buffer_bytes).await.and_then(|listener| Ok((listener.local_addr()?, listener)));
    bound.map_err(|cause| StartError::Listen { what, address: address.to_owned(), cause })
}

/// Ends once the actor has, and all is written. Mining goes on if the disk fails.
async fn write_log(file: Option<BlockFile>, mut unlogged: mpsc::Receiver<Arc<FoundBlock>>, runtime: &Runtime) {
    let (Some(mut file), mut blocks) = (file, Vec::new()) else { return };
    while unlogged.recv_many(&mut blocks, MAX_UNLOGGED).await > 0 {
        let blocks = std::mem::take(&mut blocks);
        let append = move || {
            if let Err(error) = file.append(&blocks) {
                let hashes: Vec<_> = blocks.iter().map(|block| block.hash).collect();
                tracing::error!("cannot add {hashes:?} to the log of found blocks: {error}");
            }
            file
        };
        file = runtime.blocking(append).await;
    }
}

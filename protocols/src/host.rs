//! A node that runs subprotocols and has no DAG.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, io};

use futures::FutureExt;
use futures::future::BoxFuture;
use ghostloom_p2p::{AddressBook, Identity, Link, NativeLink, Peers, Protocol};
use ghostloom_runtime::{Fault, Lifeline, Runtime};

use crate::accounting::{FileStore, Ledgers, TermsConflict};
use crate::{Spec, Subprotocol};

/// What [`HostBuilder::listen`] allows.
const MAX_INBOUND: usize = 128;

type Build = Box<dyn FnOnce(&Ledgers) -> Result<Arc<dyn Protocol>, TermsConflict> + Send>;

/// Runs subprotocols on the native link, with hosts and full nodes alike.
///
/// End it with [`Host::stop`]; dropping it stops it too, but blocks the thread meanwhile.
pub struct Host {
    peers: Peers,
    ledgers: Ledgers,
    stopper: Stopper,
    /// Never locked: it only makes a host shareable between threads.
    ended: tokio::sync::Mutex<BoxFuture<'static, ()>>,
}

/// Stops a host, or what has started of one, when it is dropped.
#[derive(Default)]
struct Stopper(Lifeline);

/// What a host is made of. By default it only dials, has a new identity and saves nothing.
#[derive(Default)]
#[must_use]
pub struct HostBuilder {
    listen: Option<SocketAddr>,
    native: NativeLink,
    link: Option<Arc<dyn Link>>,
    protocols: Vec<Build>,
    data_dir: Option<PathBuf>,
    runtime: Option<Runtime>,
}

impl Host {
    /// The way to start a host.
    pub fn builder() -> HostBuilder {
        HostBuilder::default()
    }

    /// The peer manager: the host's address, its peers, and the way to dial more.
    pub fn peers(&self) -> &Peers {
        &self.peers
    }

    /// The ledgers of its priced protocols.
    pub fn ledgers(&self) -> &Ledgers {
        &self.ledgers
    }

    /// Takes leave of the peers, saves the ledgers and frees the ports.
    ///
    /// The error is the failure that had already stopped the host, if any.
    pub async fn stop(self) -> Result<(), Fault> {
        self.stopper.0.stop();
        self.ended.into_inner().await;
        self.stopper.0.fault().map_or(Ok(()), Err)
    }
}

impl HostBuilder {
    /// Takes up to 128 peers at this address. With port 0 the system picks one.
    pub fn listen(self, address: impl Into<SocketAddr>) -> Self {
        Self { listen: Some(address.into()), ..self }
    }

    /// Sets the native link up in full: its key, discovery and the numbers of peers.
    pub fn native(self, native: NativeLink) -> Self {
        Self { native, ..self }
    }

    /// Adds a link beside the native one, such as one in memory.
    pub fn link(self, link: impl Link) -> Self {
        Self { link: Some(Arc::new(link)), ..self }
    }

    /// Adds a protocol.
    pub fn protocol<S: Spec>(mut self, protocol: Subprotocol<S>) -> Self {
        self.protocols.push(Box::new(|ledgers| protocol.build(ledgers)));
        self
    }

    /// Keeps the identity, the bans and the ledgers in this folder, which is made if it is missing.
    pub fn data_dir(self, folder: impl Into<PathBuf>) -> Self {
        Self { data_dir: Some(folder.into()), ..self }
    }

    /// Uses this clock, randomness and these executors in place of the system's.
    pub fn runtime(self, runtime: Runtime) -> Self {
        Self { runtime: Some(runtime), ..self }
    }

    /// Starts the host. When this returns, it is listening.
    pub async fn start(self) -> io::Result<Host> {
        let (mut native, runtime) = (self.native, self.runtime.map_or_else(Runtime::system, Ok)?);
        if let Some(address) = self.listen {
            native = native.listen(address, MAX_INBOUND).map_err(naming(format!("cannot listen on {address}")))?;
        }
        let (mut peers, mut ledgers) = (Peers::builder(), Ledgers::in_memory(&runtime));
        if let Some(folder) = self.data_dir {
            let own_runtime = runtime.clone();
            let (stored, identity, book) = runtime.blocking(move || open(&folder, &own_runtime)).await?;
            (ledgers, native, peers) = (stored, native.identity(identity), peers.book(book));
        }
        if let Some(link) = self.link {
            peers = peers.link(link);
        }
        for build in self.protocols {
            peers =
                peers.protocol(build(&ledgers).map_err(|error| io::Error::new(io::ErrorKind::InvalidInput, error))?);
        }
        let stopper = Stopper::default();
        let (peers, ended) = peers.native(native).start(&runtime, &stopper.0).await?;
        let ended = ledgers.keep_saved(&stopper.0, ended).boxed();
        Ok(Host { peers, ledgers, stopper, ended: ended.into() })
    }
}

fn open(folder: &Path, runtime: &Runtime) -> io::Result<(Ledgers, Identity, AddressBook)> {
    let at = |path: &Path| naming(format!("cannot use {path:?}"));
    std::fs::create_dir_all(folder).map_err(at(folder))?;
    let [ledgers, identity, book] = ["ledgers.bin", "identity.key", "peers.json"].map(|name| folder.join(name));
    // First, since its lock is that of the whole folder.
    let ledgers = FileStore::open(&ledgers).and_then(|store| Ledgers::open(store, runtime)).map_err(at(&ledgers))?;
    let identity = Identity::open(&identity, runtime).map_err(at(&identity))?;
    Ok((ledgers, identity, AddressBook::open(book.clone(), runtime).map_err(at(&book))?))
}

fn naming(what: String) -> impl FnOnce(io::Error) -> io::Error {
    move |cause| io::Error::new(cause.kind(), format!("{what}: {cause}"))
}

impl Drop for Stopper {
    fn drop(&mut self) {
        self.0.stop();
    }
}

impl fmt::Debug for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Host").field("node_id", &self.peers.node_id()).finish_non_exhaustive()
    }
}

impl fmt::Debug for HostBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HostBuilder").field("native", &self.native).finish_non_exhaustive()
    }
}

//! A node's links and protocols, from bound ports to running.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use futures::FutureExt;
use ghostloom_config::{NativeSettings, P2pSettings, Settings};
use ghostloom_dag::Dag;
use ghostloom_indexers::Indexes;
use ghostloom_kaspa::Kaspa;
use ghostloom_kaspa::wire::KaspaSpec;
use ghostloom_mempool::Mempool;
use ghostloom_p2p::{AddressBook, Advert, ClientId, Identity, KaspadLink, Link, NativeLink, Peers, Protocol};
use ghostloom_protocols::accounting::{Ledgers, Terms, TermsConflict};
use ghostloom_protocols::{Hook, Spec, Subprotocol};
use ghostloom_runtime::Runtime;

use crate::ledger_store::LedgerStore;
use crate::node::Parts;
use crate::signposts::{Port, Signposts};
use crate::{NodeBuilder, StartError};

type MakeProtocol = Box<dyn FnOnce(&Context) -> Result<Arc<dyn Protocol>, TermsConflict> + Send>;
type AddHook = Box<dyn FnOnce(Subprotocol<KaspaSpec>) -> Subprotocol<KaspaSpec> + Send>;

/// The parts of a node that a subprotocol's handler can keep clones of.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Context {
    /// The DAG: snapshots and events.
    pub dag: Dag,
    /// The transactions that wait for a block.
    pub mempool: Mempool,
    /// The way to submit a block to the network.
    pub kaspa: Kaspa,
    /// The indexes that are on.
    pub indexes: Indexes,
    /// The ledgers, for protocols that share one or have prices of their own.
    pub ledgers: Ledgers,
}

/// What a builder was given.
#[derive(Default)]
pub(crate) struct Wanted {
    link: Option<Arc<dyn Link>>,
    protocols: Vec<MakeProtocol>,
    kaspa_hooks: Vec<AddHook>,
}

/// The same, with its ports bound.
pub(crate) struct Bound {
    wanted: Wanted,
    link: Arc<dyn Link>,
    native: NativeLink,
    pub(crate) p2p_address: Option<SocketAddr>,
}

/// What the data folder keeps about peers.
pub(crate) struct Stored {
    pub(crate) book: AddressBook,
    pub(crate) ledgers: Ledgers,
    identity: Identity,
}

impl NodeBuilder {
    /// Reaches peers over this link in place of kaspad's. The settings' address for peers is not used.
    pub fn link(mut self, link: impl Link) -> Self {
        self.network.link = Some(Arc::new(link));
        self
    }

    /// Runs a subprotocol beside Kaspa, with every peer on the native link that has it too.
    ///
    /// `make` is called once, when the DAG is open and before any peer connects.
    pub fn protocol<S: Spec>(mut self, make: impl FnOnce(&Context) -> Subprotocol<S> + Send + 'static) -> Self {
        self.network.protocols.push(Box::new(|context| make(context).build(&context.ledgers)));
        self
    }

    /// Adds a hook to Kaspa's own flows, on every link.
    ///
    /// It can hold back or discard what arrives, and hold back the blocks, headers and transactions that we send.
    /// Kaspa's other messages cannot wait or be lost: stopping one of those drops the peer.
    pub fn kaspa_hook(mut self, hook: impl Hook<KaspaSpec>) -> Self {
        self.network.kaspa_hooks.push(Box::new(|protocol| protocol.hook(hook)));
        self
    }
}

impl Wanted {
    pub(crate) fn bind(mut self, settings: &Settings, signposts: &Arc<Signposts>) -> Result<Bound, StartError> {
        let (link, p2p_address) =
            self.link.take().map_or_else(|| kaspad_link(&settings.p2p, signposts), |link| Ok((link, None)))?;
        let native = native_link(&settings.native, settings.p2p.proxy)?;
        let usher = native.local_address().map(|address| signposts.add(Port::Native, address));
        Ok(Bound { wanted: self, link, native: native.usher(usher), p2p_address })
    }
}

impl Stored {
    pub(crate) async fn open(settings: &Settings, runtime: &Runtime) -> Result<Self, StartError> {
        fn at<T>(path: PathBuf, open: impl FnOnce(PathBuf) -> io::Result<T>) -> Result<T, StartError> {
            open(path.clone()).map_err(|cause| StartError::File { path, cause })
        }
        let (folder, own_runtime) = (settings.data_dir(), runtime.clone());
        let open = move || {
            let runtime = &own_runtime;
            Ok(Self {
                book: at(folder.join("peers.json"), |path| AddressBook::open(path, runtime))?,
                identity: at(folder.join("identity.key"), |path| Identity::open(&path, runtime))?,
                ledgers: at(folder.join("accounting"), |path| Ledgers::open(LedgerStore::open(&path)?, runtime))?,
            })
        };
        runtime.blocking(open).await
    }
}

impl Bound {
    pub(crate) async fn start(
        self,
        settings: &Settings,
        Stored { book, ledgers, identity }: Stored,
        context: &Context,
        runtime: &Runtime,
        parts: &mut Parts,
    ) -> Result<Peers, StartError> {
        let Wanted { protocols, kaspa_hooks, .. } = self.wanted;
        let kaspa = kaspa_hooks.into_iter().fold(context.kaspa.protocol(), |protocol, add| add(protocol));
        let kaspa = kaspa.priced(kaspa_terms(&settings.p2p)).build(&ledgers);
        let peers = Peers::builder().link(self.link).target_peers(settings.p2p.target_peers);
        let peers = peers.dns_seeds(settings.p2p.dns_seeds.clone()).advert(advert(settings, self.p2p_address));
        let mut peers = peers.native(self.native.identity(identity)).book(book);
        for protocol in std::iter::once(kaspa).chain(protocols.into_iter().map(|make| make(context))) {
            peers = peers.protocol(protocol.map_err(cannot_start)?);
        }
        let (peers, ended) = peers.start(runtime, &parts.lifeline).await.map_err(cannot_start)?;
        let ended = ledgers.keep_saved(&parts.lifeline, ended).boxed();
        let peers = parts.add((peers, ended));
        for &address in &settings.p2p.permanent_peers {
            peers.connect(address, true).await?;
        }
        for &address in &settings.native.permanent_peers {
            peers.keep_native(address).await?;
        }
        Ok(peers)
    }
}

fn kaspad_link(
    settings: &P2pSettings,
    signposts: &Arc<Signposts>,
) -> Result<(Arc<dyn Link>, Option<SocketAddr>), StartError> {
    let mut link = KaspadLink::new(KaspaSpec::MAX_MESSAGE_BYTES);
    if let Some(proxy) = settings.proxy {
        link = link.proxy(proxy);
    }
    if let Some(name_server) = settings.name_server {
        link = link.name_server(name_server);
    }
    if let Some(address) = settings.listen {
        link = link.listen(address, settings.max_inbound).map_err(cannot_listen("peers", address))?;
    }
    let address = link.local_address();
    Ok((Arc::new(link.usher(address.map(|address| signposts.add(Port::Peers, address)))), address))
}

fn advert(settings: &Settings, listening: Option<SocketAddr>) -> Advert {
    let mut advert = Advert::default();
    (advert.external, advert.gateway_search) = (settings.p2p.external_address, settings.p2p.gateway_search);
    // A private network is not pointed at this machine's public address unasked.
    advert.listening = listening.filter(|_| settings.params.network.is_public() || advert.gateway_search.is_some());
    advert
}

fn native_link(settings: &NativeSettings, proxy: Option<SocketAddr>) -> Result<NativeLink, StartError> {
    let client_id = ClientId::new("Ghostloom", env!("CARGO_PKG_VERSION"));
    let mut link = NativeLink::default().client_id(client_id).target_peers(settings.target_peers);
    if let Some(proxy) = proxy {
        link = link.proxy(proxy);
    }
    if let Some(address) = settings.listen {
        link = link.listen(address, settings.max_inbound).map_err(cannot_listen("native peers", address))?;
    }
    if let Some(address) = settings.discovery {
        link = link.discover(address, settings.bootnodes.clone()).map_err(cannot_listen("discovery", address))?;
    }
    Ok(link)
}

fn cannot_start(cause: impl std::error::Error + Send + Sync + 'static) -> StartError {
    StartError::Part { what: "the protocols", cause: cause.into() }
}

fn cannot_listen(what: &'static str, address: SocketAddr) -> impl FnOnce(io::Error) -> StartError {
    move |cause| StartError::Listen { what, address, cause }
}

/// kaspad keeps no books, so nothing that we fetch is ever held against us.
fn kaspa_terms(settings: &P2pSettings) -> Terms {
    let limited = |limit| Terms::with_limit(limit).refill(settings.refill_bytes).one_sided().allow_unasked();
    settings.debt_limit_bytes.map_or(Terms::unlimited(), limited)
}

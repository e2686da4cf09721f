//! Starts a peer manager.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::{fmt, io};

use actix::{Actor, AsyncContext};
use futures::FutureExt;
use futures::channel::mpsc;
use futures::future::{BoxFuture, OptionFuture};
use ghostloom_runtime::{Lifeline, Runtime};

use super::actor::Manager;
use super::dialler::Dialler;
use super::outbound::Outbound;
use super::seeds::Seeds;
use crate::peer::roster::Roster;
use crate::protocol::Offer;
use crate::traffic::Meters;
use crate::{AddressBook, Advert, Identity, Link, NativeAddress, NativeLink, Peers, Protocol};

/// What a peer manager is made of. By default it has a [`NativeLink`] that only dials, and saves nothing.
#[derive(Default)]
#[must_use]
pub struct PeersBuilder {
    link: Option<Arc<dyn Link>>,
    target_peers: usize,
    seeds: Vec<(String, u16)>,
    advert: Advert,
    native: NativeLink,
    protocols: Vec<Arc<dyn Protocol>>,
    book: Option<AddressBook>,
}

impl PeersBuilder {
    /// Adds a link beside the native one, such as kaspad's.
    pub fn link(self, link: Arc<dyn Link>) -> Self {
        Self { link: Some(link), ..self }
    }

    /// Keeps this many outbound peers on that link, drawn from the address book. By default, none.
    pub fn target_peers(self, target_peers: usize) -> Self {
        Self { target_peers, ..self }
    }

    /// Asks these DNS seeds while the book does not yield that many: each a name, and the port of its nodes.
    pub fn dns_seeds(self, seeds: Vec<(String, u16)>) -> Self {
        Self { seeds, ..self }
    }

    /// Finds the address on that link that peers are told of, which the book then has.
    pub fn advert(self, advert: Advert) -> Self {
        Self { advert, ..self }
    }

    /// Sets the native link up.
    pub fn native(self, native: NativeLink) -> Self {
        Self { native, ..self }
    }

    /// Runs a protocol on every connection that has it. Several versions of one may be added.
    pub fn protocol(mut self, protocol: Arc<dyn Protocol>) -> Self {
        self.protocols.push(protocol);
        self
    }

    /// Keeps addresses and bans in this book.
    pub fn book(self, book: AddressBook) -> Self {
        Self { book: Some(book), ..self }
    }

    /// Starts to accept and dial, until `lifeline` stops. Protocols that clash are an [`OfferError`](crate::OfferError) inside the error.
    ///
    /// The second value resolves when the peers have been told, the book is saved and the ports are free.
    pub async fn start(self, runtime: &Runtime, lifeline: &Lifeline) -> io::Result<(Peers, BoxFuture<'static, ()>)> {
        let Self { link, target_peers, seeds, advert, mut native, protocols, book } = self;
        let offer = Offer::new(protocols).map_err(|error| io::Error::new(io::ErrorKind::InvalidInput, error))?;
        let identity = native.identity.take().unwrap_or_else(|| Identity::generate(runtime));
        let (roster, (rumours, heard), node_id) = (Roster::default(), mpsc::channel(0), identity.node_id());
        let endpoint = native.endpoint(&identity, offer.clone(), roster.clone(), rumours)?;
        let native_address = native.local_address().map(|socket| NativeAddress::new(socket, Some(node_id)));
        let tcp_port = native_address.map_or(0, |address| address.socket.port());
        let (book, meters) = (book.unwrap_or_else(|| AddressBook::in_memory(runtime)), Meters::default());
        let has_proxy = endpoint.proxy.or(link.as_ref().and_then(|link| link.proxy_address())).is_some();
        if has_proxy && native.discovery.is_some() {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "discovery is UDP, and would go round the proxy"));
        }
        let advert_ended = advert.start(has_proxy, &book, lifeline)?;
        let discover = |(server, bootnodes): (crate::discovery::DiscoveryServer, _)| {
            server.start(identity.secret(), tcp_port, bootnodes, runtime, lifeline)
        };
        let (discovery, discovery_ended) = native.discovery.take().map(discover).unzip();

        let (rng, own_lifeline) = (runtime.rng(), lifeline.clone());
        let start = move |_tripwire| {
            let manager = Manager::create(|ctx| {
                let dialler = Dialler::new(native.target_peers, node_id);
                ctx.add_stream(native.incoming(Arc::clone(&endpoint), book.clone()));
                ctx.add_message_stream(heard);
                let (offences, reported) = mpsc::unbounded();
                ctx.add_message_stream(reported);
                Manager {
                    link,
                    endpoint,
                    node_id,
                    offer,
                    book: book.clone(),
                    meters: meters.clone(),
                    roster: roster.clone(),
                    discovery: discovery.clone(),
                    dialler,
                    outbound: Outbound::new(target_peers),
                    seeds: Seeds::new(seeds),
                    dials: BTreeMap::new(),
                    offences,
                    last_id: 0,
                    rng,
                    lifeline: own_lifeline,
                    _tripwire,
                }
            });
            Peers { manager, book, meters, roster, node_id, native_address, discovery }
        };
        let (peers, ended) = runtime.start_actor("peers", lifeline, start).await?;
        Ok((peers, futures::future::join3(ended, OptionFuture::from(discovery_ended), advert_ended).map(drop).boxed()))
    }
}

impl fmt::Debug for PeersBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PeersBuilder").field("native", &self.native).finish_non_exhaustive()
    }
}

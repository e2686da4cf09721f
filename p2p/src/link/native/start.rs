//! From a link's choices to its endpoint, and from sockets to that endpoint.

use std::io;
use std::sync::Arc;

use futures::StreamExt;
use futures::channel::mpsc;
use futures::stream::BoxStream;
use ghostloom_wire::Hello;
use tokio_util::compat::TokioAsyncReadCompatExt;

use super::endpoint::{Endpoint, Role, SETUP_TIMEOUT};
use super::gossip::Rumour;
use super::setup;
use crate::link::route;
use crate::link::slots::Slots;
use crate::peer::roster::Roster;
use crate::protocol::Offer;
use crate::{AddressBook, Connection, Identity, LinkError, NativeAddress, NativeLink, usher};

/// Inbound connections that are not yet peers, or are being turned away.
const MAX_SETUPS: usize = 128;

impl NativeLink {
    pub(crate) fn endpoint(
        &self,
        identity: &Identity,
        offer: Offer,
        roster: Roster,
        rumours: mpsc::Sender<Rumour>,
    ) -> io::Result<Arc<Endpoint>> {
        let hello = Hello {
            p2p_version: setup::VERSION,
            client_id: self.client_id.to_string(),
            capabilities: offer.capabilities().cloned().collect(),
            listen_port: self.local_address().map_or(0, |address| address.port()),
            node_id: identity.node_id().into(),
        };
        Ok(Arc::new(Endpoint {
            node_id: identity.node_id(),
            noise: libp2p_noise::Config::new(&identity.keypair()?).map_err(io::Error::other)?,
            inbound: Slots::new(self.max_inbound),
            rumours: (self.target_peers > 0).then_some(rumours),
            proxy: self.proxy,
            hello,
            offer,
            roster,
        }))
    }

    /// The connections that others make. The link listens until the stream is dropped.
    pub(crate) fn incoming(self, endpoint: Arc<Endpoint>, bans: AddressBook) -> BoxStream<'static, Connection> {
        let Some(listener) = self.listener else { return futures::stream::pending().boxed() };
        let setups = Slots::new(MAX_SETUPS);
        let connections = listener.sockets(Some(bans)).map(move |(socket, address)| {
            let (endpoint, slot, usher) = (Arc::clone(&endpoint), setups.take(address.ip()), self.usher.clone());
            async move {
                let (_place, socket) = (slot?, usher::admit(usher, socket).await?);
                socket.set_nodelay(true).ok()?;
                let connection = endpoint.connect(socket.compat(), address, Role::Listener { _place }).await;
                connection.inspect_err(|error| tracing::debug!("turned away {address}: {error}")).ok()
            }
        });
        // The slots are the bound; this only has to be no tighter.
        connections.buffer_unordered(usize::MAX).filter_map(std::future::ready).boxed()
    }
}

impl Endpoint {
    pub(crate) async fn dial(self: Arc<Self>, address: NativeAddress) -> Result<Connection, LinkError> {
        let socket = tokio::time::timeout(SETUP_TIMEOUT, route::connect(address.socket, self.proxy)).await;
        let socket = socket.map_err(|_| LinkError::TimedOut)??;
        self.connect(socket.compat(), address.socket, Role::Dialler(address.node_id)).await
    }
}

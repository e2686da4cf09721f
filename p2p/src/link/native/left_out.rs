//! What the manager gets in a build without the native link: nobody comes, and no dial succeeds.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use futures::StreamExt;
use futures::channel::mpsc;
use futures::stream::BoxStream;

use super::LEFT_OUT;
use super::gossip::Rumour;
use crate::peer::roster::Roster;
use crate::protocol::Offer;
use crate::{AddressBook, Connection, Identity, LinkError, NativeAddress, NativeLink};

pub(crate) struct Endpoint {
    pub(crate) proxy: Option<SocketAddr>,
}

impl NativeLink {
    pub(crate) fn endpoint(
        &self,
        _: &Identity,
        _: Offer,
        _: Roster,
        _: mpsc::Sender<Rumour>,
    ) -> io::Result<Arc<Endpoint>> {
        Ok(Arc::new(Endpoint { proxy: self.proxy }))
    }

    pub(crate) fn incoming(self, _: Arc<Endpoint>, _: AddressBook) -> BoxStream<'static, Connection> {
        futures::stream::pending().boxed()
    }
}

impl Endpoint {
    pub(crate) async fn dial(self: Arc<Self>, _: NativeAddress) -> Result<Connection, LinkError> {
        Err(LinkError::transport(LEFT_OUT))
    }
}

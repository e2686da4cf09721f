//! How a protocol is declared and joined to the peer manager.

use std::marker::PhantomData;
use std::sync::Arc;

use bytes::Bytes;
use futures::FutureExt;
use futures::future::LocalBoxFuture;
use ghostloom_p2p::{Channel, PeerInfo, Protocol, SessionError};

use crate::Peer;

/// The name, limits and encoding of a protocol.
pub trait Spec: 'static {
    /// The name of its channel.
    const NAME: &str;
    /// The newest version that we speak.
    const VERSION: u32;
    /// The largest encoded message, in either direction.
    const MAX_MESSAGE_BYTES: usize;

    /// All its messages, usually as one enum.
    type Message;

    /// Encodes a message.
    fn encode(message: &Self::Message) -> Bytes;

    /// Decodes what a peer sent. It must not panic, whatever the bytes.
    fn decode(bytes: Bytes) -> Result<Self::Message, SessionError>;
}

/// Our side of a protocol.
pub trait Handler<S: Spec>: Send + Sync + 'static {
    /// Talks to one peer until either side is done. An error is logged and drops the peer.
    ///
    /// All peers share a thread, so this must not block.
    fn run(&self, peer: Peer<S>) -> impl Future<Output = Result<(), SessionError>>;
}

/// Makes a handler into a protocol for the peer manager.
pub fn protocol<S: Spec, H: Handler<S>>(handler: H) -> Arc<dyn Protocol> {
    Arc::new(Typed { handler, spec: PhantomData })
}

struct Typed<S, H> {
    handler: H,
    spec: PhantomData<fn(S)>,
}

impl<S: Spec, H: Handler<S>> Protocol for Typed<S, H> {
    fn name(&self) -> &str {
        S::NAME
    }

    fn run(self: Arc<Self>, peer: PeerInfo, channel: Channel) -> LocalBoxFuture<'static, Result<(), SessionError>> {
        async move { self.handler.run(Peer::new(peer, channel)).await }.boxed_local()
    }
}

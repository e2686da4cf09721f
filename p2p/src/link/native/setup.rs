//! The exchange of Hellos, and the opening of a stream for each protocol that both name.
//!
//! The dialler speaks first and opens the streams. So when the listener sees a stream before it has
//! answered, it knows that the dialler did not wait.

use std::net::SocketAddr;

use futures::stream::{BoxStream, FuturesUnordered};
use futures::{StreamExt, TryStreamExt};
use ghostloom_wire::{BasePacket, Capability, Hello, NodeId};

use super::control::Control;
use super::endpoint::Endpoint;
use super::muxer::{self, Muxer, Stream};
use super::stream_name;
use crate::link::Greeting;
use crate::link::slots::Slot;
use crate::{Direction, LinkError, Objection};

/// The version of the link.
pub(super) const VERSION: u32 = 1;

/// The streams that a dialler has opened, each with the protocol that it chose.
pub(super) type Opened = BoxStream<'static, (String, Stream)>;

/// A connection between the control stream's opening and the last protocol's.
pub(super) struct Setup<'a> {
    pub(super) endpoint: &'a Endpoint,
    pub(super) muxer: &'a mut Muxer,
    pub(super) control: &'a mut Control,
    pub(super) proved: Option<NodeId>,
}

/// A connection whose Hellos have been accepted and whose streams are open.
pub(super) struct Agreed {
    pub(super) greeting: Greeting,
    /// Each with its protocol's name and largest message.
    pub(super) streams: Vec<(String, usize, Stream)>,
    pub(super) slot: Option<Slot>,
}

impl Setup<'_> {
    pub(super) async fn dial(mut self, expected: Option<NodeId>) -> Result<Agreed, LinkError> {
        if expected.is_some() && expected != self.proved {
            return Err(Objection::UnexpectedIdentity.into());
        }
        self.say_hello().await?;
        let first = self.muxer.drive(self.control.receive()).await;
        let greeting = self.judge(first?)?;
        let opening = FuturesUnordered::new();
        for (capability, max_bytes) in self.shared(&greeting)? {
            let stream = self.muxer.open().await?;
            opening.push(async move {
                let stream = muxer::agree(stream, &stream_name(&capability), Direction::Outbound).await?;
                Ok((capability.name, max_bytes, stream))
            });
        }
        let streams = self.unless_disconnected(opening.try_collect()).await?;
        Ok(Agreed { greeting, streams, slot: None })
    }

    pub(super) async fn answer(mut self, mut opened: Opened, address: SocketAddr) -> Result<Agreed, LinkError> {
        let first = async {
            tokio::select! {
                biased;
                packet = self.control.receive() => packet,
                Some(_) = opened.next() => Err(Objection::BeforeHello.into()),
            }
        };
        let first = self.muxer.drive(first).await;
        let greeting = self.judge(first?)?;
        let slot = self.endpoint.inbound.take(address.ip()).ok_or(Objection::TooManyPeers)?;
        self.say_hello().await?;
        let mut awaited = self.shared(&greeting)?;
        let accepting = async {
            let mut streams = Vec::new();
            while !awaited.is_empty() {
                let (protocol, stream) = opened.next().await.ok_or(LinkError::Closed)?;
                let position = awaited.iter().position(|(capability, _)| stream_name(capability) == protocol);
                let (capability, max_bytes) = awaited.swap_remove(position.ok_or(Objection::StrayStream)?);
                streams.push((capability.name, max_bytes, stream));
            }
            Ok(streams)
        };
        Ok(Agreed { streams: self.unless_disconnected(accepting).await?, greeting, slot: Some(slot) })
    }

    async fn say_hello(&mut self) -> Result<(), LinkError> {
        self.muxer.drive(self.control.send(BasePacket::Hello(self.endpoint.hello.clone()))).await
    }

    fn judge(&self, first: BasePacket) -> Result<Greeting, Objection> {
        let BasePacket::Hello(hello) = first else { return Err(Objection::BeforeHello) };
        judge_hello(hello, self.proved, self.endpoint.node_id)
    }

    /// The protocols that will run, each with its largest message.
    fn shared(&self, theirs: &Greeting) -> Result<Vec<(Capability, usize)>, Objection> {
        let shared = self.endpoint.offer.shared(|ours| theirs.capabilities.contains(ours));
        let shared = Vec::from_iter(shared.into_iter().map(|(capability, it)| (capability, it.max_message_bytes())));
        if shared.is_empty() { Err(Objection::NothingInCommon) } else { Ok(shared) }
    }

    /// The peer may think better of it while the streams are opened. Any other packet waits for its turn.
    async fn unless_disconnected<T>(
        &mut self,
        work: impl Future<Output = Result<T, LinkError>>,
    ) -> Result<T, LinkError> {
        let race = async {
            tokio::select! {
                biased;
                cause = self.control.watch() => Err(cause),
                done = work => done,
            }
        };
        self.muxer.drive(race).await
    }
}

/// Checks a Hello against the key that the peer has `proved` to hold.
fn judge_hello(hello: Hello, proved: Option<NodeId>, own_id: NodeId) -> Result<Greeting, Objection> {
    if hello.p2p_version != VERSION {
        return Err(Objection::Version(hello.p2p_version));
    }
    match hello.id() {
        None => Err(Objection::NullIdentity),
        claimed if claimed != proved => Err(Objection::BorrowedIdentity),
        Some(node_id) if node_id == own_id => Err(Objection::OwnIdentity),
        Some(node_id) => {
            let Hello { client_id, capabilities, listen_port, .. } = hello;
            Ok(Greeting { node_id, client_id, capabilities, listen_port })
        }
    }
}

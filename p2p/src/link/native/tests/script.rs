//! A listener on pipes in virtual time, and a dialler that a test plays byte by byte.

use std::sync::Arc;

use futures::channel::mpsc;
use futures::{AsyncReadExt, AsyncWriteExt};
use ghostloom_wire::{BasePacket, DisconnectReason, Hello};
use tokio::task::JoinHandle;
use tokio_util::compat::TokioAsyncReadCompatExt;

use super::super::control::{self, Control};
use super::super::endpoint::{Endpoint, Role};
use super::super::muxer::{self, Muxer, Socket, Stream};
use crate::link::slots::Slots;
use crate::peer::actor::PeerActor;
use crate::peer::roster::Roster;
use crate::protocol::Offer;
use crate::testing::{Echo, capability, identity};
use crate::traffic::Meter;
use crate::{Direction, LinkError, NativeLink, PeerHandle, PeerId};

/// Node `number`, which echoes in these protocols.
pub(super) fn endpoint(number: u8, protocols: &[(&str, u32)], max_inbound: usize) -> Arc<Endpoint> {
    let offer = Offer::new(protocols.iter().map(|&(name, version)| Echo::named(name, version)).collect()).unwrap();
    let link = NativeLink { max_inbound, ..NativeLink::default().target_peers(0) };
    link.endpoint(&identity(number), offer, Roster::default(), mpsc::channel(0).0).unwrap()
}

/// Has a listener take a connection. The task ends with the connection, and tells why it did.
pub(super) fn accept(listener: &Arc<Endpoint>) -> (impl Socket, JoinHandle<LinkError>) {
    let (listener, (ours, theirs)) = (Arc::clone(listener), tokio::io::duplex(1 << 16));
    let address = std::net::SocketAddr::from(([127, 0, 0, 1], 1));
    let served = tokio::task::spawn_local(async move {
        let role = Role::Listener { _place: Slots::new(1).take(address.ip()).unwrap() };
        let connection = match Arc::clone(&listener).connect(theirs.compat(), address, role).await {
            Ok(connection) => connection,
            Err(error) => return error,
        };
        let peer = PeerHandle::new(PeerId(1), Direction::Inbound, &connection, 0);
        PeerActor::launch(peer.clone(), connection, &listener.offer, &Meter::default(), &Default::default()).await;
        peer.ending().unwrap()
    });
    (ours.compat(), served)
}

pub(super) fn hello(number: u8, protocols: &[(&str, u32)]) -> Hello {
    let capabilities = protocols.iter().map(|&(name, version)| capability(name, version)).collect();
    let node_id = identity(number).node_id().into();
    Hello { p2p_version: 1, client_id: "script".to_owned(), capabilities, listen_port: 0, node_id }
}

pub(super) struct Script {
    pub(super) muxer: Muxer,
    pub(super) control: Control,
    served: JoinHandle<LinkError>,
}

impl Script {
    /// Node `number` with its control stream open, on which it has written `first`.
    pub(super) async fn connect(listener: &Arc<Endpoint>, number: u8, first: &[u8]) -> Self {
        let (socket, served) = accept(listener);
        let noise = libp2p_noise::Config::new(&identity(number).keypair().unwrap()).unwrap();
        let (mut muxer, _, _) = Muxer::new(socket, noise, Direction::Outbound).await.unwrap();
        let mut stream = open(&mut muxer, control::PROTOCOL).await.unwrap();
        muxer.drive(stream.write_all(first)).await.unwrap();
        Self { muxer, control: Control::new(stream), served }
    }

    /// Node 2, after the Hellos and with a stream for each of these protocols, in version 1.
    pub(super) async fn peer<const N: usize>(listener: &Arc<Endpoint>, names: [&str; N]) -> (Self, [Stream; N]) {
        let mut script = Self::connect(listener, 2, &[]).await;
        script.say(BasePacket::Hello(hello(2, &names.map(|name| (name, 1))))).await;
        assert!(matches!(script.hear().await, Ok(BasePacket::Hello(_))));
        let mut streams = Vec::new();
        for name in names {
            streams.push(script.open(&format!("/ghostloom/cap/{name}/1")).await.unwrap());
        }
        (script, streams.try_into().unwrap())
    }

    pub(super) async fn open(&mut self, protocol: &str) -> Result<Stream, LinkError> {
        open(&mut self.muxer, protocol).await
    }

    pub(super) async fn say(&mut self, packet: BasePacket) {
        self.muxer.drive(self.control.send(packet)).await.unwrap();
    }

    pub(super) async fn hear(&mut self) -> Result<BasePacket, LinkError> {
        self.muxer.drive(self.control.receive()).await
    }

    pub(super) async fn write(&mut self, stream: &mut Stream, message: &[u8]) {
        let frame = [&u32::try_from(message.len()).unwrap().to_be_bytes(), message].concat();
        self.muxer.drive(stream.write_all(&frame)).await.unwrap();
    }

    pub(super) async fn assert_echo(&mut self, stream: &mut Stream, message: &[u8]) {
        self.write(stream, message).await;
        let mut echo = vec![0; 4 + message.len()];
        self.muxer.drive(stream.read_exact(&mut echo)).await.unwrap();
        assert!(echo[4..] == *message && echo[..4] == u32::try_from(message.len()).unwrap().to_be_bytes());
    }

    /// Reads up to the Disconnect and hangs up. Gives its reason, and the listener's own error.
    pub(super) async fn dismissal(mut self) -> (DisconnectReason, LinkError) {
        let reason = loop {
            match self.hear().await {
                Ok(_) => {}
                Err(LinkError::Disconnected(reason)) => break reason,
                Err(error) => panic!("no reason was given: {error}"),
            }
        };
        self.muxer.close().await;
        (reason, self.served.await.unwrap())
    }
}

async fn open(muxer: &mut Muxer, protocol: &str) -> Result<Stream, LinkError> {
    let stream = muxer.open().await?;
    muxer.drive(muxer::agree(stream, protocol, Direction::Outbound)).await
}

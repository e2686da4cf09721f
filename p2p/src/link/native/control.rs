//! The control stream of a connection: base packets, from the Hello to the Disconnect.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use futures::{SinkExt, StreamExt};
use ghostloom_runtime::Pace;
use ghostloom_wire::{BasePacket, DisconnectReason, FrameError, ethwire};
use tokio::time::{Instant, sleep_until, timeout};
use tokio_util::codec::Framed;
use tokio_util::compat::{Compat, FuturesAsyncReadCompatExt};

use super::gossip::Gossip;
use super::muxer::Stream;
use crate::{LinkError, Objection};

pub(super) const PROTOCOL: &str = "/ghostloom/1";

/// Room for the largest Hello and the longest list of peers.
const MAX_PACKET_BYTES: usize = 32 << 10;

/// A ping is sent this often, and a peer that has said nothing between two of them is gone.
pub(super) const PING_INTERVAL: Duration = Duration::from_secs(30);

/// Nearly all packets are a few bytes.
const BUFFER_BYTES: usize = 256;

/// The packets that are kept while the streams are being opened. No peer has reason to send more than two.
const MAX_EARLY_PACKETS: usize = 4;

/// Past a burst, packets wait unread for their turn. A peer has reason to send a few in a minute.
const PACKET_INTERVAL: Duration = Duration::from_millis(100);
const PACKET_BURST: u32 = 100;

pub(super) struct Control {
    framed: Framed<Compat<Stream>, ethwire::Codec<BasePacket>>,
    early: VecDeque<BasePacket>,
}

impl Control {
    pub(super) fn new(stream: Stream) -> Self {
        let framed = Framed::with_capacity(stream.compat(), ethwire::Codec::new(MAX_PACKET_BYTES), BUFFER_BYTES);
        Self { framed, early: VecDeque::new() }
    }

    pub(super) async fn send(&mut self, packet: BasePacket) -> Result<(), LinkError> {
        timeout(PING_INTERVAL, self.framed.send(packet))
            .await
            .map_err(|_| LinkError::NotReading)?
            .map_err(|_| LinkError::Closed)
    }

    /// The next packet. A Disconnect comes as the error.
    pub(super) async fn receive(&mut self) -> Result<BasePacket, LinkError> {
        match self.early.pop_front() {
            Some(packet) => Ok(packet),
            None => self.read().await,
        }
    }

    /// Waits for the end of the connection, and keeps any other packet for [`Control::receive`].
    pub(super) async fn watch(&mut self) -> LinkError {
        while self.early.len() < MAX_EARLY_PACKETS {
            match self.read().await {
                Ok(packet) => self.early.push_back(packet),
                Err(cause) => return cause,
            }
        }
        std::future::pending().await
    }

    async fn read(&mut self) -> Result<BasePacket, LinkError> {
        match self.framed.next().await {
            Some(Ok(BasePacket::Disconnect(reason))) => {
                Err(LinkError::Disconnected(reason.unwrap_or(DisconnectReason::Requested)))
            }
            Some(Ok(packet)) => Ok(packet),
            None | Some(Err(FrameError::Io(_))) => Err(LinkError::Closed),
            Some(Err(error)) => Err(Objection::Malformed(Arc::new(error)).into()),
        }
    }

    /// Keeps an established connection alive and swaps addresses, until there is a cause to end it.
    pub(super) async fn converse(&mut self, gossip: &mut Gossip) -> LinkError {
        let (mut next_ping, mut has_spoken) = (Instant::now() + PING_INTERVAL, true);
        let (mut reply, mut pace) = (gossip.question(), Pace::new(PACKET_INTERVAL, PACKET_BURST));
        loop {
            // A peer that has hung up takes no reply, and its reason is yet to be read.
            if let Some(packet) = reply.take()
                && let Err(error @ LinkError::NotReading) = self.send(packet).await
            {
                return error;
            }
            let packet = tokio::select! {
                biased;
                packet = self.receive() => packet,
                () = sleep_until(next_ping) => {
                    if !std::mem::take(&mut has_spoken) {
                        return Objection::Silent.into();
                    }
                    (next_ping, reply) = (Instant::now() + PING_INTERVAL, Some(BasePacket::Ping));
                    continue;
                }
            };
            has_spoken = true;
            if packet.is_ok() {
                pace.turn().await;
            }
            reply = match packet {
                Ok(BasePacket::Hello(_)) => return Objection::SecondHello.into(),
                Ok(BasePacket::Ping) => Some(BasePacket::Pong),
                Ok(BasePacket::Pong) => gossip.question(),
                Ok(BasePacket::GetPeers) => Some(gossip.answer()),
                Ok(BasePacket::Peers(addresses)) => {
                    gossip.hear(addresses);
                    None
                }
                Ok(_) => None,
                Err(error) => return error,
            };
        }
    }

    /// Gives the peer our reason, and waits for it to hang up. The caller bounds the wait.
    pub(super) async fn take_leave(&mut self, reason: DisconnectReason) {
        if self.send(BasePacket::Disconnect(Some(reason))).await.is_ok() {
            // As bytes, since a peer that has broken the framing is owed the grace too.
            drop(futures::io::copy(self.framed.get_mut().get_mut(), &mut futures::io::sink()).await);
        }
    }
}

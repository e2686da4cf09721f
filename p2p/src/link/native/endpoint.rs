//! Our end of every native connection: from a socket to a [`Connection`], and on to its close.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures::channel::{mpsc, oneshot};
use futures::future::{FusedFuture, OptionFuture};
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use ghostloom_wire::{DisconnectReason, Hello, NodeId};
use tokio::time::{Instant, timeout, timeout_at};
use tokio_util::sync::CancellationToken;

use super::channel;
use super::control::{self, Control};
use super::gossip::{Gossip, Rumour};
use super::muxer::{self, Arrivals, MAX_STREAMS, Muxer, Socket};
use super::setup::{Agreed, Opened, Setup};
use super::stream_name;
use crate::link::hangup::{GRACE, Hangup};
use crate::link::slots::{Slot, Slots};
use crate::peer::roster::Roster;
use crate::protocol::Offer;
use crate::{Connection, Direction, LinkError, Objection};

/// From the socket to the last protocol's stream.
pub(super) const SETUP_TIMEOUT: Duration = Duration::from_secs(10);

/// What all native connections of one node share.
pub(crate) struct Endpoint {
    pub(super) node_id: NodeId,
    pub(super) noise: libp2p_noise::Config,
    pub(super) hello: Hello,
    pub(crate) proxy: Option<SocketAddr>,
    pub(super) offer: Offer,
    pub(super) inbound: Slots,
    pub(super) roster: Roster,
    pub(super) rumours: Option<mpsc::Sender<Rumour>>,
}

/// Which end of a connection we are.
pub(super) enum Role {
    /// With the node that must answer, if that is known.
    Dialler(Option<NodeId>),
    /// With its place among the connections that are not yet peers.
    Listener { _place: Slot },
}

impl Endpoint {
    /// Sets a connection up. A task of its own does that, and then moves its bytes until it ends.
    pub(super) async fn connect(
        self: Arc<Self>,
        socket: impl Socket,
        address: SocketAddr,
        role: Role,
    ) -> Result<Connection, LinkError> {
        let (report, outcome) = oneshot::channel();
        let task = tokio::spawn(async move { self.run(socket, address, role, report).await });
        Ok(Connection { task: Some(task), ..outcome.await.unwrap_or(Err(LinkError::Closed))? })
    }

    async fn run(
        &self,
        socket: impl Socket,
        address: SocketAddr,
        role: Role,
        report: oneshot::Sender<Result<Connection, LinkError>>,
    ) {
        let deadline = Instant::now() + SETUP_TIMEOUT;
        // The futures of the set-up are boxed so that an idle connection does not keep their memory.
        let opening = timeout_at(deadline, self.open_control(socket, &role).boxed()).await;
        let (mut muxer, mut control, opened, proved) = match opening.unwrap_or(Err(LinkError::TimedOut)) {
            Ok(open) => open,
            Err(error) => return drop(report.send(Err(error))),
        };
        let setup = Setup { endpoint: self, muxer: &mut muxer, control: &mut control, proved };
        let agreeing = match role {
            Role::Dialler(expected) => setup.dial(expected).boxed(),
            Role::Listener { .. } => setup.answer(opened, address).boxed(),
        };
        let cause = match timeout_at(deadline, agreeing).await.unwrap_or(Err(Objection::Silent.into())) {
            Ok(agreed) => {
                drop(role);
                return self.serve(muxer, control, address, agreed, report).await;
            }
            Err(cause) => cause,
        };
        drop(report.send(Err(cause.clone())));
        close(muxer, control, &cause, std::future::pending()).await;
    }

    async fn open_control(
        &self,
        socket: impl Socket,
        role: &Role,
    ) -> Result<(Muxer, Control, Opened, Option<NodeId>), LinkError> {
        let direction = if matches!(role, Role::Dialler(_)) { Direction::Outbound } else { Direction::Inbound };
        let (mut muxer, arrivals, proved) = Muxer::new(socket, self.noise.clone(), direction).await?;
        if direction == Direction::Outbound {
            drop(arrivals);
            let stream = muxer.open().await?;
            let stream = muxer.drive(muxer::agree(stream, control::PROTOCOL, direction)).await?;
            return Ok((muxer, Control::new(stream), futures::stream::empty().boxed(), proved));
        }
        let mut opened = self.negotiate(arrivals);
        match muxer.drive(opened.next()).await {
            Some((protocol, stream)) if protocol == control::PROTOCOL => {
                Ok((muxer, Control::new(stream), opened, proved))
            }
            Some(_) => Err(Objection::BeforeHello.into()),
            None => Err(LinkError::Closed),
        }
    }

    /// Streams of protocols that we lack, such as libp2p's own, are declined and do no harm.
    fn negotiate(&self, arrivals: Arrivals) -> Opened {
        let names = Vec::from_iter(self.offer.capabilities().map(stream_name).chain([control::PROTOCOL.to_owned()]));
        let chosen = arrivals.map(move |stream| multistream_select::listener_select_proto(stream, names.clone()));
        chosen.buffer_unordered(MAX_STREAMS).filter_map(|chosen| std::future::ready(chosen.ok())).boxed()
    }

    async fn serve(
        &self,
        mut muxer: Muxer,
        mut control: Control,
        address: SocketAddr,
        Agreed { greeting, streams, slot }: Agreed,
        report: oneshot::Sender<Result<Connection, LinkError>>,
    ) {
        let mut gossip = Gossip::new((greeting.node_id, address.ip()), self.roster.clone(), self.rumours.clone());
        let (hangup, mut channels, writers) = (Hangup::default(), Vec::new(), FuturesUnordered::new());
        let closed = CancellationToken::new();
        let _tells_readers = closed.drop_guard_ref();
        for (name, max_bytes, stream) in streams {
            let (channel, writer) = channel::open(stream, max_bytes, hangup.clone(), closed.clone());
            channels.push((name, channel));
            writers.push(writer);
        }
        let connection =
            Connection { address, channels, greeting: Some(greeting), task: None, slot, hangup: hangup.clone() };
        if report.send(Ok(connection)).is_err() {
            hangup.call(LinkError::Dropped(DisconnectReason::ClientQuitting));
        }
        let mut writing = std::pin::pin!(writers.collect::<()>().fuse());
        let conversation = async {
            tokio::select! {
                biased;
                _ = hangup.clone().called() => {}
                cause = control.converse(&mut gossip) => hangup.call(cause),
                // It is for the sessions to say how they have ended.
                () = (&mut writing).then(|()| std::future::pending()) => {}
            }
            hangup.clone().called().await
        };
        let cause = muxer.drive(conversation).await;
        // At an orderly end, the Disconnect must not overtake the last messages.
        if cause.our_reason() == Some(DisconnectReason::Requested) {
            let finishing = async {
                muxer.drive(OptionFuture::from((!writing.is_terminated()).then_some(&mut writing))).await;
                muxer.flush().await;
            };
            drop(timeout(GRACE, finishing).await);
        }
        close(muxer, control, &cause, writing.then(|()| std::future::pending())).await;
    }
}

/// Tells the peer why, if it is we who end the connection, and gives it the grace to hang up first.
async fn close(mut muxer: Muxer, mut control: Control, cause: &LinkError, meanwhile: impl Future<Output = ()>) {
    let closing = async {
        if let Some(reason) = cause.our_reason() {
            let leaving = async {
                tokio::select! {
                    biased;
                    () = control.take_leave(reason) => {}
                    () = meanwhile => {}
                }
            };
            muxer.drive(leaving).await;
        }
        muxer.close().await;
    };
    drop(timeout(GRACE, closing).await);
}

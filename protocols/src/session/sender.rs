//! The sending half of a session.

use std::fmt;
use std::sync::{Arc, Weak};
use std::time::Duration;

use bytes::Bytes;
use ghostloom_p2p::{DisconnectReason, LinkError, PeerInfo, Room};
use tokio::sync::oneshot;

use super::header::{Header, MAX_HEADER_BYTES, Tie};
use super::inbox::Inbox;
use super::requests::MAX_OPEN_REQUESTS;
use super::{Session, Verdict, within_limit};
use crate::accounting::Ledger;
use crate::{Error, Spec, TraceContext, Way};

/// Sends to one peer. It can be cloned and moved to other tasks, and fails once the session has ended.
///
/// A send that is cancelled has sent nothing and cost nothing.
pub struct Sender<S: Spec> {
    pub(super) session: Arc<Session<S>>,
    /// The [`Peer`](crate::Peer) alone keeps the stream open.
    pub(super) inbox: Weak<Inbox<S>>,
}

/// A message that has been encoded.
pub(super) struct Parcel<'a, S: Spec> {
    message: &'a S::Message,
    tie: Tie,
    frame: Bytes,
    body_bytes: usize,
    /// For a request, the way to whoever waits.
    waiter: Option<oneshot::Sender<Result<S::Message, Error>>>,
}

impl<S: Spec> Sender<S> {
    /// Who this is.
    pub fn info(&self) -> PeerInfo {
        *self.session.peer.info()
    }

    /// The peer's software, if it has said. This is its own text: escape it before showing it.
    pub fn client_id(&self) -> Option<&str> {
        self.session.peer.client_id()
    }

    /// Whether the peer offers some version of a protocol.
    pub fn has_cap(&self, name: &str) -> bool {
        self.session.peer.has_cap(name)
    }

    /// The ledger of this protocol, if it is [`priced`](crate::Subprotocol::priced).
    pub fn ledger(&self) -> Option<&Ledger> {
        self.session.fittings.ledger.as_ref()
    }

    /// Queues a message, waiting while the peer is slow to read or a hook holds it back.
    pub async fn send(&self, message: &S::Message) -> Result<(), Error> {
        self.deliver(Parcel::new(message, Tie::None, None)?, false).await
    }

    /// Like [`Sender::send`], for traffic that must not delay the rest: little of it is queued at a time.
    pub async fn send_background(&self, message: &S::Message) -> Result<(), Error> {
        self.deliver(Parcel::new(message, Tie::None, None)?, true).await
    }

    /// Queues a short message at once, or fails if the peer has stopped reading or a hook would hold it back.
    pub fn post(&self, message: &S::Message) -> Result<(), Error> {
        let mut parcel = Parcel::new(message, Tie::None, None)?;
        let room = self.session.outbox.reserve_now(parcel.frame.len()).map_err(|cause| self.unwritable(cause))?;
        match self.offer(&mut parcel, room)? {
            Verdict::Pass => Ok(()),
            Verdict::Wait(_) => Err(Error::Refused("it would have to wait, and was posted".into())),
        }
    }

    /// Sends a message and waits for the peer's [`Reply`](crate::Reply) to it. The deadline covers both.
    ///
    /// A request stays open until it is answered, even past its deadline, and 1,024 may be open at once. Other
    /// messages that come meanwhile are kept for [`Peer::receive`](crate::Peer::receive); past 1 MiB of those, the
    /// response waits until they are taken.
    pub async fn request(&self, message: &S::Message, deadline: Duration) -> Result<S::Message, Error> {
        const { assert!(S::HAS_HEADER, "a protocol without headers has no requests") };
        let (id, (waiter, mut response)) = (self.session.requests.lock().next_id(), oneshot::channel());
        let parcel = Parcel { waiter: Some(waiter), ..Parcel::new(message, Tie::Request(id), None)? };
        let exchange = async {
            self.deliver(parcel, false).await?;
            self.pump(|| response.try_recv().ok()).await.map_err(Error::Link)?
        };
        tokio::time::timeout(deadline, exchange).await.unwrap_or(Err(Error::Deadline(deadline)))
    }

    /// Begins a trace. What is sent in its [`scope`](TraceContext::scope) takes it along.
    pub fn start_trace(&self) -> TraceContext {
        TraceContext::root(&mut *self.session.rng.lock())
    }

    /// Ends this session and cancels its handler. The peer's other protocols carry on.
    pub fn drop_protocol(&self) {
        self.session.dropped.cancel();
    }

    /// Ends the connection with all its sessions. A peer on the native link is told the reason.
    pub fn drop_peer(&self, reason: DisconnectReason) {
        self.session.peer.disconnect(reason);
    }

    /// Ends the connection for misbehaviour that no honest peer could show, and bans the peer for a day.
    ///
    /// It works after the peer has left, too. [`PeerHandle::ban`](ghostloom_p2p::PeerHandle::ban) says who is spared.
    pub fn ban_peer(&self, offence: impl fmt::Display) {
        self.session.peer.ban(offence);
    }

    /// Takes no message over this size, from the next one on. The link refuses one before it has buffered it.
    ///
    /// A session begins with the spec's limit, and cannot rise above that.
    pub fn limit_messages(&self, bytes: usize) {
        self.session.limit.set(bytes.saturating_add(if S::HAS_HEADER { MAX_HEADER_BYTES } else { 0 }));
    }

    /// Ends this session. If no other runs on the connection, that ends too, with this reason.
    pub fn leave(&self, reason: DisconnectReason) {
        if self.session.peer.protocols().iter().all(|running| running.name == S::NAME) {
            self.drop_peer(reason);
        }
        self.drop_protocol();
    }

    pub(super) async fn deliver(&self, mut parcel: Parcel<'_, S>, in_background: bool) -> Result<(), Error> {
        let (outbox, len) = (&self.session.outbox, parcel.frame.len());
        let delivery = async {
            loop {
                let room = if in_background { outbox.reserve_background(len).await } else { outbox.reserve(len).await };
                match self.offer(&mut parcel, room.map_err(|cause| self.unwritable(cause))?)? {
                    Verdict::Pass => return Ok(()),
                    Verdict::Wait(wait) => tokio::time::sleep(wait).await,
                }
            }
        };
        // What ends the wait may have to be read: a late answer that frees our credit, or the peer's end of the
        // session. A protocol without headers has no answers, and bounds what it reads by itself.
        tokio::select! {
            biased;
            delivered = delivery => delivered,
            () = self.session.ended.cancelled() => Err(self.unwritable(LinkError::Closed)),
            Err(cause) = self.pump(|| None::<()>), if S::HAS_HEADER => Err(Error::Write(cause)),
        }
    }

    /// Reads until `found` has something, or the session is over.
    async fn pump<T>(&self, found: impl FnMut() -> Option<T>) -> Result<T, LinkError> {
        let over = || self.ending(LinkError::Closed);
        let inbox = self.inbox.upgrade().ok_or_else(over)?;
        self.session.ended.run_until_cancelled(inbox.pump(found)).await.ok_or_else(over)?
    }

    /// Queues a parcel if the hooks let it pass. Nothing here waits, so a message is charged exactly if it is queued.
    fn offer(&self, parcel: &mut Parcel<'_, S>, room: Room<'_>) -> Result<Verdict, Error> {
        let (session, _turn) = (&*self.session, self.session.sending.lock());
        if session.ended.is_cancelled() {
            return Err(self.unwritable(LinkError::Closed));
        }
        let passage = session.passage(Way::Send, parcel.tie, parcel.message, parcel.body_bytes);
        if parcel.waiter.is_some() && passage.open_requests >= MAX_OPEN_REQUESTS {
            return Err(Error::Refused(format!("{MAX_OPEN_REQUESTS} requests are open already").into()));
        }
        let verdict = session.check(&passage)?;
        if let Verdict::Pass = verdict {
            if let (Tie::Request(id), Some(waiter)) = (parcel.tie, parcel.waiter.take()) {
                session.requests.lock().insert(id, waiter);
            }
            room.fill(std::mem::take(&mut parcel.frame)).map_err(|cause| self.unwritable(cause))?;
            session.record(&passage);
        }
        Ok(verdict)
    }

    fn unwritable(&self, cause: LinkError) -> Error {
        Error::Write(self.ending(cause))
    }

    /// Why the connection is ending says more than what followed from it.
    fn ending(&self, otherwise: LinkError) -> LinkError {
        self.session.peer.ending().unwrap_or(otherwise)
    }
}

impl<'a, S: Spec> Parcel<'a, S> {
    /// The trace is that of the caller's scope, or else the one given.
    pub(super) fn new(message: &'a S::Message, tie: Tie, trace: Option<TraceContext>) -> Result<Self, Error> {
        let mut frame = Vec::new();
        if S::HAS_HEADER {
            frame.reserve(MAX_HEADER_BYTES);
            Header { code: S::code(message), tie, trace: TraceContext::current().or(trace) }.write(&mut frame);
        }
        let header_bytes = frame.len();
        S::encode(message, &mut frame);
        let body_bytes = within_limit::<S>(frame.len() - header_bytes)?;
        Ok(Self { message, tie, frame: frame.into(), body_bytes, waiter: None })
    }
}

impl<S: Spec> Clone for Sender<S> {
    fn clone(&self) -> Self {
        Self { session: Arc::clone(&self.session), inbox: Weak::clone(&self.inbox) }
    }
}

impl<S: Spec> fmt::Debug for Sender<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Sender").field(&S::NAME).field(&self.info()).finish()
    }
}

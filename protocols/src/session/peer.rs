//! What a handler is given: a session to read from and send on.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use ghostloom_p2p::{Channel, Direction, PeerHandle};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::header::Tie;
use super::inbox::{Arrival, Inbox};
use super::sender::{Parcel, Sender};
use super::{Fittings, Session};
use crate::{Error, MessageSpec, SessionError, Spec, TraceContext};

/// A session with one peer, which ends when this is dropped. The peer is held back while nothing reads.
///
/// It is also its own [`Sender`], with `send`, `request`, `has_cap`, `drop_peer` and the rest.
pub struct Peer<S: Spec> {
    sender: Sender<S>,
    inbox: Arc<Inbox<S>>,
    _ends_session: DropGuard,
}

/// A message from a peer.
#[derive(Debug)]
#[non_exhaustive]
pub struct Received<S: Spec> {
    /// The message.
    pub message: S::Message,
    /// The length of its encoded body.
    pub bytes: usize,
    /// Our place in the sender's trace, if it sent one.
    pub trace: Option<TraceContext>,
    /// The way to answer it.
    pub reply: Reply<S>,
}

/// The way to answer one message, once. It can be moved to another task.
pub struct Reply<S: Spec> {
    sender: Sender<S>,
    tie: Tie,
    trace: Option<TraceContext>,
    answers: &'static str,
}

impl<S: Spec> Peer<S> {
    /// Speaks the protocol on a channel, with no hooks. A handler is given one; this is for tests and tools.
    pub fn new(peer: impl Into<PeerHandle>, channel: Channel) -> Self {
        Self::fitted(peer.into(), channel, Arc::default())
    }

    pub(crate) fn fitted(
        peer: PeerHandle,
        Channel { incoming, outbox, limit }: Channel,
        fittings: Arc<Fittings<S>>,
    ) -> Self {
        let session = Arc::new(Session::new(peer, outbox, limit, fittings));
        let inbox = Arc::new(Inbox::new(Arc::clone(&session), incoming));
        let _ends_session = session.ended.clone().drop_guard();
        Self { sender: Sender { session, inbox: Arc::downgrade(&inbox) }, inbox, _ends_session }
    }

    pub(crate) fn dropped(&self) -> CancellationToken {
        self.sender.session.dropped.clone()
    }

    /// The sending half, to clone for other tasks.
    pub fn sender(&self) -> &Sender<S> {
        &self.sender
    }

    /// Waits for the next message that is not a response. Dropping the future loses nothing.
    pub async fn receive(&mut self) -> Result<Received<S>, Error> {
        let Arrival { header, message, bytes } = self.inbox.next().await?;
        let trace = header.trace.map(|theirs| theirs.child(&mut *self.sender.session.rng.lock()));
        let tie = if let Tie::Request(id) = header.tie { Tie::Response(id) } else { Tie::None };
        let reply = Reply { sender: self.sender.clone(), tie, trace, answers: MessageSpec::of::<S>(&message).name };
        Ok(Received { message, bytes, trace, reply })
    }

    /// Swaps one message of the same kind with the peer, and returns what `check` makes of theirs.
    ///
    /// The dialler sends first. The listener sends only once `check` has passed.
    pub async fn handshake<T>(
        &mut self,
        ours: &S::Message,
        timeout: Duration,
        check: impl FnOnce(S::Message) -> Result<T, SessionError>,
    ) -> Result<T, Error> {
        let is_dialler = self.info().direction == Direction::Outbound;
        let exchange = async {
            if is_dialler {
                self.send(ours).await?;
            }
            let theirs = self.receive().await?.message;
            if S::code(&theirs) != S::code(ours) {
                let [expected, found] = [ours, &theirs].map(|message| MessageSpec::of::<S>(message).name);
                return Err(Error::InvalidType { expected, found });
            }
            let checked = check(theirs).map_err(Error::Handshake)?;
            if !is_dialler {
                self.send(ours).await?;
            }
            Ok(checked)
        };
        let late = |_| Err(Error::Handshake(Error::Deadline(timeout).into()));
        tokio::time::timeout(timeout, exchange).await.unwrap_or_else(late)
    }

    /// Calls `handle` for each message, one at a time and in the scope of the message's trace.
    ///
    /// It returns `Ok` when either side leaves in good order, and otherwise the first error.
    pub async fn run(
        mut self,
        mut handle: impl AsyncFnMut(S::Message, Reply<S>) -> Result<(), SessionError>,
    ) -> Result<(), Error> {
        let error = loop {
            let handled = match self.receive().await {
                Ok(Received { message, reply, trace: Some(trace), .. }) => trace.scope(handle(message, reply)).await,
                Ok(Received { message, reply, .. }) => handle(message, reply).await,
                Err(error) => break error,
            };
            if let Err(error) = handled {
                break Error::unless_own(error, Error::Handler);
            }
        };
        if error.is_farewell() { Ok(()) } else { Err(error) }
    }
}

impl<S: Spec> Reply<S> {
    /// Answers: as the response if the message was a request, and otherwise as a message like any other.
    pub async fn send(self, message: &S::Message) -> Result<(), Error> {
        self.sender.deliver(Parcel::new(message, self.tie, self.trace)?, false).await
    }

    /// Whether the peer waits for an answer.
    pub fn is_awaited(&self) -> bool {
        self.tie != Tie::None
    }

    /// The peer that sent the message.
    pub fn peer(&self) -> &Sender<S> {
        &self.sender
    }

    /// [`Error::NoHandler`], for a handler to return when this kind of message is not for it.
    pub fn unhandled(self) -> SessionError {
        Error::NoHandler(self.answers).into()
    }
}

impl<S: Spec> Deref for Peer<S> {
    type Target = Sender<S>;

    fn deref(&self) -> &Sender<S> {
        &self.sender
    }
}

impl<S: Spec> fmt::Debug for Peer<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Peer").field(&S::NAME).field(&self.info()).finish()
    }
}

impl<S: Spec> fmt::Debug for Reply<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reply").field("to", &self.sender).field("answers", &self.answers).finish_non_exhaustive()
    }
}

//! The reading half of a session: decodes, asks the hooks, and sorts responses from the rest.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker, ready};

use bytes::Bytes;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};
use ghostloom_p2p::{DisconnectReason, LinkError, Objection};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::Sleep;

use super::header::{Header, Tie};
use super::{Session, Verdict, within_limit};
use crate::{Error, MessageSpec, Spec, Way};

/// What may be read past, on the way to a response, before the handler has taken it.
const BACKLOG_BYTES: usize = 1 << 20;

/// What a waiting message costs beside its bytes, so that tiny ones are bounded too.
const OVERHEAD_BYTES: usize = 256;

/// Any number of futures may wait here. None holds the lock between polls, so one that is left
/// unpolled keeps no other from reading.
pub(super) struct Inbox<S: Spec> {
    reader: Mutex<Reader<S>>,
    bell: Arc<Bell>,
    /// Rings the bell. The stream is always polled with this, whoever polls it.
    waker: Waker,
}

/// Wakes all that wait at an inbox.
#[derive(Default)]
struct Bell(Notify);

/// A message that has been decoded.
pub(super) struct Arrival<S: Spec> {
    pub(super) header: Header,
    pub(super) message: S::Message,
    pub(super) bytes: usize,
}

struct Reader<S: Spec> {
    session: Arc<Session<S>>,
    incoming: BoxStream<'static, Result<Bytes, LinkError>>,
    /// A message that a hook holds back, and for how long. It is kept here so that no wait can lose it.
    held: Option<(Arrival<S>, Pin<Box<Sleep>>)>,
    backlog: VecDeque<(Result<Arrival<S>, Error>, usize)>,
    backlog_bytes: usize,
    /// Why nothing more can be read.
    end: Option<LinkError>,
}

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.0.notify_waiters();
    }
}

impl<S: Spec> Inbox<S> {
    pub(super) fn new(session: Arc<Session<S>>, incoming: BoxStream<'static, Result<Bytes, LinkError>>) -> Self {
        let reader = Reader { session, incoming, held: None, backlog: VecDeque::new(), backlog_bytes: 0, end: None };
        let bell = Arc::new(Bell::default());
        Self { reader: Mutex::new(reader), waker: Arc::clone(&bell).into(), bell }
    }

    /// The next message that is no response.
    pub(super) async fn next(&self) -> Result<Arrival<S>, Error> {
        let take = |reader: &mut Reader<S>| {
            let (arrival, cost) = reader.backlog.pop_front()?;
            if reader.backlog_bytes >= BACKLOG_BYTES {
                self.waker.wake_by_ref();
            }
            reader.backlog_bytes -= cost;
            Some(arrival)
        };
        self.read_until(take).await.map_err(Error::Link)?
    }

    /// Reads until `found` has what the caller waits for, or nothing more can be read.
    pub(super) async fn pump<T>(&self, mut found: impl FnMut() -> Option<T>) -> Result<T, LinkError> {
        self.read_until(|_| found()).await
    }

    async fn read_until<T>(&self, mut found: impl FnMut(&mut Reader<S>) -> Option<T>) -> Result<T, LinkError> {
        loop {
            let rung = self.bell.0.notified();
            {
                let (mut reader, mut cx) = (self.reader.lock(), Context::from_waker(&self.waker));
                loop {
                    if let Some(found) = found(&mut reader) {
                        return Ok(found);
                    } else if let Some(end) = &reader.end {
                        return Err(end.clone());
                    } else if reader.backlog_bytes >= BACKLOG_BYTES || reader.poll_one(&mut cx).is_pending() {
                        break;
                    }
                }
            }
            rung.await;
        }
    }
}

impl<S: Spec> Reader<S> {
    /// Moves one message a step on: past the hooks to the backlog or to its request, or into their hold.
    fn poll_one(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if let Some((_, wait)) = &mut self.held {
            ready!(wait.poll_unpin(cx));
        }
        let arrival = match self.held.take() {
            Some((arrival, _)) => Some(arrival),
            None => {
                let next = ready!(self.incoming.poll_next_unpin(cx));
                self.open(next)
            }
        };
        if let Some(arrival) = arrival {
            self.admit(arrival);
        }
        Poll::Ready(())
    }

    /// Decodes what the stream gave, or notes the end of the stream. A breach goes to the backlog, for the handler.
    fn open(&mut self, next: Option<Result<Bytes, LinkError>>) -> Option<Arrival<S>> {
        let (breach, cause) = match next.unwrap_or(Err(LinkError::Closed)).map(|bytes| self.decode(bytes)) {
            Ok(Ok(arrival)) => return Some(arrival),
            Ok(Err(breach)) => {
                self.session.peer.disconnect(DisconnectReason::ProtocolBreach);
                (Some(breach), LinkError::Closed)
            }
            Err(cause @ LinkError::Objection(Objection::TooLong { len, max })) => {
                (Some(Error::TooLong { len, max: max.min(S::MAX_MESSAGE_BYTES) }), cause)
            }
            Err(cause) => (None, cause),
        };
        self.backlog.extend(breach.map(|breach| (Err(breach), 0)));
        self.end = Some(self.session.peer.ending().unwrap_or(cause));
        None
    }

    fn admit(&mut self, arrival: Arrival<S>) {
        let passage = self.session.passage(Way::Receive, arrival.header.tie, &arrival.message, arrival.bytes);
        let verdict = match self.session.check(&passage) {
            Ok(Verdict::Wait(wait)) => return self.held = Some((arrival, Box::pin(tokio::time::sleep(wait)))),
            verdict => verdict.map(|_| self.session.record(&passage)),
        };
        if let Tie::Response(id) = arrival.header.tie {
            self.session.requests.lock().answer(id, verdict.map(|()| arrival.message));
        } else {
            let cost = arrival.bytes + OVERHEAD_BYTES;
            self.backlog_bytes += cost;
            self.backlog.push_back((verdict.map(|()| arrival), cost));
        }
    }

    fn decode(&self, mut body: Bytes) -> Result<Arrival<S>, Error> {
        let header = if S::HAS_HEADER { Header::read(&mut body) } else { Ok(Header::default()) };
        let header = header.map_err(|error| Error::Decode(error.into()))?;
        if usize::from(header.code) >= S::MESSAGES.len() {
            return Err(Error::InvalidCode(header.code));
        }
        let bytes = within_limit::<S>(body.len())?;
        let message = S::decode(header.code, body).map_err(Error::Decode)?;
        if matches!(header.tie, Tie::Response(id) if !self.session.requests.lock().is_unanswered(id)) {
            return Err(Error::InvalidType { expected: "no response", found: MessageSpec::of::<S>(&message).name });
        }
        Ok(Arrival { header, message, bytes })
    }
}

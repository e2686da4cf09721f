//! The reading half of a session: decodes, asks the hooks, and sorts responses from the rest.

use std::collections::VecDeque;
use std::sync::Arc;

use bytes::Bytes;
use futures::StreamExt;
use futures::stream::BoxStream;
use ghostloom_p2p::{DisconnectReason, LinkError, Objection};
use tokio::sync::{Mutex, Notify};
use tokio::time::{Instant, sleep_until};

use super::header::{Header, Tie};
use super::{Session, Verdict, within_limit};
use crate::{Error, MessageSpec, Spec, Way};

/// What may be read past, on the way to a response, before the handler has taken it.
const BACKLOG_BYTES: usize = 1 << 20;

/// What a waiting message costs beside its bytes, so that tiny ones are bounded too.
const OVERHEAD_BYTES: usize = 256;

pub(super) struct Inbox<S: Spec> {
    reader: Mutex<Reader<S>>,
    backlog_taken: Notify,
}

/// A message that has been decoded.
pub(super) struct Arrival<S: Spec> {
    pub(super) header: Header,
    pub(super) message: S::Message,
    pub(super) bytes: usize,
}

struct Reader<S: Spec> {
    session: Arc<Session<S>>,
    incoming: BoxStream<'static, Result<Bytes, LinkError>>,
    /// A message that a hook holds back, and until when. It is kept here so that no wait can lose it.
    held: Option<(Arrival<S>, Instant)>,
    backlog: VecDeque<(Result<Arrival<S>, Error>, usize)>,
    backlog_bytes: usize,
}

impl<S: Spec> Inbox<S> {
    pub(super) fn new(session: Arc<Session<S>>, incoming: BoxStream<'static, Result<Bytes, LinkError>>) -> Self {
        let reader = Reader { session, incoming, held: None, backlog: VecDeque::new(), backlog_bytes: 0 };
        Self { reader: Mutex::new(reader), backlog_taken: Notify::new() }
    }

    /// The next message that is no response.
    pub(super) async fn next(&self) -> Result<Arrival<S>, Error> {
        let mut reader = self.reader.lock().await;
        loop {
            if let Some((arrival, cost)) = reader.backlog.pop_front() {
                reader.backlog_bytes -= cost;
                self.backlog_taken.notify_waiters();
                return arrival;
            }
            reader.read_one().await?;
        }
    }

    /// Reads for the sake of responses, until nothing more can be read.
    pub(super) async fn pump(&self) -> Error {
        loop {
            let mut reader = self.reader.lock().await;
            if reader.backlog_bytes >= BACKLOG_BYTES {
                let taken = self.backlog_taken.notified();
                drop(reader);
                taken.await;
            } else if let Err(error) = reader.read_one().await {
                return error;
            } else {
                drop(reader);
                // The response may have been this one. Then our caller is done, and nothing more must be read.
                tokio::task::yield_now().await;
            }
        }
    }
}

impl<S: Spec> Reader<S> {
    /// Moves one message to the backlog, or to the request that it answers.
    async fn read_one(&mut self) -> Result<(), Error> {
        let (arrival, verdict) = loop {
            if let Some((_, until)) = self.held {
                sleep_until(until).await;
            }
            let arrival = match self.held.take() {
                Some((arrival, _)) => arrival,
                None => self.decode_next().await?,
            };
            let passage = self.session.passage(Way::Receive, arrival.header.tie, &arrival.message, arrival.bytes);
            match self.session.check(&passage) {
                Ok(Verdict::Wait(wait)) => self.held = Some((arrival, tokio::time::sleep(wait).deadline())),
                Ok(Verdict::Pass) => {
                    self.session.record(&passage);
                    break (arrival, Ok(()));
                }
                Err(refusal) => break (arrival, Err(refusal)),
            }
        };
        if let Tie::Response(id) = arrival.header.tie {
            self.session.requests.lock().answer(id, verdict.map(|()| arrival.message));
        } else {
            let cost = arrival.bytes + OVERHEAD_BYTES;
            self.backlog_bytes += cost;
            self.backlog.push_back((verdict.map(|()| arrival), cost));
        }
        Ok(())
    }

    async fn decode_next(&mut self) -> Result<Arrival<S>, Error> {
        let next = self.incoming.next().await;
        let next = next.unwrap_or_else(|| Err(self.session.peer.ending().unwrap_or(LinkError::Closed)));
        let bytes = next.map_err(|error| match error {
            LinkError::Objection(Objection::TooLong { len, .. }) => Error::TooLong { len, max: S::MAX_MESSAGE_BYTES },
            error => Error::Link(error),
        })?;
        self.decode(bytes).inspect_err(|_| self.session.peer.disconnect(DisconnectReason::ProtocolBreach))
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

//! A spec with its handler and hooks, ready to be added to a node.

use std::fmt;
use std::num::NonZeroU32;
use std::sync::Arc;

use futures::FutureExt;
use futures::future::LocalBoxFuture;
use ghostloom_p2p::{Capability, Channel, PeerHandle, Protocol};

use crate::accounting::{Accounting, Ledgers, Terms, TermsConflict};
use crate::session::Fittings;
use crate::session::header::MAX_HEADER_BYTES;
use crate::{Error, Hook, Peer, SessionError, Spec, rate};

/// Our side of a protocol. Any async function that takes a [`Peer`] is one.
pub trait Handler<S: Spec>: Send + Sync + 'static {
    /// Talks to one peer. The session ends when this returns; an error or a panic is logged, and ends only that.
    ///
    /// All peers share a thread, so this must not block. The future is dropped when we drop the protocol or the
    /// peer, or stop. When the peer leaves, it has time to read what has arrived: 30 seconds after an orderly
    /// end, and two otherwise.
    fn run(&self, peer: Peer<S>) -> impl Future<Output = Result<(), SessionError>>;
}

impl<S: Spec, F: AsyncFn(Peer<S>) -> Result<(), SessionError> + Send + Sync + 'static> Handler<S> for F {
    fn run(&self, peer: Peer<S>) -> impl Future<Output = Result<(), SessionError>> {
        self(peer)
    }
}

type Run<S> = Box<dyn Fn(Peer<S>) -> LocalBoxFuture<'static, Result<(), SessionError>> + Send + Sync>;

/// A protocol as one node runs it.
#[must_use]
pub struct Subprotocol<S: Spec> {
    run: Run<S>,
    fittings: Fittings<S>,
    terms: Option<Terms>,
    max_rate: NonZeroU32,
}

impl<S: Spec> Subprotocol<S> {
    /// Runs `handler` with every peer that has the protocol.
    pub fn new(handler: impl Handler<S>) -> Self {
        let handler = Arc::new(handler);
        let run = move |peer| {
            let handler = Arc::clone(&handler);
            async move { handler.run(peer).await }.boxed_local()
        };
        Self { run: Box::new(run), fittings: Fittings::default(), terms: None, max_rate: rate::DEFAULT_PER_SECOND }
    }

    /// Adds a hook. Hooks are asked in the order in which they were added.
    pub fn hook(mut self, hook: impl Hook<S>) -> Self {
        self.fittings.hooks.push(Box::new(hook));
        self
    }

    /// Charges the spec's prices, after all other hooks, to the node's ledger of the protocol's name.
    ///
    /// For other prices or a balance of your own, add an [`Accounting`] hook instead.
    pub fn priced(self, terms: Terms) -> Self {
        Self { terms: Some(terms), ..self }
    }

    /// Reads at most so many messages a second from each peer, after as many at once. The rest wait unread.
    ///
    /// Responses count too. Unless this is called, the rate is ten million.
    pub fn max_rate(self, per_second: NonZeroU32) -> Self {
        Self { max_rate: per_second, ..self }
    }

    /// Makes it into what a peer manager runs. A [`Host`](crate::Host) and a node do this themselves.
    pub fn build(self, ledgers: &Ledgers) -> Result<Arc<dyn Protocol>, TermsConflict> {
        let Self { run, mut fittings, terms, max_rate } = self;
        if let Some(ledger) = terms.map(|terms| ledgers.ledger(S::NAME, terms)).transpose()? {
            fittings.hooks.push(Box::new(Accounting::new(ledger.clone())));
            fittings.ledger = Some(ledger);
        }
        Ok(Arc::new(Built { run, fittings: Arc::new(fittings), max_rate }))
    }
}

impl<S: Spec> fmt::Debug for Subprotocol<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subprotocol").field("name", &S::NAME).field("terms", &self.terms).finish_non_exhaustive()
    }
}

struct Built<S: Spec> {
    run: Run<S>,
    fittings: Arc<Fittings<S>>,
    max_rate: NonZeroU32,
}

impl<S: Spec> Protocol for Built<S> {
    fn capability(&self) -> Capability {
        Capability::new(S::NAME, S::VERSION)
    }

    fn max_message_bytes(&self) -> usize {
        S::MAX_MESSAGE_BYTES.saturating_add(if S::HAS_HEADER { MAX_HEADER_BYTES } else { 0 })
    }

    fn run(self: Arc<Self>, peer: PeerHandle, channel: Channel) -> LocalBoxFuture<'static, Result<(), SessionError>> {
        let channel = Channel { incoming: rate::limited(channel.incoming, self.max_rate), ..channel };
        let peer = Peer::fitted(peer, channel, Arc::clone(&self.fittings));
        let (dropped, session) = (peer.dropped(), (self.run)(peer));
        async move {
            match dropped.run_until_cancelled(session).await {
                Some(Err(error)) if !error.downcast_ref().is_some_and(Error::is_farewell) => Err(error),
                _ => Ok(()),
            }
        }
        .boxed_local()
    }
}

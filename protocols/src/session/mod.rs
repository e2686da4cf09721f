//! One peer, seen through one protocol.
//!
//! No task reads on a session's behalf. Whoever waits for a message, be it [`Peer::receive`] or a
//! [`Sender::request`], takes a turn at the [`inbox`] and passes on what is not theirs. So a request
//! works from anywhere, and a peer is held back as soon as nobody wants its messages.

pub(crate) mod header;
mod inbox;
pub(crate) mod peer;
mod requests;
pub(crate) mod sender;

use std::sync::Arc;
use std::time::Duration;

use ghostloom_p2p::{DisconnectReason, MessageLimit, Outbox, PeerHandle};
use parking_lot::Mutex;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use tokio_util::sync::CancellationToken;

use self::header::Tie;
use self::requests::Requests;
use crate::accounting::Ledger;
use crate::{Error, Hook, Passage, Refusal, Spec, Way};
#[cfg(doc)]
use crate::{Peer, Sender};

/// What a protocol is run with, on every connection.
pub(crate) struct Fittings<S> {
    pub(crate) hooks: Vec<Box<dyn Hook<S>>>,
    pub(crate) ledger: Option<Ledger>,
}

/// What the halves of a session share.
struct Session<S: Spec> {
    peer: PeerHandle,
    outbox: Outbox,
    limit: MessageLimit,
    fittings: Arc<Fittings<S>>,
    requests: Mutex<Requests<Result<S::Message, Error>>>,
    /// Held from a check to its record, so that two threads cannot spend the same credit.
    sending: Mutex<()>,
    /// For the ids of traces.
    rng: Mutex<Xoshiro256PlusPlus>,
    /// Called for by `drop_protocol`, and cancels the handler.
    dropped: CancellationToken,
    /// Follows from that, or from the end of the [`Peer`].
    ended: CancellationToken,
}

/// What the hooks have made of a message.
enum Verdict {
    Pass,
    Wait(Duration),
}

impl<S> Default for Fittings<S> {
    fn default() -> Self {
        Self { hooks: Vec::new(), ledger: None }
    }
}

impl<S: Spec> Session<S> {
    fn new(peer: PeerHandle, outbox: Outbox, limit: MessageLimit, fittings: Arc<Fittings<S>>) -> Self {
        // The sessions of one connection share its seed, and must not share their ids.
        let seed = S::NAME.bytes().fold(peer.seed(), |seed, byte| seed.rotate_left(7) ^ u64::from(byte));
        let (rng, requests) = (Mutex::new(Xoshiro256PlusPlus::seed_from_u64(seed)), Mutex::new(Requests::new()));
        let dropped = CancellationToken::new();
        let ended = dropped.child_token();
        Self { peer, outbox, limit, fittings, requests, sending: Mutex::new(()), rng, ended, dropped }
    }

    fn passage<'a>(&'a self, way: Way, tie: Tie, message: &'a S::Message, bytes: usize) -> Passage<'a, S> {
        let open_requests = self.requests.lock().open();
        Passage { peer: self.peer.info(), message, bytes, way, role: tie.role(), open_requests }
    }

    fn check(&self, passage: &Passage<'_, S>) -> Result<Verdict, Error> {
        match self.fittings.hooks.iter().try_for_each(|hook| hook.check(passage)) {
            Ok(()) => Ok(Verdict::Pass),
            Err(Refusal::Later(wait)) => Ok(Verdict::Wait(wait)),
            Err(Refusal::Message(cause)) => Err(Error::Refused(cause)),
            Err(Refusal::Peer(cause)) => {
                self.peer.disconnect(DisconnectReason::Subprotocol);
                Err(Error::Refused(cause))
            }
        }
    }

    fn record(&self, passage: &Passage<'_, S>) {
        self.fittings.hooks.iter().for_each(|hook| hook.record(passage));
    }
}

fn within_limit<S: Spec>(len: usize) -> Result<usize, Error> {
    if len > S::MAX_MESSAGE_BYTES { Err(Error::TooLong { len, max: S::MAX_MESSAGE_BYTES }) } else { Ok(len) }
}

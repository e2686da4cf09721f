//! Code that sees every message of a protocol, and may stop it.

use std::time::Duration;

use ghostloom_p2p::PeerInfo;

use crate::{SessionError, Spec};

/// Sees each message that is sent or received, in two steps: first every hook may object, and only if none does
/// are they all told that it has passed. So one that counts never counts a message that a later one stopped.
///
/// Hooks run on the way of every message. They must not block, or send on the session that they see.
///
/// ```
/// use ghostloom_protocols::{Hook, Passage, Refusal, Spec, Way};
///
/// /// Drops a peer that sends more than it should, in any protocol.
/// struct Terse(usize);
///
/// impl<S: Spec> Hook<S> for Terse {
///     fn check(&self, passage: &Passage<'_, S>) -> Result<(), Refusal> {
///         let is_wordy = passage.way == Way::Receive && passage.bytes > self.0;
///         if is_wordy { Err(Refusal::Peer("it talks too much".into())) } else { Ok(()) }
///     }
/// }
/// ```
pub trait Hook<S: Spec>: Send + Sync + 'static {
    /// Decides whether a message may pass. After [`Refusal::Later`] it is asked again.
    fn check(&self, _passage: &Passage<'_, S>) -> Result<(), Refusal> {
        Ok(())
    }

    /// Is told, once, of a message that was queued for the peer or is handed to the handler.
    fn record(&self, _passage: &Passage<'_, S>) {}
}

/// A message on its way.
#[derive(Debug)]
#[non_exhaustive]
pub struct Passage<'a, S: Spec> {
    /// The other side.
    pub peer: &'a PeerInfo,
    /// The message.
    pub message: &'a S::Message,
    /// The length of its encoded body, which is the same at both ends.
    pub bytes: usize,
    /// Whether it leaves or arrives.
    pub way: Way,
    /// Whether it asks or answers.
    pub role: Role,
    /// How many other requests of ours wait for this peer's answer.
    pub open_requests: usize,
}

/// The direction of a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Way {
    /// From us to the peer.
    Send,
    /// From the peer to us.
    Receive,
}

/// The part that a message plays.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// It stands alone.
    Notice,
    /// Its sender waits for a response.
    Request,
    /// It answers a request, which had not been answered before.
    Response,
}

/// How a hook stops a message.
#[derive(Debug)]
#[non_exhaustive]
pub enum Refusal {
    /// Holds it back for this long. [`Sender::post`](crate::Sender::post), which cannot wait, fails instead.
    Later(Duration),
    /// Discards it. Whoever sends or receives it gets [`Error::Refused`](crate::Error::Refused).
    Message(SessionError),
    /// The same, and disconnects the peer.
    Peer(SessionError),
}

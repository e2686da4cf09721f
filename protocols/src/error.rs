//! What can go wrong in a session.

use std::time::Duration;

use ghostloom_p2p::{DisconnectReason, LinkError, Objection};

use crate::SessionError;

/// Why a message could not be sent, received or handled.
///
/// A peer that sends what is too long, does not decode or has an unknown code has broken the protocol. It is
/// disconnected with that reason, whatever the handler does with the error.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    #[error("message too long: {len} bytes are over the limit of {max}")]
    TooLong { len: usize, max: usize },
    #[error("cannot decode a message: {0}")]
    Decode(SessionError),
    #[error("cannot send: {0}")]
    Write(LinkError),
    #[error("invalid message code: {0}")]
    InvalidCode(u16),
    #[error("invalid message type: expected {expected}, but got {found}")]
    InvalidType { expected: &'static str, found: &'static str },
    #[error("the handshake failed: {0}")]
    Handshake(SessionError),
    #[error("no handler for the message {0}")]
    NoHandler(&'static str),
    #[error("the handler failed: {0}")]
    Handler(SessionError),
    /// Nothing more can be read.
    #[error(transparent)]
    Link(LinkError),
    /// A [`Hook`](crate::Hook) has stopped the message.
    #[error("the message was refused: {0}")]
    Refused(SessionError),
    #[error("no answer came within {0:?}")]
    Deadline(Duration),
}

impl Error {
    /// Whether this only says that one side has left in good order.
    pub fn is_farewell(&self) -> bool {
        use DisconnectReason::{AlreadyConnected, ClientQuitting, Requested};
        let (Self::Link(cause) | Self::Write(cause)) = self else { return false };
        matches!(
            cause,
            LinkError::Closed
                | LinkError::Disconnected(Requested | ClientQuitting | AlreadyConnected)
                | LinkError::Dropped(Requested | ClientQuitting | AlreadyConnected)
                | LinkError::Objection(Objection::AlreadyConnected)
        )
    }

    /// Wraps what a user's code returned, unless that is one of these already.
    pub(crate) fn unless_own(error: SessionError, wrap: impl FnOnce(SessionError) -> Self) -> Self {
        error.downcast().map_or_else(wrap, |own| *own)
    }
}

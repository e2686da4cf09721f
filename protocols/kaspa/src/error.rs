//! Why a session ends. The text of a fault is sent to the peer as the reason.

use ghostloom_dag::{QueryError, StoreError, SubmitError};
use ghostloom_p2p::{DisconnectReason, LinkError};
use ghostloom_protocols::Error;
use ghostloom_types::Hash;

/// kaspad recognises these two reasons, and does not take them amiss.
pub(crate) const DUPLICATE: &str = "DUPLICATE_CONNECTION";
pub(crate) const LOOPBACK: &str = "LOOPBACK_CONNECTION";

#[derive(Debug, thiserror::Error)]
pub(crate) enum PeerError {
    #[error("{DUPLICATE}")]
    Duplicate,
    #[error("{LOOPBACK}")]
    Loopback,
    #[error("too many handshakes from its IP are under way")]
    TooManyHandshakes,
    #[error("network mismatch: this node is on {ours}, the peer on {theirs:?}")]
    WrongNetwork { ours: String, theirs: String },
    #[error("peer user agent rejected: {0:?}")]
    UnwantedAgent(String),
    #[error("protocol version {found} is older than {min}")]
    OldVersion { found: u32, min: u32 },
    #[error("it closed the connection, saying {0:?}")]
    Rejected(String),
    #[error("timed out waiting for {0}")]
    Timeout(&'static str),
    #[error("it sent {0} that was not due")]
    Unexpected(&'static str),
    #[error("it sent {0}")]
    Malformed(&'static str),
    #[error("it sent block {found} when asked for {expected}")]
    WrongBlock { found: Hash, expected: Hash },
    #[error("it vouched for the invalid block {0}")]
    InvalidBlock(Hash),
    #[error("it did not deliver the header of block {0}")]
    Undelivered(Hash),
    #[error("its chain does not contain our pruning point {0}")]
    FinalityConflict(Hash),
    #[error("syncing from a pruning point is not supported by this node")]
    NeedsProof,
    #[error("this node cannot serve a sync now: {0}")]
    CannotServe(&'static str),
    #[error(transparent)]
    Transfer(#[from] crate::transfer::TransferError),
    #[error(transparent)]
    Refused(#[from] SubmitError),
    #[error(transparent)]
    Query(#[from] QueryError),
    #[error(transparent)]
    Protocol(#[from] Error),
}

impl From<StoreError> for PeerError {
    fn from(error: StoreError) -> Self {
        Self::Query(error.into())
    }
}

impl PeerError {
    /// Whether this is a normal way for a connection to end.
    pub(crate) fn is_harmless(&self) -> bool {
        match self {
            Self::Duplicate | Self::Loopback | Self::TooManyHandshakes | Self::Refused(SubmitError::Stopped) => true,
            Self::Rejected(reason) => reason == DUPLICATE || reason == LOOPBACK,
            Self::Protocol(Error::Link(
                LinkError::Transport(_) | LinkError::Disconnected(_) | LinkError::Dropped(_),
            )) => true,
            Self::Protocol(error) => error.is_farewell(),
            _ => false,
        }
    }

    /// What a peer on the native link is told, beside the text.
    pub(crate) fn reason(&self) -> DisconnectReason {
        match self {
            Self::Duplicate => DisconnectReason::AlreadyConnected,
            Self::Loopback => DisconnectReason::ConnectedToSelf,
            Self::TooManyHandshakes => DisconnectReason::TooManyPeers,
            Self::WrongNetwork { .. }
            | Self::UnwantedAgent(_)
            | Self::OldVersion { .. }
            | Self::FinalityConflict(_)
            | Self::NeedsProof => DisconnectReason::UselessPeer,
            Self::Timeout(_) | Self::Protocol(Error::Write(LinkError::NotReading)) => DisconnectReason::Timeout,
            Self::Unexpected(_) | Self::Malformed(_) | Self::WrongBlock { .. } => DisconnectReason::ProtocolBreach,
            Self::Rejected(reason) if reason == DUPLICATE => DisconnectReason::AlreadyConnected,
            Self::Refused(SubmitError::Stopped) => DisconnectReason::ClientQuitting,
            Self::Protocol(error) if error.is_farewell() => DisconnectReason::Requested,
            _ => DisconnectReason::Subprotocol,
        }
    }

    /// A failure of our own store, which is no business of the peer's.
    pub(crate) fn store_error(&self) -> Option<&StoreError> {
        if let Self::Query(QueryError::Store(error)) = self { Some(error) } else { None }
    }
}

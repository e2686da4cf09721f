//! Why a session ends. The text of a fault is sent to the peer as the reason.

use ghostloom_dag::base::BaseError;
use ghostloom_dag::{BlockError, HeaderError, QueryError, StoreError, SubmitError};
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
    #[error("this node cannot serve a sync now: {0}")]
    CannotServe(&'static str),
    #[error("the base that was being fetched has been dropped")]
    StagingGone,
    #[error("its chain does not fit the base that another peer gave us: {0}")]
    Disputed(Box<PeerError>),
    #[error(transparent)]
    Base(#[from] BaseError),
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
            Self::Duplicate | Self::Loopback | Self::TooManyHandshakes | Self::StagingGone => true,
            Self::Refused(SubmitError::Stopped) | Self::Base(BaseError::Stopped | BaseError::Superseded) => true,
            Self::Rejected(reason) => reason == DUPLICATE || reason == LOOPBACK,
            Self::Protocol(Error::Link(
                LinkError::Transport(_) | LinkError::Disconnected(_) | LinkError::Dropped(_),
            )) => true,
            Self::Protocol(error) => error.is_farewell(),
            _ => false,
        }
    }

    /// Whether no honest peer could have caused this, whatever its clock, version or pruning point. It is banned then.
    pub(crate) fn is_proven(&self) -> bool {
        match self {
            Self::InvalidBlock(_) => true,
            Self::Base(error) => error.is_proven_lie(),
            Self::Refused(SubmitError::Refused { cause, .. }) => match &**cause {
                BlockError::Header(
                    HeaderError::Version { .. }
                    | HeaderError::AheadOfClock { .. }
                    | HeaderError::BelowPruningPoint { .. },
                ) => false,
                BlockError::Header(_) | BlockError::Body(_) | BlockError::KnownInvalid => true,
                _ => false,
            },
            _ => false,
        }
    }

    /// Whether false trusted data, under an honest peer's headers, could have caused this.
    pub(crate) fn disputes_base(&self) -> bool {
        use HeaderError::{AheadOfClock, NoParents, OriginParent, ProofOfWork, TooManyParents, Version};
        match self {
            Self::Base(BaseError::Superseded | BaseError::Stopped | BaseError::Store(_)) => false,
            // A peer can cause these just by naming the wrong sink.
            Self::Base(BaseError::TooShallow { .. } | BaseError::NotInChain { .. } | BaseError::MissingHeader(_)) => {
                false
            }
            Self::Base(_) => true,
            Self::Refused(SubmitError::Refused { cause, .. }) => !matches!(
                **cause,
                BlockError::Header(
                    Version { .. }
                        | AheadOfClock { .. }
                        | NoParents
                        | TooManyParents { .. }
                        | OriginParent
                        | ProofOfWork { .. }
                )
            ),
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
            | Self::Disputed(_) => DisconnectReason::UselessPeer,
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

//! Why a connection is not made, or ends.

use std::sync::Arc;

use ghostloom_wire::DisconnectReason;

/// Why a link cannot carry on.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum LinkError {
    #[error("the connection is closed")]
    Closed,
    #[error("the peer does not read what we send")]
    NotReading,
    #[error("the peer did not answer in time")]
    TimedOut,
    /// The text may come from the peer, and is shown escaped.
    #[error("{}", .0.escape_debug())]
    Transport(String),
    #[error("the peer disconnected: {0}")]
    Disconnected(DisconnectReason),
    #[error("we disconnected: {0}")]
    Dropped(DisconnectReason),
    #[error(transparent)]
    Objection(#[from] Objection),
}

/// What we hold against a peer. One on the native link is told the [`reason`](Self::reason).
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum Objection {
    #[error("it sent a bad control packet: {0}")]
    Malformed(Arc<ghostloom_wire::FrameError>),
    #[error("it sent something else before its Hello")]
    BeforeHello,
    #[error("it sent a second Hello")]
    SecondHello,
    #[error("it opened a stream that was not agreed")]
    StrayStream,
    #[error("it announced a message of {len} bytes, over the limit of {max}")]
    TooLong { len: usize, max: usize },
    #[error("it sent a message that unpacks to more than {max} bytes")]
    UnpacksTooLong { max: usize },
    #[error("a stream broke off in the middle of a message")]
    BrokenStream,
    #[error("it speaks version {0} of the link, and we speak version 1")]
    Version(u32),
    #[error("its Hello names no node")]
    NullIdentity,
    #[error("its Hello names another node than the key of its connection")]
    BorrowedIdentity,
    #[error("it is not the node that we dialled")]
    UnexpectedIdentity,
    #[error("it is this node")]
    OwnIdentity,
    #[error("we have no protocol in common")]
    NothingInCommon,
    #[error("we have too many peers")]
    TooManyPeers,
    #[error("we are connected to it already")]
    AlreadyConnected,
    #[error("it went silent")]
    Silent,
}

impl Objection {
    /// What the peer is told.
    pub fn reason(&self) -> DisconnectReason {
        match self {
            Self::Malformed(_)
            | Self::BeforeHello
            | Self::SecondHello
            | Self::StrayStream
            | Self::TooLong { .. }
            | Self::UnpacksTooLong { .. } => DisconnectReason::ProtocolBreach,
            Self::BrokenStream => DisconnectReason::TcpError,
            Self::Version(_) => DisconnectReason::IncompatibleVersion,
            Self::NullIdentity => DisconnectReason::NullIdentity,
            Self::BorrowedIdentity | Self::UnexpectedIdentity => DisconnectReason::UnexpectedIdentity,
            Self::OwnIdentity => DisconnectReason::ConnectedToSelf,
            Self::NothingInCommon => DisconnectReason::UselessPeer,
            Self::TooManyPeers => DisconnectReason::TooManyPeers,
            Self::AlreadyConnected => DisconnectReason::AlreadyConnected,
            Self::Silent => DisconnectReason::Timeout,
        }
    }
}

impl LinkError {
    /// The reason that the peer is given, if it is we who end the connection.
    pub fn our_reason(&self) -> Option<DisconnectReason> {
        match self {
            Self::Dropped(reason) => Some(*reason),
            Self::Objection(objection) => Some(objection.reason()),
            Self::NotReading => Some(DisconnectReason::Timeout),
            Self::Closed | Self::TimedOut | Self::Transport(_) | Self::Disconnected(_) => None,
        }
    }

    pub(crate) fn transport(cause: impl std::fmt::Display) -> Self {
        Self::Transport(cause.to_string().chars().take(256).collect())
    }
}

//! How a call of `ghostloom.v1` fails: a code for programs, and the cause and the remedy for people.

use std::fmt::Display;

use ghostloom_dag::{QueryError, StoreError};
use ghostloom_indexers::IndexError;
use ghostloom_mempool::{ChangesError, Rejection};
use ghostloom_rpc_api::v1::ErrorCode;

/// A message may quote a request, and in gRPC it has to fit into a header.
const MAX_MESSAGE_BYTES: usize = 600;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub(crate) struct ApiError {
    pub(crate) code: ErrorCode,
    pub(crate) message: String,
}

pub(crate) type Result<T, E = ApiError> = std::result::Result<T, E>;

impl ApiError {
    pub(crate) fn new(code: ErrorCode, message: impl Into<String>) -> Self {
        let mut message = message.into();
        if message.len() > MAX_MESSAGE_BYTES {
            message.replace_range(message.floor_char_boundary(MAX_MESSAGE_BYTES).., "…");
        }
        Self { code, message }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorCode::InvalidArgument, message)
    }

    /// The cause may name files of the node, so only its operator sees it.
    pub(crate) fn internal(cause: impl Display) -> Self {
        tracing::error!("an API call failed: {cause}");
        Self::new(ErrorCode::Internal, "the node could not read its own data; its log has the cause")
    }

    pub(crate) fn pruned() -> Self {
        let message = "this part of the history has been pruned; the node keeps what is above the `completeSince` of \
                       its status, so start again from there, or ask a node that keeps more";
        Self::new(ErrorCode::Pruned, message)
    }

    pub(crate) fn stopping() -> Self {
        Self::new(ErrorCode::Unavailable, "the node is stopping; try again later, or ask another")
    }
}

impl From<ApiError> for tonic::Status {
    fn from(error: ApiError) -> Self {
        error.code.status(error.message)
    }
}

impl From<QueryError> for ApiError {
    fn from(error: QueryError) -> Self {
        let (code, message) = match &error {
            QueryError::Unknown(hash) => (
                ErrorCode::NotFound,
                format!(
                    "this node has no block {hash}; if it is recent, try again when this one has caught up. Blocks \
                     from before the `completeSince` of its status are pruned"
                ),
            ),
            QueryError::Pruned => return Self::pruned(),
            QueryError::Invalid(_) => (ErrorCode::NotFound, format!("{error}, so the node has not kept it")),
            QueryError::NotChainBlock(_) => (
                ErrorCode::NotChainBlock,
                format!("{error}; name one that is, such as the `sink` of the node's status"),
            ),
            QueryError::NotReached(_) => (ErrorCode::Unavailable, format!("{error}; try again later")),
            QueryError::CursorUndone(_) => (ErrorCode::CursorUndone, error.to_string()),
            QueryError::ForeignCursor => return super::cursor::foreign(),
            _ => return Self::internal(error),
        };
        Self::new(code, message)
    }
}

impl From<StoreError> for ApiError {
    fn from(error: StoreError) -> Self {
        QueryError::from(error).into()
    }
}

impl From<IndexError> for ApiError {
    fn from(error: IndexError) -> Self {
        let code = match error {
            IndexError::Dag(error) => return error.into(),
            IndexError::Stopped => return Self::stopping(),
            IndexError::Off { .. } => ErrorCode::IndexOff,
            IndexError::CatchingUp { .. } => ErrorCode::IndexCatchingUp,
            _ => ErrorCode::IndexFailed,
        };
        Self::new(code, error.to_string())
    }
}

impl From<Rejection> for ApiError {
    fn from(rejection: Rejection) -> Self {
        let (code, remedy) = match rejection {
            Rejection::Stopped => return Self::stopping(),
            Rejection::Duplicate { .. } | Rejection::AlreadyInBlock { .. } => {
                (ErrorCode::Duplicate, "; there is no need to send it again")
            }
            Rejection::Orphan { .. } => {
                (ErrorCode::Rejected, "; an input is unknown or spent, so send its parent first or choose other UTXOs")
            }
            Rejection::DoubleSpend { .. } => {
                (ErrorCode::Rejected, "; to take its place, pay a higher fee rate and set `replace`")
            }
            Rejection::NothingToReplace => (ErrorCode::Rejected, "; send it without `replace`"),
            Rejection::Full | Rejection::FeerateTooLow => (ErrorCode::Rejected, "; pay a higher fee"),
            _ => (ErrorCode::Rejected, ""),
        };
        Self::new(code, format!("{rejection}{remedy}"))
    }
}

impl From<ChangesError> for ApiError {
    fn from(error: ChangesError) -> Self {
        match error {
            ChangesError::Stopped => Self::stopping(),
            _ => Self::new(ErrorCode::Overloaded, format!("{error}; open the stream again, and read it faster")),
        }
    }
}

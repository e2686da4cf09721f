//! The ways in which a call fails.

use std::error::Error;
use std::time::Duration;

use crate::{BlockRejection, ConvertError, Method};

/// Why a call gave no result.
///
/// After [`Disconnected`](Self::Disconnected) the client is spent. It survives every other error.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the fields are those of the messages")]
pub enum ClientError {
    /// No connection was made.
    #[error("cannot reach a node at {address}: {cause}")]
    Unreachable { address: String, cause: String },
    /// The node wants a token, and got none that it knows. Trying again will not help.
    #[error("the node did not let us in: {cause}")]
    Unauthenticated { cause: String },
    /// The stream could not be opened, or has ended. A pending request may still have taken effect.
    #[error("the stream to the node is closed: {cause}")]
    Disconnected { cause: String },
    /// No answer came in time. The request may still take effect.
    #[error("the node did not answer {method} within {limit:?}")]
    Timeout { method: Method, limit: Duration },
    /// The node answered with an error.
    #[error("the node refused {method}: {message}")]
    Refused { method: Method, message: String },
    /// The node did not take a submitted block.
    #[error(transparent)]
    BlockRejected(BlockRejection),
    /// The answer was of another method, or one that this client does not know.
    #[error("the node answered {method} with a message of another kind")]
    UnexpectedResponse { method: Method },
    /// The answer does not stand for a value.
    #[error("the node's answer to {method} is malformed: {cause}")]
    Malformed { method: Method, cause: ConvertError },
}

impl ClientError {
    pub(crate) fn from_status(status: &tonic::Status) -> Self {
        let cause = match status.source() {
            Some(source) => root_cause(source),
            None if status.message().is_empty() => status.code().to_string(),
            None => status.message().to_owned(),
        };
        match status.code() {
            tonic::Code::Unauthenticated => Self::Unauthenticated { cause },
            _ => Self::Disconnected { cause },
        }
    }
}

/// The innermost message of an error. The outer ones of tonic say no more than "transport error".
pub(super) fn root_cause(mut error: &dyn Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

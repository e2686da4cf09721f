//! The kinds of failure of `ghostloom.v1`.

use tonic::metadata::MetadataValue;
use tonic::{Code, Status};

/// The trailer that carries the name of an [`ErrorCode`].
const TRAILER: &str = "ghostloom-error";

macro_rules! codes {
    ($($(#[doc = $doc:literal])* $variant:ident = $name:literal, $http:literal, $grpc:ident;)*) => {
        /// What went wrong with a call, for programs to act on. Each has one status in HTTP and one in gRPC.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum ErrorCode {
            $($(#[doc = $doc])* $variant,)*
        }

        impl ErrorCode {
            /// Every code.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The `error.code` of JSON, and the `ghostloom-error` trailer of gRPC.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// The HTTP status.
            #[doc(hidden)]
            pub fn http_status(self) -> u16 {
                match self {
                    $(Self::$variant => $http,)*
                }
            }

            fn grpc_code(self) -> Code {
                match self {
                    $(Self::$variant => Code::$grpc,)*
                }
            }
        }
    };
}

codes! {
    /// A parameter or the body is malformed.
    InvalidArgument = "invalid_argument", 400, InvalidArgument;
    /// The address is one of another network.
    WrongNetwork = "wrong_network", 400, InvalidArgument;
    /// The cursor is damaged, or belongs to another list.
    InvalidCursor = "invalid_cursor", 400, InvalidArgument;
    /// The token is missing or unknown.
    Unauthenticated = "unauthenticated", 401, Unauthenticated;
    /// The token lacks the scope, or a web page of another origin is calling.
    Forbidden = "forbidden", 403, PermissionDenied;
    /// The node knows no such transaction, block or path.
    NotFound = "not_found", 404, NotFound;
    /// The path takes another HTTP method.
    MethodNotAllowed = "method_not_allowed", 405, Unimplemented;
    /// The request did not arrive in time.
    Timeout = "timeout", 408, DeadlineExceeded;
    /// The node was started without the index.
    IndexOff = "index_off", 409, FailedPrecondition;
    /// The block is not in the selected chain.
    NotChainBlock = "not_chain_block", 409, FailedPrecondition;
    /// A reorganisation has undone the cursor.
    CursorUndone = "cursor_undone", 409, Aborted;
    /// The mempool or a recent block holds the transaction already.
    Duplicate = "duplicate", 409, AlreadyExists;
    /// The node no longer keeps the history that is asked for.
    Pruned = "pruned", 410, OutOfRange;
    /// The request is larger than the limit.
    TooLarge = "too_large", 413, ResourceExhausted;
    /// The body is not declared as JSON.
    NotJson = "not_json", 415, InvalidArgument;
    /// The mempool refused the transaction.
    Rejected = "rejected", 422, FailedPrecondition;
    /// The client has too much under way, the node has no room for a stream, or a stream was read too slowly.
    Overloaded = "overloaded", 429, ResourceExhausted;
    /// The node could not read its own data.
    Internal = "internal", 500, Internal;
    /// The index has not reached the top of the DAG yet.
    IndexCatchingUp = "index_catching_up", 503, Unavailable;
    /// The index has ended with an error.
    IndexFailed = "index_failed", 503, Unavailable;
    /// The node is not synced, or is stopping.
    Unavailable = "unavailable", 503, Unavailable;
}

impl ErrorCode {
    /// The code of a failed call; `None` if the failure is the transport's, or the code is newer than this crate.
    pub fn of(status: &Status) -> Option<Self> {
        let name = status.metadata().get(TRAILER)?;
        Self::ALL.iter().copied().find(|code| name == code.name())
    }

    /// The gRPC status that carries this code.
    pub fn status(self, message: impl Into<String>) -> Status {
        let mut status = Status::new(self.grpc_code(), message);
        status.metadata_mut().insert(TRAILER, MetadataValue::from_static(self.name()));
        status
    }
}

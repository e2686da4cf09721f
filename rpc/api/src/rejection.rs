//! The refusals of `SubmitBlock`, which both ends of the stream must spell alike.

use crate::Response;
use crate::proto::submit_block_response_message::RejectReason;
use crate::proto::{RpcError, SubmitBlockResponseMessage};

/// Why a node did not take a block. The messages are kaspad's, which some miners compare exactly.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BlockRejection {
    /// The block breaks a rule, is too old, or has parents that the node lacks.
    #[error("Block was not submitted: block is invalid")]
    Invalid,
    /// The node takes no blocks until it has caught up.
    #[error("Block was not submitted: node is not synced")]
    NotSynced,
    /// Too many blocks are waiting. This one was not looked at, and may be sent again.
    #[error("Block was not submitted: route is full")]
    QueueFull,
}

impl BlockRejection {
    /// The rejection that a response states, if any.
    pub(crate) fn of(response: &SubmitBlockResponseMessage) -> Option<Self> {
        match response.reject_reason() {
            RejectReason::BlockInvalid => Some(Self::Invalid),
            RejectReason::IsInIbd => Some(Self::NotSynced),
            // A full queue has no number of its own.
            RejectReason::None => (response.error()? == Self::QueueFull.to_string()).then_some(Self::QueueFull),
        }
    }
}

impl From<BlockRejection> for SubmitBlockResponseMessage {
    fn from(rejection: BlockRejection) -> Self {
        let reason = match rejection {
            BlockRejection::Invalid => RejectReason::BlockInvalid,
            BlockRejection::NotSynced => RejectReason::IsInIbd,
            BlockRejection::QueueFull => RejectReason::None,
        };
        Self { reject_reason: reason.into(), error: Some(RpcError { message: rejection.to_string() }) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rejections_have_kaspads_numbers_and_texts() {
        let cases = [
            (BlockRejection::Invalid, 1, "Block was not submitted: block is invalid"),
            (BlockRejection::NotSynced, 2, "Block was not submitted: node is not synced"),
            (BlockRejection::QueueFull, 0, "Block was not submitted: route is full"),
        ];
        for (rejection, number, text) in cases {
            let response = SubmitBlockResponseMessage::from(rejection);
            assert_eq!((response.reject_reason, response.error()), (number, Some(text)));
            assert_eq!(BlockRejection::of(&response), Some(rejection));
        }
    }
}

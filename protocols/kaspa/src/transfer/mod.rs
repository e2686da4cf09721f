//! The receiving side of the four transfers that give a node a base: the proof, the trusted data, the
//! lanes and the UTXO set.
//!
//! A collector checks the order and the size of what comes, and says when to ask for more. Whether the
//! contents are true is for the DAG to say. It takes the forms of both protocol versions, and has no
//! socket and no clock.

mod deadline;
mod lanes;
mod proof;
pub(crate) mod size;
#[cfg(test)]
mod tests;
mod trusted;
mod utxos;

use ghostloom_protocols::MessageSpec;
use tokio::time::Instant;

pub(crate) use self::deadline::Deadline;
pub(crate) use self::lanes::{LaneCollector, LanePart};
pub(crate) use self::proof::ProofCollector;
pub(crate) use self::trusted::TrustedCollector;
pub(crate) use self::utxos::UtxoCollector;
use crate::wire::{KaspaSpec, Message};

/// How many messages a sender may send before it has to be asked for more.
pub(crate) const TRUSTED_BLOCK_WINDOW: u64 = 99;
pub(crate) const LANE_CHUNK_WINDOW: u64 = 10;
pub(crate) const UTXO_CHUNK_WINDOW: u64 = 99;

/// Receives one transfer. It is of no use after its last step, or after an error.
pub(crate) trait Collector {
    /// What it hands on.
    type Part;

    /// What starts the transfer.
    fn request(&self) -> Message;

    /// Whether a message is of a kind that this transfer has.
    fn wants(message: &Message) -> bool;

    /// Takes the next message, which was `bytes` long on the wire.
    fn on_message(&mut self, message: Message, bytes: usize, now: Instant) -> Result<Step<Self::Part>, TransferError>;

    fn progress(&self) -> Count;

    fn deadline(&mut self) -> &mut Deadline;
}

/// What follows from one message.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Step<T> {
    /// The sender waits for this, so holding it back slows the transfer down.
    pub(crate) reply: Option<Message>,
    pub(crate) part: Option<T>,
    pub(crate) is_last: bool,
}

/// How far a transfer has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Count {
    pub(crate) done: u64,
    pub(crate) total: Option<u64>,
}

/// Why a transfer failed. None of these proves a lie.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(crate) enum TransferError {
    /// The only one after which the connection is still of use.
    #[error("its pruning point has moved")]
    PointMoved,
    #[error("it sends {0} too slowly")]
    TooSlow(&'static str),
    #[error("the message {kind} is out of place in {what}")]
    OutOfPlace { what: &'static str, kind: &'static str },
    #[error("a chunk of {0} is empty")]
    EmptyChunk(&'static str),
    #[error("the size of {what} passes the limit of {max} bytes")]
    TooLarge { what: &'static str, max: usize },
    #[error("the number of {what} passes the limit of {max}")]
    TooMany { what: &'static str, max: u64 },
    #[error("level {found} of the proof follows level {previous}")]
    LevelOutOfOrder { found: u8, previous: u8 },
    #[error("the trusted blocks do not start with the pruning point and its body")]
    NoPoint,
    #[error("a trusted block with a body follows a bare header")]
    BodyAfterSegment,
}

impl<T> Step<T> {
    fn more(reply: Option<Message>, part: Option<T>) -> Self {
        Self { reply, part, is_last: false }
    }

    fn last(part: Option<T>) -> Self {
        Self { reply: None, part, is_last: true }
    }
}

impl TransferError {
    pub(crate) fn out_of_place(what: &'static str, message: Message) -> Self {
        Self::OutOfPlace { what, kind: MessageSpec::of::<KaspaSpec>(&message.into()).name }
    }
}

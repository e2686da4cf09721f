//! Kaspa's peer messages as values, and their protobuf form.

mod blocks;
mod decode;
mod encode;
pub(crate) mod spec;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;

use ghostloom_types::{Block, Hash, Header, Transaction, TransactionId};
use uuid::Uuid;

pub use self::spec::{KaspaSpec, magic};

#[allow(unreachable_pub, clippy::all, reason = "generated")]
mod proto {
    include!(concat!(env!("OUT_DIR"), "/peer.rs"));
}

/// A message with the ids that tie an answer to its request. Zero stands for none.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Envelope {
    /// To be repeated as the response id of every answer.
    pub request_id: u32,
    /// The request that this answers.
    pub response_id: u32,
    /// What is said.
    pub message: Message,
}

impl From<Message> for Envelope {
    fn from(message: Message) -> Self {
        Self { request_id: 0, response_id: 0, message }
    }
}

/// What one node says to another.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Message {
    /// Opens the handshake.
    Version(Box<Version>),
    /// Acknowledges a version.
    Verack,
    /// Ends the handshake.
    Ready,
    /// The last message of a connection, with the reason.
    Reject(String),
    /// Asks for a pong with this nonce.
    Ping(u64),
    /// Answers a ping.
    Pong(u64),
    /// Asks for addresses of other nodes.
    RequestAddresses,
    /// Answers that.
    Addresses(Vec<SocketAddr>),
    /// The sender has this valid block.
    AnnounceBlock(Hash),
    /// Asks for a [`Message::Block`] for each hash.
    RequestBlocks(Vec<Hash>),
    /// A block that was announced, or an ancestor of one.
    Block(Box<Block>),
    /// Asks for blocks at doubling distances down a block's chain.
    RequestBlockLocator {
        /// Where to start.
        high: Hash,
        /// The most hashes, or 0 for any number.
        limit: u32,
    },
    /// Answers that.
    BlockLocator(Vec<Hash>),
    /// The sender has these transactions in its pool.
    AnnounceTransactions(Vec<TransactionId>),
    /// Asks for an answer about each transaction.
    RequestTransactions(Vec<TransactionId>),
    /// A transaction that was asked for.
    Transaction(Box<Transaction>),
    /// The sender does not have a transaction that was asked for.
    TransactionNotFound(TransactionId),
    /// Asks for blocks at doubling distances down the peer's selected chain.
    RequestChainLocator {
        /// Where to end; by default the peer's pruning point.
        low: Option<Hash>,
        /// Where to start; by default the peer's sink.
        high: Option<Hash>,
    },
    /// Answers that; empty if the chain has changed.
    ChainLocator(Vec<Hash>),
    /// Asks for the headers up to a block from one in its chain, batch by batch.
    RequestHeaders {
        /// Known, with its past.
        low: Hash,
        /// The last one wanted.
        high: Hash,
    },
    /// Asks for the few headers between two blocks that need not share a chain, in one batch.
    RequestAntipast {
        /// Known, with its past.
        low: Hash,
        /// The last one wanted.
        high: Hash,
    },
    /// A batch of headers, parents first.
    Headers(Vec<Header>),
    /// Asks for the next batch.
    RequestNextHeaders,
    /// There are no more batches.
    DoneHeaders,
    /// Asks for a [`Message::Body`] for each hash.
    RequestBodies(Vec<Hash>),
    /// The transactions of the next block that was asked for.
    Body(Vec<Transaction>),
    /// Asks for a [`Message::SyncBlock`] for each hash, as older nodes do.
    RequestSyncBlocks(Vec<Hash>),
    /// Answers that.
    SyncBlock(Box<Block>),
    /// Any of the requests that start a sync from a pruning point.
    RequestProof,
}

/// How a node introduces itself.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Version {
    /// The newest protocol version that it speaks.
    pub protocol_version: u32,
    /// Its clock, in Unix milliseconds.
    pub timestamp_ms: i64,
    /// Where it can be reached, if it knows.
    pub address: Option<SocketAddr>,
    /// Random, and the same on all connections of one process.
    pub id: Uuid,
    /// Its software. At most 256 bytes are kept.
    pub user_agent: String,
    /// Its network's handshake name.
    pub network: String,
}

/// Why bytes from a peer are not a message.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
enum WireError {
    #[error(transparent)]
    Protobuf(#[from] prost::DecodeError),
    #[error("its payload is missing or of an unknown kind")]
    UnknownPayload,
    #[error("it lacks the field {0}")]
    Missing(&'static str),
    #[error("its field {0} has a value or length out of range")]
    OutOfRange(&'static str),
    #[error("{what} is {found}, over the limit of {max}")]
    TooLarge { what: &'static str, found: usize, max: usize },
    #[error(transparent)]
    Parents(#[from] ghostloom_types::ParentsError),
}

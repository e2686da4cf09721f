//! Kaspa's peer messages as values, and their protobuf form.

mod base;
mod blocks;
mod decode;
mod encode;
pub(crate) mod spec;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;

use ghostloom_dag::base::{ActiveLane, GhostdagRecord, LaneSummary};
use ghostloom_types::{Block, Hash, Header, Outpoint, Transaction, TransactionId, UtxoEntry};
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
    /// Asks for the proof of the peer's pruning point.
    RequestProof,
    /// Answers that in version 10: the headers of each level, from level 0 up.
    Proof(Vec<Vec<Header>>),
    /// Answers that in version 11, from the highest level down.
    ProofChunk {
        /// A level may take several chunks.
        level: u8,
        /// Parents first.
        headers: Vec<Header>,
    },
    /// The proof is complete.
    DoneProofChunks,
    /// Asks for the past pruning points, the trusted headers and the trusted blocks, in that order.
    RequestTrustedData,
    /// The header of every pruning point, from genesis on.
    PruningPoints(Vec<Header>),
    /// All the trusted headers, in version 10.
    TrustedHeaders(Vec<(Header, GhostdagRecord)>),
    /// Some of the trusted headers, in version 11.
    TrustedChunk(Vec<(Header, GhostdagRecord)>),
    /// The trusted headers are complete.
    DoneTrustedChunks,
    /// The pruning point, a block of its anticone, or a bare header of its chain.
    TrustedBlock(Box<Block>),
    /// Asks for the next 99 of those.
    RequestNextTrustedBlocks,
    /// The trusted blocks are complete.
    DoneTrustedBlocks,
    /// Asks for the active lanes of a pruning point.
    RequestLanes(Hash),
    /// Opens the answer, and says how many lanes follow.
    LaneSummary(LaneSummary),
    /// Up to 4,096 lanes, by rising key.
    LaneChunk(Vec<ActiveLane>),
    /// Asks for the next 10 chunks of lanes.
    RequestNextLanes,
    /// Asks for the UTXO set of a pruning point.
    RequestUtxos(Hash),
    /// Some of its entries, in any order.
    UtxoChunk(Vec<(Outpoint, UtxoEntry)>),
    /// Asks for the next 99 chunks of entries.
    RequestNextUtxos,
    /// The UTXO set is complete.
    DoneUtxos,
    /// Ends a transfer of lanes or of a UTXO set, because the sender no longer has them for that block.
    UnexpectedPruningPoint,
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

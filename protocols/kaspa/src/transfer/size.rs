//! The room that the parts of a base take, and limits on it.
//!
//! The estimates are of memory. For headers, GHOSTDAG records and UTXO entries they also bound the size on the wire.

use ghostloom_dag::base::{ActiveLane, GhostdagRecord};
use ghostloom_types::{Block, Header, Input, Outpoint, Output, Transaction, UtxoEntry};

use super::TransferError;
use crate::wire::Message;

/// A list and the allocator's record of it.
const LIST_BYTES: usize = 48;
/// A hash with its tags on the wire.
const HASH_BYTES: usize = 36;

pub(crate) fn of_message(message: &Message) -> usize {
    let contents = match message {
        Message::Proof(levels) => levels.iter().flatten().map(of_header).sum(),
        Message::ProofChunk { headers, .. } | Message::PruningPoints(headers) => headers.iter().map(of_header).sum(),
        Message::TrustedHeaders(headers) | Message::TrustedChunk(headers) => {
            headers.iter().map(of_trusted_header).sum()
        }
        Message::TrustedBlock(block) => of_block(block),
        Message::LaneChunk(lanes) => lanes.len() * size_of::<ActiveLane>(),
        Message::UtxoChunk(entries) => entries.iter().map(of_utxo).sum(),
        _ => 0,
    };
    size_of::<Message>() + contents
}

pub(crate) fn of_header(header: &Header) -> usize {
    let runs = header.parents.runs().map(|(_, hashes)| LIST_BYTES + hashes.len() * HASH_BYTES);
    size_of::<Header>() + LIST_BYTES + runs.sum::<usize>()
}

pub(crate) fn of_trusted_header((header, record): &(Header, GhostdagRecord)) -> usize {
    let hashes = record.blues.len() + record.reds.len() + 2 * record.anticone_sizes.len();
    of_header(header) + size_of::<GhostdagRecord>() + hashes * HASH_BYTES
}

pub(super) fn of_block(block: &Block) -> usize {
    of_header(&block.header) + block.transactions.iter().map(of_transaction).sum::<usize>()
}

pub(crate) fn of_utxo((_, entry): &(Outpoint, UtxoEntry)) -> usize {
    size_of::<(Outpoint, UtxoEntry)>() + entry.script_public_key.script().len()
}

fn of_transaction(tx: &Transaction) -> usize {
    let inputs = tx.inputs.iter().map(|input| size_of::<Input>() + input.signature_script.len());
    let outputs = tx.outputs.iter().map(|output| size_of::<Output>() + output.script_public_key.script().len());
    size_of::<Transaction>() + LIST_BYTES + tx.payload.len() + inputs.chain(outputs).sum::<usize>()
}

/// A limit that holds on the wire and in memory alike, since a sender can inflate either.
#[derive(Debug)]
pub(super) struct Quota {
    what: &'static str,
    max: usize,
    on_wire: usize,
    in_memory: usize,
}

impl Quota {
    pub(super) fn new(what: &'static str, max: usize) -> Self {
        Self { what, max, on_wire: 0, in_memory: 0 }
    }

    pub(super) fn take(&mut self, on_wire: usize, in_memory: usize) -> Result<(), TransferError> {
        self.on_wire = self.on_wire.saturating_add(on_wire);
        self.in_memory = self.in_memory.saturating_add(in_memory);
        if self.on_wire.max(self.in_memory) > self.max {
            return Err(TransferError::TooLarge { what: self.what, max: self.max });
        }
        Ok(())
    }
}

//! Receives the UTXO set of a pruning point. No entry is kept here, so its size is for the staging to limit.

use std::time::Duration;

use ghostloom_types::{Hash, Outpoint, UtxoEntry};
use tokio::time::Instant;

use super::{Collector, Count, Deadline, Step, TransferError, UTXO_CHUNK_WINDOW};
use crate::wire::Message;

const WHAT: &str = "the UTXO set";
const ALLOWANCE: Duration = Duration::from_secs(120);
/// About 100 kB a second.
const TIME_PER_ENTRY: Duration = Duration::from_millis(1);

#[derive(Debug)]
pub(crate) struct UtxoCollector {
    point: Hash,
    entries: u64,
    chunks: u64,
    /// Only the last chunk may be empty.
    saw_empty_chunk: bool,
    deadline: Deadline,
}

impl UtxoCollector {
    pub(crate) fn new(point: Hash, now: Instant) -> Self {
        Self { point, entries: 0, chunks: 0, saw_empty_chunk: false, deadline: Deadline::new(WHAT, ALLOWANCE, now) }
    }
}

impl Collector for UtxoCollector {
    type Part = Vec<(Outpoint, UtxoEntry)>;

    fn request(&self) -> Message {
        Message::RequestUtxos(self.point)
    }

    fn wants(message: &Message) -> bool {
        matches!(message, Message::UtxoChunk(_) | Message::DoneUtxos | Message::UnexpectedPruningPoint)
    }

    fn on_message(&mut self, message: Message, _bytes: usize, now: Instant) -> Result<Step<Self::Part>, TransferError> {
        match message {
            Message::UtxoChunk(_) if self.saw_empty_chunk => Err(TransferError::EmptyChunk(WHAT)),
            Message::UtxoChunk(entries) => {
                self.saw_empty_chunk = entries.is_empty();
                self.entries += entries.len() as u64;
                self.chunks += 1;
                self.deadline.earn(entries.len(), TIME_PER_ENTRY, now);
                let reply = self.chunks.is_multiple_of(UTXO_CHUNK_WINDOW).then_some(Message::RequestNextUtxos);
                Ok(Step::more(reply, (!entries.is_empty()).then_some(entries)))
            }
            Message::DoneUtxos => Ok(Step::last(None)),
            Message::UnexpectedPruningPoint => Err(TransferError::PointMoved),
            other => Err(TransferError::out_of_place(WHAT, other)),
        }
    }

    fn progress(&self) -> Count {
        Count { done: self.entries, total: None }
    }

    fn deadline(&mut self) -> &mut Deadline {
        &mut self.deadline
    }
}

//! Receives a pruning point's proof.

use std::collections::BTreeMap;
use std::mem::take;
use std::sync::Arc;
use std::time::Duration;

use ghostloom_dag::base::Proof;
use ghostloom_types::{Hash, Header, Params};
use tokio::time::Instant;

use super::size::{self, Quota};
use super::{Collector, Count, Deadline, Step, TransferError};
use crate::wire::Message;

const WHAT: &str = "the proof";
const MAX_BYTES: usize = 1 << 30;
/// kaspad allows 600 seconds for the first message, and then 900 for the rest.
const ALLOWANCE: Duration = Duration::from_secs(1500);

#[derive(Debug)]
pub(crate) struct ProofCollector {
    /// The highest first, as they come.
    levels: Vec<Vec<Arc<Header>>>,
    /// What the sender called the last level. Only the steps count, not where they start or end.
    last_level: Option<u8>,
    max_levels: usize,
    /// A header is in many levels, and kept once. It is found by merkle root, time and nonce, which
    /// spares us hashing it.
    seen: BTreeMap<(Hash, u64, u64), Arc<Header>>,
    quota: Quota,
    deadline: Deadline,
}

impl ProofCollector {
    pub(crate) fn new(params: &Params, now: Instant) -> Self {
        Self {
            levels: Vec::new(),
            last_level: None,
            max_levels: usize::from(params.max_block_level) + 1,
            seen: BTreeMap::new(),
            quota: Quota::new(WHAT, MAX_BYTES),
            deadline: Deadline::new(WHAT, ALLOWANCE, now),
        }
    }

    fn add_chunk(&mut self, level: u8, headers: Vec<Header>) -> Result<(), TransferError> {
        match self.last_level.replace(level) {
            Some(previous) if previous == level => self.extend_level(headers),
            Some(previous) if previous.checked_sub(1) != Some(level) => {
                Err(TransferError::LevelOutOfOrder { found: level, previous })
            }
            _ => self.add_level(headers),
        }
    }

    fn add_level(&mut self, headers: Vec<Header>) -> Result<(), TransferError> {
        if self.levels.len() == self.max_levels {
            return Err(TransferError::TooMany { what: "the proof's levels", max: self.max_levels as u64 });
        }
        self.levels.push(Vec::new());
        self.extend_level(headers)
    }

    fn extend_level(&mut self, headers: Vec<Header>) -> Result<(), TransferError> {
        if headers.is_empty() {
            return Err(TransferError::EmptyChunk(WHAT));
        }
        let shared = headers.into_iter().map(|header| self.share(header)).collect::<Result<Vec<_>, _>>()?;
        if let Some(level) = self.levels.last_mut() {
            level.extend(shared);
        }
        Ok(())
    }

    fn share(&mut self, header: Header) -> Result<Arc<Header>, TransferError> {
        let key = (header.hash_merkle_root, header.timestamp_ms, header.nonce);
        if let Some(same) = self.seen.get(&key).filter(|seen| ***seen == header) {
            return Ok(Arc::clone(same));
        }
        self.quota.take(0, size::of_header(&header) + size_of_val(&key))?;
        let header = Arc::new(header);
        self.seen.insert(key, Arc::clone(&header));
        Ok(header)
    }

    fn finish(&mut self) -> Step<Proof> {
        self.seen.clear();
        Step::last(Some(Proof { levels: take(&mut self.levels).into_iter().rev().collect() }))
    }
}

impl Collector for ProofCollector {
    type Part = Proof;

    fn request(&self) -> Message {
        Message::RequestProof
    }

    fn wants(message: &Message) -> bool {
        matches!(message, Message::Proof(_) | Message::ProofChunk { .. } | Message::DoneProofChunks)
    }

    fn on_message(&mut self, message: Message, bytes: usize, _now: Instant) -> Result<Step<Proof>, TransferError> {
        self.quota.take(bytes, 0)?;
        match message {
            Message::Proof(levels) if self.last_level.is_none() => {
                levels.into_iter().rev().try_for_each(|headers| self.add_level(headers))?;
                Ok(self.finish())
            }
            Message::ProofChunk { level, headers } => self.add_chunk(level, headers).map(|()| Step::more(None, None)),
            Message::DoneProofChunks if self.last_level.is_some() => Ok(self.finish()),
            other => Err(TransferError::out_of_place(WHAT, other)),
        }
    }

    fn progress(&self) -> Count {
        Count { done: self.levels.len() as u64, total: Some(self.max_levels as u64) }
    }

    fn deadline(&mut self) -> &mut Deadline {
        &mut self.deadline
    }
}

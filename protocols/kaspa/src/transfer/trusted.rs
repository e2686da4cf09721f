//! Receives the past pruning points and the trusted data.

use std::mem::take;
use std::time::Duration;

use ghostloom_dag::base::{GhostdagRecord, TrustedData};
use ghostloom_types::{Block, Header, Params};
use tokio::time::Instant;

use super::size::{self, Quota};
use super::{Collector, Count, Deadline, Step, TRUSTED_BLOCK_WINDOW, TransferError};
use crate::wire::Message;

const WHAT: &str = "the trusted data";
const MAX_HEADER_BYTES: usize = 1 << 30;
/// Most of it is for the segment: twelve hours of chain headers, on mainnet.
const MAX_BLOCK_BYTES: usize = 2 << 30;
const ALLOWANCE: Duration = Duration::from_secs(240);
/// Enough for a link on which each window of blocks takes a second.
const TIME_PER_ENTRY: Duration = Duration::from_millis(10);

#[derive(Debug)]
pub(crate) struct TrustedCollector {
    awaited: Awaited,
    data: TrustedData,
    max_segment: u64,
    header_quota: Quota,
    block_quota: Quota,
    deadline: Deadline,
}

#[derive(Debug, Clone, Copy)]
enum Awaited {
    PruningPoints,
    Headers,
    Blocks,
}

impl TrustedCollector {
    pub(crate) fn new(params: &Params, now: Instant) -> Self {
        let rate = &params.blockrate;
        Self {
            awaited: Awaited::PruningPoints,
            data: TrustedData::default(),
            max_segment: rate.finality_depth.saturating_add(2 * u64::from(rate.ghostdag_k) + 1),
            header_quota: Quota::new("the trusted headers", MAX_HEADER_BYTES),
            block_quota: Quota::new("the trusted blocks", MAX_BLOCK_BYTES),
            deadline: Deadline::new(WHAT, ALLOWANCE, now),
        }
    }

    fn add_headers(
        &mut self,
        headers: Vec<(Header, GhostdagRecord)>,
        bytes: usize,
        now: Instant,
    ) -> Result<(), TransferError> {
        if headers.is_empty() {
            return Err(TransferError::EmptyChunk(WHAT));
        }
        self.header_quota.take(bytes, headers.iter().map(size::of_trusted_header).sum())?;
        self.deadline.earn(headers.len(), TIME_PER_ENTRY, now);
        self.data.headers.extend(headers);
        Ok(())
    }

    fn add_block(&mut self, block: Block, bytes: usize, now: Instant) -> Result<(), TransferError> {
        self.block_quota.take(bytes, size::of_block(&block))?;
        self.deadline.earn(1, TIME_PER_ENTRY, now);
        let TrustedData { blocks, segment, .. } = &mut self.data;
        match block.transactions.is_empty() {
            false if segment.is_empty() => blocks.push(block),
            false => return Err(TransferError::BodyAfterSegment),
            true if blocks.is_empty() => return Err(TransferError::NoPoint),
            true if (segment.len() as u64) < self.max_segment => segment.push(block.header),
            true => return Err(TransferError::TooMany { what: "the chain's bare headers", max: self.max_segment }),
        }
        Ok(())
    }

    fn block_count(&self) -> u64 {
        (self.data.blocks.len() + self.data.segment.len()) as u64
    }
}

impl Collector for TrustedCollector {
    type Part = TrustedData;

    fn request(&self) -> Message {
        Message::RequestTrustedData
    }

    fn wants(message: &Message) -> bool {
        matches!(
            message,
            Message::PruningPoints(_)
                | Message::TrustedHeaders(_)
                | Message::TrustedChunk(_)
                | Message::DoneTrustedChunks
                | Message::TrustedBlock(_)
                | Message::DoneTrustedBlocks
        )
    }

    fn on_message(&mut self, message: Message, bytes: usize, now: Instant) -> Result<Step<TrustedData>, TransferError> {
        match (self.awaited, message) {
            (Awaited::PruningPoints, Message::PruningPoints(headers)) => {
                self.header_quota.take(bytes, headers.iter().map(size::of_header).sum())?;
                self.data.pruning_points = headers;
                self.awaited = Awaited::Headers;
            }
            (Awaited::Headers, Message::TrustedHeaders(headers)) if self.data.headers.is_empty() => {
                self.add_headers(headers, bytes, now)?;
                self.awaited = Awaited::Blocks;
            }
            (Awaited::Headers, Message::TrustedChunk(headers)) => self.add_headers(headers, bytes, now)?,
            (Awaited::Headers, Message::DoneTrustedChunks) => self.awaited = Awaited::Blocks,
            (Awaited::Blocks, Message::TrustedBlock(block)) => {
                self.add_block(*block, bytes, now)?;
                let is_due = self.block_count().is_multiple_of(TRUSTED_BLOCK_WINDOW);
                return Ok(Step::more(is_due.then_some(Message::RequestNextTrustedBlocks), None));
            }
            (Awaited::Blocks, Message::DoneTrustedBlocks) if self.data.blocks.is_empty() => {
                return Err(TransferError::NoPoint);
            }
            (Awaited::Blocks, Message::DoneTrustedBlocks) => return Ok(Step::last(Some(take(&mut self.data)))),
            (_, other) => return Err(TransferError::out_of_place(WHAT, other)),
        }
        Ok(Step::more(None, None))
    }

    fn progress(&self) -> Count {
        Count { done: self.data.headers.len() as u64 + self.block_count(), total: None }
    }

    fn deadline(&mut self) -> &mut Deadline {
        &mut self.deadline
    }
}

//! Receives the active lanes of a pruning point. None is kept here.

use std::time::Duration;

use ghostloom_dag::base::{ActiveLane, LaneSummary};
use ghostloom_types::Hash;
use tokio::time::Instant;

use super::{Collector, Count, Deadline, LANE_CHUNK_WINDOW, Step, TransferError};
use crate::wire::Message;

const WHAT: &str = "the lanes";
const ALLOWANCE: Duration = Duration::from_secs(120);
/// About 70 kB a second.
const TIME_PER_LANE: Duration = Duration::from_millis(1);

#[derive(Debug)]
pub(crate) struct LaneCollector {
    point: Hash,
    /// The total is known from the summary on.
    lanes: Count,
    chunks: u64,
    deadline: Deadline,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum LanePart {
    Summary(LaneSummary),
    Chunk(Vec<ActiveLane>),
}

impl LaneCollector {
    pub(crate) fn new(point: Hash, now: Instant) -> Self {
        Self { point, lanes: Count { done: 0, total: None }, chunks: 0, deadline: Deadline::new(WHAT, ALLOWANCE, now) }
    }
}

impl Collector for LaneCollector {
    type Part = LanePart;

    fn request(&self) -> Message {
        Message::RequestLanes(self.point)
    }

    fn wants(message: &Message) -> bool {
        matches!(message, Message::LaneSummary(_) | Message::LaneChunk(_) | Message::UnexpectedPruningPoint)
    }

    fn on_message(&mut self, message: Message, _bytes: usize, now: Instant) -> Result<Step<LanePart>, TransferError> {
        let (part, is_due) = match (self.lanes.total, message) {
            (_, Message::UnexpectedPruningPoint) => return Err(TransferError::PointMoved),
            (None, Message::LaneSummary(summary)) => {
                self.lanes.total = Some(summary.count);
                (LanePart::Summary(summary), false)
            }
            (Some(_), Message::LaneChunk(lanes)) if lanes.is_empty() => return Err(TransferError::EmptyChunk(WHAT)),
            (Some(total), Message::LaneChunk(lanes)) => {
                self.lanes.done += lanes.len() as u64;
                if self.lanes.done > total {
                    return Err(TransferError::TooMany { what: WHAT, max: total });
                }
                self.chunks += 1;
                self.deadline.earn(lanes.len(), TIME_PER_LANE, now);
                (LanePart::Chunk(lanes), self.chunks.is_multiple_of(LANE_CHUNK_WINDOW))
            }
            (_, other) => return Err(TransferError::out_of_place(WHAT, other)),
        };
        // There is no end marker, and the sender does not wait after the last chunk.
        Ok(if self.lanes.total == Some(self.lanes.done) {
            Step::last(Some(part))
        } else {
            Step::more(is_due.then_some(Message::RequestNextLanes), Some(part))
        })
    }

    fn progress(&self) -> Count {
        self.lanes
    }

    fn deadline(&mut self) -> &mut Deadline {
        &mut self.deadline
    }
}

//! The messages of a file of either format, read in batches away from the executor, and the work on them
//! that is under way.

use std::collections::VecDeque;

use futures::future::BoxFuture;
use ghostloom_runtime::Runtime;

use super::dump::Dump;
use super::frame::{Frames, Item};
use super::input::{Meter, Stream};
use super::{Flaw, ImportError, Part, Position, Progress};

/// A batch ends at whichever comes first.
pub(super) const BATCH_ITEMS: usize = 256;
pub(super) const BATCH_BYTES: usize = 2 << 20;

/// Enough batches to keep the checks and the writer busy while the next is read.
const MAX_UNDER_WAY: usize = 4;

type Result<T> = std::result::Result<T, ImportError>;

pub(super) enum Source {
    Archive(Frames<Stream>),
    Dump(Dump),
}

pub(super) struct Reader<'a> {
    /// Gone after the end or a flaw.
    source: Option<Source>,
    /// A flaw waits behind the messages that came before it.
    ready: VecDeque<Result<Item>>,
    /// Of the last message that was taken, or of the end.
    position: Position,
    end: Position,
    meter: Meter,
    runtime: &'a Runtime,
    report: &'a mut (dyn FnMut(Progress) + Send),
}

/// What has been queued with the DAG, oldest first.
#[derive(Default)]
pub(super) struct UnderWay {
    outcomes: VecDeque<BoxFuture<'static, Result<usize>>>,
    sum: u64,
}

impl Source {
    fn position(&self) -> Position {
        match self {
            Self::Archive(frames) => frames.position(),
            Self::Dump(dump) => dump.position(),
        }
    }

    /// Gives itself back, or else the place at which it ended.
    fn batch(mut self) -> (VecDeque<Result<Item>>, std::result::Result<Self, Position>) {
        let (mut batch, mut bytes) = (VecDeque::new(), 0);
        while batch.len() < BATCH_ITEMS && bytes < BATCH_BYTES {
            let (position, next) = match &mut self {
                Self::Archive(frames) => (frames.position(), frames.next()),
                Self::Dump(dump) => (dump.position(), dump.next()),
            };
            let Ok(Some(item)) = next else {
                batch.extend(next.transpose());
                return (batch, Err(position));
            };
            bytes += item.bytes;
            batch.push_back(Ok(item));
        }
        (batch, Ok(self))
    }
}

impl<'a> Reader<'a> {
    pub(super) fn new(
        source: Source,
        meter: Meter,
        runtime: &'a Runtime,
        report: &'a mut (dyn FnMut(Progress) + Send),
    ) -> Self {
        let position = source.position();
        Self { source: Some(source), ready: VecDeque::new(), position, end: position, meter, runtime, report }
    }

    pub(super) fn position(&self) -> Position {
        self.position
    }

    /// The next message, or none at the proper end of the file.
    pub(super) async fn next(&mut self, part: Part) -> Result<Option<Item>> {
        if let Some(source) = self.source.take_if(|_| self.ready.is_empty()) {
            let rest;
            (self.ready, rest) = self.runtime.blocking(|| source.batch()).await;
            self.source = rest.map_err(|end| self.end = end).ok();
        }
        let item = self.ready.pop_front().transpose()?;
        self.position = item.as_ref().map_or(self.end, |item| item.position);
        (self.report)(Progress { part, done: self.meter.read(), total: self.meter.size });
        Ok(item)
    }

    /// The next message of a part that is not complete yet.
    pub(super) async fn within(&mut self, part: Part) -> Result<Item> {
        let item = self.next(part).await?;
        item.ok_or_else(|| self.position.refuse(Flaw::malformed(format_args!("the archive ends within its {part}"))))
    }
}

impl UnderWay {
    /// Adds work, waiting for the oldest if there is much.
    pub(super) async fn push(&mut self, outcome: BoxFuture<'static, Result<usize>>) -> Result<()> {
        self.outcomes.push_back(outcome);
        self.wait_until(MAX_UNDER_WAY).await
    }

    /// Waits for all of it, and adds its counts up. Its failure comes before that of `reading` in the file.
    pub(super) async fn finish(mut self, reading: Result<()>) -> Result<u64> {
        self.wait_until(0).await.and(reading).map(|()| self.sum)
    }

    async fn wait_until(&mut self, left: usize) -> Result<()> {
        while self.outcomes.len() > left
            && let Some(outcome) = self.outcomes.pop_front()
        {
            // What follows a failure fails for that reason, and must not hide it.
            self.sum += outcome.await.inspect_err(|_| self.outcomes.clear())? as u64;
        }
        Ok(())
    }
}

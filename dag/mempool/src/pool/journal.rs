//! What entered and left the pool lately, for those who keep a copy of it.
//!
//! A reader walks the members by age, a few at a time, and is told only of changes to the part that
//! it has walked. So it gets an exact copy without a snapshot, and all readers share one bounded log.

use std::collections::VecDeque;

use tokio::sync::watch;

use super::{Age, Pool};
use crate::record::{Priority, Record};
use crate::{Change, ChangesError};

/// How many changes a reader may fall behind: about 10 MB.
const BACKLOG: usize = 131_072;

/// The most changes, and the most members, that a reader takes while it holds the lock.
const MAX_BATCH: usize = 1024;

#[derive(Default)]
pub(super) struct Journal {
    changes: VecDeque<(Age, Change)>,
    /// The number of changes that have been dropped from the front.
    dropped: u64,
    readers: watch::Sender<()>,
}

/// How far a reader has got.
pub(crate) struct Bookmark {
    changes_read: u64,
    /// Where the walk goes on, until it has ended.
    unlisted: Option<Age>,
    /// Signals each change. Changes are only kept while one of these exists.
    pub(crate) news: watch::Receiver<()>,
}

impl Journal {
    pub(super) fn record(&mut self, age: Age, change: Change) {
        if self.readers.is_closed() {
            self.changes = VecDeque::new();
            return;
        }
        if self.changes.len() == BACKLOG {
            self.changes.pop_front();
            self.dropped += 1;
        }
        self.changes.push_back((age, change));
        self.readers.send_replace(());
    }
}

impl Pool {
    pub(crate) fn bookmark(&self) -> Bookmark {
        let Journal { changes, dropped, readers } = &self.journal;
        let unlisted = Some(Age::first(Priority::Low));
        Bookmark { changes_read: dropped + changes.len() as u64, unlisted, news: readers.subscribe() }
    }

    /// Moves a bookmark on. `None` if there is nothing left to read.
    pub(crate) fn read(&self, mark: &mut Bookmark) -> Result<Option<Vec<Change>>, ChangesError> {
        let start = mark.changes_read.checked_sub(self.journal.dropped).and_then(|start| usize::try_from(start).ok());
        let unread = self.journal.changes.range(start.ok_or(ChangesError::Lagged)?..);
        let count = unread.len();
        if count == 0 && mark.unlisted.is_none() {
            return Ok(None);
        }
        let walked = unread.take(MAX_BATCH).filter(|(age, _)| mark.unlisted.is_none_or(|unlisted| *age < unlisted));
        let mut batch: Vec<_> = walked.map(|(_, change)| *change).collect();
        mark.changes_read += count.min(MAX_BATCH) as u64;
        // The walk shows the present, so it may only go on once the reader has caught up with that.
        if let Some(unlisted) = mark.unlisted.filter(|_| count <= MAX_BATCH) {
            let mut rest = self.by_age.range(unlisted..);
            batch.extend(rest.by_ref().take(MAX_BATCH).map(|(_, record)| added(record)));
            mark.unlisted = rest.next().map(|(age, _)| *age);
            batch.extend(mark.unlisted.is_none().then_some(Change::Synced));
        }
        Ok(Some(batch))
    }
}

pub(super) fn added(record: &Record) -> Change {
    Change::Added { id: record.id(), fee: record.funded.fee(), mass: record.candidate.mass }
}

#[cfg(test)]
mod tests {
    use ghostloom_types::{Network, TransactionId};

    use super::*;
    use crate::MempoolOptions;
    use crate::pool::Lifetimes;

    #[test]
    fn changes_are_kept_only_for_readers_and_only_so_many() {
        let mut pool = Pool::new(&MempoolOptions::default(), Lifetimes::new(&Network::Simnet.params()), 0);
        let change = |pool: &mut Pool| {
            pool.journal.record(Age::first(Priority::Low), Change::Removed { id: TransactionId::ZERO });
        };
        let (mut just_in_time, mut late) = (pool.bookmark(), pool.bookmark());
        (0..BACKLOG).for_each(|_| change(&mut pool));
        assert_eq!(pool.read(&mut just_in_time), Ok(Some(Vec::new())));
        change(&mut pool);
        assert_eq!(pool.read(&mut late), Err(ChangesError::Lagged));

        drop((just_in_time, late));
        change(&mut pool);
        assert_eq!(pool.journal.changes.capacity(), 0);
    }
}

//! How hard the writer, its caches and the store are working. Nothing in consensus reads these figures.

use std::cell::Cell;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::Instant;

/// The load of a DAG at one moment. The names in it are few and fixed, but may change between releases.
#[doc(hidden)]
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Load {
    /// How long the job at the head of the writer's queue has been there. Zero while there is none.
    pub job_age: Duration,
    /// The time spent in each stage since the DAG was opened.
    pub stages: [(&'static str, Duration); 4],
    /// The name, length and capacity of each queue.
    pub queues: [(&'static str, usize, Option<usize>); 2],
    /// The look-ups in each of the writer's caches, up to the last commit.
    pub caches: WriterCaches,
}

pub(crate) type WriterCaches = [(&'static str, Lookups); 9];

/// How often a cache had the answer.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lookups {
    pub hits: u64,
    pub misses: u64,
}

impl Lookups {
    /// Counts a look-up, and passes on what it found.
    pub(crate) fn count<T>(&mut self, found: Option<T>) -> Option<T> {
        let count = if found.is_some() { &mut self.hits } else { &mut self.misses };
        *count = count.wrapping_add(1);
        found
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        Self { hits: self.hits.wrapping_add(other.hits), misses: self.misses.wrapping_add(other.misses) }
    }
}

/// What one column of RocksDB takes, by RocksDB's own estimate.
#[doc(hidden)]
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct ColumnUsage {
    pub name: &'static str,
    pub file_bytes: u64,
    pub buffer_bytes: u64,
    pub pending_compaction_bytes: u64,
    /// Several columns may share one cache.
    pub cache_bytes: u64,
    pub cache_capacity_bytes: u64,
}

#[derive(Clone, Copy)]
pub(crate) enum Stage {
    /// What needs no other block, on the workers.
    Check,
    /// GHOSTDAG and the rules on a header's place.
    Place,
    /// The virtual block, the ledger and the write to the store.
    Commit,
    /// Pruning, and staging a new base.
    Upkeep,
}

/// Times the stages. The writer, the workers and the handles share one.
#[derive(Default)]
pub(crate) struct Stopwatch(Mutex<Times>);

#[derive(Default)]
struct Times {
    check: Duration,
    place: Duration,
    commit: Duration,
    upkeep: Duration,
    job_began: Option<Instant>,
}

impl Stopwatch {
    pub(crate) fn time<T>(&self, stage: Stage, work: impl FnOnce() -> T) -> T {
        let (began, outcome, mut times) = (Instant::now(), work(), self.lock());
        let spent = match stage {
            Stage::Check => &mut times.check,
            Stage::Place => &mut times.place,
            Stage::Commit => &mut times.commit,
            Stage::Upkeep => &mut times.upkeep,
        };
        *spent = spent.saturating_add(began.elapsed());
        outcome
    }

    pub(crate) fn set_busy(&self, is_busy: bool) {
        self.lock().job_began = is_busy.then(Instant::now);
    }

    pub(crate) fn job_age(&self) -> Duration {
        self.lock().job_began.map_or(Duration::ZERO, |began| began.elapsed())
    }

    pub(crate) fn stages(&self) -> [(&'static str, Duration); 4] {
        let Times { check, place, commit, upkeep, .. } = *self.lock();
        [("check", check), ("place", place), ("commit", commit), ("upkeep", upkeep)]
    }

    fn lock(&self) -> MutexGuard<'_, Times> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// [`Lookups::count`] for a cache that is read through a shared reference.
pub(crate) fn counted<T>(lookups: &Cell<Lookups>, found: Option<T>) -> Option<T> {
    let mut counts = lookups.get();
    let found = counts.count(found);
    lookups.set(counts);
    found
}

#[cfg(test)]
mod tests {
    use ghostloom_runtime::{Lifeline, Runtime};
    use ghostloom_types::Network;

    use super::*;
    use crate::{Dag, StoreOptions};

    #[tokio::test]
    async fn a_job_that_holds_the_writer_shows_in_the_load_until_it_ends() {
        let (runtime, lifeline, folder) =
            (Runtime::system().unwrap(), Lifeline::default(), tempfile::tempdir().unwrap());
        let store = StoreOptions { is_inspected: true, ..StoreOptions::new(folder.path()) };
        let (dag, ended) = Dag::open(Network::Simnet.params(), store, &runtime, &lifeline).await.unwrap();
        assert_eq!(dag.load().job_age, Duration::ZERO);

        let (release, held) = std::sync::mpsc::channel::<()>();
        let job = dag.queue_change(move || _ = held.recv(), |_, ()| Ok(())).await;
        while dag.load().job_age.is_zero() {
            tokio::task::yield_now().await;
        }
        assert_eq!(dag.load().queues[0], ("dag_writer", 1, Some(64)));

        drop(release);
        job.await.unwrap();
        while !dag.load().job_age.is_zero() {
            tokio::task::yield_now().await;
        }
        assert_eq!(dag.load().queues[0].1, 0);
        lifeline.stop();
        ended.await;
    }
}

//! Remembers what scripts came to, so that a transaction met in the mempool, in the virtual block,
//! in parallel blocks and again after a reorganisation is verified once.
//!
//! The key is the transaction's hash. It covers the outpoints, and an outpoint fixes all of its entry
//! but the DAA score. A verdict that read that score, or the chain, is never kept.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use ghostloom_script::InputError;
use ghostloom_types::Hash;

use crate::body::Body;
use crate::store::RecentMap;

/// Enough that the writer rarely meets another thread, and never waits for a large table to grow.
const SHARDS: u8 = 32;

pub(crate) type Verdict = Result<(), Box<InputError>>;

/// How the scripts of transactions were judged since the DAG was opened.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[doc(hidden)]
pub struct ScriptCounts {
    /// By running them.
    pub run: u64,
    /// By an earlier verdict.
    pub reused: u64,
}

/// Recent script verdicts, shared by the writer and all snapshots.
pub(crate) struct Verdicts {
    shards: [Mutex<Shard>; SHARDS as usize],
    run: AtomicU64,
    reused: AtomicU64,
}

type Shard = RecentMap<Hash, Verdict>;

impl Verdicts {
    /// A cache that holds between `capacity` and twice as many verdicts once it is warm.
    pub(crate) fn new(capacity: usize) -> Self {
        Self {
            shards: std::array::from_fn(|_| Mutex::new(Shard::new(capacity.div_ceil(SHARDS.into())))),
            run: AtomicU64::new(0),
            reused: AtomicU64::new(0),
        }
    }

    /// The verdict on a transaction. A caller that gets none is counted as running the scripts.
    pub(crate) fn get(&self, hash: &Hash) -> Option<Verdict> {
        let verdict = self.peek(hash);
        if verdict.is_some() { &self.reused } else { &self.run }.fetch_add(1, Ordering::Relaxed);
        verdict
    }

    /// The same without counting. A caller that uses the verdict calls [`Verdicts::count_reuse`].
    pub(super) fn peek(&self, hash: &Hash) -> Option<Verdict> {
        self.shard(hash).get(hash).cloned()
    }

    /// Whether every transaction of a body has passed. The body remembers that, as it is merged again and again.
    pub(super) fn all_pass(&self, body: &Body) -> bool {
        let all_pass = body.scripts_pass.load(Ordering::Relaxed)
            || body.entries().skip(1).all(|entry| self.peek(entry.hash) == Some(Ok(())));
        body.scripts_pass.store(all_pass, Ordering::Relaxed);
        all_pass
    }

    pub(super) fn count_reuse(&self) {
        self.reused.fetch_add(1, Ordering::Relaxed);
    }

    pub(crate) fn insert(&self, hash: Hash, verdict: Verdict) {
        self.shard(&hash).insert(hash, verdict);
    }

    pub(crate) fn counts(&self) -> ScriptCounts {
        ScriptCounts { run: self.run.load(Ordering::Relaxed), reused: self.reused.load(Ordering::Relaxed) }
    }

    #[expect(clippy::indexing_slicing, reason = "the index is reduced by the array's length")]
    fn shard(&self, hash: &Hash) -> MutexGuard<'_, Shard> {
        // A panic cannot leave a wrong verdict behind, only lose some.
        self.shards[usize::from(hash.as_bytes()[0] % SHARDS)].lock().unwrap_or_else(PoisonError::into_inner)
    }
}

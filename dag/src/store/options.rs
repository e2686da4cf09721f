//! The operator's choices about the store.

use std::path::PathBuf;
use std::time::Duration;

/// Where the DAG is kept, how much of its past, and how much memory it may use for speed.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct StoreOptions {
    /// The data folder. It is created if it is missing.
    pub path: PathBuf,
    /// A separate folder for the write-ahead log.
    pub wal_dir: Option<PathBuf>,
    /// Scales every cache and write buffer.
    pub ram_scale: f64,
    /// The size of RocksDB's block cache, in place of 64 MiB times the scale.
    pub cache_bytes: Option<usize>,
    /// How much history is kept.
    pub retention: Retention,
    /// Whether a folder that has kept [`Retention::Everything`] may be opened with less, and so be pruned.
    pub may_prune_archive: bool,
    /// Whether the folder is opened only to be looked at. Nothing is pruned then, whatever the retention, and
    /// damage in the write-ahead log is an error where a node would go back to the state before it.
    pub is_inspected: bool,
}

/// How much history a node keeps. None fetches any from below the pruning point that it started at.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Retention {
    /// From the pruning point up.
    #[default]
    PruningPoint,
    /// From the newest pruning point that is at least this much older than the sink.
    Period(Duration),
    /// Nothing is deleted.
    Everything,
}

impl StoreOptions {
    /// The default settings for a data folder.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        let (wal_dir, cache_bytes, retention) = Default::default();
        Self {
            path: path.into(),
            wal_dir,
            ram_scale: 1.0,
            cache_bytes,
            retention,
            may_prune_archive: false,
            is_inspected: false,
        }
    }

    #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "a cache size need not be exact")]
    pub(crate) fn scaled(&self, size: usize) -> usize {
        ((size as f64 * self.ram_scale) as usize).max(1)
    }
}

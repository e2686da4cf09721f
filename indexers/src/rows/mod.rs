//! The database of one index.

mod expiry;
#[cfg(test)]
mod properties;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;
use rocksdb::{
    BlockBasedIndexType, BlockBasedOptions, Cache, DB, DBCompressionType, IteratorMode, Options, PrefixRange,
    ReadOptions, WriteBatch,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

use self::expiry::{Expiry, unexpired};
use crate::indexer::{Result, failed};

/// Comes before each of an indexer's keys, so that none of them is one of the other two.
const ROW: u8 = 1;
const CURSOR: [u8; 1] = [0];
const EXPIRY: [u8; 1] = [2];
/// About what a change takes in memory beside its key and value.
const CHANGE_BYTES: usize = 64;

/// The rows of an index, with the changes that its next commit will make.
pub struct Rows {
    db: Arc<DB>,
    /// A row without a value is deleted.
    changed: HashMap<Vec<u8>, Option<Vec<u8>>>,
    uncommitted_bytes: usize,
    commit_bytes: usize,
    expiry: Expiry,
}

/// What the database of an index takes in memory, by RocksDB's own estimate.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct IndexMemory {
    pub buffer_bytes: u64,
    pub cache_bytes: u64,
    pub cache_capacity_bytes: u64,
}

impl Rows {
    #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "a cache size need not be exact")]
    pub(crate) fn open(path: &Path, ram_scale: f64) -> Result<Self> {
        let buffer_bytes = (f64::from(16 << 20) * ram_scale) as usize;
        let (mut options, mut table) = (Options::default(), BlockBasedOptions::default());
        table.set_block_cache(&Cache::new_lru_cache(buffer_bytes));
        table.set_cache_index_and_filter_blocks(true);
        table.set_bloom_filter(10.0, false);
        // Whole, the index and filter of a large file would not fit the cache, and be read for every look-up.
        table.set_index_type(BlockBasedIndexType::TwoLevelIndexSearch);
        table.set_partition_filters(true);
        table.set_pin_top_level_index_and_filter(true);
        options.set_block_based_table_factory(&table);
        options.set_write_buffer_size(buffer_bytes / 2);
        // Each few flushes rewrite the whole base level, so it has to be as small as they are.
        options.set_max_bytes_for_level_base(64 << 20);
        options.set_target_file_size_base(32 << 20);
        options.set_compression_type(DBCompressionType::Lz4);
        options.set_allow_concurrent_memtable_write(false);
        // Synced at once, a large new file can hold up the file system, and the DAG's log with it.
        options.set_bytes_per_sync(1 << 20);
        options.create_if_missing(true);
        options.set_max_open_files(256);
        options.set_keep_log_file_num(2);
        options.set_max_log_file_size(4 << 20);
        let db = Arc::new(DB::open(&options, path).map_err(failed)?);
        let expiry = db.get(EXPIRY).map_err(failed)?.map_or(Ok(Expiry::default()), |stored| decode(&stored))?;
        Ok(Self {
            db,
            changed: HashMap::default(),
            uncommitted_bytes: 0,
            commit_bytes: (buffer_bytes / 8).max(1),
            expiry,
        })
    }

    /// The value at a key, as last written. A row that has [expired](Rows::put_until) may still be found.
    pub fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let key = row_key(key);
        let stored = self.changed.get(&key).map_or_else(|| self.db.get(&key), |stored| Ok(stored.clone()));
        stored.map_err(failed)?.map_or(Ok(None), |stored| value_of(&stored, 0))
    }

    /// Sets the value at a key, for good.
    pub fn put(&mut self, key: &[u8], value: &[u8]) {
        let stored = self.expiry.stamp(value, None);
        self.change(key, Some(stored));
    }

    /// Sets the value at a key, for as long as the node keeps the history at this blue score.
    ///
    /// Once the retention root is above it, no view shows the row, and it is deleted without the
    /// indexer's help.
    pub fn put_until(&mut self, key: &[u8], value: &[u8], blue_score: u64) {
        let stored = self.expiry.stamp(value, Some(blue_score));
        self.change(key, Some(stored));
    }

    /// Removes the value at a key, if there is one.
    pub fn delete(&mut self, key: &[u8]) {
        self.change(key, None);
    }

    fn change(&mut self, key: &[u8], stored: Option<Vec<u8>>) {
        self.uncommitted_bytes += CHANGE_BYTES + key.len() + stored.as_ref().map_or(0, Vec::len);
        self.changed.insert(row_key(key), stored);
    }

    /// Whether it is time to commit. Once true it stays so until then.
    pub(crate) fn is_full(&self) -> bool {
        self.uncommitted_bytes >= self.commit_bytes
    }

    pub(crate) fn commit_bytes(&self) -> usize {
        self.commit_bytes
    }

    pub(crate) fn cursor(&self) -> Result<Option<Vec<u8>>> {
        self.db.get(CURSOR).map_err(failed)
    }

    /// Stores all changes and the cursor that describes them, or nothing.
    pub(crate) fn commit(&mut self, cursor: &[u8]) -> Result {
        let (mut batch, mut rows) = (WriteBatch::default(), Vec::from_iter(std::mem::take(&mut self.changed)));
        batch.put(CURSOR, cursor);
        batch.put(EXPIRY, encode(&self.expiry)?);
        self.uncommitted_bytes = 0;
        // RocksDB inserts a run of neighbouring keys much faster than scattered ones.
        rows.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        for (key, value) in rows {
            match value {
                Some(value) => batch.put(key, value),
                None => batch.delete(key),
            }
        }
        self.db.write(batch).map_err(failed)
    }

    /// Deletes everything at one stroke. Rows that were frozen before stay readable.
    pub(crate) fn clear(&mut self) -> Result {
        (self.changed, self.uncommitted_bytes, self.expiry) = Default::default();
        let mut batch = WriteBatch::default();
        batch.delete_range(CURSOR, EXPIRY);
        batch.delete(EXPIRY);
        self.db.write(batch).map_err(failed)?;
        // This gives the space back before the new rows need it.
        self.db.compact_range::<&[u8], &[u8]>(None, None);
        Ok(())
    }

    /// Leaves the next start no log to replay.
    pub(crate) fn flush(&self) -> Result {
        self.db.flush().map_err(failed)
    }

    pub(crate) fn memory(&self) -> IndexMemory {
        let read = |name: &str| self.db.property_int_value(name).ok().flatten().unwrap_or(0);
        IndexMemory {
            buffer_bytes: read("rocksdb.size-all-mem-tables"),
            cache_bytes: read("rocksdb.block-cache-usage"),
            cache_capacity_bytes: read("rocksdb.block-cache-capacity"),
        }
    }

    pub(crate) fn freeze(&self) -> Frozen {
        Frozen::new(Arc::clone(&self.db), |db| db.snapshot())
    }
}

impl fmt::Debug for Rows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rows").field("uncommitted", &self.changed.len()).finish_non_exhaustive()
    }
}

type RocksSnapshot<'a> = rocksdb::Snapshot<'a>;

self_cell::self_cell! {
    /// The rows as they were at one commit.
    pub(crate) struct Frozen {
        owner: Arc<DB>,
        #[covariant]
        dependent: RocksSnapshot,
    }
}

/// Rows that expire below the blue score `floor` are left out.
impl Frozen {
    pub(crate) fn get(&self, key: &[u8], floor: u64) -> Result<Option<Vec<u8>>> {
        let stored = self.borrow_dependent().get_pinned(row_key(key)).map_err(failed)?;
        stored.map_or(Ok(None), |stored| value_of(&stored, floor))
    }

    /// The rows under `prefix` in which the rest of the key is at least `from`, and less than `end`.
    pub(crate) fn scan(
        &self,
        prefix: &[u8],
        (from, end): (&[u8], Option<&[u8]>),
        floor: u64,
    ) -> impl Iterator<Item = Result<(Vec<u8>, Vec<u8>)>> + use<'_> {
        let (mut range, skip) = (ReadOptions::default(), 1 + prefix.len());
        range.set_iterate_range(PrefixRange(row_key(prefix)));
        range.set_iterate_lower_bound([&[ROW], prefix, from].concat());
        if let Some(end) = end {
            range.set_iterate_upper_bound([&[ROW], prefix, end].concat());
        }
        self.borrow_dependent().iterator_opt(IteratorMode::Start, range).filter_map(move |row| {
            let read = |(key, stored): (Box<[u8]>, Box<[u8]>)| {
                Ok(value_of(&stored, floor)?.map(|value| (key[skip..].to_vec(), value)))
            };
            row.map_err(failed).and_then(read).transpose()
        })
    }
}

fn value_of(stored: &[u8], floor: u64) -> Result<Option<Vec<u8>>> {
    Ok(unexpired(stored, floor)?.map(<[u8]>::to_vec))
}

/// The stored form of a tuple or list of numbers and byte arrays. Small numbers take few bytes.
pub(crate) fn encode<T: Serialize>(value: &T) -> Result<Vec<u8>> {
    postcard::to_allocvec(value).map_err(failed)
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|error| failed(format_args!("a row does not decode ({error})")))
}

fn row_key(key: &[u8]) -> Vec<u8> {
    [&[ROW], key].concat()
}

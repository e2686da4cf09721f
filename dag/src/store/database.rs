//! RocksDB itself: its settings, batches and snapshots.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use ghostloom_types::{Hash, Outpoint, UtxoEntry};
use rocksdb::checkpoint::Checkpoint;
use rocksdb::{
    BlockBasedIndexType, BlockBasedOptions, Cache, ColumnFamily, DB, DBCompressionType, Options, ReadOptions,
    WriteBatch,
};

use super::tables::{Column, Key, RawKey, Table, Utxos};
use super::utxo_cache::{UtxoCache, Version};
use super::{Floors, Generation, Result, StoreError, StoreOptions, View, decode};
use crate::graph::BlockId;
use crate::load::ColumnUsage;

const MIB: usize = 1 << 20;

/// A row to write, or without a value, to delete.
type Row = ((Column, RawKey), Option<Vec<u8>>);

/// One open database.
pub(crate) struct Database {
    db: DB,
    pub(super) utxos: UtxoCache,
    /// Declared after `db`, so that the files are removed and the folder released only once that is closed.
    pub(crate) generation: Generation,
}

/// RocksDB's caches, which the databases of one folder share.
pub(super) struct BlockCaches {
    /// Bodies are read once and in order, and would push out all that is read again.
    blocks: Cache,
    rest: Cache,
}

impl BlockCaches {
    pub(super) fn new(settings: &StoreOptions) -> Self {
        let bytes = settings.cache_bytes.unwrap_or(settings.scaled(64 * MIB));
        Self { blocks: Cache::new_lru_cache(bytes / 8), rest: Cache::new_lru_cache(bytes.saturating_sub(bytes / 8)) }
    }
}

impl Database {
    pub(crate) fn open(generation: Generation) -> Result<Self> {
        generation.check_whole()?;
        let mut options = Options::default();
        options.create_if_missing(true);
        // Otherwise only the log keeps the columns in step, and that may be on a disk which is lost.
        options.set_atomic_flush(true);
        if generation.all.options.is_inspected {
            // By default RocksDB drops a damaged record with all after it, and says nothing.
            options.set_wal_recovery_mode(rocksdb::DBRecoveryMode::TolerateCorruptedTailRecords);
        }
        options.create_missing_column_families(true);
        options.set_max_open_files(512);
        options.set_keep_log_file_num(2);
        options.set_max_log_file_size(4 * MIB);
        // Bounds the replay after a kill; a quiet column would otherwise keep every log alive.
        options.set_max_total_wal_size(128 << 20);
        // Whoever is the last to read a replaced file would otherwise wait for its removal, be it for a template.
        options.set_avoid_unnecessary_blocking_io(true);
        // Synced at once, a large new file can hold up the file system, and the log with it.
        options.set_bytes_per_sync(1 << 20);
        // One writer has no use for the atomics of a concurrent memtable.
        options.set_allow_concurrent_memtable_write(false);
        if let Some(wal_dir) = generation.wal_dir() {
            let unusable = |error| StoreError::Database(format!("cannot create {wal_dir:?}: {error}"));
            std::fs::create_dir_all(&wal_dir).map_err(unusable)?;
            options.set_wal_dir(&wal_dir);
        }
        let (settings, caches) = (&generation.all.options, &generation.all.caches);
        let columns = Column::ALL.map(|column| (column.name(), column_options(column, settings, caches)));
        let db = DB::open_cf_with_opts(&options, generation.path(), columns).map_err(failed)?;
        // Just under what hash tables of 2^15 slots in all hold.
        Ok(Self { db, utxos: UtxoCache::new(settings.scaled(28_000)), generation })
    }

    /// Opens a copy that shares its files with this database by hard links. Only the writer may call
    /// this: a commit made meanwhile would be in a log that the copy does not read.
    pub(crate) fn copy(&self) -> Result<Self> {
        let generation = self.generation.all.fresh();
        self.flush()?;
        Checkpoint::new(&self.db).and_then(|copier| copier.create_checkpoint(generation.path())).map_err(failed)?;
        Self::open(generation)
    }

    /// Deletes the ranges and then applies the rows: all of it or nothing.
    pub(super) fn write(&self, ranges: &[(Column, Range<RawKey>)], rows: &[Row]) -> Result<()> {
        let mut batch = WriteBatch::default();
        for (column, range) in ranges {
            batch.delete_range_cf(self.family(*column), &range.start, &range.end);
        }
        for rows in rows.chunk_by(|a, b| a.0.0 == b.0.0) {
            let Some(((column, _), _)) = rows.first() else { continue };
            let family = self.family(*column);
            for ((_, key), value) in rows {
                match value {
                    Some(value) => batch.put_cf(family, key, value),
                    None => batch.delete_cf(family, key),
                }
            }
        }
        self.db.write(batch).map_err(failed)
    }

    /// Moves what is only in the log into tables. The next start then has nothing to replay, and
    /// compaction gets to see what was deleted.
    pub(crate) fn flush(&self) -> Result<()> {
        let families = Column::ALL.map(|column| self.family(column));
        self.db.flush_cfs_opt(&families, &rocksdb::FlushOptions::default()).map_err(failed)
    }

    /// A row of the latest commit.
    pub(super) fn get<T: Table>(&self, key: &T::Key) -> Result<Option<T::Value>> {
        let bytes = self.db.get_pinned_cf(self.family(T::COLUMN), T::raw_key(key)).map_err(failed)?;
        bytes.map(|bytes| decode::<T>(key, &bytes)).transpose()
    }

    /// The rows of these blocks in the latest commit, in order.
    pub(super) fn rows_in<T: Table<Key = BlockId>>(
        &self,
        ids: Range<BlockId>,
    ) -> impl Iterator<Item = Result<(BlockId, T::Value)>> {
        let mut range = ReadOptions::default();
        range.set_iterate_range(T::raw_key(&ids.start).to_vec()..T::raw_key(&ids.end).to_vec());
        self.db.iterator_cf_opt(self.family(T::COLUMN), range, rocksdb::IteratorMode::Start).map(|row| {
            let (key, value) = row.map_err(failed)?;
            let id = BlockId(u64::from_be_bytes(key_end::<T, 8>(&key)?));
            Ok((id, decode::<T>(&id, &value)?))
        })
    }

    /// The latest commit, which has these floors.
    pub(super) fn freeze(self: &Arc<Self>, floors: Floors) -> Frozen {
        let pinned = Pinned::new(Arc::clone(self), |database| database.db.snapshot());
        Frozen { pinned, floors, utxo_version: self.utxos.latest() }
    }

    pub(crate) fn usage(&self) -> Vec<ColumnUsage> {
        let usage = |column: Column| {
            let read =
                |name: &str| self.db.property_int_value_cf(self.family(column), name).ok().flatten().unwrap_or(0);
            ColumnUsage {
                name: column.name(),
                file_bytes: read("rocksdb.total-sst-files-size"),
                buffer_bytes: read("rocksdb.size-all-mem-tables"),
                pending_compaction_bytes: read("rocksdb.estimate-pending-compaction-bytes"),
                cache_bytes: read("rocksdb.block-cache-usage"),
                cache_capacity_bytes: read("rocksdb.block-cache-capacity"),
            }
        };
        Column::ALL.map(usage).into()
    }

    fn family(&self, column: Column) -> &ColumnFamily {
        self.db.cf_handle(column.name()).expect("every column is opened with the database")
    }
}

fn column_options(column: Column, settings: &StoreOptions, caches: &BlockCaches) -> Options {
    let (mut options, mut table) = (Options::default(), BlockBasedOptions::default());
    table.set_block_cache(if column == Column::Blocks { &caches.blocks } else { &caches.rest });
    // Indexes and filters grow with the data, so they too must live within the cache.
    table.set_cache_index_and_filter_blocks(true);
    table.set_pin_l0_filter_and_index_blocks_in_cache(true);
    // Whole, those of a large file would push each other out of a small cache, and be read for every look-up.
    table.set_index_type(BlockBasedIndexType::TwoLevelIndexSearch);
    table.set_partition_filters(true);
    options.set_write_buffer_size(settings.scaled(8 * MIB));
    // Each few flushes rewrite the whole base level, so it has to be as small as they are.
    options.set_max_bytes_for_level_base(32 << 20);
    options.set_target_file_size_base(32 << 20);
    options.set_compression_type(DBCompressionType::Lz4);
    match column {
        Column::Graph => {
            table.set_bloom_filter(10.0, false);
            // Its files are small, each spans all its tables, and the writer seldom reads them.
            options.set_level_zero_file_num_compaction_trigger(12);
        }
        // Neighbouring headers repeat each other's parents, which only a large block can exploit.
        Column::Blocks => {
            table.set_block_size(32 * 1024);
            // The tables' ranges overlap in every file, and a miss would unpack a whole body.
            table.set_bloom_filter(10.0, false);
        }
        Column::Hashes | Column::Utxos => {
            table.set_bloom_filter(10.0, false);
            options.set_memtable_whole_key_filtering(true);
            options.set_memtable_prefix_bloom_ratio(0.02);
            options.set_compression_type(DBCompressionType::None);
        }
    }
    options.set_block_based_table_factory(&table);
    options
}

type RocksSnapshot<'a> = rocksdb::Snapshot<'a>;

self_cell::self_cell! {
    struct Pinned {
        owner: Arc<Database>,
        #[covariant]
        dependent: RocksSnapshot,
    }
}

/// The store as it was at one commit.
pub(crate) struct Frozen {
    pinned: Pinned,
    floors: Floors,
    utxo_version: Version,
}

impl Frozen {
    pub(crate) fn database(&self) -> &Arc<Database> {
        self.pinned.borrow_owner()
    }

    /// The block ids that end the keys which start with `start`, in rising order.
    pub(crate) fn ids_under<T: Table>(&self, start: &impl Key) -> Result<Vec<BlockId>> {
        self.key_ends::<T, 8>(start).map(|id| Ok(BlockId(u64::from_be_bytes(id?)))).collect()
    }

    /// The lowest block from `start` on that has a row.
    pub(crate) fn first_id_from<T: Table<Key = BlockId>>(&self, start: BlockId) -> Result<Option<BlockId>> {
        let mut range = ReadOptions::default();
        range.set_iterate_range(rocksdb::PrefixRange([T::PREFIX]));
        range.set_iterate_lower_bound(T::raw_key(&start).to_vec());
        self.key_ends_in::<T, 8>(range).next().map(|id| Ok(BlockId(u64::from_be_bytes(id?)))).transpose()
    }

    /// The keys of a table.
    pub(crate) fn hashes_in<T: Table<Key = Hash>>(&self) -> Result<BTreeSet<Hash>> {
        self.key_ends::<T, 32>(&()).map(|hash| hash.map(Hash::from_bytes)).collect()
    }

    fn key_ends<T: Table, const N: usize>(&self, start: &impl Key) -> impl Iterator<Item = Result<[u8; N]>> {
        let mut range = ReadOptions::default();
        range.set_iterate_range(rocksdb::PrefixRange(T::raw_key(start).as_slice()));
        self.key_ends_in::<T, N>(range)
    }

    fn key_ends_in<T: Table, const N: usize>(&self, range: ReadOptions) -> impl Iterator<Item = Result<[u8; N]>> {
        let family = self.database().family(T::COLUMN);
        self.pinned
            .borrow_dependent()
            .iterator_cf_opt(family, range, rocksdb::IteratorMode::Start)
            .map(|row| key_end::<T, N>(&row.map_err(failed)?.0))
    }

    /// An entry of the stored UTXO set, by way of the cache.
    pub(crate) fn utxo(&self, outpoint: &Outpoint) -> Result<Option<UtxoEntry>> {
        let cache = &self.database().utxos;
        if let Some(entry) = cache.get(outpoint, self.utxo_version) {
            return Ok(Some(entry));
        }
        Ok(self.get::<Utxos>(outpoint)?.inspect(|entry| cache.offer(outpoint, entry, self.utxo_version)))
    }

    /// The stored UTXO set in the order of outpoints, from just after one.
    pub(crate) fn utxos_after(&self, after: Option<Outpoint>) -> impl Iterator<Item = Result<(Outpoint, UtxoEntry)>> {
        let mut range = ReadOptions::default();
        range.set_iterate_range(rocksdb::PrefixRange([Utxos::PREFIX]));
        if let Some(after) = after {
            range.set_iterate_lower_bound([Utxos::raw_key(&after).as_slice(), &[0]].concat());
        }
        // A scan must not push out what the writer needs.
        range.fill_cache(false);
        let family = self.database().family(Utxos::COLUMN);
        self.pinned.borrow_dependent().iterator_cf_opt(family, range, rocksdb::IteratorMode::Start).map(|row| {
            let (key, value) = row.map_err(failed)?;
            let outpoint = key.split_last_chunk().and_then(|(rest, index)| {
                Some(Outpoint { transaction_id: rest.get(1..)?.try_into().ok()?, index: u32::from_be_bytes(*index) })
            });
            let outpoint = outpoint.ok_or_else(|| StoreError::Damaged("a key of Utxos is no outpoint".into()))?;
            Ok((outpoint, decode::<Utxos>(&outpoint, &value)?))
        })
    }

    /// Shows a row's stored bytes to `read`, without copying them.
    pub(crate) fn with_bytes<T: Table, R>(&self, key: &T::Key, read: impl FnOnce(&[u8]) -> R) -> Result<Option<R>> {
        let family = self.database().family(T::COLUMN);
        let bytes = self.pinned.borrow_dependent().get_pinned_cf(family, T::raw_key(key)).map_err(failed)?;
        Ok(bytes.map(|bytes| read(&bytes)))
    }
}

impl View for Frozen {
    fn get<T: Table>(&self, key: &T::Key) -> Result<Option<T::Value>> {
        self.with_bytes::<T, _>(key, |bytes| decode::<T>(key, bytes))?.transpose()
    }

    fn floors(&self) -> Floors {
        self.floors
    }
}

fn key_end<T: Table, const N: usize>(key: &[u8]) -> Result<[u8; N]> {
    key.last_chunk().copied().ok_or_else(|| StoreError::Damaged(format!("a key of {} is too short", T::NAME)))
}

/// Not a `From`, which would make RocksDB's version a part of our public interface.
fn failed(error: rocksdb::Error) -> StoreError {
    match error.kind() {
        rocksdb::ErrorKind::Corruption => StoreError::Damaged(error.into_string()),
        // RocksDB's bindings give the kind of an I/O error only in its text.
        _ if error.as_ref().contains("No space left on device") => StoreError::DiskFull(error.into_string()),
        _ => StoreError::Database(error.into_string()),
    }
}

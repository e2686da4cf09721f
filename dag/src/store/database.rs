//! RocksDB itself: its settings, batches and snapshots.

use std::path::PathBuf;
use std::sync::Arc;

use ghostloom_types::{Outpoint, Params, UtxoEntry};
use rocksdb::{BlockBasedOptions, Cache, ColumnFamily, DB, DBCompressionType, Options, ReadOptions, WriteBatch};

use super::tables::{Column, Key, RawKey, Table, Utxos};
use super::{OpenError, Result, StoreError, View, decode, folder};
use crate::graph::BlockId;

const MIB: usize = 1 << 20;

/// A row to write, or without a value, to delete.
type Row = ((Column, RawKey), Option<Vec<u8>>);

/// Where the DAG is kept and how much memory it may use for speed.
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
}

impl StoreOptions {
    /// The default settings for a data folder.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), wal_dir: None, ram_scale: 1.0, cache_bytes: None }
    }

    #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "a cache size need not be exact")]
    pub(crate) fn scaled(&self, size: usize) -> usize {
        ((size as f64 * self.ram_scale) as usize).max(1)
    }
}

/// The open database. As a [`View`] it shows the latest commit.
pub(crate) struct Database {
    db: DB,
    /// Declared after `db`, so that the folder is released only once that is closed.
    _claim: folder::FolderLock,
}

impl Database {
    pub(crate) fn open(settings: &StoreOptions, params: &Params) -> Result<Self, OpenError> {
        let claim = folder::claim(settings, params)?;
        let mut options = Options::default();
        options.create_if_missing(true);
        options.create_missing_column_families(true);
        options.set_max_open_files(512);
        options.set_keep_log_file_num(2);
        options.set_max_log_file_size(4 * MIB);
        // Bounds the replay after a kill; a quiet column would otherwise keep every log alive.
        options.set_max_total_wal_size(128 << 20);
        // One writer has no use for the atomics of a concurrent memtable.
        options.set_allow_concurrent_memtable_write(false);
        if let Some(wal_dir) = &settings.wal_dir {
            options.set_wal_dir(wal_dir);
        }
        let cache = Cache::new_lru_cache(settings.cache_bytes.unwrap_or(settings.scaled(64 * MIB)));
        let columns = Column::ALL.map(|column| (column.name(), column_options(column, settings, &cache)));
        let db = DB::open_cf_with_opts(&options, settings.path.join(folder::DATABASE), columns).map_err(failed)?;
        Ok(Self { db, _claim: claim })
    }

    /// Applies all rows or none.
    pub(super) fn write(&self, rows: &[Row]) -> Result<()> {
        let mut batch = WriteBatch::default();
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

    /// Moves what is only in the log into tables, so that the next start has nothing to replay.
    pub(crate) fn flush(&self) -> Result<()> {
        let families = Column::ALL.map(|column| self.family(column));
        self.db.flush_cfs_opt(&families, &rocksdb::FlushOptions::default()).map_err(failed)
    }

    pub(crate) fn freeze(self: &Arc<Self>) -> Frozen {
        Frozen::new(Arc::clone(self), |database| database.db.snapshot())
    }

    fn family(&self, column: Column) -> &ColumnFamily {
        self.db.cf_handle(column.name()).expect("every column is opened with the database")
    }
}

impl View for Database {
    fn get<T: Table>(&self, key: &T::Key) -> Result<Option<T::Value>> {
        let bytes = self.db.get_pinned_cf(self.family(T::COLUMN), T::raw_key(key)).map_err(failed)?;
        bytes.map(|bytes| decode::<T>(key, &bytes)).transpose()
    }
}

fn column_options(column: Column, settings: &StoreOptions, cache: &Cache) -> Options {
    let (mut options, mut table) = (Options::default(), BlockBasedOptions::default());
    table.set_block_cache(cache);
    // Indexes and filters grow with the data, so they too must live within the cache.
    table.set_cache_index_and_filter_blocks(true);
    table.set_pin_l0_filter_and_index_blocks_in_cache(true);
    options.set_write_buffer_size(settings.scaled(16 * MIB));
    options.set_compression_type(DBCompressionType::Lz4);
    match column {
        Column::Graph => table.set_bloom_filter(10.0, false),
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
    /// The store as it was at one commit.
    pub(crate) struct Frozen {
        owner: Arc<Database>,
        #[covariant]
        dependent: RocksSnapshot,
    }
}

impl Frozen {
    /// The block ids that end the keys which start with `start`, in rising order.
    pub(crate) fn ids_under<T: Table>(&self, start: &impl Key) -> Result<Vec<BlockId>> {
        let start = T::raw_key(start);
        let mut range = ReadOptions::default();
        range.set_iterate_range(rocksdb::PrefixRange(start.as_slice()));
        let family = self.borrow_owner().family(T::COLUMN);
        let rows = self.borrow_dependent().iterator_cf_opt(family, range, rocksdb::IteratorMode::Start);
        rows.map(|row| {
            let id = row.map_err(failed)?.0.last_chunk().map(|id| BlockId(u64::from_be_bytes(*id)));
            id.ok_or_else(|| StoreError::Damaged(format!("a key of {} is too short", T::NAME)))
        })
        .collect()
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
        let family = self.borrow_owner().family(Utxos::COLUMN);
        self.borrow_dependent().iterator_cf_opt(family, range, rocksdb::IteratorMode::Start).map(|row| {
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
        let family = self.borrow_owner().family(T::COLUMN);
        let bytes = self.borrow_dependent().get_pinned_cf(family, T::raw_key(key)).map_err(failed)?;
        Ok(bytes.map(|bytes| read(&bytes)))
    }
}

impl View for Frozen {
    fn get<T: Table>(&self, key: &T::Key) -> Result<Option<T::Value>> {
        self.with_bytes::<T, _>(key, |bytes| decode::<T>(key, bytes))?.transpose()
    }
}

/// Not a `From`, which would make RocksDB's version a part of our public interface.
fn failed(error: rocksdb::Error) -> StoreError {
    match error.kind() {
        rocksdb::ErrorKind::Corruption => StoreError::Damaged(error.into_string()),
        _ => StoreError::Database(error.into_string()),
    }
}

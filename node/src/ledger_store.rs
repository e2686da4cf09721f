//! Keeps a node's ledgers in a small RocksDB of their own, which outlasts a reset of the DAG.

use std::io;
use std::path::Path;

use ghostloom_protocols::accounting::{Change, Store};
use rocksdb::{DB, IteratorMode, Options, WriteBatch};

/// The rows live in memory anyway, so this only has to keep the write-ahead log short.
const WRITE_BUFFER_BYTES: usize = 1 << 20;

pub(crate) struct LedgerStore(DB);

impl LedgerStore {
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        let mut options = Options::default();
        // A database that has lost only its file CURRENT would be emptied.
        let mut files = std::fs::read_dir(path).into_iter().flatten().flatten().map(|entry| entry.path());
        options
            .create_if_missing(!files.any(|file| file.extension().is_some_and(|kind| kind == "sst" || kind == "log")));
        options.set_write_buffer_size(WRITE_BUFFER_BYTES);
        options.set_max_file_opening_threads(1);
        options.set_keep_log_file_num(2);
        options.set_stats_dump_period_sec(0);
        DB::open(&options, path).map(Self).map_err(io::Error::other)
    }
}

impl Store for LedgerStore {
    fn load(&mut self) -> io::Result<Vec<(Vec<u8>, Vec<u8>)>> {
        let rows = self.0.iterator(IteratorMode::Start).map(|row| row.map(|(key, value)| (key.into(), value.into())));
        rows.collect::<Result<_, _>>().map_err(io::Error::other)
    }

    fn save(&mut self, changes: &[Change], durably: bool) -> io::Result<()> {
        let mut batch = WriteBatch::default();
        for (key, value) in changes {
            match value {
                Some(value) => batch.put(key, value),
                None => batch.delete(key),
            }
        }
        self.0.write(batch).and_then(|()| self.0.flush_wal(durably)).map_err(io::Error::other)
    }
}

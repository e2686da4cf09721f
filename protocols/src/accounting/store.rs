//! Where ledgers are kept between runs.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use ghostloom_runtime::replace_file;

/// A key with its new value, or with none to delete it.
pub type Change = (Vec<u8>, Option<Vec<u8>>);

/// A map of bytes that outlasts the process. A node's is RocksDB. Both calls may wait for the disk.
pub trait Store: Send + 'static {
    /// All keys with their values.
    fn load(&mut self) -> io::Result<Vec<(Vec<u8>, Vec<u8>)>>;

    /// Applies changes in order, all or none, so that they survive a kill. If `durably`, they and all
    /// earlier ones must survive a power cut too.
    fn save(&mut self, changes: &[Change], durably: bool) -> io::Result<()>;
}

/// A [`Store`] in one file, which is written whole at each save. It suits some thousands of accounts.
#[derive(Debug)]
pub struct FileStore {
    path: PathBuf,
    rows: BTreeMap<Vec<u8>, Vec<u8>>,
    _locked: File,
}

impl FileStore {
    /// Reads the file, which need not exist, and keeps others from opening it until this is dropped.
    pub fn open(path: &Path) -> io::Result<Self> {
        let _locked = File::create(path.with_added_extension("lock"))?;
        _locked.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => io::Error::new(io::ErrorKind::ResourceBusy, "another host has it open"),
            TryLockError::Error(error) => error,
        })?;
        let rows = match fs::read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => BTreeMap::new(),
            bytes => borsh::from_slice(&bytes?)
                .map_err(|cause| io::Error::new(io::ErrorKind::InvalidData, format!("it is damaged: {cause}")))?,
        };
        Ok(Self { path: path.to_owned(), rows, _locked })
    }
}

impl Store for FileStore {
    fn load(&mut self) -> io::Result<Vec<(Vec<u8>, Vec<u8>)>> {
        Ok(self.rows.clone().into_iter().collect())
    }

    /// Every save is durable, so one with no changes has nothing to do.
    fn save(&mut self, changes: &[Change], _durably: bool) -> io::Result<()> {
        for (key, value) in changes {
            match value {
                Some(value) => self.rows.insert(key.clone(), value.clone()),
                None => self.rows.remove(key),
            };
        }
        if changes.is_empty() { Ok(()) } else { replace_file(&self.path, &borsh::to_vec(&self.rows)?) }
    }
}

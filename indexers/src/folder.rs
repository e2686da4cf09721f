//! Where an index is kept, and how it is deleted.
//!
//! Only RocksDB's own files are ever removed, and the folder may be a link to another disk. A marker
//! beside it outlasts a kill during the removal, so that half a database is never opened.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use ghostloom_dag::{FolderLock, OpenError};

use crate::addresses::AddressIndexer;
use crate::transactions::TransactionIndexer;
use crate::{Indexer, Indexes};

const INDEXES: &str = "indexes";
/// A file that every RocksDB has.
const DATABASE_SIGN: &str = "CURRENT";
const MAX_NAME_BYTES: usize = 64;

/// Why a text cannot name an index.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum NameError {
    #[error("{0:?} is not the name of an index, which is 1 to {MAX_NAME_BYTES} of a-z, 0-9, - and _")]
    Malformed(String),
    #[error("there is already an index named {0}")]
    Taken(&'static str),
}

/// Why an index was not dropped.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum DropError {
    #[error("there is no index named {name}; this folder has {}", describe(.stored))]
    Unknown { name: String, stored: Vec<String> },
    #[error("{dependant} needs {name}; drop {dependant} first")]
    Needed { name: &'static str, dependant: &'static str },
    #[error("the data folder {path:?} is in use; stop the node first")]
    InUse { path: PathBuf },
    #[error("cannot delete {path:?}: {cause}")]
    Io { path: PathBuf, cause: io::Error },
    #[error(transparent)]
    Name(#[from] NameError),
    #[error(transparent)]
    Folder(OpenError),
}

fn describe(stored: &[String]) -> String {
    if stored.is_empty() { "none".to_owned() } else { stored.join(", ") }
}

/// Deletes an index from the data folder of a stopped node, and returns the bytes that this freed.
///
/// That is none for a built-in index that has nothing stored. A node that is started with the index
/// builds it again.
pub fn drop_index(data_dir: &Path, name: &str) -> Result<u64, DropError> {
    let folder = Folder::new(data_dir, name)?;
    let _lock = FolderLock::acquire(data_dir).map_err(|error| match error {
        OpenError::Locked { path } => DropError::InUse { path },
        error => DropError::Folder(error),
    })?;
    let io_error = |cause| DropError::Io { path: folder.path.clone(), cause };
    let stored = stored_names(data_dir).map_err(io_error)?;
    let has = |name: &str| stored.iter().any(|stored| stored == name);
    if name == TransactionIndexer::NAME && has(AddressIndexer::NAME) {
        return Err(DropError::Needed { name: TransactionIndexer::NAME, dependant: AddressIndexer::NAME });
    }
    if !folder.path.is_dir() && !folder.marker.exists() {
        let is_built_in = Indexes::BUILT_IN.contains(&name);
        return if is_built_in { Ok(0) } else { Err(DropError::Unknown { name: name.to_owned(), stored }) };
    }
    let before = folder.size_bytes().map_err(io_error)?;
    folder.discard().map_err(io_error)?;
    Ok(before.saturating_sub(folder.size_bytes().map_err(io_error)?))
}

pub(crate) fn check_name(name: &str) -> Result<(), NameError> {
    let is_allowed = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_');
    if !(1..=MAX_NAME_BYTES).contains(&name.len()) || !name.bytes().all(is_allowed) {
        return Err(NameError::Malformed(name.to_owned()));
    }
    Ok(())
}

/// The indexes that have a database, in order.
pub(crate) fn stored_names(data_dir: &Path) -> io::Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in entries(&data_dir.join(INDEXES))? {
        let name = entry.file_name().into_string().ok().filter(|name| check_name(name).is_ok());
        // A link or a mount point stays behind when its index is dropped.
        if entry.path().join(DATABASE_SIGN).exists() {
            names.extend(name);
        }
    }
    names.sort_unstable();
    Ok(names)
}

/// What a folder holds; nothing if it is missing.
fn entries(path: &Path) -> io::Result<Vec<fs::DirEntry>> {
    match fs::read_dir(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
        entries => entries?.collect(),
    }
}

/// The place of one index.
pub(crate) struct Folder {
    parent: PathBuf,
    path: PathBuf,
    /// Exists while the database is being deleted.
    marker: PathBuf,
}

impl Folder {
    pub(crate) fn new(data_dir: &Path, name: &str) -> Result<Self, NameError> {
        check_name(name)?;
        let parent = data_dir.join(INDEXES);
        Ok(Self { path: parent.join(name), marker: parent.join(format!("{name}.discarded")), parent })
    }

    /// A folder with a whole database in it, or none.
    pub(crate) fn prepare(&self) -> io::Result<&Path> {
        if self.marker.try_exists()? {
            self.discard()?;
        }
        fs::create_dir_all(&self.path)?;
        Ok(&self.path)
    }

    pub(crate) fn discard(&self) -> io::Result<()> {
        File::create(&self.marker)?;
        File::open(&self.parent)?.sync_all()?;
        if self.path.try_exists()? {
            rocksdb::DB::destroy(&rocksdb::Options::default(), &self.path).map_err(io::Error::other)?;
        }
        fs::remove_file(&self.marker)
    }

    fn size_bytes(&self) -> io::Result<u64> {
        entries(&self.path)?.iter().map(|file| Ok(file.metadata()?.len())).sum()
    }
}

//! The databases of one data folder.
//!
//! Each base has a database of its own, in `dag/NUMBER`, and the file `dag/live` names the one in
//! service. Replacing that file is the single step at which a staged base takes over.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use ghostloom_runtime::replace_file;
use ghostloom_types::Params;

use super::database::BlockCaches;
use super::folder::{self, FolderLock};
use super::{OpenError, Result, StoreError, StoreOptions};

const LIVE: &str = "live";
/// Names the manifest of a RocksDB.
pub(super) const CURRENT: &str = "CURRENT";
/// Marks the database of an archival node that a new base has replaced. It is left for the operator.
const KEPT: &str = "KEPT";

/// A claimed data folder, with what its databases share.
pub(crate) struct Generations {
    pub(crate) options: StoreOptions,
    pub(super) caches: BlockCaches,
    next_number: AtomicU64,
    _claim: FolderLock,
}

/// The place of one database. Its files go with it, once it is no longer wanted.
pub(crate) struct Generation {
    pub(crate) number: u64,
    is_wanted: AtomicBool,
    pub(crate) all: Arc<Generations>,
}

impl Generations {
    /// Claims the folder. Returns the live generation, and those that were being staged, newest first.
    pub(crate) fn open(options: &StoreOptions, params: &Params) -> Result<(Generation, Vec<Generation>), OpenError> {
        let _claim = folder::claim(options, params)?;
        let root = options.path.join(folder::DATABASE);
        let numbers = numbers_in(&root).map_err(folder::io_error(&root))?;
        let live = read_live(&root, &numbers)?;
        let all = Arc::new(Self {
            options: options.clone(),
            caches: BlockCaches::new(options),
            next_number: AtomicU64::new(numbers.last().copied().unwrap_or(0).max(live).saturating_add(1)),
            _claim,
        });
        let staged = numbers.iter().rev().filter(|&&number| number > live);
        let staged = staged.map(|&number| all.generation(number, true)).collect();
        for number in numbers.into_iter().filter(|&number| number < live) {
            let is_kept = root.join(number.to_string()).join(KEPT).exists();
            drop(all.generation(number, is_kept));
        }
        Ok((all.generation(live, true), staged))
    }

    /// A place for a new database, which is removed again unless it comes to be wanted.
    pub(crate) fn fresh(self: &Arc<Self>) -> Generation {
        self.generation(self.next_number.fetch_add(1, Ordering::Relaxed), false)
    }

    fn generation(self: &Arc<Self>, number: u64, is_wanted: bool) -> Generation {
        Generation { number, is_wanted: is_wanted.into(), all: Arc::clone(self) }
    }
}

impl Generation {
    pub(crate) fn path(&self) -> PathBuf {
        self.all.options.path.join(folder::DATABASE).join(self.number.to_string())
    }

    pub(super) fn wal_dir(&self) -> Option<PathBuf> {
        self.all.options.wal_dir.as_ref().map(|dir| wal_dir_of(dir, self.number))
    }

    /// Without [`CURRENT`], RocksDB would begin anew: it would delete the tables, and take any log for its own.
    pub(super) fn check_whole(&self) -> Result<()> {
        let has_data = |folder: &Path| {
            let mut paths = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
            paths.any(|path| path.extension().is_some_and(|kind| kind == "sst" || kind == "log"))
        };
        let (path, foreign_log) = (self.path(), self.wal_dir().filter(|dir| has_data(dir)));
        match foreign_log {
            _ if path.join(CURRENT).exists() => Ok(()),
            _ if has_data(&path) => Err(StoreError::Damaged(format!("{path:?} has lost its file {CURRENT}"))),
            Some(dir) => Err(StoreError::Database(format!(
                "{dir:?} holds the log of another data folder; give each its own, or delete it if that one is gone"
            ))),
            None => Ok(()),
        }
    }

    pub(crate) fn set_wanted(&self, is_wanted: bool) {
        self.is_wanted.store(is_wanted, Ordering::Relaxed);
    }

    /// Makes this the database that the next start opens.
    pub(crate) fn make_live(&self) -> Result<()> {
        let path = self.path().with_file_name(LIVE);
        replace_file(&path, format!("{}\n", self.number).as_bytes()).map_err(unwritable(&path))
    }

    /// Spares the files for good, even when another generation is live.
    pub(crate) fn keep(&self) -> Result<()> {
        let path = self.path().join(KEPT);
        replace_file(&path, &[]).map_err(unwritable(&path))
    }
}

impl Drop for Generation {
    fn drop(&mut self) {
        if !*self.is_wanted.get_mut() {
            // The log first: it is found only through the folder, so a removal that is cut short is repeated.
            for path in self.wal_dir().into_iter().chain([self.path(), self.path().with_extension("tmp")]) {
                if let Err(error) = remove_if_there(&path) {
                    tracing::warn!("cannot remove the unused database {path:?}: {error}");
                }
            }
        }
    }
}

/// Removes the write-ahead logs that the folder's databases keep elsewhere.
pub(super) fn remove_logs(options: &StoreOptions) -> io::Result<()> {
    let Some(wal_dir) = &options.wal_dir else { return Ok(()) };
    let numbers = numbers_in(&options.path.join(folder::DATABASE))?;
    numbers.into_iter().try_for_each(|number| remove_if_there(&wal_dir_of(wal_dir, number)))
}

pub(super) fn wal_dir_of(parent: &Path, number: u64) -> PathBuf {
    parent.join(format!("ghostloom-dag-{number}"))
}

/// The number of the database in service under `root`, as it is now.
pub(super) fn live_number(root: &Path) -> Result<u64, OpenError> {
    read_live(root, &numbers_in(root).map_err(folder::io_error(root))?)
}

/// Every other database is about to be removed, so an answer that cannot be right is an error.
fn read_live(root: &Path, numbers: &[u64]) -> Result<u64, OpenError> {
    let path = root.join(LIVE);
    let live = match fs::read_to_string(&path) {
        Ok(text) => text.trim().parse().ok(),
        Err(error) if error.kind() == ErrorKind::NotFound => Some(0),
        Err(error) => return Err(folder::io_error(&path)(error)),
    };
    let live = live.filter(|live| numbers.contains(live) || (*live == 0 && numbers.is_empty()));
    Ok(live.ok_or_else(|| StoreError::Damaged(format!("{path:?} does not name one of the databases beside it")))?)
}

/// The numbers of the databases, rising. A copy that RocksDB had not finished, `NUMBER.tmp`, counts too.
fn numbers_in(root: &Path) -> io::Result<Vec<u64>> {
    fs::create_dir_all(root)?;
    let mut numbers = Vec::new();
    for entry in fs::read_dir(root)? {
        let name = entry?.file_name();
        numbers.extend(name.to_str().and_then(|name| name.trim_end_matches(".tmp").parse::<u64>().ok()));
    }
    numbers.sort_unstable();
    numbers.dedup();
    Ok(numbers)
}

pub(super) fn remove_if_there(path: &Path) -> io::Result<()> {
    fs::remove_dir_all(path).or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

fn unwritable(path: &Path) -> impl Fn(io::Error) -> StoreError {
    move |error| StoreError::Database(format!("cannot write {path:?}: {error}"))
}

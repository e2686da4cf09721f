//! Copies a data folder while a node writes to it, with no help from that node.
//!
//! A RocksDB is the tables that its manifest names, which never change, and logs that only grow. So if
//! the manifest and the list of logs are the same before and after all those files are opened, the open files
//! hold a state that the database was in, or would have been in after a kill. Whatever the node deletes later
//! stays readable through them.
//!
//! The DAG is copied last. An index is then behind it and catches up, where one that was ahead would start again.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::OpenError;
use super::folder::{self, DATABASE, LABEL, Label};
use super::generations::{self, CURRENT};

/// A manifest changes at most a few times a second, and opening the files takes milliseconds.
const TRIES: u32 = 200;
const PAUSE: Duration = Duration::from_millis(20);

/// Why there is no backup.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum BackupError {
    #[error("{0:?} exists already; choose a new folder")]
    Exists(PathBuf),
    #[error("{0:?} is inside the data folder; choose a folder outside it")]
    Inside(PathBuf),
    #[error("cannot copy {from:?} to {to:?}: {cause}")]
    Copy { from: PathBuf, to: PathBuf, cause: io::Error },
    #[error(transparent)]
    Folder(#[from] OpenError),
}

/// Copies a data folder, in use or not, to a new one, and returns the bytes written.
///
/// The copy has every block that was acknowledged before the call, and holds its write-ahead log itself. It
/// gets its name only once it is whole and on the disk. A base that is being staged is left out.
pub fn back_up(data_dir: &Path, to: &Path) -> Result<u64, BackupError> {
    let mut label = Label::of(data_dir)?;
    let failed = |cause| BackupError::Copy { from: data_dir.to_owned(), to: to.to_owned(), cause };
    if to.try_exists().map_err(failed)? {
        return Err(BackupError::Exists(to.to_owned()));
    }
    let nearest = std::path::absolute(to).map_err(failed)?.ancestors().find_map(|above| above.canonicalize().ok());
    if nearest.zip(data_dir.canonicalize().ok()).is_some_and(|(nearest, data_dir)| nearest.starts_with(data_dir)) {
        return Err(BackupError::Inside(to.to_owned()));
    }

    let (unfinished, wal_dir) = (to.with_added_extension("unfinished"), label.wal_dir.take());
    let mut copy = Copy { bytes: 0 };
    let copied = generations::remove_if_there(&unfinished).and_then(|()| {
        copy.folder(data_dir, &unfinished, &[DATABASE, LABEL])?;
        copy.dag(&data_dir.join(DATABASE), wal_dir.as_deref(), &unfinished.join(DATABASE))?;
        // A newer release may have begun to migrate the folder meanwhile.
        Label::of(data_dir).map_err(io::Error::other)?;
        folder::write_label(&unfinished, &label)?;
        fs::rename(&unfinished, to)?;
        File::open(to.join(".."))?.sync_all()
    });
    // The node may need the space.
    copied.inspect_err(|_| drop(fs::remove_dir_all(&unfinished))).map_err(failed)?;
    Ok(copy.bytes)
}

struct Copy {
    bytes: u64,
}

/// The files of one state of a database, each with its name and the length to copy.
type Pinned = Vec<(OsString, File, u64)>;

impl Copy {
    fn folder(&mut self, from: &Path, to: &Path, except: &[&str]) -> io::Result<()> {
        if from.join(CURRENT).exists() {
            return self.files(retry(|| pin(from, from))?, to);
        }
        fs::create_dir_all(to)?;
        let is_wanted = |name: &OsString| name != "lost+found" && !except.iter().any(|other| name == other);
        for name in names_in(from)?.into_iter().filter(is_wanted) {
            if from.join(&name).is_dir() {
                self.folder(&from.join(&name), &to.join(&name), &[])?;
            } else {
                self.files(Vec::from_iter(open_if_there(from, name)?), to)?;
            }
        }
        File::open(to)?.sync_all()
    }

    fn dag(&mut self, root: &Path, wal_dir: Option<&Path>, to: &Path) -> io::Result<()> {
        let live = || generations::live_number(root).map_err(io::Error::other);
        let pinned = retry(|| {
            let number = live()?;
            let database = root.join(number.to_string());
            let pinned = pin(&database, &wal_dir.map_or(database.clone(), |dir| generations::wal_dir_of(dir, number)))?;
            Ok(pinned.filter(|_| live().is_ok_and(|still| still == number)))
        })?;
        // The number that is live where no file says otherwise.
        self.files(pinned, &to.join("0"))?;
        File::open(to)?.sync_all()
    }

    fn files(&mut self, files: Pinned, to: &Path) -> io::Result<()> {
        fs::create_dir_all(to)?;
        for (name, file, len) in files {
            let mut copy = File::create_new(to.join(name))?;
            // Before its contents, which may be a key.
            copy.set_permissions(file.metadata()?.permissions())?;
            self.bytes = self.bytes.saturating_add(io::copy(&mut file.take(len), &mut copy)?);
            copy.sync_all()?;
        }
        File::open(to)?.sync_all()
    }
}

/// Opens the files of a database. `None` if it has moved to other files meanwhile.
fn pin(database: &Path, logs: &Path) -> io::Result<Option<Pinned>> {
    let marks = || -> io::Result<_> {
        let manifest = fs::read_to_string(database.join(CURRENT))?.trim_end().to_owned();
        let len = fs::metadata(database.join(&manifest))?.len();
        Ok((manifest, len, names_in(logs)?.into_iter().filter(|name| ends_with(name, &["log"])).collect::<Vec<_>>()))
    };
    let (before, mut pinned) = (marks()?, Pinned::new());
    let tables = names_in(database)?.into_iter().filter(|name| ends_with(name, &["sst", "blob"]));
    for name in tables.chain([CURRENT, &before.0].map(OsString::from)) {
        pinned.extend(open_if_there(database, name)?);
    }
    for name in &before.2 {
        pinned.extend(open_if_there(logs, name.clone())?);
    }
    Ok((marks()? == before).then_some(pinned))
}

fn retry(mut pin: impl FnMut() -> io::Result<Option<Pinned>>) -> io::Result<Pinned> {
    let mut last = io::Error::other("a database kept changing its files");
    for _ in 0..TRIES {
        match pin() {
            Ok(Some(pinned)) => return Ok(pinned),
            Ok(None) => {}
            Err(error) if error.kind() == ErrorKind::NotFound => last = error,
            Err(error) => return Err(error),
        }
        std::thread::sleep(PAUSE);
    }
    Err(last)
}

/// A file that has gone since it was listed was no longer needed.
fn open_if_there(folder: &Path, name: OsString) -> io::Result<Option<(OsString, File, u64)>> {
    match File::open(folder.join(&name)) {
        Ok(file) => file.metadata().map(|metadata| Some((name, file, metadata.len()))),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}

fn names_in(folder: &Path) -> io::Result<BTreeSet<OsString>> {
    fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name())).collect()
}

fn ends_with(name: &OsString, extensions: &[&str]) -> bool {
    Path::new(name).extension().is_some_and(|found| extensions.iter().any(|extension| found == *extension))
}

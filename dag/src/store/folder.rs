//! The data folder: whose it is, and who has it open.
//!
//! A plain label file names the format, the network and its parameters. It is read before RocksDB
//! starts, since merely opening a database writes to it, and a folder that is refused stays untouched.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use ghostloom_types::{Network, Params, ParamsError};
use serde::{Deserialize, Serialize};

use super::migration::{FORMAT, STEPS, Step, format_after, migrate};
use super::{StoreError, StoreOptions, generations};

pub(super) const DATABASE: &str = "dag";
pub(super) const LABEL: &str = "ghostloom.json";
pub(super) const UNFINISHED_LABEL: &str = "ghostloom.json.new";
/// What owes nothing to the DAG, and so outlasts it: the node's name, its peers' debts, and what the
/// root of a mounted volume has.
const LASTING: [&str; 3] = ["identity.key", "accounting", "lost+found"];

/// Why a data folder cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum OpenError {
    #[error("the data folder {path:?} is in use by another process")]
    Locked { path: PathBuf },
    #[error("there is no node's data in {path:?}; name the network and the folder as for the node")]
    Missing { path: PathBuf },
    #[error("the data folder {path:?} holds another program's files, such as kaspad's; choose an empty folder")]
    Foreign { path: PathBuf },
    #[error("the data folder {path:?} has format {found}, from a newer release; this one reads format {FORMAT}")]
    NewerFormat { path: PathBuf, found: u32 },
    #[error(
        "the data folder {path:?} has the older format {found}; start the node once to bring it to format {FORMAT}"
    )]
    OlderFormat { path: PathBuf, found: u32 },
    #[error("cannot bring the data folder {path:?} to format {format}: {cause}; the next start goes on from here")]
    Migration { path: PathBuf, format: u32, cause: io::Error },
    #[error("the data folder {path:?} belongs to {found}, not to {expected}")]
    OtherNetwork { path: PathBuf, found: Network, expected: Network },
    #[error("the data folder {path:?} was made with other consensus parameters ({name} differs)")]
    OtherParams { path: PathBuf, name: String },
    #[error("the data folder {path:?} was made with its write-ahead log {}", describe_wal(.found))]
    OtherWalDir { path: PathBuf, found: Option<PathBuf> },
    #[error("the data folder {path:?} is an archive, and opening it in another mode would delete its history")]
    Archive { path: PathBuf },
    #[error("the label {path:?} is damaged: {cause}")]
    Label { path: PathBuf, cause: serde_json::Error },
    #[error("cannot use the data folder {path:?}: {cause}")]
    Io { path: PathBuf, cause: io::Error },
    #[error("cannot start a thread: {0}")]
    Thread(io::Error),
    #[error(transparent)]
    Params(#[from] ParamsError),
    #[error(transparent)]
    Store(#[from] StoreError),
}

fn describe_wal(wal_dir: &Option<PathBuf>) -> String {
    wal_dir.as_ref().map_or_else(|| "inside it".to_owned(), |dir| format!("in {dir:?}"))
}

#[derive(Serialize, Deserialize)]
pub(super) struct Label {
    pub(super) format: u32,
    /// Whether the step that leads to this format has only begun.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) is_unfinished: bool,
    network: Network,
    /// Opening with the log elsewhere would silently lose the commits that only it holds.
    pub(super) wal_dir: Option<PathBuf>,
    params: serde_json::Map<String, serde_json::Value>,
}

impl Label {
    /// That of a folder which may be in use. One that is missing, not ours or of another format is refused.
    pub(super) fn of(path: &Path) -> Result<Self, OpenError> {
        Self::current(path, STEPS)
    }

    pub(super) fn current(path: &Path, steps: &[Step]) -> Result<Self, OpenError> {
        let text = if path.try_exists().map_err(io_error(path))? { read_label(path)? } else { None };
        let label = Self::parse(path, &text.ok_or_else(|| OpenError::Missing { path: path.to_owned() })?, steps)?;
        label.check_not_older(path, steps).map(|()| label)
    }

    fn parse(path: &Path, text: &[u8], steps: &[Step]) -> Result<Self, OpenError> {
        check_not_newer(path, text, steps)?;
        let label: Self = serde_json::from_slice(text).map_err(label_error(path))?;
        if label.finished_format() == 0 {
            return Err(label_error(path)(serde::de::Error::custom("formats begin at 1")));
        }
        Ok(label)
    }

    pub(super) fn finished_format(&self) -> u32 {
        self.format.saturating_sub(self.is_unfinished.into())
    }

    fn check_not_older(&self, path: &Path, steps: &[Step]) -> Result<(), OpenError> {
        let found = self.finished_format();
        if found < format_after(steps) {
            return Err(OpenError::OlderFormat { path: path.to_owned(), found });
        }
        Ok(())
    }
}

/// Keeps nodes out of a data folder until it is dropped.
#[derive(Debug)]
#[doc(hidden)]
pub struct FolderLock {
    _locked: Locked,
}

#[derive(Debug)]
struct Locked(File);

/// Closing is not enough: a child that another thread is starting holds a copy of the file for a moment.
impl Drop for Locked {
    fn drop(&mut self) {
        drop(self.0.unlock());
    }
}

impl FolderLock {
    /// Locks the folder of a stopped node, to work on what is kept beside the DAG. One that is missing, in
    /// use, not ours or of another format is refused untouched.
    pub fn acquire(path: &Path) -> Result<Self, OpenError> {
        // Locking would make a missing folder, and until it is locked a newer release may migrate it.
        let lock = Label::of(path).and_then(|_| lock(path))?;
        Label::of(path).map(|_| lock)
    }
}

/// Locks the folder, and checks that it is ours or labels it if it is empty. One of an older format is migrated,
/// unless it is only to be looked at.
pub(super) fn claim(settings: &StoreOptions, params: &Params) -> Result<FolderLock, OpenError> {
    claim_with(settings, params, STEPS)
}

pub(super) fn claim_with(settings: &StoreOptions, params: &Params, steps: &[Step]) -> Result<FolderLock, OpenError> {
    let path = &settings.path;
    let claim = lock(path)?;
    let ours = Label {
        format: format_after(steps),
        is_unfinished: false,
        network: params.network,
        wal_dir: settings.wal_dir.as_ref().map(std::path::absolute).transpose().map_err(io_error(path))?,
        params: serde_json::to_value(params).and_then(serde_json::from_value).map_err(label_error(path))?,
    };
    let Some(text) = read_label(path)? else { return write_label(path, &ours).map(|()| claim).map_err(io_error(path)) };
    let found = Label::parse(path, &text, steps)?;
    compare(path, &found, &ours)?;
    if settings.is_inspected { found.check_not_older(path, steps) } else { migrate(settings, found, steps) }?;
    Ok(claim)
}

/// Empties a data folder of all but `identity.key` and `accounting/`. A folder that is in use, or is
/// not ours, is refused untouched.
#[doc(hidden)]
pub fn erase(settings: &StoreOptions) -> Result<(), OpenError> {
    let path = &settings.path;
    let _claim = lock(path)?;
    if read_label(path)?.is_some() {
        generations::remove_logs(settings).map_err(io_error(path))?;
        // The label goes last, so that an interrupted erasure can be repeated.
        remove_all_but_label(path).map_err(io_error(path))?;
        fs::remove_file(path.join(LABEL)).map_err(io_error(path))?;
    }
    Ok(())
}

fn remove_all_but_label(path: &Path) -> io::Result<()> {
    for entry in fs::read_dir(path)? {
        let entry = entry?;
        if entry.file_name() != LABEL && !is_lasting(&entry) {
            if entry.file_type()?.is_dir() { fs::remove_dir_all(entry.path()) } else { fs::remove_file(entry.path()) }?;
        }
    }
    Ok(())
}

fn is_lasting(entry: &fs::DirEntry) -> bool {
    LASTING.iter().any(|name| entry.file_name() == *name)
}

fn lock(path: &Path) -> Result<FolderLock, OpenError> {
    // Locking the folder itself leaves no file behind in one that turns out not to be ours.
    let folder = fs::create_dir_all(path).and_then(|()| File::open(path)).map_err(io_error(path))?;
    match folder.try_lock() {
        Ok(()) => Ok(FolderLock { _locked: Locked(folder) }),
        Err(TryLockError::WouldBlock) => Err(OpenError::Locked { path: path.to_owned() }),
        Err(TryLockError::Error(cause)) => Err(io_error(path)(cause)),
    }
}

/// The label's text, or `None` if the folder is free to take.
fn read_label(path: &Path) -> Result<Option<Vec<u8>>, OpenError> {
    match fs::read(path.join(LABEL)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        text => return text.map(Some).map_err(io_error(path)),
    }
    for entry in fs::read_dir(path).map_err(io_error(path))? {
        let entry = entry.map_err(io_error(path))?;
        if entry.file_name() != UNFINISHED_LABEL && !is_lasting(&entry) {
            return Err(OpenError::Foreign { path: path.to_owned() });
        }
    }
    Ok(None)
}

pub(super) fn write_label(path: &Path, label: &Label) -> io::Result<()> {
    let mut file = File::create(path.join(UNFINISHED_LABEL))?;
    file.write_all(&serde_json::to_vec_pretty(label)?)?;
    file.sync_all()?;
    fs::rename(path.join(UNFINISHED_LABEL), path.join(LABEL))?;
    File::open(path)?.sync_all()
}

fn check_not_newer(path: &Path, text: &[u8], steps: &[Step]) -> Result<(), OpenError> {
    /// All that a label of any later format is sure to have.
    #[derive(Deserialize)]
    struct Version {
        format: u32,
    }
    let Version { format } = serde_json::from_slice(text).map_err(label_error(path))?;
    if format > format_after(steps) {
        return Err(OpenError::NewerFormat { path: path.to_owned(), found: format });
    }
    Ok(())
}

fn compare(path: &Path, found: &Label, ours: &Label) -> Result<(), OpenError> {
    let path = path.to_owned();
    if found.network != ours.network {
        return Err(OpenError::OtherNetwork { path, found: found.network, expected: ours.network });
    }
    if let Some((name, _)) = found.params.iter().find(|&(name, value)| ours.params.get(name) != Some(value)) {
        return Err(OpenError::OtherParams { path, name: name.clone() });
    }
    if found.wal_dir != ours.wal_dir {
        return Err(OpenError::OtherWalDir { path, found: found.wal_dir.clone() });
    }
    Ok(())
}

pub(super) fn io_error(path: &Path) -> impl Fn(io::Error) -> OpenError {
    |cause| OpenError::Io { path: path.to_owned(), cause }
}

fn label_error(path: &Path) -> impl Fn(serde_json::Error) -> OpenError {
    |cause| OpenError::Label { path: path.join(LABEL), cause }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(settings: &StoreOptions, params: &Params) -> OpenError {
        claim(settings, params).err().unwrap()
    }

    #[test]
    fn a_folder_keeps_its_network_parameters_and_log() {
        let dir = tempfile::tempdir().unwrap();
        let (settings, mut params) = (StoreOptions::new(dir.path()), Network::Simnet.params());
        let held = claim(&settings, &params).unwrap();
        assert!(matches!(refusal(&settings, &params), OpenError::Locked { .. }));
        assert!(matches!(erase(&settings), Err(OpenError::Locked { .. })));
        drop(held);

        let moved_log = StoreOptions { wal_dir: Some(dir.path().join("elsewhere")), ..settings.clone() };
        assert!(matches!(refusal(&moved_log, &params), OpenError::OtherWalDir { found: None, .. }));
        let devnet = refusal(&settings, &Network::Devnet.params());
        assert!(matches!(devnet, OpenError::OtherNetwork { found: Network::Simnet, .. }));
        params.blockrate.ghostdag_k = 3;
        assert!(matches!(refusal(&settings, &params), OpenError::OtherParams { name, .. } if name == "blockrate"));

        let names = ["indexes", "accounting", "identity.key", "peers.json"];
        names[..2].iter().for_each(|name| fs::create_dir_all(dir.path().join(name).join("inner")).unwrap());
        names[2..].iter().for_each(|name| fs::write(dir.path().join(name), "").unwrap());
        erase(&settings).unwrap();
        assert_eq!(names.map(|name| dir.path().join(name).exists()), [false, true, true, false]);
        assert!(claim(&settings, &params).is_ok());
    }

    #[test]
    fn foreign_and_newer_folders_stay_untouched() {
        let newer = format!(r#"{{"format": {}}}"#, FORMAT + 1);
        let zero = r#"{"format": 0, "network": "simnet", "params": {}}"#;
        let cases = [("CURRENT", "", "another program"), (LABEL, &newer, "newer release"), (LABEL, zero, "begin at 1")];
        for (file, text, cause) in cases {
            let dir = tempfile::tempdir().unwrap();
            fs::write(dir.path().join(file), text).unwrap();
            let error = refusal(&StoreOptions::new(dir.path()), &Network::Simnet.params()).to_string();
            assert!(error.contains(cause), "{error}");
            assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 1);
            assert_eq!(fs::read_to_string(dir.path().join(file)).unwrap(), text);
        }
    }

    #[test]
    fn a_copy_of_the_locked_file_does_not_keep_the_lock() {
        let dir = tempfile::tempdir().unwrap();
        let held = lock(dir.path()).unwrap();
        let _inherited = held._locked.0.try_clone().unwrap();
        drop(held);
        assert!(lock(dir.path()).is_ok());
    }

    #[test]
    fn a_foreign_folder_is_not_erased() {
        let dir = tempfile::tempdir().unwrap();
        fs::create_dir(dir.path().join(DATABASE)).unwrap();
        assert!(matches!(erase(&StoreOptions::new(dir.path())), Err(OpenError::Foreign { .. })));
        assert!(dir.path().join(DATABASE).exists());
    }
}

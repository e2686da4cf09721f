//! The settings file, for a bridge that may change it.

use std::io;
use std::path::PathBuf;

use ghostloom_runtime::replace_file;
use parking_lot::Mutex;
use serde_json::{Map, Value};

use super::edit::{Running, edit};

/// How the program round the bridge reads a text file.
pub(crate) type ReadText = fn(&std::path::Path) -> io::Result<String>;

#[derive(Debug)]
pub(crate) struct WritableFile {
    /// Locked from reading to writing, since each port has a site of its own.
    path: Mutex<PathBuf>,
    read: ReadText,
    running: Running,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum WriteError {
    #[error("{0}")]
    Refused(String),
    #[error("cannot change the file of settings: {0}")]
    Io(#[from] io::Error),
}

impl WritableFile {
    pub(crate) fn new(path: PathBuf, read: ReadText, running: Running) -> Self {
        Self { path: Mutex::new(path), read, running }
    }

    /// Makes all the changes or none. This waits for the disk.
    pub(crate) fn write(&self, port: usize, changes: &Map<String, Value>) -> Result<(), WriteError> {
        let named = self.path.lock();
        // A link stays one, and the file that it names is changed.
        let (path, text, permissions) = match named.canonicalize() {
            Ok(path) => (path.clone(), (self.read)(&path)?, Some(path.metadata()?.permissions())),
            Err(error) if error.kind() == io::ErrorKind::NotFound => (named.clone(), String::new(), None),
            Err(error) => return Err(error.into()),
        };
        let edited = edit((&named, &text), &self.running, port, changes).map_err(WriteError::Refused)?;
        replace_file(&path, edited.as_bytes())?;
        Ok(permissions.map_or(Ok(()), |permissions| std::fs::set_permissions(path, permissions))?)
    }
}

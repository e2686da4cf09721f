//! The log files. They rotate by size, so that no log level and no peer can fill the disk.

use std::io::{self, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Context;
use rolling_file::{BasicRollingFileAppender, RollingConditionBasic};
use tracing_subscriber::fmt::MakeWriter;

const NAME: &str = "ghostloom.log";
const FILE_BYTES: u64 = 16 << 20;
/// Beside the one that is being written.
const OLD_FILES: usize = 7;
/// Far more than a start logs, unless it is being traced.
const MAX_EARLY_BYTES: usize = 64 << 10;

/// Clones write to the same files.
#[derive(Clone, Default)]
pub(crate) struct LogFiles(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    files: Option<BasicRollingFileAppender>,
    /// The lines from before the files were opened, which tell how the store was found.
    early: Vec<u8>,
}

impl LogFiles {
    pub(crate) fn open(&self, dir: &Path) -> anyhow::Result<()> {
        self.open_with_size(dir, FILE_BYTES).with_context(|| format!("cannot write log files in {dir:?}"))
    }

    fn open_with_size(&self, dir: &Path, file_bytes: u64) -> io::Result<()> {
        std::fs::create_dir_all(dir)?;
        let when = RollingConditionBasic::new().max_size(file_bytes);
        // With no buffer, a kill loses no line.
        let mut files = BasicRollingFileAppender::new_with_buffer_capacity(dir.join(NAME), when, OLD_FILES, 0)?;
        let mut state = self.state();
        // As with any later line, a full disk is for the store to report.
        drop(files.write_all(&state.early));
        *state = State { files: Some(files), early: Vec::new() };
        Ok(())
    }

    fn state(&self) -> MutexGuard<'_, State> {
        // A panic is just when the log is needed.
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Write for &LogFiles {
    /// It is given whole lines, so none is split between two files.
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        match &mut *self.state() {
            State { files: Some(files), .. } => files.write_all(line)?,
            State { early, .. } if early.len() + line.len() <= MAX_EARLY_BYTES => early.extend_from_slice(line),
            State { .. } => {}
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl<'a> MakeWriter<'a> for LogFiles {
    type Writer = &'a Self;

    fn make_writer(&'a self) -> &'a Self {
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn log(mut files: &LogFiles, line: &str) {
        files.write_all(format!("{line}\n").as_bytes()).unwrap();
    }

    #[test]
    fn only_the_newest_files_are_kept_across_restarts() {
        let dir = tempfile::tempdir().unwrap();
        for run in [10..55, 55..100] {
            let files = LogFiles::default();
            files.open_with_size(dir.path(), 5).unwrap();
            run.for_each(|number| log(&files, &number.to_string()));
        }
        let read = |suffix| std::fs::read_to_string(dir.path().join(format!("{NAME}{suffix}"))).unwrap();
        assert_eq!(["", ".1", ".7"].map(read), ["98\n99\n", "96\n97\n", "84\n85\n"]);
        assert_eq!(dir.path().read_dir().unwrap().count(), OLD_FILES + 1);
    }

    #[test]
    fn early_lines_reach_the_file_as_far_as_there_is_room() {
        let (dir, files) = (tempfile::tempdir().unwrap(), LogFiles::default());
        log(&files, "early");
        log(&files, &"x".repeat(MAX_EARLY_BYTES));
        files.open(dir.path()).unwrap();
        log(&files, "late");
        assert_eq!(std::fs::read_to_string(dir.path().join(NAME)).unwrap(), "early\nlate\n");
    }
}

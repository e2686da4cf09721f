//! Logs to the console and, once the data folder is known to be ours, to daily files.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::{Arc, OnceLock};

use anyhow::Context;
use indicatif::ProgressBar;
use tracing_appender::rolling::{RollingFileAppender, RollingWriter, Rotation};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::fmt::writer::OptionalWriter;
use tracing_subscriber::fmt::{self, MakeWriter};
use tracing_subscriber::prelude::*;

const DAYS_KEPT: usize = 8;

/// The log files, which are written from the moment they are opened.
#[derive(Clone, Default)]
pub(crate) struct LogFiles(Arc<OnceLock<RollingFileAppender>>);

/// The console, with a bar kept below its last line.
struct Console(ProgressBar);

/// Starts logging. `filter` is a comma list of `level` and `module=level` items.
pub(crate) fn start(filter: &str) -> anyhow::Result<LogFiles> {
    start_above(ProgressBar::hidden(), filter)
}

/// Starts logging, without tearing `bar` up.
pub(crate) fn start_above(bar: ProgressBar, filter: &str) -> anyhow::Result<LogFiles> {
    let mut targets: Targets = filter.parse().with_context(|| format!("cannot read the log level {filter:?}"))?;
    if targets.default_level().is_none() {
        targets = targets.with_default(LevelFilter::INFO);
    }
    // It logs an error for each bad frame and reads on, so any peer could fill the disk.
    if !targets.iter().any(|(target, _)| target.starts_with("yamux")) {
        targets = targets.with_target("yamux", LevelFilter::OFF);
    }
    let files = LogFiles::default();
    let console = fmt::layer().with_target(false).with_ansi(io::stdout().is_terminal()).log_internal_errors(false);
    let console = console.with_writer(move || Console(bar.clone()));
    let file = fmt::layer().with_ansi(false).with_writer(files.clone());
    tracing_subscriber::registry().with(targets).with(console).with(file).try_init()?;
    Ok(files)
}

impl Write for Console {
    /// It is given whole lines.
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.0.suspend(|| io::stdout().write_all(line)).map(|()| line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

impl LogFiles {
    pub(crate) fn open(&self, dir: &Path) -> anyhow::Result<()> {
        let failed = || format!("cannot write log files in {dir:?}");
        std::fs::create_dir_all(dir).with_context(failed)?;
        let files = RollingFileAppender::builder().rotation(Rotation::DAILY).max_log_files(DAYS_KEPT);
        let appender = files.filename_prefix("ghostloom").filename_suffix("log").build(dir).with_context(failed)?;
        self.0.get_or_init(|| appender);
        Ok(())
    }
}

impl<'a> MakeWriter<'a> for LogFiles {
    type Writer = OptionalWriter<RollingWriter<'a>>;

    fn make_writer(&'a self) -> Self::Writer {
        self.0.get().map(MakeWriter::make_writer).into()
    }
}

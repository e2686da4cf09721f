//! Logs to the console and, once the data folder is known to be ours, to files.

mod files;

use std::io::{self, IsTerminal, Write};

use anyhow::Context;
use ghostloom::config::LogFormat;
use indicatif::ProgressBar;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::fmt::{self, MakeWriter};
use tracing_subscriber::prelude::*;
use tracing_subscriber::{Layer, Registry};

pub(crate) use self::files::LogFiles;

/// The console, with a bar kept below its last line.
struct Console(ProgressBar);

/// Starts logging as text. `filter` is a comma list of `level` and `module=level` items.
pub(crate) fn start(filter: &str) -> anyhow::Result<LogFiles> {
    start_above(ProgressBar::hidden(), filter, LogFormat::Text)
}

/// Starts logging, without tearing `bar` up.
pub(crate) fn start_above(bar: ProgressBar, filter: &str, format: LogFormat) -> anyhow::Result<LogFiles> {
    let mut targets: Targets = filter.parse().with_context(|| format!("cannot read the log level {filter:?}"))?;
    if targets.default_level().is_none() {
        targets = targets.with_default(LevelFilter::INFO);
    }
    // It logs an error for each bad frame and reads on, so any peer could flood the log.
    if !targets.iter().any(|(target, _)| target.starts_with("yamux")) {
        targets = targets.with_target("yamux", LevelFilter::OFF);
    }
    let files = LogFiles::default();
    let (to_console, to_files) = (move || Console(bar.clone()), files.clone());
    let layers = if format == LogFormat::Json {
        vec![json(to_console), json(to_files)]
    } else {
        let has_colour = io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|it| it.is_empty());
        let console = fmt::layer().with_target(false).with_ansi(has_colour).log_internal_errors(false);
        vec![console.with_writer(to_console).boxed(), fmt::layer().with_ansi(false).with_writer(to_files).boxed()]
    };
    tracing_subscriber::registry().with(layers).with(targets).try_init()?;
    Ok(files)
}

fn json(writer: impl for<'a> MakeWriter<'a> + Send + Sync + 'static) -> Box<dyn Layer<Registry> + Send + Sync> {
    fmt::layer().json().with_span_list(false).with_writer(writer).boxed()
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

//! Shows how far a subcommand has come: a bar on a terminal, and for an export or an import else a log line.

use std::time::{Duration, Instant};

use ghostloom::kaspa::archive::{Part, Progress};
use indicatif::{HumanBytes, HumanCount, HumanDuration, ProgressBar, ProgressDrawTarget, ProgressStyle};

const LOG_INTERVAL: Duration = Duration::from_secs(10);
const TICK_INTERVAL: Duration = Duration::from_millis(200);

/// What the figures of a [`Progress`] count.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unit {
    /// Of the whole file.
    Bytes,
    /// Of one part.
    Items,
}

pub(crate) struct Display {
    /// Off a terminal it is hidden, and only works out the rate and the time left.
    bar: ProgressBar,
    unit: Unit,
    part: Option<Part>,
    logged_at: Instant,
}

impl Display {
    pub(crate) fn new(unit: Unit) -> Self {
        let bar = ProgressBar::with_draw_target(None, ProgressDrawTarget::stderr());
        // Out of sight until there is something to show.
        bar.finish_and_clear();
        Self { bar, unit, part: None, logged_at: Instant::now() }
    }

    /// For the log, which has to make way for it.
    pub(crate) fn bar(&self) -> ProgressBar {
        self.bar.clone()
    }

    pub(crate) fn show(&mut self, progress: Progress) {
        let is_new_part = self.part.replace(progress.part) != Some(progress.part);
        if is_new_part {
            self.begin(progress);
        }
        self.bar.set_position(progress.done);
        if self.bar.is_hidden() && (is_new_part || self.logged_at.elapsed() >= LOG_INTERVAL) {
            self.logged_at = Instant::now();
            tracing::info!("{}", self.describe(progress, !is_new_part));
        }
    }

    fn begin(&self, Progress { part, total, .. }: Progress) {
        let template = match (self.unit, total) {
            (Unit::Bytes, Some(_)) => "{msg:12} {wide_bar} {bytes} of {total_bytes}, {bytes_per_sec}, {eta} left",
            (Unit::Bytes, None) => "{msg:12} {spinner} {bytes}, {bytes_per_sec}",
            (Unit::Items, Some(_)) => "{msg:12} {wide_bar} {human_pos} of {human_len}, {per_sec:0}, {eta} left",
            (Unit::Items, None) => "{msg:12} {spinner} {human_pos}, {per_sec:0}",
        };
        self.bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()));
        total.map_or_else(|| self.bar.unset_length(), |total| self.bar.set_length(total));
        self.bar.set_message(part.to_string());
        if self.unit == Unit::Items || self.bar.is_finished() {
            self.bar.reset();
        }
        // Checking a proof or a UTXO set reads nothing for a while.
        self.bar.enable_steady_tick(TICK_INTERVAL);
    }

    fn describe(&self, Progress { part, done, total, .. }: Progress, with_pace: bool) -> String {
        let amount = |count| match self.unit {
            Unit::Bytes => HumanBytes(count).to_string(),
            Unit::Items => HumanCount(count).to_string(),
        };
        let mut line = format!("{part}: {}", amount(done));
        line.extend(total.map(|total| format!(" of {}", amount(total))));
        if with_pace {
            #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "a rate, for show")]
            let rate = self.bar.per_sec() as u64;
            line += &format!(", {} a second", amount(rate));
            line.extend(total.map(|_| format!(", {} left", HumanDuration(self.bar.eta()))));
        }
        line
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

/// A bar for work that is measured only as a share of the whole. It stays out of sight until it is shown.
pub(crate) fn share_bar(message: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg:12} {wide_bar} {percent}%, {eta} left");
    let bar = ProgressBar::with_draw_target(None, ProgressDrawTarget::stderr());
    bar.finish_and_clear();
    bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())).with_message(message)
}

pub(crate) fn show_share(bar: &ProgressBar, done: u64, whole: u64) {
    if bar.is_finished() {
        bar.reset();
    }
    bar.set_length(whole);
    bar.set_position(done);
}

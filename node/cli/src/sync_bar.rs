//! Shows a running sync as a bar, if the console is a terminal.

use std::convert::Infallible;
use std::time::Duration;

use ghostloom::kaspa::Kaspa;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

const INTERVAL: Duration = Duration::from_millis(250);

/// It is out of sight until a sync begins, and again once it is dropped.
pub(crate) struct SyncBar(ProgressBar);

impl SyncBar {
    pub(crate) fn new() -> Self {
        // The log's own stream, which indicatif leaves alone unless it is a terminal.
        let bar = ProgressBar::with_draw_target(None, ProgressDrawTarget::stdout());
        bar.finish_and_clear();
        let style =
            ProgressStyle::with_template("[{bar:20}] {wide_msg}").unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(bar.with_style(style.progress_chars("=> ")))
    }

    /// For the log, which has to make way for it.
    pub(crate) fn handle(&self) -> ProgressBar {
        self.0.clone()
    }

    pub(crate) async fn follow(&self, kaspa: &Kaspa) -> Infallible {
        while !self.0.is_hidden() {
            match kaspa.sync_progress() {
                Some(progress) => {
                    if self.0.is_finished() {
                        self.0.reset();
                    }
                    self.0.update(|state| {
                        state.set_len(progress.total.max(1));
                        state.set_pos(progress.done);
                    });
                    self.0.set_message(progress.to_string());
                }
                None if self.0.is_finished() => {}
                None => self.0.finish_and_clear(),
            }
            tokio::time::sleep(INTERVAL).await;
        }
        std::future::pending().await
    }
}

impl Drop for SyncBar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

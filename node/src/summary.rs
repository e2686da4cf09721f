//! The one line that tells an operator how the node is doing.

use std::time::Duration;

use ghostloom_dag::{Dag, DagState};
use ghostloom_kaspa::Kaspa;
use ghostloom_runtime::Lifeline;

const INTERVAL: Duration = Duration::from_secs(10);

/// Logs a line every ten seconds, unless no sync is running and no block or header has come.
pub(crate) async fn run(dag: Dag, kaspa: Kaspa, lifeline: Lifeline) {
    let mut before = Counts::of(dag.snapshot().state());
    while tokio::time::timeout(INTERVAL, lifeline.stopping()).await.is_err() {
        let now = Counts::of(dag.snapshot().state());
        let sync = kaspa.sync_progress().map(|progress| format!("syncing: {progress}"));
        if let Some(line) = sync.or_else(|| describe(before, now, kaspa.peers().len())) {
            tracing::info!("{line}");
        }
        before = now;
    }
}

/// DAA scores, which count nearly every block.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Counts {
    blocks: u64,
    headers: u64,
}

impl Counts {
    fn of(state: &DagState) -> Self {
        Self { blocks: state.virtual_daa_score, headers: state.best_header.daa_score.max(state.virtual_daa_score) }
    }
}

fn describe(before: Counts, now: Counts, peers: usize) -> Option<String> {
    let rate = now.blocks.saturating_sub(before.blocks) as f64 / INTERVAL.as_secs_f64();
    let behind = match now.headers - now.blocks {
        0 => String::new(),
        missing => format!(", {missing} bodies to fetch"),
    };
    (now != before).then(|| format!("DAA score {}, {rate:.1} blocks/s{behind}, peers: {peers}", now.blocks))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_only_when_something_came() {
        let counts = |blocks, headers| Counts { blocks, headers };
        assert_eq!(describe(counts(5, 5), counts(5, 5), 1), None);
        assert_eq!(describe(counts(5, 5), counts(104, 104), 1).unwrap(), "DAA score 104, 9.9 blocks/s, peers: 1");
        assert_eq!(
            describe(counts(5, 5), counts(5, 905), 2).unwrap(),
            "DAA score 5, 0.0 blocks/s, 900 bodies to fetch, peers: 2"
        );
    }
}

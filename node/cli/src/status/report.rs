//! The verdict on a node's status, and its form for a person.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use ghostloom::rpc::v1::index_status::State;
use ghostloom::rpc::v1::sync_progress::Phase;
use ghostloom::rpc::v1::{IndexStatus, NodeStatus, SyncProgress};
use indicatif::{HumanCount, HumanDuration};

use crate::output::printable;

pub(super) struct Report {
    pub(super) address: String,
    pub(super) status: NodeStatus,
    pub(super) is_ready: bool,
    pub(super) sink_age: Option<Duration>,
}

impl Report {
    /// Why the node should not be sent clients. With none, it is healthy.
    pub(super) fn problems(&self) -> Vec<String> {
        let sync = self.status.sync.unwrap_or_default();
        let of_sync = (!self.status.synced).then(|| match (sync.peers, sync.phase()) {
            (0, _) => "it is not synced, and has no peer".to_owned(),
            (_, Phase::Waiting | Phase::Synced) => "it is not synced, and no sync is running".to_owned(),
            _ => "it is still syncing".to_owned(),
        });
        let of_indexes = self.indexes().filter_map(|(name, index)| match index.state() {
            State::Off | State::Ready => None,
            State::CatchingUp => Some(format!("{name} is catching up")),
            State::Failed => Some(format!("{name} has failed")),
        });
        let mut problems = Vec::from_iter(of_sync.into_iter().chain(of_indexes));
        if problems.is_empty() && !self.is_ready {
            problems.push("it fails its own readiness check, as when its disk hangs".to_owned());
        }
        problems
    }

    fn indexes(&self) -> impl Iterator<Item = (&String, &IndexStatus)> {
        BTreeMap::from_iter(&self.status.indexes).into_iter()
    }

    fn rows(&self) -> Vec<(&str, String)> {
        let (status, sync) = (&self.status, self.status.sync.unwrap_or_default());
        let age = self.sink_age.map(|age| format!(", {} old", HumanDuration(age))).unwrap_or_default();
        let history = match status.complete_since.as_ref().map_or(0, |block| block.daa_score) {
            0 => "from genesis".to_owned(),
            score => format!("from DAA score {}", HumanCount(score)),
        };
        let mut rows = vec![
            ("node", format!("Ghostloom {} on {}, at {}", status.version, status.network, self.address)),
            ("sync", describe_sync(&sync)),
            ("peers", sync.peers.to_string()),
            ("sink", status.sink.clone()),
            ("", format!("blue score {}{age}", HumanCount(status.sink_blue_score))),
            ("DAA score", HumanCount(status.virtual_daa_score).to_string()),
            ("history", format!("{history}{}", if status.is_pruning { ", pruning now" } else { "" })),
            ("mempool", HumanCount(status.mempool_size.into()).to_string()),
        ];
        rows.extend(self.indexes().map(|(name, index)| (name.as_str(), describe_index(index))));
        rows
    }
}

impl fmt::Display for Report {
    /// Names and messages are the node's words, so each line is escaped.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.problems().as_slice() {
            [] => writeln!(f, "Healthy\n")?,
            problems => writeln!(f, "Not healthy: {}\n", printable(&problems.join("; ")))?,
        }
        self.rows().iter().try_for_each(|(name, value)| writeln!(f, "{:15} {}", printable(name), printable(value)))
    }
}

fn describe_sync(sync: &SyncProgress) -> String {
    let what = match sync.phase() {
        Phase::Synced => return "synced".to_owned(),
        Phase::Waiting => return "waiting for a peer with newer blocks".to_owned(),
        Phase::Locating => return "looking for the last block shared with a peer".to_owned(),
        Phase::Proof => "levels of the pruning proof",
        Phase::TrustedData => "blocks round the pruning point",
        Phase::Headers => "headers",
        Phase::Lanes => "lanes",
        Phase::UtxoSet => "unspent outputs",
        Phase::Bodies => "block bodies",
    };
    let pace = sync.seconds_left.map(|seconds| {
        // `HumanDuration` adds to its argument, which must leave it room.
        let left = HumanDuration(Duration::from_secs(seconds.min(u32::MAX.into())));
        format!(", {:.0} a second, {left} left", sync.rate)
    });
    format!("{what}: {}{}", share(sync.done, sync.total), pace.unwrap_or_default())
}

fn describe_index(index: &IndexStatus) -> String {
    match index.state() {
        State::Off => "off".to_owned(),
        State::Ready => "ready".to_owned(),
        State::CatchingUp => format!("catching up: {}", share(index.done(), index.total())),
        State::Failed => format!("failed: {}", index.message()),
    }
}

/// Rounds down, so that only what is complete shows as 100%.
fn share(done: u64, total: u64) -> String {
    match (u128::from(done) * 100).checked_div(total.into()) {
        Some(percent) => format!("{} of {} ({}%)", HumanCount(done), HumanCount(total), percent.min(100)),
        None => HumanCount(done).to_string(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::status::read_status;

    fn report(status: &Value) -> Report {
        let (address, sink_age) = ("127.0.0.1:16110".to_owned(), Some(Duration::from_hours(3)));
        Report { address, status: read_status(status).unwrap(), is_ready: true, sink_age }
    }

    #[test]
    fn healthy_means_ready_and_synced_with_every_index_off_or_ready() {
        let index = |state| json!({"synced": true, "indexes": {"a": {"state": "off"}, "b": {"state": state}}});
        let cases = [
            (index("ready"), ""),
            (json!({"synced": true, "sync": {"peers": 1, "phase": "bodies"}}), ""),
            (index("catching_up"), "b is catching up"),
            (index("failed"), "b has failed"),
            (json!({}), "it is not synced, and has no peer"),
            (json!({"sync": {"peers": 1}}), "it is not synced, and no sync is running"),
            (json!({"sync": {"peers": 1, "phase": "proof"}}), "it is still syncing"),
        ];
        for (status, expected) in cases {
            assert_eq!(report(&status).problems().join("; "), expected, "{status}");
        }
        let stuck = Report { is_ready: false, ..report(&index("ready")) };
        assert_eq!(stuck.problems(), ["it fails its own readiness check, as when its disk hangs"]);
    }

    #[test]
    fn a_syncing_node_fits_a_screen_and_its_words_stay_text() {
        let status = json!({
            "network": "mainnet", "version": "0.1.0\u{1b}[2J", "sink": "ab12", "sinkBlueScore": 1200,
            "virtualDaaScore": 1234, "mempoolSize": 7, "isPruning": true, "completeSince": {"daaScore": 1000},
            "sync": {"phase": "headers", "done": 999, "total": 1000, "peers": 8, "rate": 0.6, "secondsLeft": 300},
            "indexes": {
                "utxoindex": {"state": "catching_up", "done": 300, "total": 1200},
                "mine\n": {"state": "failed", "message": "no\rroom"},
            },
        });
        let expected = r"Not healthy: it is still syncing; mine\n has failed; utxoindex is catching up

node            Ghostloom 0.1.0\u{1b}[2J on mainnet, at 127.0.0.1:16110
sync            headers: 999 of 1,000 (99%), 1 a second, 5 minutes left
peers           8
sink            ab12
                blue score 1,200, 3 hours old
DAA score       1,234
history         from DAA score 1,000, pruning now
mempool         7
mine\n          failed: no\rroom
utxoindex       catching up: 300 of 1,200 (25%)
";
        assert_eq!(report(&status).to_string(), expected);
    }

    #[test]
    fn extreme_figures_are_shown() {
        assert_eq!([share(5, 0), share(9, 3)], ["5", "9 of 3 (100%)"]);
        let (phase, most) = (Phase::Bodies.into(), u64::MAX);
        let sync = SyncProgress { phase, done: most, total: most, seconds_left: Some(most), ..Default::default() };
        assert!(describe_sync(&sync).ends_with("(100%), 0 a second, 136 years left"));
    }
}

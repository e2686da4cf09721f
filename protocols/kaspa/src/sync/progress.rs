//! How far a sync has come, for operators.

use std::collections::VecDeque;
use std::fmt;
use std::time::Duration;

use tokio::time::Instant;

/// The rate is the mean over this long.
const WINDOW: Duration = Duration::from_secs(20);

/// What a sync is fetching, in the order of a sync from a proof.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum SyncPhase {
    /// Looking for the highest block that we share with a peer. Nothing is counted.
    Locating,
    /// The proof of a pruning point, in levels.
    Proof,
    /// The headers and blocks round the pruning point.
    TrustedData,
    /// Headers.
    Headers,
    /// The active lanes of the pruning point.
    Lanes,
    /// The UTXO set of the pruning point, in entries.
    UtxoSet,
    /// Bodies.
    Bodies,
}

/// A running sync at one moment.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SyncProgress {
    /// What is being fetched.
    pub phase: SyncPhase,
    /// How much of it is in.
    pub done: u64,
    /// How much there is, never less than `done`. Only for the proof and the lanes is it exact.
    pub total: u64,
    /// How much has come in a second, of late.
    pub rate: f64,
    /// How long the phase will take at that rate, if it is moving.
    pub time_left: Option<Duration>,
    /// The number of peers that it comes from.
    pub sources: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Tally {
    pub(crate) phase: SyncPhase,
    pub(crate) done: u64,
    pub(crate) total: u64,
}

/// Turns tallies into rates.
#[derive(Debug, Default)]
pub(crate) struct Meter {
    phase: Option<SyncPhase>,
    samples: VecDeque<(Instant, u64)>,
}

impl Meter {
    pub(crate) fn phase(&self) -> Option<SyncPhase> {
        self.phase
    }

    pub(crate) fn read(&mut self, tally: Option<Tally>, sources: usize, now: Instant) -> Option<SyncProgress> {
        let previous = std::mem::replace(&mut self.phase, tally.map(|tally| tally.phase));
        let Tally { phase, done, total } = tally?;
        if previous != self.phase || self.samples.back().is_some_and(|&(_, earlier)| earlier > done) {
            self.samples.clear();
        }
        self.samples.retain(|&(at, _)| now.duration_since(at) <= WINDOW);
        self.samples.push_back((now, done));
        let (since, first) = *self.samples.front()?;
        let rate = if now > since { (done - first) as f64 / (now - since).as_secs_f64() } else { 0.0 };
        let total = total.max(done);
        let time_left = Duration::try_from_secs_f64(((total - done) as f64 / rate).ceil()).ok();
        Some(SyncProgress { phase, done, total, rate, time_left, sources })
    }
}

impl fmt::Display for SyncPhase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Locating => "locating",
            Self::Proof => "proof",
            Self::TrustedData => "trusted data",
            Self::Headers => "headers",
            Self::Lanes => "lanes",
            Self::UtxoSet => "UTXO set",
            Self::Bodies => "bodies",
        })
    }
}

/// Such as `headers: 300 of 1200 (25%), 100/s, 9s left, from 1 peer`.
impl fmt::Display for SyncProgress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { phase, done, total, rate, time_left, sources } = self;
        write!(f, "{phase}")?;
        if let Some(percent) = (u128::from(*done) * 100).checked_div(u128::from(*total)) {
            write!(f, ": {done} of {total} ({percent}%), {rate:.0}/s")?;
        }
        if let Some(left) = time_left {
            write!(f, ", {} left", humantime::format_duration(*left))?;
        }
        write!(f, ", from {sources} {}", if *sources == 1 { "peer" } else { "peers" })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rate_is_recent_and_starts_afresh_with_each_phase() {
        let (mut meter, start) = (Meter::default(), Instant::now());
        let mut read = |second, phase, done, total| {
            meter.read(Some(Tally { phase, done, total }), 2, start + Duration::from_secs(second)).unwrap().to_string()
        };
        assert_eq!(read(0, SyncPhase::Locating, 0, 0), "locating, from 2 peers");
        assert_eq!(read(1, SyncPhase::Headers, 800, 9000), "headers: 800 of 9000 (8%), 0/s, from 2 peers");
        assert_eq!(
            read(11, SyncPhase::Headers, 1800, 9000),
            "headers: 1800 of 9000 (20%), 100/s, 1m 12s left, from 2 peers"
        );
        assert_eq!(
            read(31, SyncPhase::Headers, 2000, 9000),
            "headers: 2000 of 9000 (22%), 10/s, 11m 40s left, from 2 peers"
        );
        assert_eq!(read(32, SyncPhase::Headers, 5, 9000), "headers: 5 of 9000 (0%), 0/s, from 2 peers");
        assert_eq!(read(33, SyncPhase::Bodies, 70, 50), "bodies: 70 of 70 (100%), 0/s, from 2 peers");
    }
}

//! What is known of one connection.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;

use ghostloom_types::ScriptPublicKey;

use super::{Id, Wires};
use crate::config::Port;
use crate::extranonce::Extranonce;
use crate::jobs::Jobs;
use crate::protocol::{Dialect, Lines};
use crate::vardiff::{Policy, Vardiff};
use crate::workers::Identity;
use crate::{Config, Difficulty};

/// An ASIC is silent while it warms up. Any lower, and it would then send thousands of shares a second.
const ASIC_FLOOR: f64 = 16.0;

/// A share in 256 hashes.
const FLOOR: f64 = 1.0 / 16_777_216.0;

pub(super) struct Session {
    pub(super) port: usize,
    pub(super) peer: SocketAddr,
    pub(super) opened_ms: u64,
    pub(super) heard_ms: u64,
    /// The name that it subscribed with, once it has.
    pub(super) app: Option<String>,
    pub(super) dialect: Dialect,
    pub(super) extranonce: Option<Extranonce>,
    pub(super) miner: Option<Miner>,
    /// Unreadable lines and refused logins since its last good request.
    pub(super) faults: u32,
    /// Why its last login was refused.
    pub(super) refusal: Option<String>,
    /// Why it is being closed.
    pub(super) dismissed: Option<String>,
}

/// A connection that has authorized.
pub(super) struct Miner {
    pub(super) identity: Arc<Identity>,
    pub(super) payee: ScriptPublicKey,
    pub(super) jobs: Jobs,
    /// That of its next job.
    pub(super) difficulty: Difficulty,
    /// The last one that it was sent.
    pub(super) announced: Difficulty,
    pub(super) vardiff: Option<Vardiff>,
    pub(super) takes_jobs: bool,
}

impl Session {
    pub(super) fn new(port: usize, settings: &Port, peer: SocketAddr, now_ms: u64) -> Self {
        Self {
            port,
            peer,
            opened_ms: now_ms,
            heard_ms: now_ms,
            app: None,
            dialect: settings.dialect.unwrap_or(Dialect::Default),
            extranonce: None,
            miner: None,
            faults: 0,
            refusal: None,
            dismissed: None,
        }
    }

    pub(super) fn dismiss(&mut self, id: Id, reason: &str, wires: &mut impl Wires) {
        if self.dismissed.is_none() {
            wires.send(id, &Lines::default().message(&format!("Closing the connection, because {reason}")));
            wires.close(id);
            self.dismissed = Some(reason.to_owned());
        }
    }

    /// A change goes out with the next template. Sending the same one again would make a miner repeat its work.
    pub(super) fn review_difficulty(&mut self, config: &Config, now_ms: u64) {
        let Some(miner) = self.miner.as_mut().filter(|miner| miner.jobs.newest_id() > 0) else { return };
        let Some(next) = miner.vardiff.as_mut().and_then(|vardiff| vardiff.review(miner.difficulty, now_ms)) else {
            return;
        };
        let before = std::mem::replace(&mut miner.difficulty, next);
        if config.ports[self.port].var_diff_stats {
            tracing::info!("{self} goes from difficulty {before} to {next}");
        }
    }
}

impl Miner {
    pub(super) fn new(identity: Arc<Identity>, port: &Port, dialect: Dialect, wanted: Option<Difficulty>) -> Self {
        let powers_of_two = port.pow2_clamp || dialect.is_asic();
        let clamped = |value: f64| Difficulty::closest(if powers_of_two { value.log2().floor().exp2() } else { value });
        let start = port.min_share_diff.value();
        let floor = clamped(start.min(if dialect.is_asic() && start >= 1.0 { ASIC_FLOOR } else { FLOOR }));
        let wanted = wanted.filter(|_| port.var_diff).map(|wanted| wanted.value().max(floor.value()));
        let difficulty = clamped(wanted.unwrap_or(start));
        let policy = Policy { shares_per_min: port.shares_per_min, powers_of_two, floor };
        Self {
            payee: identity.wallet.to_script(),
            identity,
            jobs: Jobs::default(),
            difficulty,
            announced: difficulty,
            vardiff: port.var_diff.then(|| Vardiff::new(policy)),
            takes_jobs: false,
        }
    }
}

impl fmt::Display for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.miner, &self.app) {
            (Some(miner), _) => write!(f, "worker {:?} at {}", miner.identity.worker, self.peer),
            (None, Some(app)) => write!(f, "the miner {app:?} at {}", self.peer),
            (None, None) => write!(f, "the client at {}", self.peer),
        }
    }
}

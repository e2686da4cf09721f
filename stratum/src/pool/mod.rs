//! Everything that the bridge decides about miners, with no sockets and no clock.
//!
//! Events and `now_ms` go in. Lines come out through [`Wires`], and slow work is handed back to the caller.

mod requests;
mod session;
mod shares;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;

use ghostloom_types::{Hash, Network, ScriptPublicKey};

pub(crate) use self::requests::Next;
use self::session::Session;
pub(crate) use self::shares::{Claim, Solution};
use crate::Config;
use crate::extranonce::Leases;
use crate::jobs::Templates;
use crate::protocol::Lines;
use crate::seen::Seen;
use crate::template::Template;
use crate::workers::{Count, Trouble, Workers};

/// A connection that has not authorized by then is closed.
const LOGIN_TIMEOUT_MS: u64 = 20_000;

/// So is a miner that says nothing for this long, which is the time of six hundred shares.
const SILENCE_TIMEOUT_MS: u64 = 1_800_000;

/// Work is overdue this long after the time at which it should have been renewed.
const OVERDUE_MS: u64 = 5000;

/// Miners are told this often why they wait.
const REMINDER_MS: u64 = 30_000;

/// The number of a connection, which is never used again.
pub(crate) type Id = u64;

/// The way to the miners. Nothing here waits.
pub(crate) trait Wires {
    fn send(&mut self, to: Id, lines: &Lines);

    /// Whether earlier lines are still on their way, so that a job would be old when it arrived.
    fn is_backed_up(&self, id: Id) -> bool;

    /// Ends a connection once its lines are out. [`Pool::closed`] follows.
    fn close(&mut self, id: Id);
}

pub(crate) struct Pool<W> {
    pub(crate) wires: W,
    pub(crate) workers: Workers,
    config: Arc<Config>,
    leases: Leases,
    sessions: BTreeMap<Id, Session>,
    templates: Templates,
    seen: Seen,
    /// Known once the node has been reached.
    network: Option<Network>,
    /// Why there is no work.
    waiting: Option<String>,
    /// When the last template came, or the miners were last told why none does.
    spoke_at_ms: u64,
    miners: usize,
}

/// What each address hashes for the newest template.
type PrePowHashes = BTreeMap<ScriptPublicKey, Hash>;

impl<W: Wires> Pool<W> {
    pub(crate) fn new(config: Arc<Config>, leases: Leases, wires: W) -> Self {
        Self {
            wires,
            workers: Workers::default(),
            config,
            leases,
            sessions: BTreeMap::new(),
            templates: Templates::default(),
            seen: Seen::default(),
            network: None,
            waiting: Some("the node has not been reached yet".to_owned()),
            spoke_at_ms: 0,
            miners: 0,
        }
    }

    /// Why miners get no work, if they do not.
    pub(crate) fn waiting(&self) -> Option<&str> {
        self.waiting.as_deref()
    }

    pub(crate) fn has_miners(&self) -> bool {
        self.miners > 0
    }

    pub(crate) fn opened(&mut self, id: Id, port: usize, peer: SocketAddr, now_ms: u64) {
        self.sessions.insert(id, Session::new(port, &self.config.ports[port], peer, now_ms));
    }

    pub(crate) fn closed(&mut self, id: Id, cause: &str, now_ms: u64) {
        let Some(session) = self.sessions.remove(&id) else { return };
        let cause = session.dismissed.as_deref().unwrap_or(cause);
        match &session.miner {
            Some(miner) => {
                tracing::info!("{session} left: {cause}");
                self.workers.leave(&miner.identity, now_ms);
                self.miners -= 1;
            }
            None => tracing::debug!("{session} left: {cause}"),
        }
    }

    /// The node has been reached. If it is now of another network, nothing mined for the old one is of use.
    pub(crate) fn node_is_on(&mut self, network: Network) {
        if self.network.replace(network).is_some_and(|before| before != network) {
            for (&id, session) in &mut self.sessions {
                session.dismiss(id, &format!("the node is now on {network}"), &mut self.wires);
            }
        }
    }

    /// Sends a job to every miner on every port.
    pub(crate) fn new_template(&mut self, template: Template, now_ms: u64) {
        self.templates.push(template);
        self.seen.on_template();
        self.spoke_at_ms = now_ms;
        if self.waiting.take().is_some() {
            tracing::info!("the bridge has work for miners");
        }
        let (Self { sessions, templates, wires, workers, .. }, mut hashes) = (self, PrePowHashes::new());
        for (&id, session) in sessions {
            send_job(id, session, templates, &mut hashes, wires, workers);
        }
    }

    /// Lets a miner that has logged in have jobs from now on.
    pub(crate) fn start_work(&mut self, id: Id, now_ms: u64) {
        if let Some(miner) = self.sessions.get_mut(&id).and_then(|session| session.miner.as_mut()) {
            miner.takes_jobs = true;
            self.catch_up(id);
        }
        // The first review starts the measuring.
        if let Some(session) = self.sessions.get_mut(&id) {
            session.review_difficulty(&self.config, now_ms);
        }
    }

    /// Sends the newest job to a miner that lacks it.
    pub(crate) fn catch_up(&mut self, id: Id) {
        if let Some(session) = self.sessions.get_mut(&id).filter(|_| self.waiting.is_none()) {
            send_job(id, session, &self.templates, &mut PrePowHashes::new(), &mut self.wires, &mut self.workers);
        }
    }

    /// There is no work until the next template. Earlier jobs may still be solved.
    pub(crate) fn wait(&mut self, reason: String, now_ms: u64) {
        if self.waiting.as_ref() == Some(&reason) {
            return;
        }
        tracing::warn!("miners wait, because {reason}");
        for miner in self.sessions.values_mut().filter_map(|session| session.miner.as_mut()) {
            miner.vardiff.iter_mut().for_each(crate::vardiff::Vardiff::pause);
            self.workers.trouble(miner.identity.port, Some(&miner.identity), Trouble::FailedBlockFetch);
        }
        self.waiting = Some(reason);
        self.tell_why(now_ms);
    }

    /// Call this about once a second.
    pub(crate) fn tick(&mut self, now_ms: u64) {
        let (silent_ms, wait) = (now_ms.saturating_sub(self.spoke_at_ms), self.config.block_wait_time());
        match self.waiting {
            None if u128::from(silent_ms) > wait.as_millis() + u128::from(OVERDUE_MS) => {
                self.wait("the node is slow to give a template".to_owned(), now_ms);
            }
            Some(_) if silent_ms >= REMINDER_MS => self.tell_why(now_ms),
            _ => {}
        }
        for (&id, session) in self.sessions.iter_mut().filter(|(_, session)| session.dismissed.is_none()) {
            match (&session.miner, &self.waiting) {
                (None, _) if now_ms >= session.opened_ms + LOGIN_TIMEOUT_MS => {
                    if let Some(refusal) = session.refusal.take() {
                        session.dismiss(id, &format!("its login was refused: {refusal}"), &mut self.wires);
                        continue;
                    }
                    if session.app.is_some() {
                        tracing::warn!("{session} subscribed but did not log in; its port may need another dialect");
                    }
                    self.workers.trouble(session.port, None, Trouble::NoMinerAddress);
                    session.dismiss(id, "it did not authorize within 20 seconds", &mut self.wires);
                }
                (None, _) => {}
                // A miner without work has nothing to say.
                (Some(_), Some(_)) => session.heard_ms = now_ms,
                (Some(_), None) if now_ms >= session.heard_ms + SILENCE_TIMEOUT_MS => {
                    session.dismiss(id, "it was silent for 30 minutes", &mut self.wires);
                }
                (Some(_), None) => session.review_difficulty(&self.config, now_ms),
            }
        }
        self.workers.forget_departed(now_ms);
    }

    fn tell_why(&mut self, now_ms: u64) {
        let lines = self.why(Lines::default());
        for (&id, _) in self.sessions.iter().filter(|(_, session)| session.miner.is_some()) {
            self.wires.send(id, &lines);
        }
        self.spoke_at_ms = now_ms;
    }

    fn why(&self, lines: Lines) -> Lines {
        match &self.waiting {
            Some(reason) => lines.message(&format!("Waiting for work, because {reason}")),
            None => lines,
        }
    }
}

fn send_job(
    id: Id,
    session: &mut Session,
    templates: &Templates,
    hashes: &mut PrePowHashes,
    wires: &mut impl Wires,
    workers: &mut Workers,
) {
    let miner = session.miner.as_mut().filter(|miner| miner.takes_jobs && session.dismissed.is_none());
    let (Some(miner), Some((number, template))) = (miner, templates.newest()) else { return };
    if miner.jobs.newest_template() == Some(number) {
        return;
    }
    if wires.is_backed_up(id) {
        if miner.announced != miner.difficulty {
            workers.trouble(session.port, Some(&miner.identity), Trouble::DiffSetFailed);
        }
        return workers.trouble(session.port, Some(&miner.identity), Trouble::FailedSendingWork);
    }
    let mut lines = Lines::default();
    if std::mem::replace(&mut miner.announced, miner.difficulty) != miner.difficulty {
        lines = lines.difficulty(miner.difficulty);
    }
    let hash = hashes.entry(miner.payee.clone()).or_insert_with(|| template.pre_pow_hash(&miner.payee));
    wires.send(
        id,
        &lines.job(session.dialect, miner.jobs.push(number, miner.difficulty), hash, template.timestamp_ms()),
    );
    if let Some(worker) = workers.count(&miner.identity, Count::Jobs) {
        worker.difficulty = Some(miner.difficulty);
    }
}

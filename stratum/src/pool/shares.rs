//! The way of a share: to the checker, to the node if it is a block, and back as an answer.
//!
//! A share in flight does not depend on its connection, so a block is not lost if its finder hangs up.

use std::sync::Arc;

use ghostloom_types::{Block, Hash};
use serde_json::Value;

use super::{Id, Next, Pool, Wires};
use crate::Difficulty;
use crate::check::{Proof, Share};
use crate::protocol::{Lines, Nonce, Refusal};
use crate::workers::{Count, Identity, Trouble};

/// How many earlier jobs are tried for a miner that mislabels its shares: three seconds' worth.
pub(super) const WALK_BACK_JOBS: u64 = 32;

/// Who waits for the verdict on a share.
#[derive(Debug)]
pub(crate) struct Claim {
    from: Id,
    request: Value,
    pub(crate) identity: Arc<Identity>,
    /// Whether the job that it named exists.
    names_a_job: bool,
}

/// A share that is a block, while the node decides.
#[derive(Debug)]
pub(crate) struct Solution {
    pub(crate) claim: Claim,
    pub(crate) hash: Hash,
    fingerprint: u64,
    difficulty: Option<Difficulty>,
}

impl<W: Wires> Pool<W> {
    pub(super) fn submit(&mut self, from: Id, id: &Value, share: Result<(u64, Nonce), &str>) -> Result<Next, Refusal> {
        let session = self.sessions.get(&from).ok_or(Refusal::NotSubscribed)?;
        let miner = match (&session.miner, &session.app) {
            (Some(miner), _) => miner,
            (None, Some(_)) => return Err(Refusal::Unauthorized("authorize first".to_owned())),
            (None, None) => return Err(Refusal::NotSubscribed),
        };
        let (job, nonce) = share.map_err(|fault| {
            self.workers.count(&miner.identity, Count::Invalid);
            self.workers.trouble(session.port, Some(&miner.identity), Trouble::BadDataFromMiner);
            Refusal::Other(fault.to_owned())
        })?;
        let named = miner.jobs.get(job, &self.templates);
        let names_a_job = named.is_some();
        let jobs: Vec<_> = if session.dialect.mislabels_shares() {
            let last = if names_a_job { job } else { miner.jobs.newest_id() };
            let ids = (last.saturating_sub(WALK_BACK_JOBS)..=last).rev();
            ids.map_while(|id| miner.jobs.get(id, &self.templates)).collect()
        } else {
            named.into_iter().collect()
        };
        let claim = Claim { from, request: id.clone(), identity: Arc::clone(&miner.identity), names_a_job };
        if jobs.is_empty() {
            return Err(self.count_stale(&claim));
        }
        let nonce = nonce.complete(session.extranonce.as_ref());
        Ok(Next::Check(claim, Share { payee: miner.payee.clone(), nonce, jobs }))
    }

    /// Answers a checked share, unless it is a new block: submit that, and call [`Pool::submitted`].
    pub(crate) fn checked(
        &mut self,
        claim: Claim,
        proof: Option<Proof>,
        now_ms: u64,
    ) -> Option<(Solution, Box<Block>)> {
        let outcome = match proof {
            None if claim.names_a_job => self.count_refused(&claim, Count::Weak, Refusal::Weak),
            None => Err(self.count_stale(&claim)),
            Some(proof) if !self.seen.insert(proof.fingerprint) => {
                self.count_refused(&claim, Count::Duplicate, Refusal::Duplicate)
            }
            Some(Proof { fingerprint, difficulty, block: Some(block) }) => {
                return Some((Solution { claim, hash: block.header.hash(), fingerprint, difficulty }, block));
            }
            Some(Proof { difficulty, .. }) => {
                self.credit(&claim, difficulty, now_ms);
                Ok(())
            }
        };
        self.wires.send(claim.from, &Lines::default().answer(&claim.request, outcome));
        None
    }

    pub(crate) fn submitted(&mut self, solution: Solution, outcome: Result<(), String>, now_ms: u64) {
        let (Solution { claim, hash, fingerprint, difficulty }, mut lines) = (solution, Lines::default());
        let Identity { worker, wallet, miner, .. } = &*claim.identity;
        let outcome = match outcome {
            Ok(()) => {
                tracing::info!("worker {worker:?} found block {hash} for {wallet}");
                self.workers.count(&claim.identity, Count::BlocksAccepted);
                self.credit(&claim, difficulty, now_ms);
                // Stratum has no word for a block, and firmware that earns money is sent nothing new.
                if miner.starts_with("ghostloom/") {
                    lines = lines.message(&format!("Found block {hash}"));
                }
                Ok(())
            }
            Err(cause) => {
                tracing::warn!("worker {worker:?} found block {hash}, but the node did not take it: {cause}");
                self.seen.remove(fingerprint);
                self.count_refused(&claim, Count::Invalid, Refusal::Other(cause))
            }
        };
        self.wires.send(claim.from, &lines.answer(&claim.request, outcome));
    }

    fn credit(&mut self, claim: &Claim, difficulty: Option<Difficulty>, now_ms: u64) {
        self.workers.credit(&claim.identity, difficulty.map_or(0.0, Difficulty::hashes), now_ms);
        let Some(difficulty) = difficulty else { return };
        let Some(session) = self.sessions.get_mut(&claim.from).filter(|_| self.waiting.is_none()) else { return };
        if let Some(vardiff) = session.miner.as_mut().and_then(|miner| miner.vardiff.as_mut()) {
            vardiff.record(difficulty);
            session.review_difficulty(&self.config, now_ms);
        }
    }

    fn count_refused(&mut self, claim: &Claim, count: Count, refusal: Refusal) -> Result<(), Refusal> {
        self.workers.count(&claim.identity, count);
        Err(refusal)
    }

    fn count_stale(&mut self, claim: &Claim) -> Refusal {
        self.workers.count(&claim.identity, Count::Stale);
        self.workers.trouble(claim.identity.port, Some(&claim.identity), Trouble::MissingJob);
        Refusal::UnknownJob
    }
}

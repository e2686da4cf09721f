//! What is counted for each worker and wallet.
//!
//! Miners choose their own names, so the tables are bounded: a worker is here while it is connected,
//! and for ten minutes after that unless [`MAX_DEPARTED`] others have left since.

use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;
use std::sync::Arc;

use ghostloom_types::Address;
use serde::{Deserialize, Serialize};

use crate::Difficulty;

pub(crate) const MAX_DEPARTED: usize = 1000;
const DEPARTED_KEPT_MS: u64 = 600_000;

/// Rates are those of the last ten minutes, or of the worker's time here if that is shorter.
const RATE_SLOTS: usize = 10;
const RATE_MINUTES: u64 = RATE_SLOTS as u64;
const MINUTE_MS: u64 = 60_000;

/// Who mines. Connections that agree in all of this count as one worker.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Identity {
    /// The port's place in the settings, from 0.
    pub(crate) port: usize,
    pub(crate) worker: String,
    /// The name that the miner subscribed with.
    pub(crate) miner: String,
    pub(crate) wallet: Address,
    pub(crate) ip: IpAddr,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Count {
    Valid,
    Stale,
    Duplicate,
    Invalid,
    Weak,
    BlocksAccepted,
    BlocksBlue,
    BlocksNotBlue,
    Jobs,
    Disconnects,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Counts([u64; Count::Disconnects as usize + 1]);

/// What went wrong for a wallet, by the names that dashboards know.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Trouble {
    NoMinerAddress,
    FailedBlockFetch,
    MalformedWalletAddress,
    MissingJob,
    BadDataFromMiner,
    FailedSendingWork,
    DiffSetFailed,
    WorkerDisconnected,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Worker {
    pub(crate) counts: Counts,
    /// What its valid shares stand for.
    pub(crate) hashes: f64,
    pub(crate) difficulty: Option<Difficulty>,
    pub(crate) connections: usize,
    pub(crate) first_seen_ms: u64,
    pub(crate) last_seen_ms: u64,
    /// A minute's number with its shares and their hashes, at that number modulo the length.
    minutes: [(u64, u32, f64); RATE_SLOTS],
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Wallet {
    pub(crate) troubles: BTreeMap<Trouble, u64>,
    workers: usize,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Workers {
    pub(crate) each: BTreeMap<Arc<Identity>, Worker>,
    /// By port. Miners that have not logged in have no address.
    pub(crate) wallets: BTreeMap<(usize, Option<Address>), Wallet>,
    /// By port, with the workers that are forgotten.
    pub(crate) totals: BTreeMap<usize, Counts>,
    departed: VecDeque<(u64, Arc<Identity>)>,
}

impl Workers {
    pub(crate) fn join(&mut self, identity: &Arc<Identity>, now_ms: u64) {
        self.departed.retain(|(_, departed)| departed != identity);
        let worker = self.each.entry(Arc::clone(identity)).or_insert_with(|| {
            self.wallets.entry(identity.wallet_key()).or_default().workers += 1;
            Worker { first_seen_ms: now_ms, ..Worker::default() }
        });
        (worker.connections, worker.last_seen_ms) = (worker.connections + 1, now_ms);
    }

    pub(crate) fn leave(&mut self, identity: &Arc<Identity>, now_ms: u64) {
        self.trouble(identity.port, Some(identity), Trouble::WorkerDisconnected);
        let Some(worker) = self.count(identity, Count::Disconnects) else { return };
        worker.connections -= 1;
        if worker.connections == 0 {
            self.departed.push_back((now_ms, Arc::clone(identity)));
            self.forget_departed(now_ms);
        }
    }

    pub(crate) fn forget_departed(&mut self, now_ms: u64) {
        loop {
            let too_many = self.departed.len() > MAX_DEPARTED;
            let due = self.departed.pop_front_if(|(left_ms, _)| too_many || *left_ms + DEPARTED_KEPT_MS <= now_ms);
            let Some((_, identity)) = due else { return };
            self.each.remove(&identity);
            if let Some(wallet) = self.wallets.get_mut(&identity.wallet_key()) {
                wallet.workers -= 1;
                if wallet.workers == 0 {
                    self.wallets.remove(&identity.wallet_key());
                }
            }
        }
    }

    /// Returns the worker, unless it has been forgotten.
    pub(crate) fn count(&mut self, identity: &Identity, count: Count) -> Option<&mut Worker> {
        self.totals.entry(identity.port).or_default().0[count as usize] += 1;
        let worker = self.each.get_mut(identity)?;
        worker.counts.0[count as usize] += 1;
        Some(worker)
    }

    pub(crate) fn credit(&mut self, identity: &Identity, hashes: f64, now_ms: u64) {
        let Some(worker) = self.count(identity, Count::Valid) else { return };
        (worker.hashes, worker.last_seen_ms) = (worker.hashes + hashes, now_ms);
        let minute = now_ms / MINUTE_MS;
        let slot = &mut worker.minutes[usize::try_from(minute % RATE_MINUTES).unwrap_or(0)];
        let (_, shares, before) = if slot.0 == minute { *slot } else { (minute, 0, 0.0) };
        *slot = (minute, shares.saturating_add(1), before + hashes);
    }

    pub(crate) fn trouble(&mut self, port: usize, identity: Option<&Arc<Identity>>, trouble: Trouble) {
        let wallet = match identity {
            Some(identity) => self.wallets.get_mut(&identity.wallet_key()),
            None => Some(self.wallets.entry((port, None)).or_default()),
        };
        if let Some(wallet) = wallet {
            *wallet.troubles.entry(trouble).or_default() += 1;
        }
    }
}

impl Identity {
    fn wallet_key(&self) -> (usize, Option<Address>) {
        (self.port, Some(self.wallet.clone()))
    }
}

impl Counts {
    pub(crate) fn get(&self, count: Count) -> u64 {
        self.0[count as usize]
    }

    /// The refused shares that were not stale.
    pub(crate) fn bad(&self) -> u64 {
        [Count::Duplicate, Count::Invalid, Count::Weak].map(|count| self.get(count)).iter().sum()
    }

    pub(crate) fn plus(self, other: &Self) -> Self {
        Self(std::array::from_fn(|index| self.0[index] + other.0[index]))
    }
}

impl Worker {
    /// Shares a minute and hashes a second.
    pub(crate) fn rates(&self, now_ms: u64) -> (f64, f64) {
        let first_minute = (now_ms / MINUTE_MS + 1).saturating_sub(RATE_MINUTES);
        let seconds = now_ms.saturating_sub(self.first_seen_ms.max(first_minute * MINUTE_MS)).max(1000) as f64 / 1000.0;
        let recent = self.minutes.iter().filter(|(minute, ..)| *minute >= first_minute);
        let (shares, hashes) = recent.fold((0.0, 0.0), |sum, slot| (sum.0 + f64::from(slot.1), sum.1 + slot.2));
        (shares * 60.0 / seconds, hashes / seconds)
    }
}

impl Trouble {
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::NoMinerAddress => "err_no_miner_address",
            Self::FailedBlockFetch => "err_failed_block_fetch",
            Self::MalformedWalletAddress => "err_malformed_wallet_address",
            Self::MissingJob => "err_missing_job",
            Self::BadDataFromMiner => "err_bad_data_from_miner",
            Self::FailedSendingWork => "err_failed_sending_work",
            Self::DiffSetFailed => "err_diff_set_failed",
            Self::WorkerDisconnected => "err_worker_disconnected",
        }
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;
    use crate::template::tests::address;

    pub(crate) fn identity(worker: &str, wallet: u8) -> Arc<Identity> {
        let (worker, miner) = (worker.to_owned(), "app".to_owned());
        Arc::new(Identity { port: 0, worker, miner, wallet: address(wallet), ip: [127, 0, 0, 1].into() })
    }

    #[test]
    fn the_rates_are_those_of_the_last_ten_minutes() {
        let (mut workers, rig, start_ms) = (Workers::default(), identity("rig", 1), 1000 * MINUTE_MS);
        workers.join(&rig, start_ms);
        let mut rates_after = |minutes: std::ops::Range<u64>, difficulty| {
            for second in (minutes.start * 60..minutes.end * 60).step_by(3) {
                workers.credit(&rig, Difficulty::closest(difficulty).hashes(), start_ms + second * 1000);
            }
            workers.each[&rig].rates(start_ms + minutes.end * MINUTE_MS)
        };
        let hashes = Difficulty::closest(1.0).hashes();
        assert_eq!(rates_after(0..2, 300.0), (20.0, 100.0 * hashes));
        assert_eq!(rates_after(2..12, 3.0), (20.0, hashes));
        assert_eq!(rates_after(30..30, 3.0), (0.0, 0.0));
    }

    #[test]
    fn a_worker_that_comes_back_keeps_its_counts_and_one_that_does_not_is_forgotten() {
        let (mut workers, back, gone) = (Workers::default(), identity("back", 1), identity("gone", 2));
        for rig in [&back, &gone] {
            workers.join(rig, 0);
            workers.leave(rig, 0);
        }
        workers.join(&back, 1);
        workers.forget_departed(DEPARTED_KEPT_MS - 1);
        assert_eq!((workers.each.len(), workers.wallets.len()), (2, 2));
        workers.forget_departed(DEPARTED_KEPT_MS);
        assert_eq!((workers.each.len(), workers.wallets.len()), (1, 1));
        assert_eq!(workers.each[&back].counts.get(Count::Disconnects), 1);
        assert_eq!(workers.totals[&0].get(Count::Disconnects), 2);
    }
}

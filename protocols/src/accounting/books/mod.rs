//! The accounts of one ledger. They do no I/O and read no clock.
//!
//! A key costs nothing to make, so the debts of an IP's newcomers also add up in a pool, which has the limit
//! and the refill of one account. Accounts and pools together are capped. Those with the least in them make
//! room, so to have a debt forgotten one must fill the ledger with larger ones.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::ops::Bound;

use borsh::{BorshDeserialize, BorshSerialize};
use ghostloom_p2p::{PeerInfo, origin_of};

use super::account::{Debt, Standing};
use super::terms::Verdict;
use super::{Account, AccountId, Charge, Counters, Overdraft, Terms};

/// A full ledger forgets this fraction of its rows at once, so that the search for them is rare.
const EVICTION_DIVISOR: usize = 16;

/// In the order of [`AccountId`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub(super) enum Key {
    Node([u8; 64]),
    Ip(IpAddr),
    Pool(IpAddr),
}

#[derive(Debug)]
pub(super) struct Books {
    pub(super) terms: Terms,
    /// Until then, they are the default.
    pub(super) has_terms: bool,
    counters: Counters,
    rows: BTreeMap<Key, Row>,
    /// Rows that are gone, and still in the store.
    forgotten: BTreeSet<Key>,
    is_changed: bool,
}

#[derive(Debug, Default)]
struct Row {
    standing: Standing,
    is_changed: bool,
    is_stored: bool,
}

/// What a store has yet to be told.
pub(super) struct Changes {
    pub(super) counters: Counters,
    pub(super) rows: Vec<(Key, Option<Standing>)>,
}

impl Books {
    pub(super) fn new() -> Self {
        let (counters, rows, forgotten) = Default::default();
        Self { terms: Terms::unlimited(), has_terms: false, counters, rows, forgotten, is_changed: false }
    }

    pub(super) fn counters(&self) -> Counters {
        self.counters
    }

    pub(super) fn account(&self, id: AccountId, now_ms: u64) -> Option<Account> {
        self.rows.get(&id.into()).map(|row| self.describe(id, row, now_ms))
    }

    pub(super) fn accounts(&self, after: Option<AccountId>, now_ms: u64) -> impl Iterator<Item = Account> {
        let start = after.map_or(Bound::Unbounded, |id| Bound::Excluded(Key::from(id)));
        self.rows.range((start, Bound::Unbounded)).map_while(move |(key, row)| match *key {
            Key::Node(id) => Some(self.describe(AccountId::Node(id.into()), row, now_ms)),
            Key::Ip(ip) => Some(self.describe(AccountId::Ip(ip), row, now_ms)),
            Key::Pool(_) => None,
        })
    }

    pub(super) fn check(&mut self, peer: &PeerInfo, charge: &Charge, now_ms: u64) -> Result<(), Verdict> {
        let standing = self.standing(AccountId::of(peer).into(), now_ms);
        let shares = charge.amount > 0 && peer.node_id.is_some() && self.terms.is_newcomer(&standing);
        let shared = shares.then(|| self.standing(Key::Pool(origin_of(peer.address.ip())), now_ms).debt);
        let verdict = self.terms.judge(charge, &standing, shared.unwrap_or_default());
        if let Err(Verdict::Drop(overdraft)) = verdict {
            let Counters { peer_drops, self_drops, .. } = &mut self.counters;
            let drops = if let Overdraft::Ours { .. } = overdraft { self_drops } else { peer_drops };
            (*drops, self.is_changed) = (drops.saturating_add(1), true);
        }
        verdict
    }

    pub(super) fn add(&mut self, peer: &PeerInfo, charge: &Charge, now_ms: u64) {
        self.counters.count(charge);
        self.change_account(AccountId::of(peer), now_ms, |standing| {
            standing.origin = peer.node_id.map(|_| origin_of(peer.address.ip()));
            standing.charge(charge.amount);
        });
    }

    /// Books a payment, which is negative if the peer made it, and returns the new balance.
    pub(super) fn settle(&mut self, id: AccountId, amount: i64, now_ms: u64) -> i64 {
        self.change_account(id, now_ms, |standing| standing.settle(amount)).balance()
    }

    pub(super) fn load(&mut self, key: Key, standing: Standing) {
        self.rows.insert(key, Row { standing, is_changed: false, is_stored: true });
    }

    pub(super) fn load_counters(&mut self, counters: Counters) {
        self.counters = counters;
    }

    pub(super) fn take_changes(&mut self) -> Option<Changes> {
        std::mem::take(&mut self.is_changed).then(|| {
            let forgotten = std::mem::take(&mut self.forgotten).into_iter().map(|key| (key, None));
            let changed = self.rows.iter_mut().filter(|(_, row)| row.is_changed).map(|(key, row)| {
                (row.is_changed, row.is_stored) = (false, true);
                (*key, Some(row.standing))
            });
            Changes { counters: self.counters, rows: forgotten.chain(changed).collect() }
        })
    }

    /// Applies a change to an account, and what it does to the peer's debt to the pool that the peer shares.
    fn change_account(&mut self, id: AccountId, now_ms: u64, change: impl FnOnce(&mut Standing)) -> Standing {
        let (before, after) = self.change(id.into(), now_ms, change);
        let borrowed = after.debt.actual.max(0) - before.debt.actual.max(0);
        if let Some(origin) = after.origin.filter(|_| borrowed != 0 && self.terms.is_newcomer(&before)) {
            self.change(Key::Pool(origin), now_ms, |pool| {
                pool.debt.add(borrowed);
                pool.debt = Debt { actual: pool.debt.actual.max(0), cautious: pool.debt.cautious.max(0) };
            });
        }
        after
    }

    fn change(&mut self, key: Key, now_ms: u64, change: impl FnOnce(&mut Standing)) -> (Standing, Standing) {
        if self.rows.len() >= self.terms.max_accounts && !self.rows.contains_key(&key) {
            self.make_room(now_ms);
        }
        let row = self.rows.entry(key).or_default();
        row.standing.refill(self.terms.refill_per_second, now_ms);
        let before = row.standing;
        change(&mut row.standing);
        (row.is_changed, self.is_changed) = (true, true);
        (before, row.standing)
    }

    /// Money that was paid ahead is the last to go.
    fn make_room(&mut self, now_ms: u64) {
        let mut by_worth = Vec::from_iter(self.rows.iter().map(|(key, row)| {
            let standing = self.refilled(row, now_ms);
            (standing.advance.unsigned_abs(), standing.debt.actual.unsigned_abs(), *key)
        }));
        by_worth.sort_unstable();
        let kept = self.terms.max_accounts - self.terms.max_accounts.div_ceil(EVICTION_DIVISOR);
        for (_, _, key) in by_worth.into_iter().rev().skip(kept) {
            if self.rows.remove(&key).is_some_and(|row| row.is_stored) {
                self.forgotten.insert(key);
            }
        }
    }

    fn standing(&self, key: Key, now_ms: u64) -> Standing {
        self.rows.get(&key).map(|row| self.refilled(row, now_ms)).unwrap_or_default()
    }

    fn refilled(&self, row: &Row, now_ms: u64) -> Standing {
        let mut standing = row.standing;
        standing.refill(self.terms.refill_per_second, now_ms);
        standing
    }

    fn describe(&self, id: AccountId, row: &Row, now_ms: u64) -> Account {
        let standing = self.refilled(row, now_ms);
        Account { id, balance: standing.balance(), credited: standing.credited, debited: standing.debited }
    }
}

impl From<AccountId> for Key {
    fn from(id: AccountId) -> Self {
        match id {
            AccountId::Node(id) => Self::Node(id.into()),
            AccountId::Ip(ip) => Self::Ip(origin_of(ip)),
        }
    }
}

#[cfg(test)]
mod tests;

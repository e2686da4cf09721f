//! The ready [`Balance`].

use std::sync::Arc;
use std::{fmt, io};

use ghostloom_p2p::PeerInfo;
use parking_lot::Mutex;

use super::books::Books;
use super::{Account, AccountId, Balance, Charge, Counters, Ledgers};
use crate::Refusal;

/// The accounts of all peers in one unit, under one set of [`Terms`](super::Terms). Clones share them.
///
/// An account belongs to a key, so reconnecting clears no debt. Keys are free, so those at one IPv4 address or
/// IPv6 /64 share one limit and one refill until they have settled as much as the limit.
#[derive(Clone)]
pub struct Ledger {
    pub(super) name: Arc<str>,
    pub(super) books: Arc<Mutex<Books>>,
    pub(super) all: Ledgers,
}

/// A payment that was made by other means, such as a transaction. Both sides book it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Settlement {
    /// The peer has paid us this many units.
    Received(u64),
    /// We have paid the peer.
    Paid(u64),
}

impl Ledger {
    /// Its name among the node's [`Ledgers`].
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its totals.
    pub fn counters(&self) -> Counters {
        self.books.lock().counters()
    }

    /// One account, if anything was ever charged to it.
    pub fn account(&self, id: AccountId) -> Option<Account> {
        self.books.lock().account(id, self.all.now_ms())
    }

    /// What a peer owes us; negative if we owe.
    pub fn balance(&self, id: AccountId) -> i64 {
        self.account(id).map_or(0, |account| account.balance)
    }

    /// Up to `limit` accounts, in the order of their ids.
    pub fn accounts(&self, after: Option<AccountId>, limit: usize) -> Vec<Account> {
        self.books.lock().accounts(after, self.all.now_ms()).take(limit).collect()
    }

    /// Books a payment, and returns the new balance once that is on disk.
    ///
    /// What is paid beyond the debt covers later charges, and the refill does not wear it away. After an error
    /// the payment is booked all the same and is saved when that works again, so do not book it twice.
    pub async fn settle(&self, id: AccountId, settlement: Settlement) -> io::Result<i64> {
        let signed = |units| i64::try_from(units).unwrap_or(i64::MAX);
        let amount = match settlement {
            Settlement::Received(units) => -signed(units),
            Settlement::Paid(units) => signed(units),
        };
        let balance = self.books.lock().settle(id, amount, self.all.now_ms());
        self.all.save(true).await.map(|()| balance)
    }
}

impl Balance for Ledger {
    fn check(&self, peer: &PeerInfo, charge: &Charge) -> Result<(), Refusal> {
        let mut books = self.books.lock();
        if books.terms.is_unlimited() { Ok(()) } else { Ok(books.check(peer, charge, self.all.now_ms())?) }
    }

    fn add(&self, peer: &PeerInfo, charge: &Charge) {
        self.books.lock().add(peer, charge, self.all.now_ms());
    }
}

impl fmt::Debug for Ledger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Ledger").field(&self.name).finish()
    }
}

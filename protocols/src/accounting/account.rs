//! One peer's standing in a ledger, and its arithmetic.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use borsh::{BorshDeserialize, BorshSerialize};
use ghostloom_p2p::{NodeId, PeerInfo, origin_of};

/// Whoever waits for a refill counts on this many hundredths of it, in case the other clock is slower.
const CAUTION_PERCENT: u128 = 99;

/// Whose account it is. It outlasts a connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum AccountId {
    /// A peer that has proved its key.
    Node(NodeId),
    /// All peers at one IPv4 address or IPv6 /64, on a link that has no keys.
    Ip(IpAddr),
}

/// A text is not an [`AccountId`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("expected a node id of 128 hex digits, or an IP address")]
#[non_exhaustive]
pub struct BadAccountId;

/// An account, as it stood when it was read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Account {
    /// Whose it is.
    pub id: AccountId,
    /// What the peer owes us now; negative if we owe.
    pub balance: i64,
    /// All that the peer was ever charged.
    pub credited: u64,
    /// All that we were.
    pub debited: u64,
}

/// What a ledger keeps of an account. All signed amounts are what the peer owes us.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub(super) struct Standing {
    pub(super) debt: Debt,
    /// Paid beyond the debt, and so negative if the peer has paid ahead. The refill does not wear it away.
    pub(super) advance: i64,
    pub(super) credited: u64,
    pub(super) debited: u64,
    /// All that the peer has paid us.
    pub(super) settled: u64,
    /// Where the peer last was.
    pub(super) origin: Option<IpAddr>,
    as_of_ms: u64,
}

/// A debt by two measures. The sender of a message paces itself by the one, and the receiver judges by the other.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub(super) struct Debt {
    pub(super) actual: i64,
    /// What it would be if the refill were a little slower.
    pub(super) cautious: i64,
}

impl AccountId {
    /// The account that a peer's messages are charged to.
    pub fn of(peer: &PeerInfo) -> Self {
        peer.node_id.map_or_else(|| Self::Ip(origin_of(peer.address.ip())), Self::Node)
    }
}

impl fmt::Display for AccountId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Node(id) => id.fmt(f),
            Self::Ip(ip) => ip.fmt(f),
        }
    }
}

impl FromStr for AccountId {
    type Err = BadAccountId;

    fn from_str(text: &str) -> Result<Self, BadAccountId> {
        let by_ip = |_| text.parse().map(|ip| Self::Ip(origin_of(ip)));
        text.parse().map(Self::Node).or_else(by_ip).map_err(|_| BadAccountId)
    }
}

impl Standing {
    pub(super) fn balance(&self) -> i64 {
        self.debt.actual.saturating_add(self.advance)
    }

    /// Forgives what the time since the last call has earned. A clock that went back earns nothing.
    pub(super) fn refill(&mut self, per_second: u64, now_ms: u64) {
        if now_ms == self.as_of_ms {
            return;
        }
        // As a difference of totals, so that no fraction is lost however often this is called.
        let earned = |percent: u128| {
            let total = |at_ms: u64| (u128::from(per_second) * percent).saturating_mul(at_ms.into()) / 100_000;
            i64::try_from(total(now_ms).saturating_sub(total(self.as_of_ms))).unwrap_or(i64::MAX)
        };
        let forgive = |debt: i64, earned: i64| debt - debt.clamp(-earned, earned);
        let Debt { actual, cautious } = self.debt;
        self.debt = Debt { actual: forgive(actual, earned(100)), cautious: forgive(cautious, earned(CAUTION_PERCENT)) };
        self.as_of_ms = now_ms;
    }

    /// The part of a charge that no advance covers.
    pub(super) fn uncovered(&self, amount: i64) -> i64 {
        amount - offset(amount, self.advance)
    }

    pub(super) fn charge(&mut self, amount: i64) {
        let total = if amount > 0 { &mut self.credited } else { &mut self.debited };
        *total = total.saturating_add(amount.unsigned_abs());
        let uncovered = self.uncovered(amount);
        self.advance += amount - uncovered;
        self.debt.add(uncovered);
    }

    /// Books a payment, which is negative if the peer made it. It clears debt first.
    pub(super) fn settle(&mut self, amount: i64) {
        let cleared = offset(amount, self.debt.actual);
        self.debt.add(cleared);
        self.advance = self.advance.saturating_add(amount - cleared);
        self.settled = self.settled.saturating_add(amount.min(0).unsigned_abs());
    }

    /// How long it takes a cautious refill to forgive an amount.
    pub(super) fn wait_ms(amount: u64, per_second: u64) -> Option<u64> {
        let rate = Some(u128::from(per_second) * CAUTION_PERCENT).filter(|&rate| rate > 0)?;
        u64::try_from((u128::from(amount) * 100_000).div_ceil(rate)).ok()
    }
}

impl Debt {
    pub(super) fn add(&mut self, amount: i64) {
        (self.actual, self.cautious) = (self.actual.saturating_add(amount), self.cautious.saturating_add(amount));
    }
}

/// The part of `amount` that cancels against `other`, which is none unless their signs differ.
fn offset(amount: i64, other: i64) -> i64 {
    let opposite = other.saturating_neg();
    amount.clamp(opposite.min(0), opposite.max(0))
}

//! The limits of a ledger, and the verdict that they give on a charge.

use std::time::Duration;

use super::Charge;
use super::account::{Debt, Standing};
use crate::{Refusal, Role, Way};

/// The default margin covers a message that is this long on its way.
const DELAY_SECONDS: u64 = 30;

/// A waiting message is looked at again this soon, since a settlement or an answer may have made room.
const RETRY: Duration = Duration::from_millis(100);

/// How far either side may get into debt, and how fast debt is forgiven. Both sides need the same.
///
/// Whoever sends keeps the payer within the limit: it waits for the refill, or fails if that would take too
/// long. Only a response cannot be held back for its receiver's sake, so a requester waits until it is within
/// the limit, and may end up one answer beyond. A peer is dropped when it is past the limit and the margin.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[must_use]
pub struct Terms {
    limit: Option<u64>,
    limits_us: bool,
    allows_unasked: bool,
    pub(super) refill_per_second: u64,
    margin: Option<u64>,
    patience: Duration,
    pub(super) max_accounts: usize,
}

/// Why a ledger has refused a message. It is the cause in [`Error::Refused`](crate::Error::Refused).
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum Overdraft {
    #[error("the peer's debt of {debt} is over its limit of {limit}")]
    Theirs { debt: u64, limit: u64 },
    #[error("our debt of {debt} is over our limit of {limit}")]
    Ours { debt: u64, limit: u64 },
    #[error("its receiver would pay for it, and it answers no request; see Terms::allow_unasked")]
    Unasked,
}

impl Terms {
    /// Counts, and limits nobody.
    pub const fn unlimited() -> Self {
        let patience = Duration::from_secs(60);
        Self {
            limit: None,
            limits_us: true,
            allows_unasked: false,
            refill_per_second: 0,
            margin: None,
            patience,
            max_accounts: 65_536,
        }
    }

    /// Lets either side owe this much, which is also the credit that a newcomer starts with.
    pub const fn with_limit(limit: u64) -> Self {
        Self { limit: Some(limit), ..Self::unlimited() }
    }

    /// Forgives this much of any debt each second. By default, nothing.
    pub const fn refill(self, per_second: u64) -> Self {
        Self { refill_per_second: per_second, ..self }
    }

    /// Drops a peer only this far past the limit. By default, a quarter of it and 30 seconds of the refill.
    pub const fn margin(self, margin: u64) -> Self {
        Self { margin: Some(margin), ..self }
    }

    /// Fails a send at once that would have to wait longer than this for the refill. By default, a minute.
    pub const fn patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// Puts no limit on our own debt, for peers that keep no books.
    pub const fn one_sided(self) -> Self {
        Self { limits_us: false, ..self }
    }

    /// Lets a message that its receiver pays for be sent without a request, as in a feed.
    ///
    /// Under a limit that is refused by default, since a peer could otherwise earn credit with what nobody wants.
    /// Add a [`Hook`](crate::Hook) that refuses what was not subscribed to.
    pub const fn allow_unasked(self) -> Self {
        Self { allows_unasked: true, ..self }
    }

    /// Keeps this many accounts, and then forgets those with the least in them. By default, 65,536.
    pub const fn max_accounts(self, max_accounts: usize) -> Self {
        Self { max_accounts, ..self }
    }

    /// A peer gets credit of its own once it has paid as much as that is worth.
    pub(super) fn is_newcomer(&self, standing: &Standing) -> bool {
        self.limit.is_some_and(|limit| standing.settled < limit)
    }

    pub(super) fn is_unlimited(&self) -> bool {
        self.limit.is_none()
    }

    /// `shared` is the debt of all newcomers at the peer's IP, if it is one of them.
    pub(super) fn judge(&self, charge: &Charge, standing: &Standing, shared: Debt) -> Result<(), Verdict> {
        let Some(limit) = self.limit else { return Ok(()) };
        if charge.role != Role::Response && !self.allows_unasked {
            match charge.way {
                Way::Send if charge.amount > 0 => return Err(Verdict::Fail(Overdraft::Unasked)),
                Way::Receive if charge.amount < 0 => return Err(Verdict::Drop(Overdraft::Unasked)),
                _ => {}
            }
        }
        let amount = standing.uncovered(charge.amount);
        if amount > 0 {
            self.judge_theirs(charge, amount.unsigned_abs(), standing.debt, shared, limit)?;
        }
        if self.limits_us && (amount < 0 || charge.exposure.is_some()) {
            self.judge_ours(charge, amount.min(0).unsigned_abs(), standing, limit)?;
        }
        Ok(())
    }

    fn judge_theirs(&self, charge: &Charge, cost: u64, own: Debt, shared: Debt, limit: u64) -> Result<(), Verdict> {
        // What we owe this peer is its own to spend, whatever its neighbours have run up.
        let after = |own: i64, shared: i64| match cost.saturating_add_signed(own.min(0)) {
            0 => 0,
            borrowed => borrowed.saturating_add_signed(own.max(shared).max(0)),
        };
        let overdraft = |debt| Overdraft::Theirs { debt, limit };
        match (charge.way, charge.role) {
            (Way::Receive, _) => self.tolerate(after(own.actual, shared.actual), limit, overdraft),
            // The peer could not know the price of our answer, so its debt before that counts.
            (Way::Send, Role::Response) => {
                let before = own.actual.max(shared.actual).max(0).unsigned_abs();
                self.tolerate(before.min(after(own.actual, shared.actual)), limit, overdraft)
            }
            (Way::Send, _) => self.pace(after(own.cautious, shared.cautious), cost, limit, overdraft),
        }
    }

    fn judge_ours(&self, charge: &Charge, cost: u64, standing: &Standing, limit: u64) -> Result<(), Verdict> {
        let with = |cost: u64, theirs: i64| cost.saturating_sub_signed(theirs);
        let overdraft = |debt| Overdraft::Ours { debt, limit };
        if charge.way == Way::Receive {
            return self.tolerate(with(0, standing.debt.actual), limit, overdraft);
        }
        self.pace(with(cost, standing.debt.cautious), cost, limit, overdraft)?;
        let exposure = charge.exposure.unwrap_or(0).saturating_sub_signed(standing.advance.max(0));
        // Most answers cost less than the dearest, so this passes as they come in.
        if with(cost.saturating_add(exposure), standing.debt.cautious) > limit {
            Err(Verdict::Wait(RETRY / 10))
        } else {
            Ok(())
        }
    }

    /// For a debt that the other side should have kept within the limit.
    fn tolerate(&self, debt: u64, limit: u64, overdraft: impl Fn(u64) -> Overdraft) -> Result<(), Verdict> {
        let usual_margin = (limit / 4).saturating_add(self.refill_per_second.saturating_mul(DELAY_SECONDS));
        let is_beyond = debt > limit.saturating_add(self.margin.unwrap_or(usual_margin));
        if is_beyond { Err(Verdict::Drop(overdraft(debt))) } else { Ok(()) }
    }

    /// For a debt that we are about to make, of which `cost` is new.
    fn pace(&self, debt: u64, cost: u64, limit: u64, overdraft: impl Fn(u64) -> Overdraft) -> Result<(), Verdict> {
        let excess @ 1.. = debt.saturating_sub(limit) else { return Ok(()) };
        match Standing::wait_ms(excess, self.refill_per_second).map(Duration::from_millis) {
            Some(wait) if cost <= limit && wait <= self.patience => Err(Verdict::Wait(wait.min(RETRY))),
            _ => Err(Verdict::Fail(overdraft(debt))),
        }
    }
}

/// What is wrong with a charge.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Wait(Duration),
    Fail(Overdraft),
    Drop(Overdraft),
}

impl From<Verdict> for Refusal {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Wait(wait) => Self::Later(wait),
            Verdict::Fail(overdraft) => Self::Message(overdraft.into()),
            Verdict::Drop(overdraft) => Self::Peer(overdraft.into()),
        }
    }
}

//! The totals of a ledger.

use std::iter::Sum;

use borsh::{BorshDeserialize, BorshSerialize};

use super::Charge;

/// Totals over all peers since the ledger was first opened. With [`Counters::balance`] there are nine.
///
/// A credit is what a peer was charged and a debit what we were. Refills and settlements are not counted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
#[non_exhaustive]
pub struct Counters {
    /// The units that peers were charged.
    pub balance_credit: u64,
    /// The units that we were charged.
    pub balance_debit: u64,
    /// The bytes of the messages that peers paid for.
    pub bytes_credit: u64,
    /// The bytes of those that we paid for.
    pub bytes_debit: u64,
    /// The messages that peers paid for.
    pub messages_credit: u64,
    /// Those that we paid for.
    pub messages_debit: u64,
    /// How often a peer was dropped for being over its limit, or for charging us unasked.
    pub peer_drops: u64,
    /// How often we left a peer that had run us over ours.
    pub self_drops: u64,
}

impl Counters {
    /// The units credited, less those debited.
    pub fn balance(&self) -> i64 {
        let bound = if self.balance_credit > self.balance_debit { i64::MAX } else { i64::MIN };
        self.balance_credit.checked_signed_diff(self.balance_debit).unwrap_or(bound)
    }

    pub(super) fn count(&mut self, charge: &Charge) {
        let totals = if charge.amount > 0 {
            [&mut self.balance_credit, &mut self.bytes_credit, &mut self.messages_credit]
        } else {
            [&mut self.balance_debit, &mut self.bytes_debit, &mut self.messages_debit]
        };
        for (total, more) in totals.into_iter().zip([charge.amount.unsigned_abs(), charge.bytes as u64, 1]) {
            *total = total.saturating_add(more);
        }
    }
}

impl Sum for Counters {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |a, b| Self {
            balance_credit: a.balance_credit.saturating_add(b.balance_credit),
            balance_debit: a.balance_debit.saturating_add(b.balance_debit),
            bytes_credit: a.bytes_credit.saturating_add(b.bytes_credit),
            bytes_debit: a.bytes_debit.saturating_add(b.bytes_debit),
            messages_credit: a.messages_credit.saturating_add(b.messages_credit),
            messages_debit: a.messages_debit.saturating_add(b.messages_debit),
            peer_drops: a.peer_drops.saturating_add(b.peer_drops),
            self_drops: a.self_drops.saturating_add(b.self_drops),
        })
    }
}

//! What a message costs, and whom.

use std::fmt;

use crate::Way;

/// The cost of one kind of message, in units that the protocol chooses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Price {
    /// The units.
    pub value: u64,
    /// Whether that is for each byte of the body, or for the whole.
    pub is_per_byte: bool,
    /// Who pays.
    pub payer: Payer,
}

/// Which end of a message pays for it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Payer {
    /// As for a request that makes work.
    Sender,
    /// As for data that was asked for.
    Receiver,
}

impl Price {
    /// The same for every message of the kind.
    pub const fn per_message(value: u64, payer: Payer) -> Self {
        Self { value, is_per_byte: false, payer }
    }

    /// So much for each byte of the encoded body.
    pub const fn per_byte(value: u64, payer: Payer) -> Self {
        Self { value, is_per_byte: true, payer }
    }

    /// The change of our balance for a body of this length: negative if we pay. It saturates alike at both ends.
    pub fn amount(&self, way: Way, bytes: usize) -> i64 {
        let cost = i64::try_from(self.of(bytes)).unwrap_or(i64::MAX);
        if (self.payer == Payer::Sender) == (way == Way::Send) { -cost } else { cost }
    }

    pub(super) fn of(&self, bytes: usize) -> u64 {
        if self.is_per_byte { self.value.saturating_mul(bytes as u64) } else { self.value }
    }
}

impl fmt::Display for Price {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unit = if self.is_per_byte { "byte" } else { "message" };
        let payer = if self.payer == Payer::Sender { "sender" } else { "receiver" };
        write!(f, "{} a {unit}, paid by the {payer}", self.value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_payers_balance_goes_down_by_what_the_others_goes_up() {
        let cases = [
            (Price::per_message(7, Payer::Sender), -7),
            (Price::per_message(7, Payer::Receiver), 7),
            (Price::per_byte(7, Payer::Sender), -70),
            (Price::per_byte(7, Payer::Receiver), 70),
            (Price::per_byte(u64::MAX, Payer::Sender), -i64::MAX),
        ];
        for (price, at_sender) in cases {
            assert_eq!(
                (price.amount(Way::Send, 10), price.amount(Way::Receive, 10)),
                (at_sender, -at_sender),
                "{price}"
            );
        }
    }
}

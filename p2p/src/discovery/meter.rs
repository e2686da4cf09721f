//! Rate limits by where a datagram comes from or goes to.
//!
//! Source addresses can be forged at will, so a meter cannot keep an entry for each. It hashes them into a
//! fixed number of slots under a secret salt: its memory is constant, and no flood makes it forget.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::SocketAddr;

use crate::scope;

/// A token bucket for each of its slots.
#[derive(Debug)]
pub(super) struct Meter {
    rate: Rate,
    salt: u64,
    /// When each bucket will be full again.
    full_at_ms: Box<[u64]>,
}

/// How much a meter allows.
#[derive(Debug, Clone, Copy)]
pub(super) struct Rate {
    pub(super) burst: usize,
    pub(super) ms_per_token: u64,
    /// With one slot, the rate holds for all addresses together.
    pub(super) slots: usize,
}

impl Meter {
    pub(super) fn new(rate: Rate, salt: u64) -> Self {
        Self { rate, salt, full_at_ms: vec![0; rate.slots].into() }
    }

    /// Takes all of the tokens, or none.
    pub(super) fn take(&mut self, address: SocketAddr, tokens: usize, now_ms: u64) -> bool {
        let (cost_ms, latest_ms) = (self.refill_ms(tokens), now_ms + self.refill_ms(self.rate.burst));
        let full_at_ms = self.slot(address);
        let after_ms = now_ms.max(*full_at_ms) + cost_ms;
        if after_ms <= latest_ms {
            *full_at_ms = after_ms;
        }
        after_ms <= latest_ms
    }

    /// Adds tokens, up to the burst.
    pub(super) fn give(&mut self, address: SocketAddr, tokens: usize) {
        let credit_ms = self.refill_ms(tokens);
        let full_at_ms = self.slot(address);
        *full_at_ms = full_at_ms.saturating_sub(credit_ms);
    }

    fn refill_ms(&self, tokens: usize) -> u64 {
        tokens as u64 * self.rate.ms_per_token
    }

    /// A public subnet counts as one party, as does a private address, and a port on loopback.
    #[expect(clippy::cast_possible_truncation, reason = "any bits of a hash will do")]
    fn slot(&mut self, address: SocketAddr) -> &mut u64 {
        let (ip, mut hasher) = (address.ip(), DefaultHasher::new());
        (self.salt, scope::subnet(ip).unwrap_or(ip), ip.is_loopback().then(|| address.port())).hash(&mut hasher);
        &mut self.full_at_ms[hasher.finish() as usize % self.rate.slots]
    }
}

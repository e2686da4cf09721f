//! What strangers can make us compute, and what they can make us send to others.

use std::net::SocketAddr;

use ghostloom_runtime::StdRng;
use rand::Rng;

use super::meter::{Meter, Rate};
use super::proofs::Cause;

const SLOTS: usize = 1024;
/// Signatures that are recovered for one subnet: 20 a second.
const SIGNATURES_EACH: Rate = Rate { burst: 100, ms_per_token: 50, slots: SLOTS };
/// And for all together: 500 a second.
const SIGNATURES_IN_ALL: Rate = Rate { burst: 500, ms_per_token: 2, slots: 1 };
/// Bytes that unproven addresses of one subnet may get beyond what came from there: 8 a second.
///
/// It cannot be none, since a pong is longer than a ping and we must ping back.
const UNPROVEN_BYTES: Rate = Rate { burst: 4096, ms_per_token: 125, slots: SLOTS };

/// Each limit is kept twice, so that a flood from forged addresses starves neither known nodes nor our lookups.
#[derive(Debug)]
pub(super) struct Guard {
    signatures_of_strangers: [Meter; 2],
    signatures_of_known: [Meter; 2],
    replies: Meter,
    introductions: Meter,
}

impl Guard {
    pub(super) fn new(rng: &mut StdRng) -> Self {
        let mut meter = |rate| Meter::new(rate, rng.next_u64());
        Self {
            signatures_of_strangers: [SIGNATURES_EACH, SIGNATURES_IN_ALL].map(&mut meter),
            signatures_of_known: [SIGNATURES_EACH, SIGNATURES_IN_ALL].map(&mut meter),
            replies: meter(UNPROVEN_BYTES),
            introductions: meter(UNPROVEN_BYTES),
        }
    }

    pub(super) fn may_recover(&mut self, from: SocketAddr, is_known: bool, now_ms: u64) -> bool {
        let meters = if is_known { &mut self.signatures_of_known } else { &mut self.signatures_of_strangers };
        meters.iter_mut().all(|meter| meter.take(from, 1, now_ms))
    }

    pub(super) fn may_send(&mut self, cause: Cause, to: SocketAddr, bytes: usize, now_ms: u64) -> bool {
        self.allowance(cause).is_none_or(|meter| meter.take(to, bytes, now_ms))
    }

    /// Adds to an allowance: what has come from the address, or what went there and proved to be wanted.
    pub(super) fn credit(&mut self, cause: Cause, address: SocketAddr, bytes: usize) {
        if let Some(meter) = self.allowance(cause) {
            meter.give(address, bytes);
        }
    }

    fn allowance(&mut self, cause: Cause) -> Option<&mut Meter> {
        match cause {
            Cause::Known => None,
            Cause::Reply => Some(&mut self.replies),
            Cause::Introduction => Some(&mut self.introductions),
        }
    }
}

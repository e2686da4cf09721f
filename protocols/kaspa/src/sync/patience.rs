//! How long a sync waits for a peer.
//!
//! A plain timeout would let a peer keep the sync for ever by sending a little now and then. So waiting
//! runs up a debt, which only deliveries pay off. A peer in debt is replaced if another is there. If
//! none is, a slow peer is better than none, and only silence ends it.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::Duration;

/// With the pause between two turns, this has a peer replaced within 30 seconds.
const MAX_DEBT: Duration = Duration::from_secs(20);
const MAX_SILENCE: Duration = Duration::from_secs(120);

/// A peer keeps out of debt with 100 headers or bodies a second, or with 125 kB.
const TIME_PER_ITEM: Duration = Duration::from_millis(10);
const TIME_PER_BYTE: Duration = Duration::from_micros(8);

/// So many slow peers in a row double all limits.
const SLOW_PEERS_PER_DOUBLING: u32 = 4;
const MAX_DOUBLINGS: u32 = 4;
const MAX_FAILED_HOSTS: usize = 256;

#[derive(Debug, Default)]
pub(super) struct Patience {
    debt: Duration,
    silence: Duration,
}

/// Why a peer should make way for another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Lag {
    InDebt,
    /// It keeps up the pace, but does not come to an end.
    OutOfTime,
}

/// When peer after peer is too slow with a part of a base, the fault is probably in our own link, and
/// changing peers only starts the same transfer again.
#[derive(Debug, Default)]
pub(super) struct Leniency {
    slow_peers: u32,
    /// Those that have left a transfer unfinished, the latest first. They get none of it while others are there.
    failed_hosts: VecDeque<IpAddr>,
}

impl Patience {
    /// Only a share of the time is a debt if our own link may be to blame for the rest.
    pub(super) fn wait(&mut self, time: Duration, divisor: u32) {
        self.debt += time / divisor.max(1);
        self.silence += time;
    }

    pub(super) fn earn(&mut self, items: u64, bytes: usize) {
        let times = |each: Duration, count: u64| each.saturating_mul(count.try_into().unwrap_or(u32::MAX));
        self.debt = self.debt.saturating_sub(times(TIME_PER_ITEM, items).max(times(TIME_PER_BYTE, bytes as u64)));
        self.silence = Duration::ZERO;
    }

    pub(super) fn is_in_debt(&self) -> bool {
        self.debt >= MAX_DEBT
    }

    pub(super) fn is_silent(&self) -> bool {
        self.silence >= MAX_SILENCE
    }
}

impl Leniency {
    pub(super) fn note(&mut self, lag: Lag) {
        // A whole turn is too dear to lose four times.
        let weight = if lag == Lag::OutOfTime { SLOW_PEERS_PER_DOUBLING } else { 1 };
        self.slow_peers = self.slow_peers.saturating_add(weight);
    }

    pub(super) fn note_failure(&mut self, host: IpAddr) {
        if !self.has_failed(host) {
            self.failed_hosts.push_front(host);
            self.failed_hosts.truncate(MAX_FAILED_HOSTS);
        }
    }

    pub(super) fn has_failed(&self, host: IpAddr) -> bool {
        self.failed_hosts.contains(&host)
    }

    pub(super) fn factor(&self) -> u32 {
        1 << (self.slow_peers / SLOW_PEERS_PER_DOUBLING).min(MAX_DOUBLINGS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds_until_in_debt(items: u64, bytes: usize, leniency: &Leniency) -> Option<u32> {
        let mut patience = Patience::default();
        patience.earn(u64::MAX, usize::MAX);
        (1..1000).find(|_| {
            patience.earn(items, bytes);
            patience.wait(Duration::from_secs(1), leniency.factor());
            patience.is_in_debt()
        })
    }

    #[test]
    fn only_a_steady_pace_keeps_a_peer_out_of_debt_and_no_burst_buys_time() {
        let cases = [(0, 0, Some(20)), (50, 0, Some(39)), (100, 0, None), (1, 62_500, Some(39)), (1, 125_000, None)];
        for (items, bytes, expected) in cases {
            assert_eq!(seconds_until_in_debt(items, bytes, &Leniency::default()), expected, "{items}, {bytes}");
        }
    }

    #[test]
    fn four_slow_peers_in_a_row_double_the_limits_but_not_without_end() {
        let mut leniency = Leniency::default();
        (0..3).for_each(|_| leniency.note(Lag::InDebt));
        assert_eq!(seconds_until_in_debt(0, 0, &leniency), Some(20));
        leniency.note(Lag::InDebt);
        assert_eq!([0, 50].map(|items| seconds_until_in_debt(items, 0, &leniency)), [Some(40), None]);
        (0..100).for_each(|_| leniency.note(Lag::OutOfTime));
        assert_eq!(seconds_until_in_debt(0, 0, &leniency), Some(320));
    }

    #[test]
    fn only_the_last_256_hosts_that_failed_are_remembered() {
        let (mut leniency, host) = (Leniency::default(), |number: u32| IpAddr::from(number.to_be_bytes()));
        (0..=256).for_each(|number| leniency.note_failure(host(number)));
        assert_eq!([0, 1].map(|number| leniency.has_failed(host(number))), [false, true]);
    }
}

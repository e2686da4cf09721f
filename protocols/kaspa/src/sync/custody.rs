//! Decides when a staged base is given up.
//!
//! There is one staging, and it may be hours of work. A new node takes any valid proof, so a peer with
//! a cheap chain of its own must not be able to replace it at will. But the staging may itself be that
//! chain, or have been left behind by the network. So a peer that cannot go on with it only raises a
//! doubt. If nobody else does go on with it, that peer may bring a proof of its own.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::time::Duration;

use tokio::time::Instant;
use uuid::Uuid;

/// Enough for a lost peer to be dialled again and to get a turn.
const GRACE: Duration = Duration::from_secs(60);

/// How often peers may end a doubt by going on with the staging, and then fail to finish it.
const MAX_SETBACKS: u32 = 8;

/// With so many hosts whose headers do not fit, the next one is not asked to try.
const MAX_DISPUTERS: usize = 3;

/// What a peer is known by across connections: its IP, and the id that it gives itself.
pub(crate) type Identity = (IpAddr, Uuid);

#[derive(Debug, Default)]
pub(super) struct Custody {
    /// The peer that has given us all of the staging. None is known after a restart.
    supplier: Option<Identity>,
    is_discredited: bool,
    doubted_since: Option<Instant>,
    /// The present lead has ended a doubt.
    is_defended: bool,
    /// They outlast a staging, or staging again and again would do as a defence.
    setbacks: u32,
    disputers: BTreeSet<IpAddr>,
}

impl Custody {
    pub(super) fn on_staged(&mut self, supplier: Identity) {
        let is_defended = self.is_defended || self.doubted_since.is_some();
        *self = Self { supplier: Some(supplier), is_defended, setbacks: self.setbacks, ..Self::default() };
    }

    /// Trusted data are believed. So if a header does not fit them, only their supplier is surely to blame.
    pub(super) fn is_supplier(&self, peer: Identity) -> bool {
        self.supplier == Some(peer)
    }

    pub(super) fn on_advanced(&mut self, by: Identity) {
        if self.supplier.take_if(|supplier| *supplier != by).is_some() {
            self.is_discredited = false;
        }
        self.is_defended |= self.doubted_since.take().is_some();
    }

    pub(super) fn on_lie(&mut self, by: Identity) {
        self.is_discredited |= self.is_supplier(by);
    }

    pub(super) fn on_turn_ended(&mut self, is_still_staged: bool) {
        self.setbacks = self.setbacks.saturating_add(std::mem::take(&mut self.is_defended).into());
        if !is_still_staged {
            *self = Self::default();
        }
    }

    /// Notes that a peer's chain goes through the staged base, but does not fit it.
    pub(super) fn on_dispute(&mut self, by: Identity, now: Instant) {
        self.doubt(by, now);
        if self.disputers.len() < MAX_DISPUTERS {
            self.disputers.insert(by.0);
        }
    }

    /// Whether a peer is to go on with the staging if its chain allows, and not to start afresh.
    pub(super) fn may_resume(&self, (host, _): Identity, now: Instant) -> bool {
        !(self.is_forfeit(now) && (self.disputers.contains(&host) || self.disputers.len() == MAX_DISPUTERS))
    }

    /// Notes that a peer cannot go on with the staging, and tells whether it may replace it.
    pub(super) fn doubt(&mut self, by: Identity, now: Instant) -> bool {
        self.doubted_since.get_or_insert(now);
        self.is_supplier(by) || self.is_forfeit(now)
    }

    fn is_forfeit(&self, now: Instant) -> bool {
        self.is_discredited
            || self.setbacks >= MAX_SETBACKS
            || self.doubted_since.is_some_and(|since| now >= since + GRACE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn staged() -> (Custody, [Identity; 3], Instant) {
        let peers = [1, 2, 3].map(|number| (IpAddr::from([192, 0, 2, number]), Uuid::nil()));
        let mut custody = Custody::default();
        custody.on_staged(peers[0]);
        (custody, peers, Instant::now())
    }

    #[test]
    fn a_doubt_wins_only_if_nobody_goes_on_for_a_minute() {
        let (mut custody, [_, helper, doubter], start) = staged();
        assert!(!custody.doubt(doubter, start));
        custody.on_advanced(helper);
        assert!(!custody.doubt(doubter, start + GRACE));
        assert!(!custody.doubt(doubter, start + GRACE * 2 - Duration::from_millis(1)));
        assert!(custody.doubt(doubter, start + GRACE * 2));
    }

    #[test]
    fn the_supplier_may_take_back_or_discredit_only_what_is_all_its_own() {
        for is_shared in [false, true] {
            let (mut custody, [supplier, helper, doubter], now) = staged();
            custody.on_advanced(if is_shared { helper } else { supplier });
            assert_eq!(custody.doubt(supplier, now), !is_shared);
            custody.on_lie(helper);
            assert!(!custody.doubt(doubter, now));
            custody.on_lie(supplier);
            assert_eq!(custody.doubt(doubter, now), !is_shared);
        }
    }

    #[test]
    fn a_defender_that_never_finishes_does_not_keep_it_for_ever() {
        for defend in [Custody::on_advanced, Custody::on_staged] {
            let (mut custody, [supplier, _, doubter], now) = staged();
            for _ in 0..MAX_SETBACKS {
                assert!(!custody.doubt(doubter, now));
                defend(&mut custody, supplier);
                custody.on_turn_ended(true);
                custody.on_turn_ended(true);
            }
            assert!(custody.doubt(doubter, now));
            custody.on_turn_ended(false);
            assert!(!custody.doubt(doubter, now));
        }
    }

    #[test]
    fn one_host_that_disputes_it_does_not_keep_others_from_resuming() {
        let (mut custody, [first, second, third], start) = staged();
        let (newcomer, later) = ((IpAddr::from([192, 0, 2, 9]), Uuid::nil()), start + GRACE);
        custody.on_dispute(second, start);
        assert!(custody.may_resume(second, start));
        assert_eq!([second, newcomer].map(|peer| custody.may_resume(peer, later)), [false, true]);
        [first, third].into_iter().for_each(|peer| custody.on_dispute(peer, start));
        assert!(!custody.may_resume(newcomer, later));
    }
}

//! Decides when a staged base is given up.
//!
//! There is one staging, and it may be hours of work. A new node takes any valid proof, so a peer with
//! a cheap chain of its own must not be able to replace it at will. But the staging may itself be that
//! chain, or have been left behind by the network. So a peer that cannot go on with it only raises a
//! doubt, and gets its way if nobody else does go on with it.

use std::net::IpAddr;
use std::time::Duration;

use tokio::time::Instant;
use uuid::Uuid;

/// Enough for a lost peer to be dialled again and to get a turn.
const GRACE: Duration = Duration::from_secs(60);

/// How often peers may end a doubt by going on with the staging, and then fail to finish it.
const MAX_SETBACKS: u32 = 8;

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
    setbacks: u32,
}

impl Custody {
    pub(super) fn on_staged(&mut self, supplier: Identity) {
        *self = Self { supplier: Some(supplier), ..Self::default() };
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

    pub(super) fn on_lead_lost(&mut self) {
        self.setbacks += u32::from(std::mem::take(&mut self.is_defended));
    }

    /// Notes that a peer cannot go on with the staging, and tells whether that is the end of it.
    pub(super) fn doubt(&mut self, by: Identity, now: Instant) -> bool {
        let since = *self.doubted_since.get_or_insert(now);
        self.is_supplier(by) || self.is_discredited || now >= since + GRACE || self.setbacks >= MAX_SETBACKS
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
        let (mut custody, [supplier, _, doubter], now) = staged();
        for _ in 0..MAX_SETBACKS {
            assert!(!custody.doubt(doubter, now));
            custody.on_advanced(supplier);
            custody.on_lead_lost();
            custody.on_lead_lost();
        }
        assert!(custody.doubt(doubter, now));
    }
}

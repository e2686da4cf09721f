//! The banned IPs. It does no I/O, and callers pass `now_ms`.

use std::collections::BTreeMap;
use std::net::IpAddr;

use super::BanError;
use crate::origin_of;

pub(super) const MAX_BANS: usize = 4096;

/// Offenders cannot fill the list, so the operator always finds room.
pub(super) const MAX_BANS_FOR_OFFENCES: usize = 3072;

const BAN_MS: u64 = 24 * 60 * 60 * 1000;

/// An IPv6 address whose lower half is zero stands for its whole /64.
#[derive(Debug, Default)]
pub(super) struct Bans {
    until_ms: BTreeMap<IpAddr, u64>,
    /// Whether there is anything to save.
    pub(super) changed: bool,
}

impl Bans {
    /// Each ban in force with its end.
    pub(super) fn in_force(&self, now_ms: u64) -> impl Iterator<Item = (IpAddr, u64)> {
        self.until_ms.iter().map(|(ip, until_ms)| (*ip, *until_ms)).filter(move |(_, until_ms)| now_ms < *until_ms)
    }

    pub(super) fn covers(&self, ip: IpAddr, now_ms: u64) -> bool {
        keys(ip).iter().any(|key| self.until_ms.get(key).is_some_and(|&until_ms| now_ms < until_ms))
    }

    /// Bans an IP until `until_ms`, but for no longer than a day, unless there are `max` others already.
    pub(super) fn add(&mut self, ip: IpAddr, until_ms: u64, max: usize, now_ms: u64) -> Result<(), BanError> {
        let ip = ip.to_canonical();
        if self.until_ms.len() >= max && !self.until_ms.contains_key(&ip) {
            self.until_ms.retain(|_, until_ms| now_ms < *until_ms);
            if self.until_ms.len() >= max {
                return Err(BanError::TooMany(ip));
            }
        }
        self.until_ms.insert(ip, until_ms.min(now_ms.saturating_add(BAN_MS)));
        self.changed = true;
        Ok(())
    }

    /// Lifts whatever covers the IP.
    pub(super) fn lift(&mut self, ip: IpAddr, now_ms: u64) -> Result<(), BanError> {
        if !self.covers(ip, now_ms) {
            return Err(BanError::NotBanned(ip));
        }
        for key in keys(ip) {
            self.until_ms.remove(&key);
        }
        self.changed = true;
        Ok(())
    }
}

fn keys(ip: IpAddr) -> [IpAddr; 2] {
    [ip.to_canonical(), origin_of(ip)]
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;

    fn ip(text: &str) -> IpAddr {
        text.parse().unwrap()
    }

    #[test]
    fn a_ban_covers_every_spelling_for_a_day() {
        let mut bans = Bans::default();
        for banned in ["::ffff:10.0.0.1", "2001:db8::", "2001:db8:1::1"] {
            bans.add(ip(banned), u64::MAX, MAX_BANS, 0).unwrap();
        }
        let covered = ["10.0.0.1", "10.0.0.2", "2001:db8::7", "2001:db8:1::1", "2001:db8:1::2"];
        assert_eq!(covered.map(|it| bans.covers(ip(it), BAN_MS - 1)), [true, false, true, true, false]);
        assert_eq!((bans.lift(ip("2001:db8::7"), 0), bans.covers(ip("2001:db8::8"), 0)), (Ok(()), false));
        assert_eq!(bans.in_force(BAN_MS).count(), 0);
        assert_eq!(bans.lift(ip("10.0.0.1"), BAN_MS), Err(BanError::NotBanned(ip("10.0.0.1"))));
    }

    #[test]
    fn a_full_list_takes_renewals_and_makes_room_as_bans_end() {
        let (mut bans, nth) = (Bans::default(), |number| IpAddr::from(Ipv4Addr::from_bits(number)));
        (0..3).for_each(|number| bans.add(nth(number), u64::MAX, 3, 0).unwrap());
        assert_eq!(bans.add(nth(3), u64::MAX, 3, 1), Err(BanError::TooMany(nth(3))));
        assert_eq!(bans.add(nth(0), u64::MAX, 3, 1), Ok(()));
        assert_eq!(bans.add(nth(3), u64::MAX, 3, BAN_MS), Ok(()));
        assert_eq!(bans.until_ms.len(), 2);
    }
}

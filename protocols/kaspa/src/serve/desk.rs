//! Who may have a transfer, and when.
//!
//! A request of a few bytes can cost minutes of reading and keep a snapshot from being freed. So only a
//! few transfers run at once, one host has only some of them, and a host that keeps asking is slowed down.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, sleep_until, timeout};

use super::feed::Form;

const PLACES: usize = 8;
/// What is sent in one message is in memory all at once.
const PLACES_FOR_WHOLE: u32 = 4;
/// One that is sent whole counts for both, or a single host could take every place.
const TRANSFERS_PER_HOST: u32 = 2;
/// A host may start this many transfers at once, which is enough for eight syncs, and then one in each interval.
const BURST: u32 = 32;
const INTERVAL: Duration = Duration::from_secs(10);
/// Within the two minutes that kaspad waits, so that it hears the reason.
const MAX_WAIT: Duration = Duration::from_secs(100);

pub(crate) struct Desk {
    places: Arc<Semaphore>,
    /// Only those with a transfer that is running, waiting or recent.
    hosts: Mutex<BTreeMap<IpAddr, Host>>,
}

struct Host {
    transfers: Arc<Semaphore>,
    /// When its transfers so far would all have begun, at one in each interval.
    paid_up_at: Instant,
}

/// The right to run one transfer, until it is dropped.
pub(super) struct Turn {
    _places: OwnedSemaphorePermit,
    _of_host: Option<OwnedSemaphorePermit>,
}

impl Desk {
    pub(crate) fn new() -> Self {
        Self { places: Arc::new(Semaphore::new(PLACES)), hosts: Mutex::default() }
    }

    /// The places that are taken, and how many there are.
    pub(crate) fn occupancy(&self) -> (usize, usize) {
        (PLACES - self.places.available_permits(), PLACES)
    }

    /// Waits for a turn, but not for ever. Loopback counts as any number of hosts.
    pub(super) async fn turn(&self, ip: IpAddr, form: Form) -> Option<Turn> {
        let turn = async {
            let (places, share) = if form == Form::Whole { (PLACES_FOR_WHOLE, TRANSFERS_PER_HOST) } else { (1, 1) };
            let mut of_host = None;
            if !ip.is_loopback() {
                let (transfers, due_at) = self.book(ip, Instant::now());
                sleep_until(due_at).await;
                of_host = Some(transfers.acquire_many_owned(share).await.ok()?);
            }
            Some(Turn { _places: Arc::clone(&self.places).acquire_many_owned(places).await.ok()?, _of_host: of_host })
        };
        timeout(MAX_WAIT, turn).await.ok()?
    }

    fn book(&self, ip: IpAddr, now: Instant) -> (Arc<Semaphore>, Instant) {
        let mut hosts = self.hosts.lock();
        hosts.retain(|_, host| host.paid_up_at > now || Arc::strong_count(&host.transfers) > 1);
        let new = || Host { transfers: Arc::new(Semaphore::new(TRANSFERS_PER_HOST as usize)), paid_up_at: now };
        let host = hosts.entry(host_of(ip)).or_insert_with(new);
        // A request that is turned away adds no debt.
        let debt = (host.paid_up_at.duration_since(now) + INTERVAL).min(INTERVAL * (BURST + 1) + MAX_WAIT);
        host.paid_up_at = now + debt;
        (Arc::clone(&host.transfers), now + debt.saturating_sub(INTERVAL * BURST))
    }
}

/// One IPv6 host has a whole /64.
fn host_of(ip: IpAddr) -> IpAddr {
    match ip {
        IpAddr::V4(_) => ip,
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_host_has_two_turns_and_all_together_eight() {
        let (desk, mut held) = (Desk::new(), Vec::new());
        let cases = [
            ("2001:db8::1", Form::Chunks, true),
            ("2001:db8::2", Form::Chunks, true),
            ("2001:db8::3", Form::Chunks, false),
            ("192.0.2.1", Form::Whole, true),
            ("192.0.2.1", Form::Chunks, false),
            ("192.0.2.2", Form::Whole, false),
            ("127.0.0.1", Form::Chunks, true),
            ("192.0.2.2", Form::Chunks, true),
            ("192.0.2.3", Form::Chunks, false),
        ];
        for (ip, form, expected) in cases {
            let turn = desk.turn(ip.parse().unwrap(), form).await;
            assert_eq!(turn.is_some(), expected, "{ip}");
            held.push(turn);
        }
        held.clear();
        assert!(desk.turn("192.0.2.3".parse().unwrap(), Form::Whole).await.is_some());
        assert_eq!(desk.hosts.lock().len(), 1);
    }

    #[tokio::test(start_paused = true)]
    async fn a_host_that_keeps_asking_gets_one_turn_in_ten_seconds() {
        let (desk, start) = (Desk::new(), Instant::now());
        for asked in 1..=40_u64 {
            assert!(desk.turn([192, 0, 2, 1].into(), Form::Chunks).await.is_some());
            assert_eq!(start.elapsed().as_secs(), asked.saturating_sub(32) * 10);
        }
    }
}

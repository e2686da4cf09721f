//! Counts the connections of all stratum ports, in all and from each address.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::Config;
use crate::pool::Id;

#[derive(Debug, Clone)]
pub(crate) struct Admission {
    config: Arc<Config>,
    open: Arc<Mutex<Open>>,
}

#[derive(Debug, Default)]
struct Open {
    last_id: Id,
    total: usize,
    by_ip: BTreeMap<IpAddr, usize>,
}

/// A connection's place, which is free again when this is dropped.
#[derive(Debug)]
pub(super) struct Seat {
    pub(super) id: Id,
    ip: IpAddr,
    open: Arc<Mutex<Open>>,
}

impl Admission {
    pub(crate) fn new(config: Arc<Config>) -> Self {
        Self { config, open: Arc::default() }
    }

    /// On refusal, says why.
    pub(super) fn admit(&self, ip: IpAddr) -> Result<Seat, String> {
        let (mut open, Config { max_connections, max_connections_per_ip, .. }) = (self.open.lock(), &*self.config);
        if open.total >= *max_connections {
            return Err(format!("the bridge is at its limit of {max_connections} connections"));
        }
        let from_ip = open.by_ip.entry(ip).or_default();
        if *from_ip >= *max_connections_per_ip {
            return Err(format!("the bridge is at its limit of {max_connections_per_ip} connections from one address"));
        }
        *from_ip += 1;
        (open.total, open.last_id) = (open.total + 1, open.last_id + 1);
        Ok(Seat { id: open.last_id, ip, open: Arc::clone(&self.open) })
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let mut open = self.open.lock();
        open.total -= 1;
        if let Some(count @ 2..) = open.by_ip.remove(&self.ip) {
            open.by_ip.insert(self.ip, count - 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_limits_hold_and_a_seat_is_returned() {
        let config = Config { max_connections: 3, max_connections_per_ip: 2, ..Config::default() };
        let admission = Admission::new(Arc::new(config));
        let admit = |host| admission.admit([10, 0, 0, host].into());
        let mut seats = vec![admit(1).unwrap(), admit(1).unwrap()];
        assert!(admit(1).unwrap_err().ends_with("2 connections from one address"));
        seats.push(admit(2).unwrap());
        assert!(admit(3).unwrap_err().ends_with("limit of 3 connections"));
        seats.remove(0);
        assert_eq!(admit(1).unwrap().id, 4);
        seats.clear();
        assert!(admission.open.lock().by_ip.is_empty());
    }
}

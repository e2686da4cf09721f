//! The address book: where other nodes may be found, and which IPs are banned.

mod bans;
mod file;
#[cfg(test)]
mod properties;
mod shelves;
#[cfg(test)]
mod tests;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;

use ghostloom_runtime::Runtime;
use parking_lot::Mutex;

use self::bans::{Bans, MAX_BANS, MAX_BANS_FOR_OFFENCES};
use self::file::Contents;
pub(crate) use self::shelves::{Entry, Source};
use self::shelves::{Shelves, canonical};
use crate::scope::{may_introduce, neighbourhood};
use crate::{Direction, PeerInfo, origin_of};

/// Up to 4,096 addresses of other nodes, and up to 4,096 banned IPs. Clones share them.
///
/// The [`Peers`](crate::Peers) that are given the book save it: a ban at once, addresses every minute
/// and at a stop.
#[derive(Debug, Clone)]
pub struct AddressBook(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    register: Mutex<Register>,
    /// Locked for the whole of a save, so that an older state never overwrites a newer one.
    path: Mutex<Option<PathBuf>>,
    runtime: Runtime,
}

#[derive(Debug)]
struct Register {
    shelves: Shelves,
    bans: Bans,
    own_address: Option<SocketAddr>,
}

/// Why a ban was not made or lifted.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum BanError {
    // Clients know the first two texts from kaspad.
    #[error("Cannot ban IP {0} because it has some permanent connection.")]
    Permanent(IpAddr),
    #[error("IP {0} is not registered as banned.")]
    NotBanned(IpAddr),
    #[error("cannot ban IP {0}: the list of bans is full")]
    TooMany(IpAddr),
    #[error("the change is in force, but may not outlast a restart: {0}")]
    NotSaved(String),
    #[error("the node is stopping")]
    Stopped,
}

impl AddressBook {
    /// Reads the book at `path`, whose folder must exist. The file need not.
    ///
    /// A damaged file is set aside with a warning. One from a newer release is refused untouched.
    pub fn open(path: PathBuf, runtime: &Runtime) -> io::Result<Self> {
        let (contents, now_ms) = (file::read(&path)?, runtime.clock().now_ms());
        let mut register = Register::new(runtime);
        for (ip, until_ms) in contents.banned_until_ms {
            if let Err(error) = register.bans.add(ip, until_ms, MAX_BANS, now_ms) {
                tracing::warn!("skipping the remaining bans in {path:?}: {error}");
                break;
            }
        }
        for (address, entry) in contents.addresses {
            register.shelves.put(address, entry);
        }
        register.forget_the_banned(now_ms);
        register.take_changed();
        Ok(Self::new(register, Some(path), runtime))
    }

    /// A book that is never saved.
    pub fn in_memory(runtime: &Runtime) -> Self {
        Self::new(Register::new(runtime), None, runtime)
    }

    fn new(register: Register, path: Option<PathBuf>, runtime: &Runtime) -> Self {
        Self(Arc::new(Inner { register: Mutex::new(register), path: Mutex::new(path), runtime: runtime.clone() }))
    }

    /// All addresses, in order.
    pub fn addresses(&self) -> Vec<SocketAddr> {
        self.with(|register, _| register.shelves.entries().map(|(address, _)| address).collect())
    }

    /// The IPs that are banned now, in order. An IPv6 address whose lower half is zero stands for its /64.
    pub fn banned(&self) -> Vec<IpAddr> {
        self.with(|register, now_ms| register.bans.in_force(now_ms).map(|(ip, _)| ip).collect())
    }

    /// Where peers are told that this node listens, as its [`Advert`](crate::Advert) has it now.
    #[doc(hidden)]
    pub fn own_address(&self) -> Option<SocketAddr> {
        self.with(|register, _| register.own_address)
    }

    /// At most `max` addresses to tell a peer of, drawn at random. A public peer hears of no private one.
    pub fn sample(&self, peer: &PeerInfo, max: usize) -> Vec<SocketAddr> {
        self.with(|register, _| register.shelves.sample(max, |ip| may_be_told(peer, ip)))
    }

    /// Adds a peer's list of addresses: 128 new ones if we dialled the peer, and otherwise 16. However many lists
    /// come from one network, they share room for twice that.
    ///
    /// Loopback and banned addresses are left out, and so are private ones from a public peer.
    #[doc(hidden)]
    pub fn learn(&self, peer: &PeerInfo, addresses: impl IntoIterator<Item = SocketAddr>) {
        let source = match peer.direction {
            Direction::Outbound => Source::Dialled(neighbourhood(peer.address.ip())),
            Direction::Inbound => Source::Caller(neighbourhood(peer.address.ip())),
        };
        self.learn_from(source, addresses.into_iter().filter(|address| may_be_told(peer, address.ip())));
    }

    /// Notes that a dial of this address led to a node of our network.
    #[doc(hidden)]
    pub fn confirm(&self, address: SocketAddr) {
        self.with(|Register { shelves, bans, .. }, now_ms| {
            // A node on loopback is there for one run, unless the operator's own name server has named it.
            let is_lasting = !address.ip().to_canonical().is_loopback() || shelves.contains(address);
            if is_lasting && !bans.covers(address.ip(), now_ms) {
                shelves.on_reached(address);
            }
        });
    }

    pub(crate) fn learn_from(&self, source: Source, addresses: impl Iterator<Item = SocketAddr>) {
        self.with(|Register { shelves, bans, own_address }, now_ms| {
            let is_of_use = |it: &SocketAddr| !bans.covers(it.ip(), now_ms) && Some(*it) != own_address.map(canonical);
            shelves.learn(source, addresses.map(canonical).filter(is_of_use));
        });
    }

    pub(crate) fn entries(&self) -> Vec<(SocketAddr, Entry)> {
        self.with(|register, _| register.shelves.entries().collect())
    }

    pub(crate) fn note_failure(&self, address: SocketAddr, is_online: bool) {
        self.with(|register, _| register.shelves.on_failed(address, is_online));
    }

    pub(crate) fn forget(&self, address: SocketAddr) {
        self.with(|register, _| register.shelves.remove(address));
    }

    pub(crate) fn set_own_address(&self, address: Option<SocketAddr>) {
        let before = self.with(|register, _| std::mem::replace(&mut register.own_address, address));
        if let Some(address) = address.filter(|_| address != before) {
            self.forget(address);
            tracing::info!("peers are told that this node is at {address}");
        }
    }

    pub(crate) fn is_banned(&self, ip: IpAddr) -> bool {
        self.with(|register, now_ms| register.bans.covers(ip, now_ms))
    }

    pub(crate) fn ban(&self, ip: IpAddr) -> Result<(), BanError> {
        self.with(|register, now_ms| register.ban(ip, MAX_BANS, now_ms))
    }

    pub(crate) fn ban_offender(&self, ip: IpAddr) -> Result<(), BanError> {
        self.with(|register, now_ms| register.ban(origin_of(ip), MAX_BANS_FOR_OFFENCES, now_ms))
    }

    pub(crate) fn unban(&self, ip: IpAddr) -> Result<(), BanError> {
        self.with(|register, now_ms| register.bans.lift(ip, now_ms))
    }

    /// Returns once every change made so far is on disk.
    pub(crate) async fn save(self) -> io::Result<()> {
        self.0.runtime.clone().blocking(move || self.write_changes()).await
    }

    fn write_changes(&self) -> io::Result<()> {
        let path = self.0.path.lock();
        let contents = self.with(|register, now_ms| {
            register.take_changed().then(|| Contents {
                addresses: register.shelves.entries().collect(),
                banned_until_ms: register.bans.in_force(now_ms).collect(),
            })
        });
        let written = path.as_ref().zip(contents).map_or(Ok(()), |(path, contents)| file::write(path, &contents));
        written.inspect_err(|_| self.0.register.lock().bans.changed = true)
    }

    fn with<T>(&self, work: impl FnOnce(&mut Register, u64) -> T) -> T {
        work(&mut self.0.register.lock(), self.0.runtime.clock().now_ms())
    }
}

impl Register {
    fn new(runtime: &Runtime) -> Self {
        Self { shelves: Shelves::new(runtime.rng()), bans: Bans::default(), own_address: None }
    }

    fn ban(&mut self, ip: IpAddr, max: usize, now_ms: u64) -> Result<(), BanError> {
        self.bans.add(ip, u64::MAX, max, now_ms)?;
        self.forget_the_banned(now_ms);
        Ok(())
    }

    fn forget_the_banned(&mut self, now_ms: u64) {
        self.shelves.remove_if(|ip| self.bans.covers(ip, now_ms));
    }

    fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.shelves.changed) | std::mem::take(&mut self.bans.changed)
    }
}

/// A peer on loopback may be anybody behind a proxy, and our loopback is not its own.
fn may_be_told(peer: &PeerInfo, ip: IpAddr) -> bool {
    may_introduce(peer.address.ip(), ip) && !ip.to_canonical().is_loopback()
}

//! The address book: where other nodes may be found, and which IPs are banned.

mod file;
mod register;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;

use ghostloom_runtime::Runtime;
use parking_lot::Mutex;

use self::file::Contents;
use self::register::{MAX_BANS, Register, UNTRIED};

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
    #[error("cannot ban IP {0}: there are {MAX_BANS} bans already")]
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
        let mut register = Register::new(runtime.rng());
        for (ip, until_ms) in contents.banned_until_ms {
            if let Err(error) = register.ban(ip, until_ms, now_ms) {
                tracing::warn!("skipping the remaining bans in {path:?}: {error}");
                break;
            }
        }
        contents.failures.into_iter().for_each(|(address, failures)| register.add(address, failures, now_ms));
        register.changed = false;
        Ok(Self::new(register, Some(path), runtime))
    }

    /// A book that is never saved.
    pub fn in_memory(runtime: &Runtime) -> Self {
        Self::new(Register::new(runtime.rng()), None, runtime)
    }

    fn new(register: Register, path: Option<PathBuf>, runtime: &Runtime) -> Self {
        Self(Arc::new(Inner { register: Mutex::new(register), path: Mutex::new(path), runtime: runtime.clone() }))
    }

    /// All addresses, in order.
    pub fn addresses(&self) -> Vec<SocketAddr> {
        self.with(|register, _| register.addresses().map(|(address, _)| address).collect())
    }

    /// The IPs that are banned now, in order.
    pub fn banned(&self) -> Vec<IpAddr> {
        self.with(|register, now_ms| register.bans(now_ms).map(|(ip, _)| ip).collect())
    }

    /// At most `max` addresses, drawn at random.
    pub fn sample(&self, max: usize) -> Vec<SocketAddr> {
        self.with(|register, _| register.sample(max))
    }

    /// Adds addresses that a peer told of, except for loopback, unspecified and banned ones.
    pub fn learn(&self, addresses: impl IntoIterator<Item = SocketAddr>) {
        self.with(|register, now_ms| addresses.into_iter().for_each(|address| register.add(address, UNTRIED, now_ms)));
    }

    /// Notes that a dial of this address led to a node of our network.
    pub fn confirm(&self, address: SocketAddr) {
        self.with(|register, now_ms| register.on_reached(address, now_ms));
    }

    /// Each address with the number of dials in a row that have failed.
    pub(crate) fn with_failures(&self) -> Vec<(SocketAddr, u8)> {
        self.with(|register, _| register.addresses().collect())
    }

    pub(crate) fn note_failure(&self, address: SocketAddr) {
        self.with(|register, now_ms| register.on_failed(address, now_ms));
    }

    pub(crate) fn is_banned(&self, ip: IpAddr) -> bool {
        self.with(|register, now_ms| register.is_banned(ip, now_ms))
    }

    pub(crate) fn ban(&self, ip: IpAddr) -> Result<(), BanError> {
        self.with(|register, now_ms| register.ban(ip, u64::MAX, now_ms))
    }

    pub(crate) fn ban_offender(&self, ip: IpAddr) -> Result<(), BanError> {
        self.ban(crate::origin_of(ip))
    }

    pub(crate) fn unban(&self, ip: IpAddr) -> Result<(), BanError> {
        self.with(|register, now_ms| register.unban(ip, now_ms))
    }

    /// Returns once every change made so far is on disk.
    pub(crate) async fn save(self) -> io::Result<()> {
        self.0.runtime.clone().blocking(move || self.write_changes()).await
    }

    fn write_changes(&self) -> io::Result<()> {
        let path = self.0.path.lock();
        let contents = self.with(|register, now_ms| {
            std::mem::take(&mut register.changed).then(|| Contents {
                failures: register.addresses().collect(),
                banned_until_ms: register.bans(now_ms).collect(),
            })
        });
        let written = path.as_ref().zip(contents).map_or(Ok(()), |(path, contents)| file::write(path, &contents));
        written.inspect_err(|_| self.0.register.lock().changed = true)
    }

    fn with<T>(&self, work: impl FnOnce(&mut Register, u64) -> T) -> T {
        work(&mut self.0.register.lock(), self.0.runtime.clock().now_ms())
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use ghostloom_runtime::Clock;

    use super::*;

    const FILE: &str = r#"{
  "format": 1,
  "failures": {
    "192.0.2.1:16111": 0,
    "[2001:db8::1]:16111": 1
  },
  "bannedUntilMs": {
    "192.0.2.9": 86400000
  }
}"#;

    fn open(path: &Path, now_ms: u64) -> io::Result<AddressBook> {
        AddressBook::open(path.to_owned(), &Runtime::inline(Clock::starting_at(now_ms), 1))
    }

    #[tokio::test(start_paused = true)]
    async fn the_file_keeps_addresses_and_the_end_of_each_ban() {
        let folder = tempfile::tempdir().unwrap();
        let (path, ip) = (folder.path().join("later/peers.json"), IpAddr::from([192, 0, 2, 9]));
        let book = open(&path, 0).unwrap();
        book.confirm("192.0.2.1:16111".parse().unwrap());
        book.learn("[2001:db8::1]:16111".parse());
        book.ban(ip).unwrap();
        assert!(book.clone().save().await.is_err(), "its folder is missing");
        fs::create_dir(folder.path().join("later")).unwrap();
        book.clone().save().await.unwrap();

        assert_eq!(fs::read_to_string(&path).unwrap(), FILE);
        let (sooner, later) = (open(&path, 86_399_999).unwrap(), open(&path, 86_400_000).unwrap());
        assert_eq!((sooner.addresses(), sooner.banned()), (book.addresses(), vec![ip]));
        assert!(later.banned().is_empty());
    }

    #[tokio::test]
    async fn a_damaged_file_is_set_aside_and_a_newer_one_is_refused() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("peers.json");
        for damaged in ["", &FILE[..60], r#"{"format": 1}"#] {
            fs::write(&path, damaged).unwrap();
            assert!(open(&path, 0).unwrap().addresses().is_empty() && !path.exists());
            assert_eq!(fs::read_to_string(folder.path().join("peers.json.damaged")).unwrap(), damaged);
        }
        fs::write(&path, r#"{"format": 2, "more": []}"#).unwrap();
        assert!(open(&path, 0).unwrap_err().to_string().contains("newer release") && path.exists());
    }
}

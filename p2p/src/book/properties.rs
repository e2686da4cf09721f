//! The file gives back any book that was written to it.

use std::net::{IpAddr, SocketAddr};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::file::{self, Contents};
use super::{Entry, Source};

fn ip(rng: &mut StdRng) -> IpAddr {
    if rng.random() { rng.random::<[u8; 4]>().into() } else { rng.random::<[u8; 16]>().into() }
}

fn entry(rng: &mut StdRng) -> Entry {
    let source = match rng.random_range(0..4) {
        0 => Source::Reached(ip(rng)),
        1 => Source::Seed(rng.random::<u16>().into()),
        2 => Source::Dialled(ip(rng)),
        _ => Source::Caller(ip(rng)),
    };
    Entry { source, failures: rng.random() }
}

#[test]
fn any_addresses_and_bans_come_back() {
    let (folder, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(1));
    let path = folder.path().join("peers.json");
    for count in [0, 1, 300] {
        let addresses = (0..count).map(|_| (SocketAddr::new(ip(rng), rng.random()), entry(rng))).collect();
        let contents = Contents { addresses, banned_until_ms: (0..count).map(|_| (ip(rng), rng.random())).collect() };
        file::write(&path, &contents).unwrap();
        let read = file::read(&path).unwrap();
        assert_eq!((read.addresses, read.banned_until_ms), (contents.addresses, contents.banned_until_ms));
    }
}

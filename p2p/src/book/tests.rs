//! What the book takes in, gives out and keeps on disk.

use std::fs;
use std::path::Path;

use ghostloom_runtime::Clock;

use super::*;

const FILE: &str = r#"{
  "format": 1,
  "addresses": {
    "192.0.2.1:16111": {
      "source": {
        "reached": "192.0.0.0"
      },
      "failures": 0
    },
    "[2001:db8::1]:16111": {
      "source": {
        "caller": "198.51.0.0"
      },
      "failures": 0
    }
  },
  "bannedUntilMs": {
    "192.0.2.9": 86400000
  }
}"#;

fn open(path: &Path, now_ms: u64) -> io::Result<AddressBook> {
    AddressBook::open(path.to_owned(), &Runtime::inline(Clock::starting_at(now_ms), 1))
}

fn caller(ip: &str) -> PeerInfo {
    PeerInfo::new(crate::PeerId(1), SocketAddr::new(ip.parse().unwrap(), 1), Direction::Inbound)
}

fn list(text: &str) -> Vec<SocketAddr> {
    text.split_whitespace().map(|address| address.parse().unwrap()).collect()
}

fn empty() -> AddressBook {
    AddressBook::in_memory(&Runtime::inline(Clock::starting_at(0), 1))
}

#[tokio::test]
async fn a_peer_tells_and_hears_only_of_addresses_that_are_no_nearer_than_itself() {
    let useless = "127.0.0.1:1 [::ffff:127.0.0.1]:1 0.0.0.0:1 169.254.0.1:1 224.0.0.1:1 203.0.113.1:0 203.0.113.7:7";
    let (public, both) = ("203.0.113.1:1", "10.0.0.1:1 203.0.113.1:1");
    for (peer, expected) in [("127.0.0.1", both), ("10.0.0.2", both), ("198.51.100.1", public), ("0.0.0.0", public)] {
        let book = empty();
        book.set_own_address("203.0.113.7:7".parse().ok());
        book.learn(&caller(peer), list(&format!("{useless} [::ffff:10.0.0.1]:1 {public}")));
        assert_eq!(book.addresses(), list(expected), "{peer}");
        list(&format!("127.0.0.1:1 {both}")).into_iter().for_each(|address| book.confirm(address));
        let mut told = book.sample(&caller(peer), 9);
        assert_eq!(book.sample(&caller(peer), 1).len(), 1);
        told.sort();
        assert_eq!((told, book.addresses()), (list(expected), list(both)), "{peer}");
    }
}

#[tokio::test]
async fn an_offence_bans_a_whole_machine_and_keeps_its_addresses_out() {
    let (book, addresses) = (empty(), list("[2001:db8::1]:1 [2001:db8::2]:2 [2001:db8:0:1::1]:1"));
    book.confirm(addresses[1]);
    book.ban_offender(addresses[0].ip()).unwrap();
    book.learn(&caller("198.51.100.1"), addresses.clone());
    book.confirm(addresses[0]);
    assert_eq!(book.addresses(), addresses[2..]);
}

#[tokio::test]
async fn offenders_leave_room_for_the_operators_bans() {
    let (book, nth) = (empty(), |number| IpAddr::from(std::net::Ipv4Addr::from_bits(number)));
    assert_eq!((0..4096).filter(|&number| book.ban_offender(nth(number)).is_ok()).count(), 3072);
    assert_eq!(book.ban(nth(4096)), Ok(()));
}

#[tokio::test(start_paused = true)]
async fn the_file_keeps_addresses_and_the_end_of_each_ban() {
    let folder = tempfile::tempdir().unwrap();
    let (path, ip) = (folder.path().join("later/peers.json"), IpAddr::from([192, 0, 2, 9]));
    let book = open(&path, 0).unwrap();
    book.confirm("192.0.2.1:16111".parse().unwrap());
    book.learn(&caller("198.51.100.1"), "[2001:db8::1]:16111".parse());
    book.ban(ip).unwrap();
    assert!(book.clone().save().await.is_err(), "its folder is missing");
    fs::create_dir(folder.path().join("later")).unwrap();
    book.clone().save().await.unwrap();

    assert_eq!(fs::read_to_string(&path).unwrap(), FILE);
    let (sooner, later) = (open(&path, 86_399_999).unwrap(), open(&path, 86_400_000).unwrap());
    assert_eq!((sooner.entries(), sooner.banned()), (book.entries(), vec![ip]));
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

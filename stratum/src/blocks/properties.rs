//! The log gives back any blocks that were appended to it.

use std::net::IpAddr;
use std::sync::Arc;

use ghostloom_types::{Address, AddressKind, Hash, Network};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::{BlockFile, FoundBlock, Status};
use crate::protocol::plain_text;
use crate::workers::Identity;

/// Half of them are as long as a name can be, so that the limit on a line is tried too.
fn name(rng: &mut StdRng) -> String {
    let characters =
        (0..rng.random_range(0..128)).map(|_| if rng.random() { rng.random_range('\0'..='~') } else { rng.random() });
    plain_text(&characters.collect::<String>())
}

fn block(rng: &mut StdRng) -> FoundBlock {
    let wallet = Address::new(Network::Testnet10, AddressKind::PubKey, &rng.random::<[u8; 32]>()).unwrap();
    let ip: IpAddr = if rng.random() { rng.random::<[u8; 4]>().into() } else { rng.random::<[u8; 16]>().into() };
    let statuses = [Status::Pending, Status::Blue, Status::Red, Status::Rejected, Status::Unknown];
    FoundBlock {
        hash: Hash::from_bytes(rng.random()),
        found_at_ms: rng.random(),
        finder: Arc::new(Identity { port: rng.random_range(0..256), worker: name(rng), miner: name(rng), wallet, ip }),
        nonce: rng.random::<u64>().to_string(),
        blue_score: rng.random(),
        status: statuses[rng.random_range(0..statuses.len())],
        reward_sompi: rng.random::<bool>().then(|| rng.random()),
        is_final: rng.random(),
    }
}

#[test]
fn any_blocks_come_back_in_their_order() {
    let (folder, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(1));
    let (path, blocks) = (folder.path().join("blocks.jsonl"), Vec::from_iter((0..256).map(|_| Arc::new(block(rng)))));
    BlockFile::open(&path).unwrap().0.append(&blocks).unwrap();
    assert_eq!(Vec::from_iter(BlockFile::open(&path).unwrap().1.latest().rev().cloned()), blocks);
}

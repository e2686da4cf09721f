//! The Kademlia table: the nodes that we name to others and dial.
//!
//! Only a node that has just proved its endpoint gets in, and an entry that answers is never pushed out, so
//! newcomers cannot take a table over. A public subnet holds a small share of each bucket and of the whole.

use std::collections::VecDeque;

use ghostloom_wire::{Enode, NodeId};

use crate::scope::subnet;

/// Kademlia's `k`: the size of a bucket, and of an answer.
pub(super) const BUCKET_SIZE: usize = 16;
/// The last bucket takes all ids that share 16 bits or more with ours. Honest ones hardly ever do.
const BUCKETS: usize = 17;
const SPARES_PER_BUCKET: usize = 8;
const PER_SUBNET_IN_BUCKET: usize = 2;
const PER_SUBNET_IN_TABLE: usize = 10;
/// So many pings in a row must go unanswered before an entry is dropped.
const MAX_MISSES: u8 = 5;

/// The XOR of the hashes of two ids.
pub(super) type Distance = [u8; 32];

pub(super) fn distance(a: &[u8; 32], b: &[u8; 32]) -> Distance {
    std::array::from_fn(|index| a[index] ^ b[index])
}

#[derive(Debug)]
pub(super) struct Table {
    own_hash: [u8; 32],
    buckets: [Bucket; BUCKETS],
    changed: bool,
}

#[derive(Debug, Default)]
struct Bucket {
    entries: Vec<Entry>,
    /// Nodes that found no room, newest first.
    spares: VecDeque<Enode>,
}

#[derive(Debug)]
struct Entry {
    node: Enode,
    hash: [u8; 32],
    proven_at_ms: u64,
    misses: u8,
}

/// What follows from a ping that went unanswered.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Miss {
    NotAnEntry,
    TryAgain,
    /// The entry is gone. The spare may take its place if it still answers.
    Dropped {
        spare: Option<Enode>,
    },
}

impl Table {
    pub(super) fn new(own: NodeId) -> Self {
        Self { own_hash: own.keccak(), buckets: Default::default(), changed: false }
    }

    pub(super) fn nodes(&self) -> impl Iterator<Item = Enode> + '_ {
        self.entries().map(|entry| entry.node)
    }

    /// Whether [`Table::nodes`] has changed since the last call.
    pub(super) fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.changed)
    }

    /// All nodes, the closest to the target first.
    pub(super) fn closest(&self, target: NodeId) -> impl Iterator<Item = Enode> + '_ {
        let (target, mut entries) = (target.keccak(), self.entries().collect::<Vec<_>>());
        entries.sort_by_cached_key(|entry| distance(&entry.hash, &target));
        entries.into_iter().map(|entry| entry.node)
    }

    /// The node whose proof is the oldest, if that is from before the given time.
    pub(super) fn stalest(&self, before_ms: u64) -> Option<Enode> {
        let stale = self.entries().filter(|entry| entry.proven_at_ms < before_ms);
        stale.min_by_key(|entry| entry.proven_at_ms).map(|entry| entry.node)
    }

    /// Takes in a node that has answered a ping.
    ///
    /// If its id is here with another address, that entry stays and is returned to be tested. Anyone can pass
    /// our ping on to a node and its pong back to us, so a proof elsewhere does not show that it has moved.
    pub(super) fn on_proof(&mut self, node: Enode, now_ms: u64) -> Option<Enode> {
        self.drop_former_tenant(&node);
        let (hash, in_table) = (node.id.keccak(), in_subnet_of(&node, self.nodes()));
        let bucket = self.bucket(&hash);
        let in_bucket = in_subnet_of(&node, bucket.entries.iter().map(|entry| entry.node));
        let has_room =
            bucket.entries.len() < BUCKET_SIZE && in_bucket < PER_SUBNET_IN_BUCKET && in_table < PER_SUBNET_IN_TABLE;
        match bucket.entries.iter_mut().find(|entry| entry.node.id == node.id) {
            Some(entry) if is_same(&entry.node, &node) => (entry.proven_at_ms, entry.misses) = (now_ms, 0),
            Some(&mut Entry { node: elsewhere, .. }) => {
                bucket.keep_spare(node);
                return Some(elsewhere);
            }
            None if has_room => {
                bucket.spares.retain(|spare| spare.id != node.id);
                bucket.entries.push(Entry { node, hash, proven_at_ms: now_ms, misses: 0 });
                self.changed = true;
            }
            None => bucket.keep_spare(node),
        }
        None
    }

    /// Notes the TCP port that a node states in its own ping.
    pub(super) fn on_ping(&mut self, node: &Enode) {
        let entries = &mut self.bucket(&node.id.keccak()).entries;
        if let Some(entry) = entries.iter_mut().find(|entry| is_same(&entry.node, node) && entry.node != *node) {
            entry.node = *node;
            self.changed = true;
        }
    }

    pub(super) fn on_miss(&mut self, node: &Enode) -> Miss {
        let bucket = self.bucket(&node.id.keccak());
        let Some(index) = bucket.entries.iter().position(|entry| is_same(&entry.node, node)) else {
            return Miss::NotAnEntry;
        };
        bucket.entries[index].misses += 1;
        if bucket.entries[index].misses < MAX_MISSES {
            return Miss::TryAgain;
        }
        bucket.entries.remove(index);
        let moved = bucket.spares.iter().position(|spare| spare.id == node.id);
        let spare = bucket.spares.remove(moved.unwrap_or(0));
        self.changed = true;
        Miss::Dropped { spare }
    }

    /// One socket is one node: whoever had the address under another id is gone.
    fn drop_former_tenant(&mut self, node: &Enode) {
        let is_former = |entry: &mut Entry| entry.node.udp_address() == node.udp_address() && entry.node.id != node.id;
        for bucket in &mut self.buckets {
            self.changed |= bucket.entries.extract_if(.., is_former).count() > 0;
        }
    }

    fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.buckets.iter().flat_map(|bucket| &bucket.entries)
    }

    fn bucket(&mut self, hash: &[u8; 32]) -> &mut Bucket {
        let [high, low, ..] = distance(&self.own_hash, hash);
        &mut self.buckets[u16::from_be_bytes([high, low]).leading_zeros() as usize]
    }
}

impl Bucket {
    fn keep_spare(&mut self, node: Enode) {
        self.spares.retain(|spare| spare.id != node.id);
        if in_subnet_of(&node, self.spares.iter().copied()) < PER_SUBNET_IN_BUCKET {
            self.spares.push_front(node);
            self.spares.truncate(SPARES_PER_BUCKET);
        }
    }
}

/// Whether both are one node at one place, whatever its TCP port.
fn is_same(a: &Enode, b: &Enode) -> bool {
    a.id == b.id && a.udp_address() == b.udp_address()
}

fn in_subnet_of(node: &Enode, others: impl Iterator<Item = Enode>) -> usize {
    subnet(node.ip).map_or(0, |block| others.filter(|other| subnet(other.ip) == Some(block)).count())
}

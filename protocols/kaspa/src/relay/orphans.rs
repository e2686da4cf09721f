//! Holds blocks whose parents have not arrived yet.
//!
//! Peers choose what lands here, so the pool is capped in blocks and in bytes, and room is made by
//! peers that have left, then by the one that holds the most. Eviction is safe: a block that matters is
//! fetched again through its children.

use std::collections::{BTreeMap, BTreeSet};

use ghostloom_p2p::PeerId;
use ghostloom_types::{Hash, Work};

use super::Fetched;

pub(super) const MAX_BLOCKS: usize = 1024;
/// In encoded bytes. A full block has about 60 KB.
const MAX_BYTES: usize = 64 << 20;

#[derive(Default)]
pub(super) struct OrphanPool {
    blocks: BTreeMap<Hash, Fetched>,
    /// Each orphan under each of its missing parents.
    edges: BTreeSet<(Hash, Hash)>,
    bytes: usize,
}

impl OrphanPool {
    pub(super) fn count(&self) -> usize {
        self.blocks.len()
    }

    pub(super) fn insert(&mut self, orphan: Fetched, is_connected: impl Fn(PeerId) -> bool) {
        self.remove(&orphan.hash);
        while self.blocks.len() >= MAX_BLOCKS || self.bytes + orphan.bytes > MAX_BYTES {
            let Some(victim) = self.victim(&is_connected) else { break };
            self.remove(&victim);
        }
        self.edges.extend(orphan.missing.iter().map(|&parent| (parent, orphan.hash)));
        self.bytes += orphan.bytes;
        self.blocks.insert(orphan.hash, orphan);
    }

    pub(super) fn remove(&mut self, hash: &Hash) -> Option<Fetched> {
        let orphan = self.blocks.remove(hash)?;
        for parent in &orphan.missing {
            self.edges.remove(&(*parent, *hash));
        }
        self.bytes -= orphan.bytes;
        Some(orphan)
    }

    /// Drops the orphans that wait for a block which will never be added.
    pub(super) fn remove_descendants(&mut self, hash: Hash) {
        let mut doomed = self.children_of(hash);
        while let Some(orphan) = doomed.pop() {
            if self.remove(&orphan).is_some() {
                doomed.extend(self.children_of(orphan));
            }
        }
    }

    pub(super) fn remove_up_to(&mut self, work: Work) {
        let old = self.blocks.values().filter(|orphan| orphan.block.header.blue_work <= work);
        for hash in old.map(|orphan| orphan.hash).collect::<Vec<_>>() {
            self.remove(&hash);
        }
    }

    pub(super) fn missing_of(&self, hash: &Hash) -> Option<&[Hash]> {
        self.blocks.get(hash).map(|orphan| &orphan.missing[..])
    }

    pub(super) fn children_of(&self, parent: Hash) -> Vec<Hash> {
        self.edges.range((parent, Hash::ZERO)..).take_while(|edge| edge.0 == parent).map(|edge| edge.1).collect()
    }

    pub(super) fn hashes(&self) -> Vec<Hash> {
        self.blocks.keys().copied().collect()
    }

    /// The ancestors of an orphan that are reached through the pool but are not in it.
    pub(super) fn frontier(&self, orphan: Hash) -> Vec<Hash> {
        let (mut waiting, mut seen, mut frontier) = (vec![orphan], BTreeSet::new(), Vec::new());
        while let Some(hash) = waiting.pop() {
            match self.missing_of(&hash) {
                Some(parents) => waiting.extend(parents.iter().filter(|&&parent| seen.insert(parent))),
                None => frontier.push(hash),
            }
        }
        frontier
    }

    /// The highest block, and so the furthest from being usable, of the peer that is to make room.
    fn victim(&self, is_connected: impl Fn(PeerId) -> bool) -> Option<Hash> {
        let mut shares = BTreeMap::<PeerId, usize>::new();
        for orphan in self.blocks.values() {
            *shares.entry(orphan.peer).or_default() += orphan.bytes.max(MAX_BYTES / MAX_BLOCKS);
        }
        let (peer, _) = shares.into_iter().max_by_key(|&(peer, share)| (!is_connected(peer), share))?;
        let own = self.blocks.values().filter(|orphan| orphan.peer == peer);
        own.max_by_key(|orphan| orphan.block.header.blue_work).map(|orphan| orphan.hash)
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::block;
    use super::*;

    #[test]
    fn blocks_left_behind_by_many_connections_do_not_crowd_out_a_peer() {
        let (mut pool, honest) = (OrphanPool::default(), PeerId(0));
        let senders = (1..=1024).map(PeerId).chain([honest; 100]);
        for (number, peer) in (0..).zip(senders) {
            pool.insert(Fetched::new(peer, block(number, &[Hash::ZERO]), 100), |it| it == honest || it == peer);
        }
        assert_eq!(pool.blocks.values().filter(|orphan| orphan.peer == honest).count(), 100);
    }

    #[test]
    fn a_flooding_peer_evicts_only_its_own_blocks() {
        for (bytes, kept) in [(100, MAX_BLOCKS), (2 << 20, 32)] {
            let mut pool = OrphanPool::default();
            let honest = Fetched::new(PeerId(1), block(5000, &[]), 100);
            let honest_hash = honest.hash;
            pool.insert(honest, |_| true);
            for number in 0..1100 {
                pool.insert(Fetched::new(PeerId(2), block(number, &[Hash::ZERO]), bytes), |_| true);
            }
            assert!(pool.missing_of(&honest_hash).is_some());
            assert_eq!((pool.blocks.len(), pool.edges.len()), (kept, kept - 1));
        }
    }
}

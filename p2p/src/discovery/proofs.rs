//! Endpoint proofs: who has shown that it receives at its address, and who has been asked to.
//!
//! A ping's hash covers our signature, so only a node that has seen the ping can repeat it in a pong.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use ghostloom_wire::{Enode, NodeId};

use crate::scope::subnet;

const PROOF_LIFETIME_MS: u64 = 12 * 60 * 60 * 1000;
const MAX_PONGS_PER_PING: u8 = 2;
const MAX_PROOFS: usize = 4096;
const MAX_PROOFS_PER_SUBNET: usize = 64;
/// How many unexpired queries of one node are answered. A lookup asks a node once.
const MAX_LIVE_QUERIES: usize = 32;

/// A FindNode, as far as it tells one from another.
#[derive(Debug, Clone, Copy)]
pub(super) struct Query {
    pub(super) target: NodeId,
    pub(super) expiration: u64,
}

/// A ping of ours that awaits its pong.
#[derive(Debug)]
pub(super) struct Probe {
    pub(super) node: Enode,
    pub(super) hash: [u8; 32],
    pub(super) deadline_ms: u64,
    pub(super) cause: Cause,
    pub(super) sent_bytes: usize,
    /// How many pongs have repeated the hash.
    pub(super) pongs: u8,
    /// A query that overtook the pong, to be answered after it.
    pub(super) waiting: Option<Query>,
}

/// On whose word a ping is sent, and so which allowance pays for it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Cause {
    /// It is a bootnode, or has answered at that address before.
    Known,
    /// A packet claims to come from there.
    Reply,
    /// Another node has named it.
    Introduction,
}

#[derive(Debug, Default)]
pub(super) struct Probes(BTreeMap<(SocketAddr, NodeId), Probe>);

impl Probes {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn insert(&mut self, probe: Probe) {
        self.0.insert((probe.node.udp_address(), probe.node.id), probe);
    }

    pub(super) fn get_mut(&mut self, address: SocketAddr, id: NodeId) -> Option<&mut Probe> {
        self.0.get_mut(&(address, id))
    }

    /// Whether a pong is worth recovering its signer: a ping with this hash went there, and few have claimed it.
    pub(super) fn admit(&mut self, address: SocketAddr, hash: &[u8; 32]) -> bool {
        let at_address = self.0.range_mut((address, [0; 64].into())..=(address, [0xff; 64].into()));
        let mut open = at_address.map(|(_, probe)| probe).filter(|probe| probe.pongs < MAX_PONGS_PER_PING);
        open.find(|probe| probe.hash == *hash).map(|probe| probe.pongs += 1).is_some()
    }

    /// Takes the probe that a pong answers.
    pub(super) fn take(&mut self, address: SocketAddr, id: NodeId, hash: &[u8; 32]) -> Option<Probe> {
        self.0.get(&(address, id)).filter(|probe| probe.hash == *hash)?;
        self.0.remove(&(address, id))
    }

    pub(super) fn take_overdue(&mut self, now_ms: u64) -> Vec<Enode> {
        self.0.extract_if(.., |_, probe| probe.deadline_ms <= now_ms).map(|(_, probe)| probe.node).collect()
    }
}

#[derive(Debug, Default)]
pub(super) struct Proofs(BTreeMap<SocketAddr, Proof>);

#[derive(Debug)]
struct Proof {
    id: NodeId,
    proven_at_ms: u64,
    /// The expiration, and the start of the target's hash, of each answered query that could still be replayed.
    answered: Vec<(u64, [u8; 8])>,
}

impl Proofs {
    /// Who has proved this address.
    pub(super) fn holder(&self, address: SocketAddr, now_ms: u64) -> Option<NodeId> {
        self.0.get(&address).filter(|proof| now_ms < proof.proven_at_ms + PROOF_LIFETIME_MS).map(|proof| proof.id)
    }

    /// Notes a proof. The oldest makes room, from the same subnet if that has its share; it can be given again.
    pub(super) fn insert(&mut self, node: &Enode, now_ms: u64) {
        let address = node.udp_address();
        let former = self.0.remove(&address);
        if former.is_none() {
            self.make_room(address);
        }
        let answered = former.filter(|proof| proof.id == node.id).map(|proof| proof.answered).unwrap_or_default();
        self.0.insert(address, Proof { id: node.id, proven_at_ms: now_ms, answered });
    }

    pub(super) fn remove(&mut self, address: SocketAddr) {
        self.0.remove(&address);
    }

    /// Whether to answer a query from a proven address: each once, and not too many.
    ///
    /// A query does not name its recipient and its answer is eight times its size. Whoever has seen one could
    /// otherwise send it again and again in its signer's name.
    pub(super) fn admit(&mut self, address: SocketAddr, query: Query, unix_s: u64) -> bool {
        let Some(proof) = self.0.get_mut(&address) else { return false };
        let hash = query.target.keccak();
        let mark = (query.expiration, std::array::from_fn(|index| hash[index]));
        proof.answered.retain(|&(expiration, _)| expiration >= unix_s);
        let is_admitted = proof.answered.len() < MAX_LIVE_QUERIES && !proof.answered.contains(&mark);
        proof.answered.extend(is_admitted.then_some(mark));
        is_admitted
    }

    fn make_room(&mut self, address: SocketAddr) {
        // A subnet's addresses are adjacent in the map.
        let block = subnet(address.ip());
        let from_block = block.into_iter().flat_map(|first| self.0.range(SocketAddr::new(first, 0)..));
        let in_block = from_block.take_while(|(other, _)| subnet(other.ip()) == block);
        let age = |(_, proof): &(&SocketAddr, &Proof)| proof.proven_at_ms;
        let oldest = if in_block.clone().count() >= MAX_PROOFS_PER_SUBNET {
            in_block.min_by_key(age)
        } else if self.0.len() >= MAX_PROOFS {
            self.0.iter().min_by_key(age)
        } else {
            None
        };
        if let Some((&oldest, _)) = oldest {
            self.0.remove(&oldest);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn node(ip: [u8; 4], udp_port: u16) -> Enode {
        Enode { id: [1; 64].into(), ip: ip.into(), tcp_port: 0, udp_port }
    }

    #[test]
    fn proofs_are_bounded_and_a_subnet_displaces_only_its_own() {
        let (mut proofs, first) = (Proofs::default(), node([203, 0, 113, 1], 1));
        proofs.insert(&first, 0);
        (1..=200).for_each(|port| proofs.insert(&node([198, 51, 100, 1], port), port.into()));
        assert_eq!(proofs.0.len(), 1 + MAX_PROOFS_PER_SUBNET);
        assert_eq!(proofs.holder(first.udp_address(), PROOF_LIFETIME_MS - 1), Some(first.id));
        assert_eq!(proofs.holder(first.udp_address(), PROOF_LIFETIME_MS), None);

        (1..=4100).for_each(|port| proofs.insert(&node([10, 0, 0, 1], port), 300));
        assert_eq!(proofs.0.len(), MAX_PROOFS);
        assert_eq!(proofs.holder(first.udp_address(), 300), None);
    }
}

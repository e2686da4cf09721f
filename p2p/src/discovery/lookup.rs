//! One walk towards an id, asking ever closer nodes for their neighbours.
//!
//! A node is pinged before it is asked. That proves its endpoint to us, which is how the table fills, and
//! gives it the occasion to have ours proved.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use ghostloom_wire::{Enode, NodeId};

use super::table::{BUCKET_SIZE, Distance, distance};

/// Kademlia's alpha: how many nodes are waited for at once.
const CONCURRENCY: usize = 3;
/// An honest walk takes about twenty. A liar can make up closer ids for ever.
const MAX_VISITS: usize = 64;

#[derive(Debug)]
pub(super) struct Lookup {
    target: NodeId,
    target_hash: [u8; 32],
    /// The address is part of the key, so that a false one cannot hide a node's true one.
    candidates: BTreeMap<(Distance, SocketAddr), Candidate>,
    visits: usize,
}

#[derive(Debug)]
struct Candidate {
    node: Enode,
    state: State,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Named,
    Pinged,
    /// An answer may come in several packets, and nothing marks the last.
    Asked {
        deadline_ms: u64,
        received: Option<usize>,
        was_repeated: bool,
    },
    Answered,
    Failed,
}

impl Lookup {
    pub(super) fn new(target: NodeId, seeds: impl IntoIterator<Item = Enode>) -> Self {
        let mut lookup = Self { target, target_hash: target.keccak(), candidates: BTreeMap::new(), visits: 0 };
        seeds.into_iter().for_each(|node| lookup.add(node));
        lookup
    }

    pub(super) fn target(&self) -> NodeId {
        self.target
    }

    /// The next node to ping, if it is time for one.
    pub(super) fn visit_next(&mut self) -> Option<Enode> {
        let is_awaited = |state: &State| matches!(state, State::Pinged | State::Asked { received: None, .. });
        if self.visits == MAX_VISITS || self.states().filter(is_awaited).count() >= CONCURRENCY {
            return None;
        }
        let alive = self.candidates.values_mut().filter(|candidate| candidate.state != State::Failed);
        let next = alive.take(BUCKET_SIZE).find(|candidate| candidate.state == State::Named)?;
        next.state = State::Pinged;
        self.visits += 1;
        Some(next.node)
    }

    /// Whether the walk has ended, given that [`Lookup::visit_next`] has nobody.
    pub(super) fn is_over(&self) -> bool {
        !self.states().any(|state| matches!(state, State::Pinged | State::Asked { .. }))
    }

    pub(super) fn was_answered(&self) -> bool {
        self.states().any(|state| state == State::Answered)
    }

    /// Whether to ask a node that has answered a ping.
    pub(super) fn on_pong(&mut self, node: &Enode, deadline_ms: u64) -> bool {
        let pinged = self.state_of(node).filter(|state| **state == State::Pinged);
        pinged.map(|state| *state = State::Asked { deadline_ms, received: None, was_repeated: false }).is_some()
    }

    /// Whether to ask again a node that pings us: it will have ignored a query from before it had our proof.
    pub(super) fn on_ping(&mut self, node: &Enode, new_deadline_ms: u64) -> bool {
        let Some(State::Asked { deadline_ms, received: None, was_repeated: was_repeated @ false }) =
            self.state_of(node)
        else {
            return false;
        };
        (*deadline_ms, *was_repeated) = (new_deadline_ms, true);
        true
    }

    pub(super) fn on_miss(&mut self, node: &Enode) {
        if let Some(state @ State::Pinged) = self.state_of(node) {
            *state = State::Failed;
        }
    }

    /// Whether neighbours are due from this address.
    pub(super) fn awaits(&self, address: SocketAddr) -> bool {
        let mut asked = self.candidates.values().filter(|candidate| matches!(candidate.state, State::Asked { .. }));
        asked.any(|candidate| candidate.node.udp_address() == address)
    }

    /// Takes a part of an answer, up to a bucketful in all. False if none is due from the sender.
    pub(super) fn on_neighbours(&mut self, sender: &Enode, mut nodes: Vec<Enode>) -> bool {
        let Some(state) = self.state_of(sender) else { return false };
        let State::Asked { received, .. } = state else { return false };
        let count = received.get_or_insert(0);
        nodes.truncate(BUCKET_SIZE - *count);
        *count += nodes.len();
        if *count == BUCKET_SIZE {
            *state = State::Answered;
        }
        nodes.into_iter().for_each(|node| self.add(node));
        true
    }

    pub(super) fn close_overdue(&mut self, now_ms: u64) {
        for candidate in self.candidates.values_mut() {
            if let State::Asked { deadline_ms, received, .. } = candidate.state
                && deadline_ms <= now_ms
            {
                candidate.state = if received.is_some() { State::Answered } else { State::Failed };
            }
        }
    }

    fn add(&mut self, node: Enode) {
        self.candidates.entry(self.key(&node)).or_insert(Candidate { node, state: State::Named });
    }

    fn key(&self, node: &Enode) -> (Distance, SocketAddr) {
        (distance(&self.target_hash, &node.id.keccak()), node.udp_address())
    }

    fn states(&self) -> impl Iterator<Item = State> + '_ {
        self.candidates.values().map(|candidate| candidate.state)
    }

    fn state_of(&mut self, node: &Enode) -> Option<&mut State> {
        self.candidates.get_mut(&self.key(node)).map(|candidate| &mut candidate.state)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_walk_ends_though_every_node_names_a_closer_one() {
        let node = |byte| Enode { id: [byte; 64].into(), ip: [10, 0, 0, byte].into(), tcp_port: 0, udp_port: 1 };
        let (target, mut closest_first) = (node(0).id, (1..=200).map(node).collect::<Vec<_>>());
        closest_first.sort_by_key(|node| distance(&target.keccak(), &node.id.keccak()));
        let mut lookup = Lookup::new(target, closest_first.pop());
        while let Some(visited) = lookup.visit_next() {
            assert!(lookup.on_pong(&visited, 1) && lookup.on_neighbours(&visited, vec![closest_first.pop().unwrap()]));
            lookup.close_overdue(1);
        }
        assert!(lookup.is_over());
        assert_eq!(closest_first.len(), 199 - MAX_VISITS);
    }
}

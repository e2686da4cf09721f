//! The open connections of one node.

use std::collections::BTreeMap;
use std::time::Duration;

use ghostloom_wire::NodeId;
use tokio::sync::watch;

use super::{ConnectedPeer, Direction, PeerHandle, PeerId};
use crate::Objection;

/// Two connections with one node, in opposite directions and this close in time, have crossed.
const CROSSING: Duration = Duration::from_secs(5);

/// Clones share it. The manager alone changes it.
#[derive(Debug, Clone, Default)]
pub(crate) struct Roster(watch::Sender<BTreeMap<PeerId, PeerHandle>>);

impl Roster {
    /// Adds a peer. If its node is connected already, one of the two connections is hung up.
    ///
    /// The older one stays, unless they crossed. Then each end may have seen another one first and both
    /// would be lost, so both ends keep the one that the node with the lower id dialled.
    pub(crate) fn join(&self, peer: &PeerHandle, own_id: NodeId) {
        if let Some(node_id) = peer.info().node_id.filter(|_| peer.ending().is_none())
            && let Some(older) = self.find(&node_id)
        {
            let favoured = if own_id < node_id { Direction::Outbound } else { Direction::Inbound };
            let crossed = older.info().direction != peer.info().direction && older.connected_at().elapsed() < CROSSING;
            let loser = if crossed && peer.info().direction == favoured { &older } else { peer };
            loser.hangup().call(Objection::AlreadyConnected);
        }
        self.0.send_modify(|peers| drop(peers.insert(peer.info().id, peer.clone())));
    }

    pub(crate) fn leave(&self, id: PeerId) {
        self.0.send_modify(|peers| drop(peers.remove(&id)));
    }

    pub(crate) async fn left(&self, id: PeerId) {
        drop(self.0.subscribe().wait_for(|peers| !peers.contains_key(&id)).await);
    }

    /// Whether no connection is left, not even one that is taking its leave.
    pub(crate) fn is_empty(&self) -> bool {
        self.0.borrow().is_empty()
    }

    /// The connections that are not ending, oldest first.
    pub(crate) fn open(&self) -> Vec<PeerHandle> {
        self.0.borrow().values().filter(|peer| peer.ending().is_none()).cloned().collect()
    }

    pub(crate) fn find(&self, node_id: &NodeId) -> Option<PeerHandle> {
        let peers = self.0.borrow();
        peers.values().find(|peer| peer.info().node_id.as_ref() == Some(node_id) && peer.ending().is_none()).cloned()
    }

    pub(crate) fn describe(&self) -> Vec<ConnectedPeer> {
        self.open().iter().map(PeerHandle::describe).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::PeerInfo;

    /// Which of two connections with `theirs` stays at `own`: 0 for the first.
    async fn survivor(own: u8, theirs: u8, directions: [Direction; 2], apart: Duration) -> u64 {
        let roster = Roster::default();
        for (id, direction) in (0..).zip(directions) {
            let info = PeerInfo::new(PeerId(id), ([127, 0, 0, 1], 1).into(), direction);
            roster.join(&PeerInfo { node_id: Some([theirs; 64].into()), ..info }.into(), [own; 64].into());
            tokio::time::sleep(apart).await;
        }
        let [only] = roster.open().try_into().unwrap();
        only.info().id.0
    }

    #[tokio::test(start_paused = true)]
    async fn both_ends_keep_the_same_one_of_two_connections() {
        use Direction::{Inbound, Outbound};
        let cases = [
            ("the lower id dialled first", (1, 2), [Outbound, Inbound], Duration::ZERO, 0),
            ("the lower id dialled second", (1, 2), [Inbound, Outbound], Duration::ZERO, 1),
            ("the higher id dialled first", (2, 1), [Outbound, Inbound], Duration::ZERO, 1),
            ("the higher id dialled second", (2, 1), [Inbound, Outbound], Duration::ZERO, 0),
            ("long apart", (1, 2), [Inbound, Outbound], CROSSING, 0),
            ("one direction", (1, 2), [Outbound, Outbound], Duration::ZERO, 0),
        ];
        for (name, (own, theirs), directions, apart, expected) in cases {
            assert_eq!(survivor(own, theirs, directions, apart).await, expected, "{name}");
        }
    }
}

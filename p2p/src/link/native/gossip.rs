//! GetPeers and Peers: what one connection asks, tells and passes on to the dialler.

use std::net::IpAddr;
use std::time::Duration;

use futures::channel::mpsc;
use ghostloom_wire::{BasePacket, NodeId, PeerAddress};
use tokio::time::Instant;

use crate::NativeAddress;
use crate::peer::roster::Roster;
use crate::scope::may_introduce;

/// The most addresses that we give in an answer, and that we take from one.
const MAX_ADDRESSES: usize = 32;

const QUESTION_INTERVAL: Duration = Duration::from_secs(60);

/// A list is far longer than the question, so one who asks more often than this gets an empty one.
const ANSWER_INTERVAL: Duration = Duration::from_secs(5);

/// Addresses that a peer has told of.
pub(crate) struct Rumour {
    pub(crate) source: IpAddr,
    pub(crate) addresses: Vec<NativeAddress>,
}

pub(super) struct Gossip {
    peer: (NodeId, IpAddr),
    roster: Roster,
    /// None on a node that looks for no peers.
    rumours: Option<mpsc::Sender<Rumour>>,
    asked_at: Option<Instant>,
    is_answer_due: bool,
    answered_at: Option<Instant>,
}

impl Gossip {
    pub(super) fn new(peer: (NodeId, IpAddr), roster: Roster, rumours: Option<mpsc::Sender<Rumour>>) -> Self {
        Self { peer, roster, rumours, asked_at: None, is_answer_due: false, answered_at: None }
    }

    /// A GetPeers, if one is due.
    pub(super) fn question(&mut self) -> Option<BasePacket> {
        let is_due = self.rumours.is_some() && self.asked_at.is_none_or(|at| at.elapsed() >= QUESTION_INTERVAL);
        is_due.then(|| {
            (self.asked_at, self.is_answer_due) = (Some(Instant::now()), true);
            BasePacket::GetPeers
        })
    }

    /// Our longest-standing peers that listen, and that this peer could reach.
    pub(super) fn answer(&mut self) -> BasePacket {
        if self.answered_at.is_some_and(|at| at.elapsed() < ANSWER_INTERVAL) {
            return BasePacket::Peers(Vec::new());
        }
        self.answered_at = Some(Instant::now());
        let addresses = self.roster.open().into_iter().filter_map(|peer| {
            let NativeAddress { socket, node_id } = peer.native_address()?;
            Some(PeerAddress { ip: socket.ip(), port: socket.port(), id: node_id? })
        });
        let (asker, asker_ip) = self.peer;
        let useful = addresses.filter(|address| address.id != asker && may_introduce(asker_ip, address.ip));
        BasePacket::Peers(useful.take(MAX_ADDRESSES).collect())
    }

    /// A list that we did not ask for is ignored, and so are addresses in a nearer network than the peer's own.
    pub(super) fn hear(&mut self, addresses: Vec<PeerAddress>) {
        let source = self.peer.1;
        if let Some(rumours) = self.rumours.as_mut().filter(|_| std::mem::take(&mut self.is_answer_due)) {
            let credible =
                addresses.into_iter().filter(|address| address.port != 0 && may_introduce(source, address.ip));
            let addresses = credible.map(|it| NativeAddress::new((it.ip, it.port).into(), Some(it.id)));
            drop(rumours.try_send(Rumour { source, addresses: addresses.take(MAX_ADDRESSES).collect() }));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::link::Greeting;
    use crate::{Connection, Direction, PeerHandle, PeerId};

    const STRANGER: [u8; 4] = [198, 51, 100, 1];

    fn at(ip: [u8; 4], id: u8) -> PeerAddress {
        PeerAddress { ip: ip.into(), port: 7, id: [id; 64].into() }
    }

    #[tokio::test(start_paused = true)]
    async fn a_stranger_is_seldom_told_and_only_of_public_peers_that_listen() {
        let (roster, public) = (Roster::default(), [203, 0, 113, 1]);
        for (id, ip, listen_port) in [(1, STRANGER, 7), (2, public, 7), (3, public, 0), (4, [10, 0, 0, 1], 7)] {
            let greeting =
                Greeting { node_id: [id; 64].into(), client_id: String::new(), capabilities: vec![], listen_port };
            let connection = Connection { greeting: Some(greeting), ..Connection::new((ip, 9).into(), Vec::new()) };
            roster.join(&PeerHandle::new(PeerId(id.into()), Direction::Inbound, &connection, 0), [9; 64].into());
        }
        let (mut gossip, list) = (Gossip::new(([1; 64].into(), STRANGER.into()), roster, None), vec![at(public, 2)]);
        assert_eq!([gossip.answer(), gossip.answer()], [list.clone(), Vec::new()].map(BasePacket::Peers));
        tokio::time::sleep(ANSWER_INTERVAL).await;
        assert_eq!(gossip.answer(), BasePacket::Peers(list));
    }

    #[tokio::test]
    async fn a_stranger_is_believed_only_when_asked_and_not_about_our_own_network() {
        let (rumours, mut heard) = mpsc::channel(8);
        let mut gossip = Gossip::new(([1; 64].into(), STRANGER.into()), Roster::default(), Some(rumours));
        let list = || vec![at([127, 0, 0, 1], 2), at([10, 0, 0, 1], 3), at([203, 0, 113, 1], 4)];
        gossip.hear(list());
        assert_eq!([gossip.question(), gossip.question()], [Some(BasePacket::GetPeers), None]);
        gossip.hear(list());
        gossip.hear(list());
        let expected = NativeAddress::new(([203, 0, 113, 1], 7).into(), Some([4; 64].into()));
        assert_eq!((heard.try_recv().unwrap().addresses, heard.try_recv().is_err()), (vec![expected], true));
    }

    #[tokio::test]
    async fn a_list_has_32_addresses_either_way() {
        let (roster, public, (rumours, mut heard)) = (Roster::default(), [203, 0, 113, 1], mpsc::channel(8));
        for id in 2..35 {
            let greeting =
                Greeting { node_id: [id; 64].into(), client_id: String::new(), capabilities: vec![], listen_port: 7 };
            let connection = Connection { greeting: Some(greeting), ..Connection::new((public, 9).into(), Vec::new()) };
            roster.join(&PeerHandle::new(PeerId(id.into()), Direction::Inbound, &connection, 0), [99; 64].into());
        }
        let mut gossip = Gossip::new(([1; 64].into(), STRANGER.into()), roster, Some(rumours));
        assert_eq!(gossip.answer(), BasePacket::Peers((2..34).map(|id| at(public, id)).collect()));
        gossip.question();
        gossip.hear((2..35).map(|id| at(public, id)).collect());
        assert_eq!(heard.try_recv().unwrap().addresses.len(), 32);
    }
}

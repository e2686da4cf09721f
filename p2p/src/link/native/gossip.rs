//! GetPeers and Peers: what one connection asks, tells and passes on to the dialler.

use std::net::IpAddr;
use std::time::Duration;

use futures::channel::mpsc;
use ghostloom_wire::{BasePacket, NodeId, PeerAddress};
use tokio::time::Instant;

use crate::NativeAddress;
use crate::discovery::scope::may_introduce;
use crate::peer::roster::Roster;

/// The most addresses that we give in an answer, and that we take from one.
const MAX_ADDRESSES: usize = 32;

const QUESTION_INTERVAL: Duration = Duration::from_secs(60);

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
}

impl Gossip {
    pub(super) fn new(peer: (NodeId, IpAddr), roster: Roster, rumours: Option<mpsc::Sender<Rumour>>) -> Self {
        Self { peer, roster, rumours, asked_at: None, is_answer_due: false }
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
    pub(super) fn answer(&self) -> BasePacket {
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

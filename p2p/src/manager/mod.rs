//! The peer manager: accepts connections, dials requested addresses, redials permanent ones and keeps
//! a target number of peers on each link. It keeps banned IPs out, and saves the address book.

mod actor;
mod backoff;
mod bans;
pub(crate) mod builder;
mod dialler;
mod outbound;
mod search;
mod seeds;
#[cfg(test)]
mod tests;

use std::net::{IpAddr, SocketAddr};

use actix::Addr;
use ghostloom_wire::{Enode, NodeId};

use self::actor::{Dial, DialOnce, MAX_DIALS, Manager, Target};
use self::bans::Verdict;
use self::builder::PeersBuilder;
use crate::discovery::Discovery;
use crate::peer::roster::Roster;
use crate::traffic::Meters;
use crate::{AddressBook, BanError, ConnectedPeer, LinkError, NativeAddress, PeerId, PeerInfo, Traffic};

/// A running peer manager. Clones share it.
#[derive(Debug, Clone)]
pub struct Peers {
    manager: Addr<Manager>,
    book: AddressBook,
    meters: Meters,
    roster: Roster,
    node_id: NodeId,
    native_address: Option<NativeAddress>,
    discovery: Option<Discovery>,
}

/// A request to dial was refused, because too many are in progress or the node is stopping.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("no more peers can be added: the limit is {MAX_DIALS}, and the node must be running")]
#[non_exhaustive]
pub struct TooManyDials;

impl Peers {
    /// The way to start a peer manager.
    pub fn builder() -> PeersBuilder {
        PeersBuilder::default()
    }

    /// Starts to dial an address on the manager's [`Link`](crate::Link), unless that is in progress. A permanent
    /// peer is dialled again whenever the connection fails or ends. A banned IP counts as one that does not answer.
    pub async fn connect(&self, address: SocketAddr, permanent: bool) -> Result<(), TooManyDials> {
        self.manager.send(Dial { target: Target::Link(address), permanent }).await.unwrap_or(Err(TooManyDials))
    }

    /// Stays connected to a node on the native link: dials it now, and whenever the connection fails or ends.
    pub async fn keep_native(&self, address: NativeAddress) -> Result<(), TooManyDials> {
        let dial = Dial { target: Target::Native(address), permanent: true };
        self.manager.send(dial).await.unwrap_or(Err(TooManyDials))
    }

    /// Dials a node on the native link once, and returns when its sessions have begun.
    pub async fn dial_native(&self, address: NativeAddress) -> Result<PeerInfo, LinkError> {
        self.manager.send(DialOnce(address)).await.unwrap_or(Err(LinkError::Closed))
    }

    /// Resolves when a connection has ended, with all its sessions.
    pub async fn parted(&self, peer: PeerId) {
        self.roster.left(peer).await;
    }

    /// The open connections on all links, oldest first.
    pub fn list(&self) -> Vec<ConnectedPeer> {
        self.roster.describe()
    }

    /// The key by which this node is known on the native link.
    pub fn node_id(&self) -> NodeId {
        self.node_id
    }

    /// Where the native link listens.
    pub fn native_address(&self) -> Option<NativeAddress> {
        self.native_address
    }

    /// What other nodes can take as a bootnode, if discovery is on.
    pub fn enode(&self) -> Option<Enode> {
        self.discovery.as_ref().map(Discovery::enode)
    }

    /// The nodes in discovery's table.
    pub fn discovered(&self) -> Vec<Enode> {
        self.discovery.as_ref().map(Discovery::nodes).unwrap_or_default()
    }

    /// Closes the connections of an IP, forgets its addresses, and for 24 hours neither accepts nor dials
    /// it. Returns once that is on disk. The IP of a permanent peer cannot be banned.
    pub async fn ban(&self, ip: IpAddr) -> Result<(), BanError> {
        self.manager.send(Verdict::Ban(ip)).await.unwrap_or(Err(BanError::Stopped))
    }

    /// Lifts a ban. Returns once that is on disk.
    pub async fn unban(&self, ip: IpAddr) -> Result<(), BanError> {
        self.manager.send(Verdict::Unban(ip)).await.unwrap_or(Err(BanError::Stopped))
    }

    /// The known addresses and the bans.
    pub fn book(&self) -> &AddressBook {
        &self.book
    }

    /// What has crossed all connections since the start.
    pub fn traffic(&self) -> Traffic {
        let [other, native] = self.traffic_by_link();
        Traffic {
            sent_bytes: other.sent_bytes.wrapping_add(native.sent_bytes),
            received_bytes: other.received_bytes.wrapping_add(native.received_bytes),
        }
    }

    /// The same for the manager's [`Link`](crate::Link), and then for the native one.
    #[doc(hidden)]
    pub fn traffic_by_link(&self) -> [Traffic; 2] {
        [self.meters.other.read(), self.meters.native.read()]
    }
}

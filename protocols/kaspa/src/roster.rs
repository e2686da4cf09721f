//! The peers that have completed, or are completing, the handshake.

use std::collections::BTreeMap;
use std::time::Duration;

use ghostloom_p2p::{PeerId, PeerInfo};
use parking_lot::Mutex;
use tokio::time::Instant;
use uuid::Uuid;

use crate::error::PeerError;
use crate::wire::Version;

/// A connected peer.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PeerStatus {
    /// The connection.
    pub info: PeerInfo,
    /// The id that the peer gives itself.
    pub node_id: Uuid,
    /// The peer's own text; escape it before showing it.
    pub user_agent: String,
    /// The newest protocol version that the peer speaks.
    pub protocol_version: u32,
    /// Our clock minus the peer's, at the handshake.
    pub clock_offset_ms: i64,
    /// When the handshake was made.
    pub connected_at: Instant,
    /// The round trip of the last ping.
    pub last_ping: Option<Duration>,
    /// Whether we are syncing from this peer.
    pub is_sync_peer: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Roster(Mutex<BTreeMap<PeerId, PeerStatus>>);

/// Keeps a peer on the roster until it is dropped.
pub(crate) struct Seat<'a> {
    roster: &'a Roster,
    id: PeerId,
}

impl Roster {
    /// Anyone can claim any node id, so a peer is a duplicate only if its IP matches too.
    pub(crate) fn join(&self, info: PeerInfo, version: Version, now_ms: i64) -> Result<Seat<'_>, PeerError> {
        let mut peers = self.0.lock();
        if peers.values().any(|peer| peer.node_id == version.id && peer.info.address.ip() == info.address.ip()) {
            return Err(PeerError::Duplicate);
        }
        let status = PeerStatus {
            info,
            node_id: version.id,
            user_agent: version.user_agent,
            protocol_version: version.protocol_version,
            clock_offset_ms: now_ms.saturating_sub(version.timestamp_ms),
            connected_at: Instant::now(),
            last_ping: None,
            is_sync_peer: false,
        };
        peers.insert(info.id, status);
        Ok(Seat { roster: self, id: info.id })
    }

    pub(crate) fn update(&self, id: PeerId, change: impl FnOnce(&mut PeerStatus)) {
        self.0.lock().get_mut(&id).map(change);
    }

    pub(crate) fn set_sync_peers(&self, sources: &[PeerId]) {
        self.0.lock().iter_mut().for_each(|(id, peer)| peer.is_sync_peer = sources.contains(id));
    }

    pub(crate) fn node_id(&self, id: PeerId) -> Option<Uuid> {
        self.0.lock().get(&id).map(|peer| peer.node_id)
    }

    pub(crate) fn list(&self) -> Vec<PeerStatus> {
        self.0.lock().values().cloned().collect()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.lock().is_empty()
    }
}

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        self.roster.0.lock().remove(&self.id);
    }
}

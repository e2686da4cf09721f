//! The handshake. Both sides do the same, whoever dialled.

use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use ghostloom_protocols::Peer;
use parking_lot::Mutex;
use tokio::time::timeout;

use crate::error::PeerError;
use crate::wire::spec::OLDEST_VERSION;
use crate::wire::{KaspaSpec, Message, Version};

const VERSION_TIMEOUT: Duration = Duration::from_secs(4);
const READY_TIMEOUT: Duration = Duration::from_secs(8);
const MAX_HANDSHAKES_PER_IP: usize = 16;

/// Peers read no more of it.
const MAX_USER_AGENT_BYTES: usize = 256;

/// A version takes a few hundred bytes, and the reason for a refusal up to 2,048.
const HANDSHAKE_MESSAGE_BYTES: usize = 8 << 10;

/// What any peer may send in one message. kaspad cuts its lists at 20 MiB.
pub(crate) const USUAL_MESSAGE_BYTES: usize = 24 << 20;

/// How a node introduces itself, and whom it takes.
#[non_exhaustive]
#[doc(hidden)]
pub struct KaspaOptions {
    /// Its software, such as `/name:1.0.0/`.
    pub user_agent: String,
    /// Whether a peer with this user agent is taken.
    pub admits: Box<dyn Fn(&str) -> bool + Send + Sync>,
}

impl KaspaOptions {
    /// Takes every peer.
    pub fn new(user_agent: String) -> Self {
        Self { user_agent, admits: Box::new(|_| true) }
    }
}

impl fmt::Debug for KaspaOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KaspaOptions").field("user_agent", &self.user_agent).finish_non_exhaustive()
    }
}

/// The IP of each inbound handshake under way. A silent one holds a connection for seconds at no cost
/// to the peer, so no IP may have many.
#[derive(Default)]
pub(crate) struct Lobby(Mutex<Vec<IpAddr>>);

/// A place in the lobby, until it is dropped.
pub(crate) struct Visit<'a>(&'a Lobby, IpAddr);

impl Lobby {
    pub(crate) fn enter(&self, ip: IpAddr) -> Result<Visit<'_>, PeerError> {
        let mut visitors = self.0.lock();
        if visitors.iter().filter(|&&other| other == ip).count() >= MAX_HANDSHAKES_PER_IP {
            return Err(PeerError::TooManyHandshakes);
        }
        visitors.push(ip);
        Ok(Visit(self, ip))
    }
}

impl Drop for Visit<'_> {
    fn drop(&mut self) {
        let mut visitors = self.0.0.lock();
        if let Some(index) = visitors.iter().position(|&ip| ip == self.1) {
            visitors.swap_remove(index);
        }
    }
}

/// Swaps versions and their acknowledgements, which may come in either order, and judges the peer's.
pub(crate) async fn exchange_versions(peer: &mut Peer<KaspaSpec>, mut ours: Version) -> Result<Version, PeerError> {
    ours.user_agent.truncate(ours.user_agent.floor_char_boundary(MAX_USER_AGENT_BYTES));
    peer.limit_messages(HANDSHAKE_MESSAGE_BYTES);
    peer.sender().post(&Message::Version(Box::new(ours.clone())).into())?;
    let exchange = async {
        let (mut theirs, mut acknowledged) = (None, false);
        loop {
            match next(peer).await? {
                Message::Version(version) if theirs.is_none() => {
                    // Before judging, so that the peer gets far enough to hear why it is refused.
                    peer.sender().post(&Message::Verack.into())?;
                    theirs = Some(*version);
                }
                Message::Verack if !acknowledged => acknowledged = true,
                _ => return Err(PeerError::Unexpected("a message during the handshake")),
            }
            if let Some(version) = theirs.take_if(|_| acknowledged) {
                return Ok(version);
            }
        }
    };
    let theirs = timeout(VERSION_TIMEOUT, exchange).await.map_err(|_| PeerError::Timeout("the version"))??;
    if theirs.id == ours.id {
        Err(PeerError::Loopback)
    } else if theirs.network != ours.network {
        Err(PeerError::WrongNetwork { ours: ours.network, theirs: theirs.network })
    } else if theirs.protocol_version < OLDEST_VERSION {
        Err(PeerError::OldVersion { found: theirs.protocol_version, min: OLDEST_VERSION })
    } else {
        Ok(theirs)
    }
}

/// Tells the peer that it is accepted, and waits to hear the same.
pub(crate) async fn exchange_ready(peer: &mut Peer<KaspaSpec>) -> Result<(), PeerError> {
    peer.sender().post(&Message::Ready.into())?;
    match timeout(READY_TIMEOUT, next(peer)).await.map_err(|_| PeerError::Timeout("the end of the handshake"))?? {
        Message::Ready => {
            peer.limit_messages(USUAL_MESSAGE_BYTES);
            Ok(())
        }
        _ => Err(PeerError::Unexpected("a message during the handshake")),
    }
}

async fn next(peer: &mut Peer<KaspaSpec>) -> Result<Message, PeerError> {
    match peer.receive().await?.message.message {
        Message::Reject(reason) => Err(PeerError::Rejected(reason)),
        message => Ok(message),
    }
}

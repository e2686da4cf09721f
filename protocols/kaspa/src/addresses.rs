//! What a session puts into the address book, and takes from it. The book bounds what one peer can add.

use std::cell::Cell;
use std::net::SocketAddr;
use std::time::Duration;

use ghostloom_p2p::{AddressBook, Direction, PeerInfo};
use ghostloom_protocols::Sender;

use crate::error::PeerError;
use crate::wire::{KaspaSpec, Message};

/// The most addresses that we give in an answer.
const MAX_ADDRESSES: usize = 1000;

/// How often a peer that we chose is asked again, so that the book of a node with steady peers does not go stale.
const INTERVAL: Duration = Duration::from_secs(30 * 60);

/// Our questions for addresses on one connection. The protocol has no gossip but the answers to those.
pub(crate) struct Inquiry<'a> {
    book: &'a AddressBook,
    peer: PeerInfo,
    is_open: Cell<bool>,
}

impl<'a> Inquiry<'a> {
    /// Notes a peer that has completed the handshake, with the address that it `claims` to listen on.
    /// The caller sends the first question.
    pub(crate) fn new(book: &'a AddressBook, peer: PeerInfo, claims: Option<SocketAddr>) -> Self {
        // The port of an inbound peer is not one that it listens on, and that of a native peer is not for kaspad.
        if peer.direction == Direction::Outbound && peer.node_id.is_none() {
            book.confirm(peer.address);
        }
        book.learn(&peer, claims);
        Self { book, peer, is_open: Cell::new(true) }
    }

    /// Returns only if the peer cannot be written to.
    pub(crate) async fn repeat(&self, sender: &Sender<KaspaSpec>) -> Result<(), PeerError> {
        loop {
            tokio::time::sleep(INTERVAL).await;
            if self.peer.direction == Direction::Outbound && !self.is_open.replace(true) {
                sender.post(&Message::RequestAddresses.into())?;
            }
        }
    }

    pub(crate) fn on_answer(&self, addresses: Vec<SocketAddr>) -> Result<(), PeerError> {
        if !self.is_open.replace(false) {
            return Err(PeerError::Unexpected("a list of addresses"));
        }
        self.book.learn(&self.peer, addresses);
        Ok(())
    }
}

pub(crate) fn answer(book: &AddressBook, asker: &PeerInfo) -> Message {
    Message::Addresses(book.sample(asker, MAX_ADDRESSES))
}

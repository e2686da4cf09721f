//! What a session puts into the address book, and takes from it.

use std::net::SocketAddr;

use ghostloom_p2p::{AddressBook, Direction, PeerInfo};

use crate::error::PeerError;
use crate::wire::Message;

/// The most addresses that we give in an answer, and that we take from one.
const MAX_ADDRESSES: usize = 1000;

/// The one exchange of addresses that we start on a connection. There is no gossip beyond it.
pub(crate) struct Inquiry<'a> {
    book: &'a AddressBook,
    is_answered: bool,
}

impl<'a> Inquiry<'a> {
    /// Notes a peer that has completed the handshake, with the address that it `claims` to listen on.
    pub(crate) fn new(book: &'a AddressBook, peer: PeerInfo, claims: Option<SocketAddr>) -> Self {
        // The port of an inbound peer is not one that it listens on, and that of a native peer is not for kaspad.
        if peer.direction == Direction::Outbound && peer.node_id.is_none() {
            book.confirm(peer.address);
        }
        book.learn(claims);
        Self { book, is_answered: false }
    }

    pub(crate) fn on_answer(&mut self, addresses: Vec<SocketAddr>) -> Result<(), PeerError> {
        if std::mem::replace(&mut self.is_answered, true) {
            return Err(PeerError::Unexpected("a list of addresses"));
        }
        self.book.learn(addresses.into_iter().take(MAX_ADDRESSES));
        Ok(())
    }
}

pub(crate) fn answer(book: &AddressBook) -> Message {
    Message::Addresses(book.sample(MAX_ADDRESSES))
}

//! One peer, seen through one protocol.

use std::fmt;
use std::marker::PhantomData;

use bytes::Bytes;
use futures::StreamExt;
use futures::stream::BoxStream;
use ghostloom_p2p::{Channel, LinkError, Outbox, PeerInfo, SessionError};

use crate::Spec;

/// Why a message could not be sent or received.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    #[error("a message of {len} bytes is over the limit of {max}")]
    TooLong { len: usize, max: usize },
    #[error("a message does not decode: {0}")]
    Decode(SessionError),
    #[error(transparent)]
    Link(#[from] LinkError),
}

/// A session with one peer. The peer is held back while [`Peer::receive`] is not called.
pub struct Peer<S> {
    info: PeerInfo,
    incoming: BoxStream<'static, Result<Bytes, LinkError>>,
    sender: Sender<S>,
}

/// A message from a peer.
#[derive(Debug)]
#[non_exhaustive]
pub struct Received<M> {
    /// The message.
    pub message: M,
    /// The length of its encoding.
    pub bytes: usize,
}

/// Sends to one peer. It can be cloned and moved to other tasks.
pub struct Sender<S> {
    outbox: Outbox,
    spec: PhantomData<fn(S)>,
}

impl<S: Spec> Peer<S> {
    /// Speaks the protocol on a channel.
    pub fn new(info: PeerInfo, channel: Channel) -> Self {
        Self { info, incoming: channel.incoming, sender: Sender { outbox: channel.outbox, spec: PhantomData } }
    }

    /// Who this is.
    pub fn info(&self) -> PeerInfo {
        self.info
    }

    /// The sending half.
    pub fn sender(&self) -> &Sender<S> {
        &self.sender
    }

    /// Waits for the next message. Dropping the future loses nothing.
    pub async fn receive(&mut self) -> Result<Received<S::Message>, Error> {
        let encoded = within_limit::<S>(self.incoming.next().await.ok_or(LinkError::Closed)??)?;
        Ok(Received { bytes: encoded.len(), message: S::decode(encoded).map_err(Error::Decode)? })
    }
}

impl<S: Spec> Sender<S> {
    /// Queues a message, waiting while the peer is slow to read.
    pub async fn send(&self, message: &S::Message) -> Result<(), Error> {
        Ok(self.outbox.send(within_limit::<S>(S::encode(message))?).await?)
    }

    /// Like [`Sender::send`], for traffic that must not delay the rest: little of it is queued at a time.
    pub async fn send_background(&self, message: &S::Message) -> Result<(), Error> {
        Ok(self.outbox.send_background(within_limit::<S>(S::encode(message))?).await?)
    }

    /// Queues a short message at once, or fails if the peer has stopped reading.
    pub fn post(&self, message: &S::Message) -> Result<(), Error> {
        Ok(self.outbox.post(within_limit::<S>(S::encode(message))?)?)
    }
}

fn within_limit<S: Spec>(encoded: Bytes) -> Result<Bytes, Error> {
    match encoded.len() {
        len if len > S::MAX_MESSAGE_BYTES => Err(Error::TooLong { len, max: S::MAX_MESSAGE_BYTES }),
        _ => Ok(encoded),
    }
}

impl<S> Clone for Sender<S> {
    fn clone(&self) -> Self {
        Self { outbox: self.outbox.clone(), spec: PhantomData }
    }
}

impl<S: Spec> fmt::Debug for Sender<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Sender").field(&S::NAME).finish()
    }
}

impl<S: Spec> fmt::Debug for Peer<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Peer").field(&S::NAME).field(&self.info).finish()
    }
}

#[cfg(test)]
mod tests {
    use ghostloom_p2p::{Direction, PeerId};

    use super::*;

    struct Words;

    impl Spec for Words {
        const NAME: &str = "words";
        const VERSION: u32 = 1;
        const MAX_MESSAGE_BYTES: usize = 4;
        type Message = String;

        fn encode(word: &String) -> Bytes {
            word.clone().into()
        }

        fn decode(bytes: Bytes) -> Result<String, SessionError> {
            Ok(String::from_utf8(bytes.into())?)
        }
    }

    #[tokio::test]
    async fn each_fault_has_its_error() {
        let sent: [&[u8]; 3] = [b"four", b"five!", b"\xff"];
        let incoming = futures::stream::iter(sent.map(|bytes| Ok(Bytes::from_static(bytes)))).boxed();
        let (outbox, _outgoing) = Outbox::new();
        let info = PeerInfo::new(PeerId(1), ([127, 0, 0, 1], 1).into(), Direction::Inbound);
        let mut peer = Peer::<Words>::new(info, Channel { incoming, outbox });

        assert_eq!(peer.receive().await.unwrap().message, "four");
        assert!(matches!(peer.receive().await, Err(Error::TooLong { len: 5, max: 4 })));
        assert!(matches!(peer.receive().await, Err(Error::Decode(_))));
        assert!(matches!(peer.receive().await, Err(Error::Link(LinkError::Closed))));
        assert!(matches!(peer.sender().post(&"five!".into()), Err(Error::TooLong { len: 5, max: 4 })));
    }
}

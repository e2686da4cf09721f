//! Two hosts on a memory link, on one thread and in virtual time, whose sessions a test plays.

use std::net::SocketAddr;
use std::time::Duration;

use ghostloom_protocols::accounting::{Payer, Price};
use ghostloom_protocols::p2p::MemoryNetwork;
use ghostloom_protocols::runtime::{Clock, Runtime};
use ghostloom_protocols::{Bytes, Host, Peer, Spec, Subprotocol};
use tokio::sync::mpsc;

pub(crate) const SECOND: Duration = Duration::from_secs(1);

/// Sells bytes.
#[derive(Debug, Clone, PartialEq, Spec)]
#[spec(name = "shop", version = 1, max_bytes = 100)]
pub(crate) enum Shop {
    Hello(u8),
    /// Asks for so many bytes.
    Order {
        count: u8,
        note: String,
    },
    #[spec(price = Price::per_byte(1, Payer::Receiver))]
    Goods(Bytes),
    #[spec(price = Price::per_message(10, Payer::Sender))]
    Advert,
}

pub(crate) fn order(count: u8) -> Shop {
    Shop::Order { count, note: String::new() }
}

pub(crate) fn goods(count: u8) -> Shop {
    Shop::Goods(vec![0; count.into()].into())
}

pub(crate) fn run(test: impl Future<Output = ()>) {
    let executor = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    tokio::task::LocalSet::new().block_on(&executor, test);
}

/// A protocol that hands each session to the test, and keeps it running.
pub(crate) fn played<S: Spec>() -> (Subprotocol<S>, mpsc::UnboundedReceiver<Peer<S>>) {
    let (hand_over, sessions) = mpsc::unbounded_channel();
    let handler = async move |peer: Peer<S>| {
        drop(hand_over.send(peer));
        std::future::pending().await
    };
    (Subprotocol::new(handler), sessions)
}

pub(crate) struct Side {
    pub(crate) host: Host,
    pub(crate) peer: Peer<Shop>,
}

/// The dialler and the listener. `fit` adds to the protocol of each.
pub(crate) async fn pair(fit: impl Fn(usize, Subprotocol<Shop>) -> Subprotocol<Shop>) -> [Side; 2] {
    let (network, addresses) = (MemoryNetwork::default(), [1, 2].map(|port| SocketAddr::from(([192, 0, 2, 1], port))));
    let start = async |side: usize| {
        let ((protocol, sessions), runtime) = (played(), Runtime::inline(Clock::starting_at(0), side as u64));
        let host = Host::builder().runtime(runtime).link(network.link(addresses[side], &[Shop::NAME]));
        (host.protocol(fit(side, protocol)).start().await.unwrap(), sessions)
    };
    let ((listener, mut accepted), (dialler, mut dialled)) = (start(1).await, start(0).await);
    dialler.peers().connect(addresses[1], false).await.unwrap();
    [
        Side { host: dialler, peer: dialled.recv().await.unwrap() },
        Side { host: listener, peer: accepted.recv().await.unwrap() },
    ]
}

/// Fills every order, until the session ends.
pub(crate) async fn sell(peer: Peer<Shop>) -> Result<(), ghostloom_protocols::Error> {
    peer.run(async |message, reply| match message {
        Shop::Order { count, .. } => Ok(reply.send(&goods(count)).await?),
        Shop::Advert => Ok(()),
        _ => Err(reply.unhandled()),
    })
    .await
}

//! A TCP port that is bound on one thread and served on another.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::BoxStream;
use tokio::net::{TcpListener, TcpStream};

use crate::{AddressBook, Pace};

/// Past a burst, new connections wait in the system's queue.
const ACCEPT_INTERVAL: Duration = Duration::from_micros(50);
const ACCEPT_BURST: u32 = 20_000;

#[derive(Debug)]
pub(super) struct Listener {
    socket: std::net::TcpListener,
    address: SocketAddr,
}

impl Listener {
    pub(super) fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = std::net::TcpListener::bind(address)?;
        socket.set_nonblocking(true)?;
        Ok(Self { address: socket.local_addr()?, socket })
    }

    pub(super) fn address(&self) -> SocketAddr {
        self.address
    }

    /// The sockets that arrive. One from an IP that `bans` has is closed before a byte is read. It never ends.
    pub(super) fn sockets(self, bans: Option<AddressBook>) -> BoxStream<'static, (TcpStream, SocketAddr)> {
        let is_welcome = move |from: &SocketAddr| !bans.as_ref().is_some_and(|book| book.is_banned(from.ip()));
        match TcpListener::from_std(self.socket) {
            Ok(listener) => {
                let state = (listener, Pace::new(ACCEPT_INTERVAL, ACCEPT_BURST));
                let sockets =
                    futures::stream::unfold(state, async |mut it| Some((next_socket(&it.0, &mut it.1).await, it)));
                sockets.filter(move |(_, from)| std::future::ready(is_welcome(from))).boxed()
            }
            Err(error) => {
                tracing::error!("cannot listen for peers on {}: {error}", self.address);
                futures::stream::pending().boxed()
            }
        }
    }
}

async fn next_socket(listener: &TcpListener, pace: &mut Pace) -> (TcpStream, SocketAddr) {
    pace.turn().await;
    loop {
        match listener.accept().await {
            Ok((socket, from)) => return (socket, SocketAddr::new(from.ip().to_canonical(), from.port())),
            Err(error) => tracing::warn!("cannot accept a peer: {error}"),
        }
        // Most likely out of file descriptors, which trying again at once does not cure.
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::Instant;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn new_peers_past_the_burst_wait_to_be_accepted() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        for (earlier, millis) in [(19_999, 0), (20_000, 1), (39_999, 1000)] {
            let _client = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
            let (mut pace, start) = (Pace::new(ACCEPT_INTERVAL, ACCEPT_BURST), Instant::now());
            (0..earlier).for_each(|_| drop(pace.turn()));
            next_socket(&listener, &mut pace).await;
            assert_eq!(start.elapsed().as_millis(), millis, "{earlier}");
        }
    }
}

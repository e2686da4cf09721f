//! The sockets: who is let in, and how lines get in and out.

mod admission;
mod connection;
mod socket;
mod usher;

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::{TcpListener, TcpSocket, TcpStream, lookup_host};
use tokio::time::{Instant, sleep_until};

pub(crate) use self::admission::Admission;
pub(crate) use self::connection::serve_miners;
pub(crate) use self::socket::{Socket, Sockets};
pub(crate) use self::usher::Usher;

/// A whole farm reconnects at once when the bridge restarts.
const PENDING_CONNECTIONS: u32 = 4096;

/// Past 20,000 at once and as many a second, new connections wait in the system's queue.
const ACCEPT_INTERVAL: Duration = Duration::from_micros(50);
const ACCEPT_BURST: Duration = Duration::from_secs(1);

/// A port that takes connections at a bounded rate.
pub(crate) struct Door {
    listener: TcpListener,
    /// When the connections so far and the next would all have passed, at one in each interval.
    paid_until: Instant,
}

impl Door {
    pub(crate) fn new(listener: TcpListener) -> Self {
        Self { listener, paid_until: Instant::now() }
    }

    /// The next connection. Dropping the future loses none, and counts none.
    pub(crate) async fn accept(&mut self) -> (TcpStream, SocketAddr) {
        if self.paid_until > Instant::now() + ACCEPT_BURST {
            sleep_until(self.paid_until - ACCEPT_BURST).await;
        }
        let accepted = accept(&self.listener).await;
        self.count();
        accepted
    }

    fn count(&mut self) {
        self.paid_until = self.paid_until.max(Instant::now() + ACCEPT_INTERVAL) + ACCEPT_INTERVAL;
    }
}

/// Binds a port that any executor can then take over.
pub(crate) async fn listen(address: &str, send_buffer_bytes: Option<u32>) -> io::Result<std::net::TcpListener> {
    let mut found: Vec<_> = lookup_host(address).await?.collect();
    // Miners seldom speak IPv6.
    found.sort_by_key(SocketAddr::is_ipv6);
    let address = *found.first().ok_or(io::ErrorKind::AddrNotAvailable)?;
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    // On Windows this would let a busy port be bound twice.
    socket.set_reuseaddr(cfg!(unix))?;
    send_buffer_bytes.map_or(Ok(()), |bytes| socket.set_send_buffer_size(bytes))?;
    socket.bind(address)?;
    socket.listen(PENDING_CONNECTIONS)?.into_std()
}

/// A failure, such as a lack of file descriptors, passes, so it is waited out.
async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match listener.accept().await {
            Ok((stream, peer)) => return (stream, SocketAddr::new(peer.ip().to_canonical(), peer.port())),
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(error) => {
                tracing::warn!("the bridge cannot accept a connection: {error}");
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn new_miners_past_the_burst_wait_to_be_accepted() {
        for (earlier, millis) in [(19_999, 0), (20_000, 1), (39_999, 1000)] {
            let mut door = Door::new(TcpListener::bind("127.0.0.1:0").await.unwrap());
            let _miner = std::net::TcpStream::connect(door.listener.local_addr().unwrap()).unwrap();
            let start = Instant::now();
            (0..earlier).for_each(|_| door.count());
            door.accept().await;
            assert_eq!(start.elapsed().as_millis(), millis, "{earlier}");
        }
    }
}

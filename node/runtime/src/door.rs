//! The way in for the connections of any port.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::time::sleep;

use crate::Pace;

/// Past a burst, new connections wait in the system's queue.
const ACCEPT_INTERVAL: Duration = Duration::from_micros(50);
const ACCEPT_BURST: u32 = 20_000;

/// A failure is most likely a lack of file descriptors, which trying again at once does not cure.
const RETRY_INTERVAL: Duration = Duration::from_secs(1);

/// A port that takes connections at a bounded rate, and waits out its failures.
#[derive(Debug)]
#[doc(hidden)]
pub struct Door {
    listener: TcpListener,
    /// What the log calls those who come, as in "a miner".
    visitor: &'static str,
    pace: Pace,
}

impl Door {
    pub fn new(listener: TcpListener, visitor: &'static str) -> Self {
        Self { listener, visitor, pace: Pace::new(ACCEPT_INTERVAL, ACCEPT_BURST) }
    }

    /// The next connection. An IPv4 address is given as such on an IPv6 port too.
    ///
    /// Dropping the future loses no connection, and counts none.
    pub async fn accept(&mut self) -> (TcpStream, SocketAddr) {
        self.pace.room().await;
        loop {
            match self.listener.accept().await {
                Ok((socket, from)) => {
                    self.pace.count();
                    return (socket, SocketAddr::new(from.ip().to_canonical(), from.port()));
                }
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    tracing::warn!("cannot accept {}: {error}", self.visitor);
                    sleep(RETRY_INTERVAL).await;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::Instant;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn new_connections_past_the_burst_wait_to_be_accepted() {
        for (earlier, millis) in [(19_999, 0), (20_000, 1), (39_999, 1000)] {
            let mut door = Door::new(TcpListener::bind("127.0.0.1:0").await.unwrap(), "a client");
            let _client = std::net::TcpStream::connect(door.listener.local_addr().unwrap()).unwrap();
            let start = Instant::now();
            (0..earlier).for_each(|_| door.pace.count());
            door.accept().await;
            assert_eq!(start.elapsed().as_millis(), millis, "{earlier}");
        }
    }
}

//! A TCP port that is bound on one thread and served on another.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::BoxStream;
use tokio::net::{TcpListener, TcpStream};

use crate::AddressBook;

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
                let sockets = futures::stream::unfold(listener, async |it| Some((next_socket(&it).await, it)));
                sockets.filter(move |(_, from)| std::future::ready(is_welcome(from))).boxed()
            }
            Err(error) => {
                tracing::error!("cannot listen for peers on {}: {error}", self.address);
                futures::stream::pending().boxed()
            }
        }
    }
}

async fn next_socket(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match listener.accept().await {
            Ok((socket, from)) => return (socket, SocketAddr::new(from.ip().to_canonical(), from.port())),
            Err(error) => tracing::warn!("cannot accept a peer: {error}"),
        }
        // Most likely out of file descriptors, which trying again at once does not cure.
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}

//! A TCP port that is bound on one thread and served on another.

use std::io;
use std::net::SocketAddr;

use futures::StreamExt;
use futures::stream::BoxStream;
use ghostloom_runtime::Door;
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
                let door = Door::new(listener, "a peer");
                let sockets = futures::stream::unfold(door, async |mut door| Some((door.accept().await, door)));
                sockets.filter(move |(_, from)| std::future::ready(is_welcome(from))).boxed()
            }
            Err(error) => {
                tracing::error!("cannot listen for peers on {}: {error}", self.address);
                futures::stream::pending().boxed()
            }
        }
    }
}

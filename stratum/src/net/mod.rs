//! The sockets: who is let in, and how lines get in and out.

mod admission;
mod connection;
mod socket;
mod usher;

use std::io;
use std::net::SocketAddr;

use tokio::net::{TcpSocket, lookup_host};

pub(crate) use self::admission::Admission;
pub(crate) use self::connection::serve_miners;
pub(crate) use self::socket::{Socket, Sockets};
pub(crate) use self::usher::Usher;

/// A whole farm reconnects at once when the bridge restarts.
const PENDING_CONNECTIONS: u32 = 4096;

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

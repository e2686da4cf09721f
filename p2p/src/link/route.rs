//! The one way in which links open a TCP connection or look a name up, so that none can go round a proxy.

use std::net::{IpAddr, SocketAddr};

use tokio::net::TcpStream;
use tokio_socks::IntoTargetAddr;
use tokio_socks::tcp::Socks5Stream;

use super::{LinkError, names};
use crate::scope::{is_public, may_introduce};

/// What a name has led to.
pub(super) enum Found {
    Addresses(Vec<IpAddr>),
    /// SOCKS5 cannot list the addresses of a name. It can only connect to one of them, without saying which.
    Socket(TcpStream),
}

/// Connects to `address`, through a SOCKS5 proxy if there is one. If that fails, nothing else is tried.
pub(super) async fn connect(address: SocketAddr, proxy: Option<SocketAddr>) -> Result<TcpStream, LinkError> {
    match proxy {
        None => without_delay(TcpStream::connect(address).await.map_err(LinkError::transport)?),
        Some(proxy) => through(proxy, address).await,
    }
}

/// Hands a name to the proxy if there is one, and only otherwise to `name_server` or to the system's.
pub(super) async fn follow(
    (name, port): (&str, u16),
    proxy: Option<SocketAddr>,
    name_server: Option<SocketAddr>,
) -> Result<Found, LinkError> {
    if let Some(proxy) = proxy {
        return through(proxy, (name, port)).await.map(Found::Socket);
    }
    let found = names::look_up(name, name_server).await.map_err(LinkError::transport)?;
    // A stranger must not aim us at our own network. The operator's own server may, as far as it is in that network.
    let is_credible = |ip: &IpAddr| is_public(*ip) || name_server.is_some_and(|it| may_introduce(it.ip(), *ip));
    Ok(Found::Addresses(found.into_iter().filter(is_credible).collect()))
}

async fn through(proxy: SocketAddr, target: impl IntoTargetAddr<'_>) -> Result<TcpStream, LinkError> {
    let failed = |cause| LinkError::transport(format_args!("through the proxy at {proxy}: {cause}"));
    without_delay(Socks5Stream::connect(proxy, target).await.map_err(failed)?.into_inner())
}

fn without_delay(socket: TcpStream) -> Result<TcpStream, LinkError> {
    socket.set_nodelay(true).map_err(LinkError::transport)?;
    Ok(socket)
}

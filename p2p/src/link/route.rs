//! The one way in which links open a TCP connection, so that none can go round a proxy.

use std::net::SocketAddr;

use tokio::net::TcpStream;
use tokio_socks::tcp::Socks5Stream;

use super::LinkError;

/// Connects to `address`, through a SOCKS5 proxy if there is one. If that fails, nothing else is tried.
pub(super) async fn connect(address: SocketAddr, proxy: Option<SocketAddr>) -> Result<TcpStream, LinkError> {
    let socket = match proxy {
        None => TcpStream::connect(address).await.map_err(LinkError::transport)?,
        Some(proxy) => {
            let failed = |cause| LinkError::transport(format_args!("through the proxy at {proxy}: {cause}"));
            Socks5Stream::connect(proxy, address).await.map_err(failed)?.into_inner()
        }
    };
    socket.set_nodelay(true).map_err(LinkError::transport)?;
    Ok(socket)
}

//! The hook through which a node turns away clients that have come to the wrong port.

use std::fmt::Debug;
use std::net::SocketAddr;
use std::sync::Arc;

use futures::future::BoxFuture;
use tokio::net::TcpStream;

/// Stands at one port, and knows the node's others.
#[doc(hidden)]
pub trait Usher: Debug + Send + Sync {
    /// Gives the socket back unread, unless its client plainly wants another port and has been told so.
    fn admit(self: Arc<Self>, socket: TcpStream) -> BoxFuture<'static, Option<TcpStream>>;

    /// What to tell a client that was admitted, if this clue shows that it wants another port after all.
    fn redirect(&self, clue: Clue<'_>, from: Option<SocketAddr>) -> Option<String>;
}

/// What tells apart clients whose first bytes are alike.
#[doc(hidden)]
#[derive(Debug, Clone, Copy)]
pub enum Clue<'a> {
    /// The path of a gRPC call.
    Call(&'a str),
    /// An HTTP/2 request that is not gRPC.
    PlainRequest,
    /// A WebSocket message of text that could not be decoded.
    Text,
    /// The same of bytes.
    Binary,
}

/// [`Usher::admit`] at a port that may have none.
#[doc(hidden)]
pub async fn admit(usher: Option<Arc<dyn Usher>>, socket: TcpStream) -> Option<TcpStream> {
    match usher {
        Some(usher) => usher.admit(socket).await,
        None => Some(socket),
    }
}

//! Lets a node that embeds the bridge send clients that are not miners on to its other ports.

use std::fmt;
use std::sync::Arc;

use futures::FutureExt;
use futures::future::BoxFuture;
use tokio::net::TcpStream;

type Admitted = BoxFuture<'static, Option<TcpStream>>;

/// By default it admits everyone.
#[derive(Clone)]
pub(crate) struct Usher(Arc<dyn Fn(TcpStream) -> Admitted + Send + Sync>);

impl Usher {
    pub(crate) fn new(admit: impl Fn(TcpStream) -> Admitted + Send + Sync + 'static) -> Self {
        Self(Arc::new(admit))
    }

    pub(super) fn admit(&self, socket: TcpStream) -> Admitted {
        self.0(socket)
    }
}

impl Default for Usher {
    fn default() -> Self {
        Self::new(|socket| std::future::ready(Some(socket)).boxed())
    }
}

impl fmt::Debug for Usher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Usher").finish_non_exhaustive()
    }
}

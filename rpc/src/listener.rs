//! What every transport shares: a port with a cap on connections and optional TLS, and tasks that end with the node.

use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use ghostloom_p2p::usher::{self, Usher};
use ghostloom_runtime::{Door, Lifeline};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio_rustls::TlsAcceptor;
use tokio_util::task::TaskTracker;

/// How long a connection may hold a slot before it has agreed on TLS, and again before it has become a WebSocket.
pub(crate) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

/// A connection, with or without TLS.
pub(crate) type Socket = Box<dyn Duplex>;

pub(crate) trait Duplex: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Duplex for T {}

/// A bound port.
#[derive(Debug)]
pub(crate) struct Listener {
    port: TcpListener,
    slots: Arc<Semaphore>,
    pub(crate) usher: Option<Arc<dyn Usher>>,
}

/// The tasks of one server.
#[derive(Clone)]
pub(crate) struct Tasks {
    tracker: TaskTracker,
    lifeline: Lifeline,
}

impl Listener {
    /// Beyond `max_connections`, further ones are closed as they arrive.
    pub(crate) async fn bind(address: SocketAddr, max_connections: usize) -> io::Result<Self> {
        let slots = Arc::new(Semaphore::new(max_connections.min(Semaphore::MAX_PERMITS)));
        Ok(Self { port: TcpListener::bind(address).await?, slots, usher: None })
    }

    pub(crate) fn local_address(&self) -> io::Result<SocketAddr> {
        self.port.local_addr()
    }

    /// Runs `connection` on each socket until the node stops, and returns once all `tasks` are dropped.
    pub(crate) async fn serve<F: Future<Output = ()> + Send>(
        self,
        tasks: &Tasks,
        tls: Option<TlsAcceptor>,
        connection: impl Fn(Socket) -> F + Send + Sync + 'static,
    ) {
        let (mut door, connection) = (Door::new(self.port, "an RPC client"), Arc::new(connection));
        let accepting = async {
            loop {
                let (socket, _) = door.accept().await;
                let Ok(slot) = Arc::clone(&self.slots).try_acquire_owned() else { continue };
                // Without this, small replies wait for the client's delayed acknowledgement.
                drop(socket.set_nodelay(true));
                let admitted = usher::admit(self.usher.clone(), socket);
                let (tls, connection) = (tls.clone(), Arc::clone(&connection));
                tasks.spawn(async move {
                    if let Some(socket) = admitted.await
                        && let Some(socket) = secure(socket, tls).await
                    {
                        connection(socket).await;
                    }
                    drop(slot);
                });
            }
        };
        futures::future::select(pin!(tasks.lifeline.stopping()), pin!(accepting)).await;
        tasks.ended().await;
    }
}

async fn secure(socket: impl Duplex + 'static, tls: Option<TlsAcceptor>) -> Option<Socket> {
    let Some(tls) = tls else { return Some(Box::new(socket)) };
    let agreed = tokio::time::timeout(HANDSHAKE_TIMEOUT, tls.accept(socket)).await.ok()?;
    Some(Box::new(agreed.inspect_err(|error| tracing::debug!("an RPC client failed at TLS: {error}")).ok()?))
}

/// HTTP/2 runs each request as a task, and none may keep the DAG open after the server has stopped.
impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for Tasks {
    fn execute(&self, task: F) {
        self.spawn(task);
    }
}

impl Tasks {
    pub(crate) fn new(lifeline: Lifeline) -> Self {
        Self { tracker: TaskTracker::new(), lifeline }
    }

    /// Resolves once all tasks are dropped.
    pub(crate) async fn ended(&self) {
        self.tracker.close();
        self.tracker.wait().await;
    }

    /// Runs a task until it ends or the node stops.
    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        let stopping = self.lifeline.stopping();
        self.tracker.spawn(async move {
            futures::future::select(pin!(stopping), pin!(task)).await;
        });
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::AsyncWriteExt;
    use tokio::time::Instant;
    use tokio_rustls::rustls::ServerConfig;
    use tokio_rustls::rustls::crypto::ring;
    use tokio_rustls::rustls::server::ResolvesServerCertUsingSni;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn agreeing_on_tls_has_ten_seconds() {
        #[allow(deprecated, reason = "it is the provider that the servers use")]
        let builder = ServerConfig::builder_with_provider(Arc::new(ring::default_provider()));
        let builder = builder.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
        let config = Arc::new(builder.with_cert_resolver(Arc::new(ResolvesServerCertUsingSni::new())));
        let ((mut client, socket), started) = (tokio::io::duplex(1024), Instant::now());
        // The head of a handshake record, whose body never comes.
        client.write_all(&[22, 3, 1, 0, 100]).await.unwrap();
        assert!(secure(socket, Some(config.into())).await.is_none());
        assert_eq!(started.elapsed().as_secs(), 10);
    }
}

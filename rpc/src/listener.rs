//! What every transport shares: a port with a cap on connections and optional TLS, and tasks that end with the node.

use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures::future::OptionFuture;
use ghostloom_runtime::Lifeline;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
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
        Ok(Self { port: TcpListener::bind(address).await?, slots })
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
        let connection = Arc::new(connection);
        let accepting = async {
            loop {
                match self.port.accept().await {
                    Ok((socket, _)) => {
                        if let Ok(slot) = Arc::clone(&self.slots).try_acquire_owned() {
                            // Without this, small replies wait for the client's delayed acknowledgement.
                            drop(socket.set_nodelay(true));
                            let (secured, connection) = (secure(socket, tls.clone()), Arc::clone(&connection));
                            tasks.spawn(async move {
                                OptionFuture::from(secured.await.map(&*connection)).await;
                                drop(slot);
                            });
                        }
                    }
                    Err(error) => {
                        tracing::warn!("cannot accept an RPC client: {error}");
                        tokio::time::sleep(Duration::from_secs(1)).await;
                    }
                }
            }
        };
        futures::future::select(pin!(tasks.lifeline.stopping()), pin!(accepting)).await;
        tasks.ended().await;
    }
}

async fn secure(socket: TcpStream, tls: Option<TlsAcceptor>) -> Option<Socket> {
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

//! What every transport shares: a port with a cap on connections, and tasks that end with the node.

use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use ghostloom_runtime::Lifeline;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio_util::task::TaskTracker;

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
    pub(crate) async fn serve<F>(self, tasks: &Tasks, connection: impl Fn(TcpStream) -> F)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let accepting = async {
            loop {
                match self.port.accept().await {
                    Ok((socket, _)) => {
                        if let Ok(slot) = Arc::clone(&self.slots).try_acquire_owned() {
                            // Without this, small replies wait for the client's delayed acknowledgement.
                            drop(socket.set_nodelay(true));
                            tasks.spawn(connection(socket).map(|()| drop(slot)));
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

//! The gRPC server: its port, its connections, and the limit on streams.

mod stream;

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Weak};
use std::time::Duration;

use futures::FutureExt;
use ghostloom_dag::{Event, Events};
use ghostloom_rpc_api::proto::KaspadRequest;
use ghostloom_rpc_api::proto::rpc_server::{Rpc, RpcServer};
use ghostloom_runtime::Lifeline;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};
use tokio_util::task::TaskTracker;
use tonic::codec::CompressionEncoding;
use tonic::{Request, Response, Status, Streaming};

use crate::Service;

/// The largest request, after unpacking. The fullest block takes about 1 MiB as hex.
const MAX_REQUEST_BYTES: u32 = 4 << 20;

/// The connections allowed beyond the number of streams, so that a client over that limit hears why.
const SPARE_CONNECTIONS: usize = 64;

/// A bound port for kaspad's gRPC stream.
#[derive(Debug)]
pub struct GrpcServer {
    listener: TcpListener,
    max_clients: usize,
}

/// What the streams of one server share.
struct Gateway {
    /// Weak, so that no connection keeps the DAG open after the server has stopped.
    service: Weak<Service>,
    streams: Arc<Semaphore>,
    new_templates: watch::Receiver<()>,
    tasks: TaskTracker,
    lifeline: Lifeline,
}

impl GrpcServer {
    /// Binds the port. Clients wait until [`GrpcServer::serve`] is called.
    pub async fn bind(address: SocketAddr, max_clients: usize) -> io::Result<Self> {
        let max_clients = max_clients.min(Semaphore::MAX_PERMITS - SPARE_CONNECTIONS);
        Ok(Self { listener: TcpListener::bind(address).await?, max_clients })
    }

    /// The bound address.
    pub fn local_address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Serves until `lifeline` stops, and then ends every connection.
    pub async fn serve(self, service: Service, lifeline: Lifeline) {
        let (service, tasks) = (Arc::new(service), TaskTracker::new());
        let (template_signal, new_templates) = watch::channel(());
        let streams = Arc::new(Semaphore::new(self.max_clients));
        let gateway = Arc::new(Gateway {
            service: Arc::downgrade(&service),
            streams,
            new_templates,
            tasks: tasks.clone(),
            lifeline,
        });
        gateway.spawn(signal_templates(service.dag.subscribe(), template_signal));
        gateway.spawn(self.accept(Arc::clone(&gateway)));
        tasks.close();
        tasks.wait().await;
    }

    async fn accept(self, gateway: Arc<Gateway>) {
        let connections = Arc::new(Semaphore::new(self.max_clients + SPARE_CONNECTIONS));
        loop {
            match self.listener.accept().await {
                Ok((socket, _)) => {
                    if let Ok(slot) = Arc::clone(&connections).try_acquire_owned() {
                        gateway.spawn(serve_connection(socket, Arc::clone(&gateway)).map(|()| drop(slot)));
                    }
                }
                Err(error) => {
                    tracing::warn!("cannot accept an RPC client: {error}");
                    tokio::time::sleep(Duration::from_secs(1)).await;
                }
            }
        }
    }
}

async fn serve_connection(socket: TcpStream, gateway: Arc<Gateway>) {
    // Without this, small replies wait for the client's delayed acknowledgement.
    drop(socket.set_nodelay(true));
    let server = RpcServer::from_arc(gateway)
        .accept_compressed(CompressionEncoding::Gzip)
        .send_compressed(CompressionEncoding::Gzip)
        .max_decoding_message_size(MAX_REQUEST_BYTES as usize);
    let http = hyper::server::conn::http2::Builder::new(TokioExecutor::new());
    if let Err(error) = http.serve_connection(TokioIo::new(socket), TowerToHyperService::new(server)).await {
        tracing::debug!("an RPC connection failed: {error}");
    }
}

/// One subscriber stands in for all clients, so that none of them can hold on to the DAG's events.
async fn signal_templates(mut events: Events, signal: watch::Sender<()>) {
    while let Some(event) = events.next().await {
        if !matches!(event, Event::BlockAdded(_)) {
            signal.send_replace(());
        }
    }
}

impl Gateway {
    /// Runs a task until it ends or the node stops.
    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        let stopping = self.lifeline.stopping();
        self.tasks
            .spawn(async move { drop(futures::future::select(std::pin::pin!(stopping), std::pin::pin!(task)).await) });
    }
}

#[tonic::async_trait]
impl Rpc for Gateway {
    type MessageStreamStream = stream::Responses;

    async fn message_stream(
        &self,
        request: Request<Streaming<KaspadRequest>>,
    ) -> Result<Response<stream::Responses>, Status> {
        let service = self.service.upgrade().filter(|_| !self.lifeline.is_stopping());
        let service = service.ok_or_else(|| Status::unavailable("The node is stopping"))?;
        let full =
            |_| Status::resource_exhausted("The gRPC service has reached full capacity and accepts no new connection");
        let slot = Arc::clone(&self.streams).try_acquire_owned().map_err(full)?;
        let (responses, task) = stream::open(service, request.into_inner(), self.new_templates.clone());
        self.spawn(task.map(|()| drop(slot)));
        Ok(Response::new(responses))
    }
}

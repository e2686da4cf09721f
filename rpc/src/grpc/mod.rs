//! The gRPC server: its connections, and the limit on streams.

mod stream;

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Weak};

use futures::{FutureExt, StreamExt};
use ghostloom_rpc_api::Connector;
use ghostloom_rpc_api::proto::KaspadRequest;
use ghostloom_rpc_api::proto::rpc_server::{Rpc, RpcServer};
use ghostloom_runtime::Lifeline;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::Semaphore;
use tonic::codec::CompressionEncoding;
use tonic::{Request, Response, Status, Streaming};

use crate::Service;
use crate::listener::{Listener, Tasks};

/// The largest request, after unpacking. The fullest block takes about 1 MiB as hex.
const MAX_REQUEST_BYTES: u32 = 4 << 20;

/// The connections allowed beyond the number of streams, so that a client over that limit hears why.
const SPARE_CONNECTIONS: usize = 64;

/// A bound port for kaspad's gRPC stream.
#[derive(Debug)]
pub struct GrpcServer {
    listener: Listener,
    max_clients: usize,
}

/// What the streams of one server share.
struct Gateway {
    /// Weak, so that no connection keeps the DAG open after the server has stopped.
    service: Weak<Service>,
    streams: Arc<Semaphore>,
    tasks: Tasks,
}

impl GrpcServer {
    /// Binds the port. Clients wait until [`GrpcServer::serve`] is called.
    pub async fn bind(address: SocketAddr, max_clients: usize) -> io::Result<Self> {
        Ok(Self {
            listener: Listener::bind(address, max_clients.saturating_add(SPARE_CONNECTIONS)).await?,
            max_clients,
        })
    }

    /// The bound address.
    pub fn local_address(&self) -> io::Result<SocketAddr> {
        self.listener.local_address()
    }

    /// Serves until `lifeline` stops, and then ends every connection.
    pub async fn serve(self, service: Arc<Service>, lifeline: Lifeline) {
        let gateway = Gateway::new(&service, self.max_clients, lifeline);
        self.listener.serve(&gateway.tasks, |socket| serve_connection(socket, Arc::clone(&gateway))).await;
    }
}

impl Service {
    /// A way in for this process, which needs no port and no token, and the task that serves it until the node stops.
    pub fn serve_in_process(self: Arc<Self>) -> (Connector, impl Future<Output = ()> + Send + use<>) {
        let (connector, mut incoming) = Connector::in_process();
        let serving = async move {
            let gateway = Gateway::new(&self, usize::MAX, self.node.lifeline.clone());
            let pipes = futures::stream::poll_fn(move |cx| incoming.poll_recv(cx));
            let accept = |pipe| std::future::ready(gateway.tasks.spawn(serve_connection(pipe, Arc::clone(&gateway))));
            pipes.chain(futures::stream::pending()).take_until(self.node.lifeline.stopping()).for_each(accept).await;
            gateway.tasks.ended().await;
        };
        (connector, serving)
    }
}

impl Gateway {
    fn new(service: &Arc<Service>, max_streams: usize, lifeline: Lifeline) -> Arc<Self> {
        let streams = Arc::new(Semaphore::new(max_streams.min(Semaphore::MAX_PERMITS)));
        Arc::new(Self { service: Arc::downgrade(service), streams, tasks: Tasks::new(lifeline) })
    }
}

async fn serve_connection(socket: impl AsyncRead + AsyncWrite + Unpin, gateway: Arc<Gateway>) {
    let server = RpcServer::from_arc(gateway)
        .accept_compressed(CompressionEncoding::Gzip)
        .send_compressed(CompressionEncoding::Gzip)
        .max_decoding_message_size(MAX_REQUEST_BYTES as usize);
    let http = hyper::server::conn::http2::Builder::new(TokioExecutor::new());
    if let Err(error) = http.serve_connection(TokioIo::new(socket), TowerToHyperService::new(server)).await {
        tracing::debug!("an RPC connection failed: {error}");
    }
}

#[tonic::async_trait]
impl Rpc for Gateway {
    type MessageStreamStream = stream::Responses;

    async fn message_stream(
        &self,
        request: Request<Streaming<KaspadRequest>>,
    ) -> Result<Response<stream::Responses>, Status> {
        let service = self.service.upgrade().filter(|service| !service.node.lifeline.is_stopping());
        let service = service.ok_or_else(|| Status::unavailable("The node is stopping"))?;
        let full =
            |_| Status::resource_exhausted("The gRPC service has reached full capacity and accepts no new connection");
        let slot = Arc::clone(&self.streams).try_acquire_owned().map_err(full)?;
        let (responses, task) = stream::open(service, request.into_inner());
        self.tasks.spawn(task.map(|()| drop(slot)));
        Ok(Response::new(responses))
    }
}

//! The gRPC server: its connections, and the limit on streams.

mod stream;

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Weak};

use futures::FutureExt;
use ghostloom_rpc_api::proto::KaspadRequest;
use ghostloom_rpc_api::proto::rpc_server::{Rpc, RpcServer};
use ghostloom_runtime::Lifeline;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpStream;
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
        let streams = Arc::new(Semaphore::new(self.max_clients.min(Semaphore::MAX_PERMITS)));
        let gateway = Arc::new(Gateway { service: Arc::downgrade(&service), streams, tasks: Tasks::new(lifeline) });
        self.listener.serve(&gateway.tasks, |socket| serve_connection(socket, Arc::clone(&gateway))).await;
    }
}

async fn serve_connection(socket: TcpStream, gateway: Arc<Gateway>) {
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

//! The gRPC server: kaspad's stream, `ghostloom.v1`, health and reflection on one port.

mod backlog;
mod health;
mod stream;
mod turns;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::middleware::{Next, from_fn_with_state};
use axum::response::IntoResponse;
use futures::{FutureExt, StreamExt};
use ghostloom_p2p::usher::{Clue, Usher};
use ghostloom_rpc_api::proto::KaspadRequest;
use ghostloom_rpc_api::proto::rpc_server::{Rpc, RpcServer};
use ghostloom_rpc_api::v1::node_server::NodeServer;
use ghostloom_rpc_api::{Connector, schema};
use ghostloom_runtime::Lifeline;
use hyper_util::rt::TokioTimer;
use hyper_util::server::conn::auto::Builder;
use tokio::sync::Semaphore;
use tonic::codec::CompressionEncoding::Gzip;
use tonic::server::NamedService;
use tonic::{Request, Response, Status, Streaming};
use tonic_health::pb::health_server::HealthServer;

use self::backlog::Backlog;
use self::turns::Turns;
use crate::access::{self, Grant, Tokens};
use crate::api::{Api, grant_of};
use crate::connection::MAX_BODY_BYTES;
use crate::listener::{Listener, Socket, Tasks};
use crate::{Service, connection};

/// The largest request on kaspad's stream, after unpacking. The fullest block takes about 1 MiB as hex.
const MAX_REQUEST_BYTES: u32 = 4 << 20;

/// Health and reflection are only ever sent a name.
const MAX_NAME_REQUEST_BYTES: usize = 4096;

/// The connections allowed beyond the number of streams, so that a client over that limit hears why.
const SPARE_CONNECTIONS: usize = 64;

/// A client whose machine has vanished loses its place after twice this.
const PING_INTERVAL: Duration = Duration::from_secs(60);

/// A bound port for gRPC.
#[derive(Debug)]
pub struct GrpcServer {
    listener: Listener,
    max_clients: usize,
}

/// What the connections of one server share.
struct Gateway {
    service: Arc<Service>,
    tokens: Option<Tokens>,
    /// One for each of kaspad's streams.
    streams: Arc<Semaphore>,
    usher: Option<Arc<dyn Usher>>,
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

    /// Has this usher look at each client first.
    #[doc(hidden)]
    pub fn set_usher(&mut self, usher: Arc<dyn Usher>) {
        self.listener.usher = Some(usher);
    }

    /// Serves until `lifeline` stops, and then ends every connection.
    pub async fn serve(self, service: Arc<Service>, lifeline: Lifeline) {
        let (tls, tokens) =
            (service.options.tls.as_ref().map(|tls| tls.acceptor("h2")), service.options.tokens.clone());
        let gateway = Gateway::new(service, tokens, self.listener.usher.clone(), self.max_clients, lifeline);
        let is_local = self.local_address().is_ok_and(|address| address.ip().is_loopback());
        let routes = gateway.common_routes(is_local).merge(reflection());
        let tasks = gateway.tasks.clone();
        let serve = move |socket| {
            let (serving, service) =
                (gateway.connection(socket, &routes, Some(PING_INTERVAL)), Arc::clone(&gateway.service));
            async move { service.meters.grpc.count_connection(serving).await }
        };
        self.listener.serve(&tasks, tls, serve).await;
    }
}

impl Service {
    /// A way in for this process, which needs no port and no token, and the task that serves it until the node stops.
    pub fn serve_in_process(self: Arc<Self>) -> (Connector, impl Future<Output = ()> + Send + use<>) {
        let (connector, mut incoming) = Connector::in_process();
        let serving = async move {
            let lifeline = self.node.lifeline.clone();
            let gateway = Gateway::new(self, None, None, usize::MAX, lifeline.clone());
            let (routes, pipes) =
                (gateway.common_routes(true), futures::stream::poll_fn(move |cx| incoming.poll_recv(cx)));
            let accept = |pipe| {
                gateway.tasks.spawn(gateway.connection(Box::new(pipe), &routes, None));
                std::future::ready(())
            };
            pipes.chain(futures::stream::pending()).take_until(lifeline.stopping()).for_each(accept).await;
            gateway.tasks.ended().await;
        };
        (connector, serving)
    }
}

impl Gateway {
    fn new(
        service: Arc<Service>,
        tokens: Option<Tokens>,
        usher: Option<Arc<dyn Usher>>,
        max_streams: usize,
        lifeline: Lifeline,
    ) -> Arc<Self> {
        let streams = Arc::new(Semaphore::new(max_streams.min(Semaphore::MAX_PERMITS)));
        Arc::new(Self { service, tokens, streams, usher, tasks: Tasks::new(lifeline) })
    }

    fn common_routes(self: &Arc<Self>, is_local: bool) -> Router {
        let kaspad = RpcServer::from_arc(Arc::clone(self)).accept_compressed(Gzip);
        // Within one machine, packing a full template takes longer than all else that is done for it.
        let kaspad = if is_local { kaspad } else { kaspad.send_compressed(Gzip) };
        let kaspad = kaspad.max_decoding_message_size(MAX_REQUEST_BYTES as usize);
        let health = HealthServer::new(health::Health(Arc::clone(&self.service)));
        Router::new()
            .route_service(&path_of(&kaspad), kaspad)
            .route_service(&path_of(&health), health.max_decoding_message_size(MAX_NAME_REQUEST_BYTES))
    }

    fn connection(
        self: &Arc<Self>,
        socket: Socket,
        common_routes: &Router,
        ping_interval: Option<Duration>,
    ) -> impl Future<Output = ()> + Send + use<> {
        // Answers are not compressed: most are small, and nearly every client would say that it accepts gzip.
        let ours = NodeServer::new(Api(Arc::clone(&self.service)));
        let ours = ours.accept_compressed(Gzip).max_decoding_message_size(MAX_BODY_BYTES);
        let backlog = Backlog::new();
        let routes = Router::new()
            .route_service(&path_of(&ours), ours)
            .route_layer(from_fn_with_state(Arc::new(Turns::new(backlog.clone())), turns::take))
            .merge(common_routes.clone().route_layer(from_fn_with_state(backlog, backlog::share)))
            .fallback(async || Status::unimplemented("the node has no such service").into_http::<Body>())
            .layer(from_fn_with_state(Arc::clone(self), authenticate));
        connection::serve(socket, http2(self.tasks.clone(), ping_interval), routes)
    }
}

fn http2(tasks: Tasks, ping_interval: Option<Duration>) -> Builder<Tasks> {
    let mut http = Builder::new(tasks).http2_only();
    http.http2().timer(TokioTimer::new()).keep_alive_interval(ping_interval).keep_alive_timeout(PING_INTERVAL);
    http
}

/// Tools ask in either of two versions.
fn reflection() -> Router {
    let builder = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(schema::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let valid = "the build script encoded a valid schema";
    let (new, old) = (builder().build_v1().expect(valid), builder().build_v1alpha().expect(valid));
    Router::new()
        .route_service(&path_of(&new), new.max_decoding_message_size(MAX_NAME_REQUEST_BYTES))
        .route_service(&path_of(&old), old.max_decoding_message_size(MAX_NAME_REQUEST_BYTES))
}

fn path_of<S: NamedService>(_service: &S) -> String {
    format!("/{}/{{method}}", S::NAME)
}

/// Refuses a stranger before any of its body is read. Each service checks the scope.
async fn authenticate(
    gateway: axum::extract::State<Arc<Gateway>>,
    mut request: axum::extract::Request,
    next: Next,
) -> axum::response::Response {
    let redirect = |clue| gateway.usher.as_ref().and_then(|usher| usher.redirect(clue, None));
    // Over TLS a browser speaks HTTP/2 too, and any page can make it post bytes of a plain type.
    if !request.headers().get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc")) {
        let hint = redirect(Clue::PlainRequest).unwrap_or_else(|| "This port speaks gRPC.".to_owned());
        return (StatusCode::UNSUPPORTED_MEDIA_TYPE, hint + "\n").into_response();
    }
    if let Some(hint) = redirect(Clue::Call(request.uri().path())) {
        return Status::unimplemented(hint).into_http();
    }
    // A request has no use for trailers, and tonic panics on some.
    request = request.map(|body| Body::from_stream(body.into_data_stream()));
    match access::admit(gateway.tokens.as_ref(), request.headers(), None) {
        Ok(grant) => drop(request.extensions_mut().insert::<Grant>(grant)),
        // The probes of load balancers have no token.
        Err(_) if request.uri().path() == health::CHECK_PATH => return turns::briefly(next.run(request)).await,
        Err(refusal) => return Status::from(refusal).into_http(),
    }
    next.run(request).await
}

#[tonic::async_trait]
impl Rpc for Gateway {
    type MessageStreamStream = stream::Responses;

    async fn message_stream(
        &self,
        request: Request<Streaming<KaspadRequest>>,
    ) -> Result<Response<stream::Responses>, Status> {
        let full =
            |_| Status::resource_exhausted("The gRPC service has reached full capacity and accepts no new connection");
        let (grant, slot) = (grant_of(&request)?, Arc::clone(&self.streams).try_acquire_owned().map_err(full)?);
        let share = request.extensions().get().cloned().ok_or_else(|| Status::internal("the stream has no backlog"))?;
        let (responses, task) = stream::open(Arc::clone(&self.service), grant, share, request.into_inner());
        self.tasks.spawn(task.map(|()| drop(slot)));
        Ok(Response::new(responses))
    }
}

#[cfg(test)]
mod tests {
    use http_body_util::BodyExt;
    use hyper::service::Service as _;
    use hyper_util::service::TowerToHyperService;
    use prost::Message;
    use tokio::io::AsyncWriteExt;
    use tonic_reflection::pb::v1::ServerReflectionRequest;
    use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;

    use super::*;

    #[tokio::test]
    async fn a_request_for_reflection_has_4096_bytes() {
        for (bytes, is_answered) in [(4096_u16, true), (4097, false)] {
            let message_request = Some(MessageRequest::ListServices(String::new()));
            let message = ServerReflectionRequest { host: "x".repeat(usize::from(bytes) - 5), message_request };
            let body = [&[0; 3][..], &bytes.to_be_bytes(), &message.encode_to_vec()].concat();
            let request = axum::http::Request::post("/grpc.reflection.v1.ServerReflection/ServerReflectionInfo");
            let response = TowerToHyperService::new(reflection()).call(request.body(Body::from(body)).unwrap());
            let answer = response.await.unwrap().into_body().collect().await.unwrap().to_bytes();
            assert_eq!(!answer.is_empty(), is_answered, "{bytes}");
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_client_that_answers_no_ping_is_closed_after_two_minutes() {
        let ((mut client, socket), started) = (tokio::io::duplex(1 << 16), tokio::time::Instant::now());
        // The preface, empty settings, and a call, which stays open so that the connection is never idle.
        let request = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0\0\0\x03\x01\x05\0\0\0\x01\x82\x86\x84";
        client.write_all(request).await.unwrap();
        let http = http2(Tasks::new(Lifeline::default()), Some(PING_INTERVAL));
        let serving = connection::serve(socket, http, Router::new().fallback(std::future::pending::<()>));
        tokio::time::timeout(PING_INTERVAL * 10, serving).await.unwrap();
        assert_eq!(started.elapsed().as_secs(), 120);
    }
}

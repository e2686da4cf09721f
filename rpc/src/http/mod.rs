//! The HTTP server: the calls of `ghostloom.v1` as JSON and server-sent events, health, and the OpenAPI document.
//!
//! Nothing here knows a single call. Requests and answers are translated by the schema, apart from the
//! two foreign shapes in [`shapes`].

mod body;
mod openapi;
mod origin;
mod parameters;
mod reply;
mod shapes;

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};

use axum::body::Bytes;
use axum::extract::rejection::RawPathParamsRejection;
use axum::extract::{RawPathParams, Request, State};
use axum::http::HeaderValue;
use axum::http::header::{CACHE_CONTROL, X_CONTENT_TYPE_OPTIONS};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, get, on};
use axum::{Router, middleware};
use ghostloom_p2p::usher::Usher;
use ghostloom_rpc_api::schema;
use ghostloom_rpc_api::v1::{ErrorCode, node_server};
use ghostloom_runtime::Lifeline;
use hyper_util::server::conn::auto::Builder;
use prost::Message;
use prost_reflect::MethodDescriptor;

use self::parameters::Asked;
use crate::access::Scope;
use crate::api::{ApiError, ROUTES, Reply, Result, Route};
use crate::listener::{Listener, Socket, Tasks};
use crate::{Service, access, connection};

/// The connections allowed beyond the number of streams, so that those cannot crowd out calls.
const SPARE_CONNECTIONS: usize = 256;

/// The request line and headers together. A URL may take half.
const MAX_HEAD_BYTES: usize = 128 << 10;

/// Larger messages are translated away from the async threads. For smaller ones the trip costs more.
const MAX_INLINE_BYTES: usize = 32 << 10;

/// A bound port for HTTP.
#[derive(Debug)]
pub struct HttpServer {
    listener: Listener,
    more_routes: Router,
}

/// A call with its schema.
#[derive(Clone)]
struct Operation {
    route: &'static Route,
    method: MethodDescriptor,
}

impl HttpServer {
    /// Binds the port. Clients wait until [`HttpServer::serve`] is called.
    pub async fn bind(address: SocketAddr, max_clients: usize) -> io::Result<Self> {
        let listener = Listener::bind(address, max_clients.saturating_add(SPARE_CONNECTIONS)).await?;
        Ok(Self { listener, more_routes: Router::new() })
    }

    /// The bound address.
    pub fn local_address(&self) -> io::Result<SocketAddr> {
        self.listener.local_address()
    }

    /// Serves these paths too. Those of `guarded` need what reading the API needs.
    #[doc(hidden)]
    pub fn add_routes(&mut self, service: &Arc<Service>, open: Router, guarded: Router) {
        let guarded = guarded.route_layer(middleware::from_fn_with_state(Arc::clone(service), require_read));
        self.more_routes = std::mem::take(&mut self.more_routes).merge(open).merge(guarded);
    }

    /// Has this usher look at each client first.
    #[doc(hidden)]
    pub fn set_usher(&mut self, usher: Arc<dyn Usher>) {
        self.listener.usher = Some(usher);
    }

    /// Serves until `lifeline` stops, and then ends every connection.
    pub async fn serve(self, service: Arc<Service>, lifeline: Lifeline) {
        let (tls, tasks) = (service.options.tls.as_ref().map(|tls| tls.acceptor("http/1.1")), Tasks::new(lifeline));
        let (routes, executor) = (routes(Arc::clone(&service), self.more_routes), tasks.clone());
        let serve = move |socket| {
            let (serving, service) = (serve_connection(socket, executor.clone(), routes.clone()), Arc::clone(&service));
            async move { service.meters.http.count_connection(serving).await }
        };
        self.listener.serve(&tasks, tls, serve).await;
    }
}

async fn serve_connection(socket: Socket, tasks: Tasks, routes: Router) {
    let mut http = Builder::new(tasks).http1_only();
    http.http1().max_buf_size(MAX_HEAD_BYTES);
    connection::serve(socket, http, routes).await;
}

fn routes(service: Arc<Service>, more: Router) -> Router {
    let (document, has_tokens) = (Arc::new(OnceLock::<Bytes>::new()), service.options.tokens.is_some());
    let document =
        async move || reply::json(document.get_or_init(|| openapi::document(has_tokens).to_string().into()).clone());
    let live = async |service: State<Arc<Service>>| service.liveness().map(|()| reply::json(r#"{"status":"live"}"#));
    let ready = async |service: State<Arc<Service>>| service.readiness().map(|()| reply::json(r#"{"status":"ready"}"#));
    let mut routes = Router::new()
        .route("/health/live", get(live))
        .route("/health/ready", get(ready))
        .route("/openapi.json", get(document));
    for operation in Operation::all() {
        let (path, verb) =
            (operation.route.path, if operation.route.writes() { MethodFilter::POST } else { MethodFilter::GET });
        let handler = async move |State(service), path, request| operation.answer(service, path, request).await;
        routes = routes.route(path, on(verb, handler));
    }
    let wrong_verb = "this path does not take that method; the `Allow` header names those that it does";
    routes
        .with_state(Arc::clone(&service))
        .merge(more)
        .method_not_allowed_fallback(async move || ApiError::new(ErrorCode::MethodNotAllowed, wrong_verb))
        .fallback(async || ApiError::new(ErrorCode::NotFound, "there is no such path; /openapi.json lists them all"))
        .layer(middleware::from_fn_with_state(service, guard))
}

async fn require_read(service: State<Arc<Service>>, request: Request, next: middleware::Next) -> Result<Response> {
    access::admit(service.options.tokens.as_ref(), request.headers(), request.uri().query())?.require(Scope::Read)?;
    Ok(next.run(request).await)
}

/// What holds for every path, so that no later one can forget it.
async fn guard(service: State<Arc<Service>>, request: Request, next: middleware::Next) -> Response {
    let name_is_proven = service.options.tls.is_some() || service.options.tokens.is_some();
    let mut response = match origin::check(request.method(), request.headers(), name_is_proven) {
        Ok(()) => next.run(request).await,
        Err(refusal) => refusal.into_response(),
    };
    response.headers_mut().insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

impl Operation {
    fn all() -> impl Iterator<Item = Self> {
        schema::methods(node_server::SERVICE_NAME)
            .filter_map(|method| Some(Self { route: ROUTES.iter().find(|route| route.name == method.name())?, method }))
    }

    async fn answer(
        self,
        service: Arc<Service>,
        path: Result<RawPathParams, RawPathParamsRejection>,
        request: Request,
    ) -> Result<Response> {
        let (head, body) = request.into_parts();
        service.meters.api_calls.add(1);
        access::admit(service.options.tokens.as_ref(), &head.headers, head.uri.query())?.require(self.route.scope)?;
        let path = path.map_err(|_| ApiError::invalid("the path is not UTF-8; check its percent signs"))?;
        let Asked { mut message, sdk_format } = parameters::read(&self, &path, &head)?;
        if self.route.writes() {
            let body = connection::read_body(body, |_| Ok(())).await?;
            shapes::require_json(&head.headers)?;
            message = translate(&service, body.len(), move || shapes::read_submission(&body, message)).await?;
        }
        let output = self.method.output();
        match (self.route.call)(Arc::clone(&service), message.encode_to_vec()).await? {
            Reply::Many(events) => Ok(reply::events(output, events)),
            Reply::One(answer) => {
                let write = if sdk_format { shapes::write_sdk_page } else { reply::write };
                translate(&service, answer.len(), move || write(&reply::decode(output, &answer)?))
                    .await
                    .map(reply::json)
            }
        }
    }
}

async fn translate<T: Send + 'static>(
    service: &Arc<Service>,
    bytes: usize,
    work: impl FnOnce() -> T + Send + 'static,
) -> T {
    if bytes <= MAX_INLINE_BYTES { work() } else { service.aside(|_| work()).await }
}

#[cfg(test)]
mod tests {
    use tokio::io::AsyncWriteExt;
    use tokio::time::Instant;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_client_that_does_not_read_loses_its_connection() {
        let endless = || axum::body::Body::from_stream(futures::stream::repeat_with(|| Ok::<_, io::Error>("event")));
        let routes = Router::new().route("/", get(async move || endless()));
        let ((mut client, socket), started) = (tokio::io::duplex(1024), Instant::now());
        client.write_all(b"GET / HTTP/1.1\r\n\r\n").await.unwrap();
        serve_connection(Box::new(socket), Tasks::new(Lifeline::default()), routes).await;
        assert_eq!(started.elapsed(), connection::WRITE_TIMEOUT);
    }
}

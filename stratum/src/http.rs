//! The ports for health checks, metrics and the page. Nothing can be changed through them.

use std::convert::Infallible;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use actix::Addr;
use ghostloom_runtime::Runtime;
use hyper::body::Incoming;
use hyper::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE, HOST, HeaderValue, X_CONTENT_TYPE_OPTIONS};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpListener;
use tokio::sync::Mutex;
use tokio::task::JoinSet;
use tokio::time::timeout;

use crate::actor::{Hub, TakeSnapshot, WhyWaiting};
use crate::net::accept;
use crate::report::{self, Snapshot};

/// A connection serves one request. Further connections wait to be accepted.
const MAX_CONNECTIONS: usize = 16;
const HEADER_TIMEOUT: Duration = Duration::from_secs(5);
const CONNECTION_TIMEOUT: Duration = Duration::from_secs(30);
const MAX_HEADER_BYTES: usize = 16 << 10;

const TEXT: &str = "text/plain; charset=utf-8";
const JSON: &str = "application/json";

/// What a port is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Health,
    AllPorts,
    OnePort(usize),
}

pub(crate) struct Site {
    purpose: Purpose,
    address: SocketAddr,
    hub: Addr<Hub>,
    runtime: Runtime,
    /// Reports are written one at a time, so that scrapers take at most one thread.
    turn: Mutex<()>,
}

type Render = Box<dyn FnOnce(&Snapshot) -> String + Send>;

impl Site {
    pub(crate) fn new(purpose: Purpose, address: SocketAddr, hub: Addr<Hub>, runtime: Runtime) -> Self {
        Self { purpose, address, hub, runtime, turn: Mutex::new(()) }
    }

    pub(crate) async fn serve(self, listener: TcpListener) {
        let (site, mut connections, mut server) = (Arc::new(self), JoinSet::new(), http1::Builder::new());
        server.timer(TokioTimer::new()).header_read_timeout(HEADER_TIMEOUT).max_buf_size(MAX_HEADER_BYTES);
        server.keep_alive(false).half_close(true);
        loop {
            let (stream, _) = tokio::select! {
                accepted = accept(&listener), if connections.len() < MAX_CONNECTIONS => accepted,
                Some(_) = connections.join_next() => continue,
            };
            let site = Arc::clone(&site);
            let service = service_fn(move |request| {
                let site = Arc::clone(&site);
                async move { Ok::<_, Infallible>(site.answer(request).await) }
            });
            connections
                .spawn_local(timeout(CONNECTION_TIMEOUT, server.serve_connection(TokioIo::new(stream), service)));
        }
    }

    async fn answer(&self, request: Request<Incoming>) -> Response<String> {
        let (address, path) = (self.address, request.uri().path());
        let (kind, render): (_, Render) = match (self.purpose, path) {
            (_, "/livez") => return response(StatusCode::OK, TEXT, "alive\n"),
            (Purpose::Health, _) | (_, "/readyz") => return self.readiness().await,
            _ if address.ip().is_loopback() && !names_this_machine(request.headers().get(HOST)) => {
                return response(StatusCode::FORBIDDEN, TEXT, "ask for localhost or an IP address\n");
            }
            _ if ![Method::GET, Method::HEAD].contains(request.method()) => {
                return response(StatusCode::METHOD_NOT_ALLOWED, TEXT, "nothing can be changed here\n");
            }
            (_, "/" | "/index.html") => ("text/html; charset=utf-8", Box::new(report::page)),
            (_, "/metrics") => ("text/plain; version=0.0.4; charset=utf-8", Box::new(report::metrics)),
            (_, "/api/status") => (JSON, Box::new(move |snapshot| report::status(snapshot, address).to_string())),
            (_, "/api/stats") => (JSON, Box::new(|snapshot| report::stats(snapshot).to_string())),
            (Purpose::OnePort(port), "/api/config") => {
                (JSON, Box::new(move |snapshot| report::config(snapshot, port).to_string()))
            }
            _ => return response(StatusCode::NOT_FOUND, TEXT, "try /, /metrics, /api/status or /api/stats\n"),
        };
        let _turn = self.turn.lock().await;
        let Ok(mut snapshot) = self.hub.send(TakeSnapshot).await else { return self.readiness().await };
        if let Purpose::OnePort(port) = self.purpose {
            snapshot.narrow_to(port);
        }
        response(StatusCode::OK, kind, self.runtime.blocking(move || render(&snapshot)).await)
    }

    async fn readiness(&self) -> Response<String> {
        match self.hub.send(WhyWaiting).await.unwrap_or_else(|_| Some("the bridge is stopping".to_owned())) {
            None => response(StatusCode::OK, TEXT, "ready\n"),
            Some(reason) => response(StatusCode::SERVICE_UNAVAILABLE, TEXT, reason + "\n"),
        }
    }
}

/// A web page can point a name of its own at loopback, and would then be allowed to read the answers.
fn names_this_machine(host: Option<&HeaderValue>) -> bool {
    let Some(host) = host else { return true };
    hyper::http::uri::Authority::try_from(host.as_bytes()).is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost") || name.parse::<IpAddr>().is_ok()
    })
}

fn response(status: StatusCode, kind: &'static str, body: impl Into<String>) -> Response<String> {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    let policy = "default-src 'none'; style-src 'unsafe-inline'";
    let headers = [(CONTENT_TYPE, kind), (X_CONTENT_TYPE_OPTIONS, "nosniff"), (CONTENT_SECURITY_POLICY, policy)];
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

//! The ports for health checks, metrics and the page.

use std::convert::Infallible;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use actix::Addr;
use ghostloom_runtime::Door;
use ghostloom_runtime::Runtime;
use http_body_util::{BodyExt, Limited};
use hyper::body::Incoming;
use hyper::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE, HOST, HeaderValue, ORIGIN, X_CONTENT_TYPE_OPTIONS};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpListener;
use tokio::sync::Mutex;
use tokio::task::JoinSet;
use tokio::time::timeout;

use crate::actor::{Hub, TakeSnapshot, WhyWaiting};
use crate::config::{WritableFile, WriteError};
use crate::report::{self, Snapshot};

/// A connection serves one request. Further connections wait to be accepted.
const MAX_CONNECTIONS: usize = 16;
const HEADER_TIMEOUT: Duration = Duration::from_secs(5);
const CONNECTION_TIMEOUT: Duration = Duration::from_secs(30);
const MAX_HEADER_BYTES: usize = 16 << 10;
const MAX_BODY_BYTES: usize = 16 << 10;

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
    writable: Option<Arc<WritableFile>>,
    runtime: Runtime,
    /// Reports are written one at a time, so that scrapers take at most one thread.
    turn: Mutex<()>,
}

type Render = Box<dyn FnOnce(&Snapshot) -> String + Send>;

impl Site {
    pub(crate) fn new(
        purpose: Purpose,
        address: SocketAddr,
        hub: Addr<Hub>,
        writable: Option<Arc<WritableFile>>,
        runtime: Runtime,
    ) -> Self {
        Self { purpose, address, hub, writable, runtime, turn: Mutex::new(()) }
    }

    pub(crate) async fn serve(self, listener: TcpListener) {
        let (site, mut connections, mut server) = (Arc::new(self), JoinSet::new(), http1::Builder::new());
        server.timer(TokioTimer::new()).header_read_timeout(HEADER_TIMEOUT).max_buf_size(MAX_HEADER_BYTES);
        server.keep_alive(false).half_close(true);
        let mut door = Door::new(listener, "a client of the bridge's reports");
        loop {
            let (stream, _) = tokio::select! {
                accepted = door.accept(), if connections.len() < MAX_CONNECTIONS => accepted,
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
            (Purpose::OnePort(port), "/api/config") if request.method() == Method::POST => {
                let saved = (StatusCode::OK, "saved; restart the bridge for it to take effect".to_owned());
                let (status, message) = self.write_config(port, request).await.err().unwrap_or(saved);
                let body = serde_json::json!({"success": status.is_success(), "message": message});
                return response(status, JSON, body.to_string());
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

    async fn write_config(&self, port: usize, request: Request<Incoming>) -> Result<(), (StatusCode, String)> {
        let forbidden = |cause: &str| (StatusCode::FORBIDDEN, cause.to_owned());
        let off = "settings are read-only; start with a file of them and RKSTRATUM_ALLOW_CONFIG_WRITE=1";
        let file = self.writable.clone().ok_or_else(|| forbidden(off))?;
        // Any web page can make a browser post here, and browsers say so with this header.
        if request.headers().contains_key(ORIGIN) {
            return Err(forbidden("settings cannot be written from a web page"));
        }
        let body = Limited::new(request.into_body(), MAX_BODY_BYTES).collect().await;
        let body = body.map_err(|_| (StatusCode::PAYLOAD_TOO_LARGE, format!("send at most {MAX_BODY_BYTES} bytes")))?;
        let changes = serde_json::from_slice(&body.to_bytes())
            .map_err(|error| (StatusCode::BAD_REQUEST, format!("expected a JSON object: {error}")))?;
        self.runtime.blocking(move || file.write(port, &changes)).await.map_err(|error| match error {
            WriteError::Refused(_) => (StatusCode::BAD_REQUEST, error.to_string()),
            WriteError::Io(_) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()),
        })?;
        tracing::info!("the file of settings was changed through http://{}", self.address);
        Ok(())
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

#[cfg(test)]
mod tests {
    use actix::{AsyncContext, Context};
    use ghostloom_runtime::Clock;
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio::net::TcpStream;
    use tokio::task::LocalSet;
    use tokio::time::Instant;

    use super::*;

    /// What a client hears that comes after so many silent ones, and after how many seconds it is closed.
    async fn exchange(silent: usize, request: &str) -> (String, u64) {
        let (listener, stuck_hub) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Context::<Hub>::new());
        let (address, runtime) = (listener.local_addr().unwrap(), Runtime::inline(Clock::starting_at(0), 1));
        let mut clients = Vec::new();
        for _ in 0..=silent {
            clients.push(TcpStream::connect(address).await.unwrap());
        }
        clients[silent].write_all(request.as_bytes()).await.unwrap();
        let (tasks, started, mut answer) = (LocalSet::new(), Instant::now(), String::new());
        tasks.spawn_local(Site::new(Purpose::Health, address, stuck_hub.address(), None, runtime).serve(listener));
        tasks.run_until(clients[silent].read_to_string(&mut answer)).await.unwrap();
        (answer, started.elapsed().as_secs())
    }

    #[tokio::test(start_paused = true)]
    async fn a_port_for_reports_bounds_its_connections_their_heads_and_their_time() {
        assert_eq!(exchange(15, "").await.1, 5);
        assert_eq!(exchange(16, "").await.1, 10, "the 17th waits for a place");
        assert_eq!(exchange(0, "GET /readyz HTTP/1.1\r\n\r\n").await, (String::new(), 30));
        let endless = format!("{:x<16384}", "GET /livez HTTP/1.1\r\npadding: ");
        assert!(exchange(0, &endless).await.0.starts_with("HTTP/1.1 431"));
    }
}

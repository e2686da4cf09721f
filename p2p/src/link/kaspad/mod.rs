//! kaspad's link: one gRPC stream over clear-text HTTP/2, carrying the one protocol `kaspa`.
//!
//! HTTP/2 is driven here and not by a gRPC server, so that a connection and its one call begin and
//! end together: a socket that opens no call, or whose peer was dropped, is closed.

pub(crate) mod frames;

use std::convert::Infallible;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::{BufMut, Bytes};
use futures::channel::oneshot;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};
use http::header::{CONTENT_TYPE, TE};
use http::{HeaderMap, Request, Response};
use http_body_util::BodyStream;
use hyper::body::{Frame, Incoming};
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};
use tokio_util::sync::{CancellationToken, DropGuard};
use tonic::body::Body;
use tonic::codec::{EncodeBody, EncodeBuf, Encoder};
use tonic::metadata::GRPC_CONTENT_TYPE;
use tonic::{Code, Status};

use super::listener::Listener;
use super::route::{self, Found};
use super::slots::{Slot, Slots};
use super::{Channel, Connection, Link, LinkError, MessageLimit, SeedAnswer};
use crate::usher::{self, Clue, Usher};
use crate::{AddressBook, Outbox};

const PROTOCOL: &str = "kaspa";
const METHOD: &str = "/protowire.P2P/MessageStream";

/// How long either side may take to open the call.
const OPEN_TIMEOUT: Duration = Duration::from_secs(10);

/// The same for a dial through a proxy, which may first have to build a circuit, and for a look-up.
const SLOW_OPEN_TIMEOUT: Duration = Duration::from_secs(30);

/// How long a closed connection stays up for its last messages to leave.
const LINGER: Duration = Duration::from_secs(1);

/// The bytes that a peer may send ahead of our reading.
const RECEIVE_WINDOW: u32 = 2 << 20;

/// The link that kaspad speaks.
#[derive(Debug)]
pub struct KaspadLink {
    max_message_bytes: usize,
    proxy: Option<SocketAddr>,
    name_server: Option<SocketAddr>,
    bans: OnceLock<AddressBook>,
    usher: Option<Arc<dyn Usher>>,
    /// With the most connections that it may have open.
    listener: Mutex<Option<(Listener, usize)>>,
}

impl KaspadLink {
    /// A link that only dials. A message over `max_message_bytes`, also after unpacking, ends its connection.
    pub fn new(max_message_bytes: usize) -> Self {
        let (proxy, name_server, bans, usher, listener) = Default::default();
        Self { max_message_bytes, proxy, name_server, bans, usher, listener }
    }

    /// Dials through this SOCKS5 proxy, and leaves names to it as well.
    #[must_use]
    pub fn proxy(self, proxy: SocketAddr) -> Self {
        Self { proxy: Some(proxy), ..self }
    }

    /// Looks DNS seeds up at this server, over TCP, in place of the system's, unless there is a proxy.
    #[must_use]
    pub fn name_server(self, name_server: SocketAddr) -> Self {
        Self { name_server: Some(name_server), ..self }
    }

    /// Binds a port too. Beyond `max_connections`, further ones are closed as they arrive. So are those beyond
    /// a 32nd of that number, or four, from one public IPv4 address or IPv6 /64, and beyond an eighth, or
    /// eight, from one public IPv4 /16, IPv6 /32 or private address. Loopback may have them all.
    pub fn listen(self, address: SocketAddr, max_connections: usize) -> io::Result<Self> {
        let listener = Listener::bind(address)?;
        Ok(Self { listener: Mutex::new(Some((listener, max_connections))), ..self })
    }

    /// Has this usher look at each client of the port first.
    #[doc(hidden)]
    #[must_use]
    pub fn usher(self, usher: Option<Arc<dyn Usher>>) -> Self {
        Self { usher, ..self }
    }

    /// The bound address, until the link is started.
    pub fn local_address(&self) -> Option<SocketAddr> {
        Some(self.listener.lock().as_ref()?.0.address())
    }
}

impl Link for KaspadLink {
    fn dial(&self, address: SocketAddr) -> BoxFuture<'static, Result<Connection, LinkError>> {
        let (proxy, max_message_bytes) = (self.proxy, self.max_message_bytes);
        within(if proxy.is_some() { SLOW_OPEN_TIMEOUT } else { OPEN_TIMEOUT }, async move {
            call(route::connect(address, proxy).await?, address, max_message_bytes).await
        })
    }

    fn incoming(&self) -> BoxStream<'static, Connection> {
        let Some((listener, max_connections)) = self.listener.lock().take() else {
            return futures::stream::pending().boxed();
        };
        let (slots, max_message_bytes, usher) =
            (Slots::new(max_connections), self.max_message_bytes, self.usher.clone());
        let calls = listener.sockets(self.bans.get().cloned()).map(move |(socket, address)| {
            let (slot, usher) = (slots.take(address.ip()), usher.clone());
            async move { accept(socket, address, slot?, max_message_bytes, usher).await }
        });
        // The slots are the bound; this only has to be no tighter.
        calls.buffer_unordered(usize::MAX).filter_map(std::future::ready).boxed()
    }

    fn proxy_address(&self) -> Option<SocketAddr> {
        self.proxy
    }

    fn heed_bans(&self, book: &AddressBook) {
        self.bans.get_or_init(|| book.clone());
    }

    fn ask_seed(&self, name: String, port: u16) -> BoxFuture<'static, Result<SeedAnswer, LinkError>> {
        let (proxy, name_server, max_message_bytes) = (self.proxy, self.name_server, self.max_message_bytes);
        within(SLOW_OPEN_TIMEOUT, async move {
            Ok(match route::follow((&name, port), proxy, name_server).await? {
                Found::Addresses(ips) => SeedAnswer::Addresses(ips.into_iter().map(|ip| (ip, port).into()).collect()),
                Found::Socket(socket) => {
                    let unknown = (Ipv4Addr::UNSPECIFIED, port).into();
                    SeedAnswer::Node(Box::new(call(socket, unknown, max_message_bytes).await?))
                }
            })
        })
    }
}

fn within<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, LinkError>> + Send + 'static,
) -> BoxFuture<'static, Result<T, LinkError>> {
    async move { timeout(limit, work).await.unwrap_or(Err(LinkError::TimedOut)) }.boxed()
}

async fn call(socket: TcpStream, address: SocketAddr, max_message_bytes: usize) -> Result<Connection, LinkError> {
    let (tasks, open) = Tasks::new();
    let mut http = hyper::client::conn::http2::Builder::new(tasks.clone());
    http.initial_stream_window_size(RECEIVE_WINDOW).initial_connection_window_size(RECEIVE_WINDOW);
    let (mut requests, connection) = http.handshake(TokioIo::new(socket)).await.map_err(LinkError::transport)?;
    tasks.spawn(connection);

    let (outbox, outgoing) = Outbox::new();
    // Offering no compression makes kaspad use none. Hashes and signatures would not shrink anyway.
    let request = Request::post(format!("http://{}{METHOD}", SocketAddr::new(address.ip(), address.port())))
        .header(TE, "trailers")
        .header(CONTENT_TYPE, GRPC_CONTENT_TYPE)
        .body(Body::new(EncodeBody::new_client(Verbatim, outgoing.map(Ok), None, None)));
    let response = requests.send_request(request.map_err(LinkError::transport)?).await.map_err(LinkError::transport)?;
    check_status(response.headers())?;
    if !response.status().is_success() {
        return Err(LinkError::transport(format_args!("it answered with HTTP status {}", response.status())));
    }
    Ok(connection_of(address, response.into_body(), outbox, max_message_bytes, (open, requests)))
}

async fn accept(
    socket: TcpStream,
    address: SocketAddr,
    slot: Slot,
    max_message_bytes: usize,
    usher: Option<Arc<dyn Usher>>,
) -> Option<Connection> {
    let socket = usher::admit(usher.clone(), socket).await?;
    socket.set_nodelay(true).ok()?;
    let (called, call) = oneshot::channel();
    let called = Mutex::new(Some(called));
    let service = hyper::service::service_fn(move |request| {
        let answer =
            check_method(request.uri().path(), usher.as_deref(), address).and_then(|()| answer(request, &called));
        std::future::ready(Ok::<_, Infallible>(answer.unwrap_or_else(Status::into_http)))
    });
    let (tasks, open) = Tasks::new();
    let mut http = hyper::server::conn::http2::Builder::new(tasks.clone());
    http.max_concurrent_streams(1)
        .initial_stream_window_size(RECEIVE_WINDOW)
        .initial_connection_window_size(RECEIVE_WINDOW);
    tasks.spawn(http.serve_connection(TokioIo::new(socket), service).map(|_| drop(slot)));
    let (incoming, outbox) = timeout(OPEN_TIMEOUT, call).await.ok()?.ok()?;
    Some(connection_of(address, incoming, outbox, max_message_bytes, open))
}

fn check_method(path: &str, usher: Option<&dyn Usher>, from: SocketAddr) -> Result<(), Status> {
    if path == METHOD {
        return Ok(());
    }
    let hint = usher.and_then(|usher| usher.redirect(Clue::Call(path), Some(from)));
    Err(Status::unimplemented(hint.as_deref().unwrap_or("this port speaks Kaspa's peer protocol")))
}

/// Hands the first call of a connection to whoever waits for it.
fn answer(
    request: Request<Incoming>,
    called: &Mutex<Option<oneshot::Sender<(Incoming, Outbox)>>>,
) -> Result<Response<Body>, Status> {
    let (outbox, outgoing) = Outbox::new();
    let taken = called.lock().take().and_then(|called| called.send((request.into_body(), outbox)).ok());
    taken.ok_or_else(|| Status::resource_exhausted("a connection carries one call"))?;
    let body = EncodeBody::new_server(Verbatim, outgoing.map(Ok), None, Default::default(), None);
    let mut response = Response::new(Body::new(body));
    response.headers_mut().insert(CONTENT_TYPE, GRPC_CONTENT_TYPE);
    Ok(response)
}

/// `keep` lives as long as the channel does.
fn connection_of(
    address: SocketAddr,
    body: Incoming,
    outbox: Outbox,
    max_message_bytes: usize,
    keep: impl Send + 'static,
) -> Connection {
    let chunks = BodyStream::new(body).map(|frame| bytes_of(frame.map_err(LinkError::transport)?));
    let limit = MessageLimit::new(max_message_bytes);
    let incoming = frames::messages(chunks, limit.clone()).inspect(move |_| {
        let _keep = &keep;
    });
    let address = SocketAddr::new(address.ip().to_canonical(), address.port());
    Connection::new(address, vec![(PROTOCOL.to_owned(), Channel { incoming: incoming.boxed(), outbox, limit })])
}

fn bytes_of(frame: Frame<Bytes>) -> Result<Bytes, LinkError> {
    frame.trailers_ref().map_or(Ok(()), check_status)?;
    Ok(frame.into_data().unwrap_or_default())
}

/// A call that fails says why in its trailers, or in its headers if it has no body.
fn check_status(headers: &HeaderMap) -> Result<(), LinkError> {
    let mut headers = headers.clone();
    // tonic panics on details that are not base64, and we have no use for any.
    headers.remove(Status::GRPC_STATUS_DETAILS);
    let failure = Status::from_header_map(&headers).filter(|status| status.code() != Code::Ok);
    failure.map_or(Ok(()), |status| Err(LinkError::transport(status.message())))
}

/// The tasks of one connection. They end shortly after the guard is dropped, even if the peer has
/// stopped reading and would hold them up for ever.
#[derive(Clone)]
struct Tasks(CancellationToken);

impl Tasks {
    fn new() -> (Self, DropGuard) {
        let closed = CancellationToken::new();
        (Self(closed.clone()), closed.drop_guard())
    }

    fn spawn(&self, task: impl Future + Send + 'static) {
        let closed = self.0.clone();
        let expired = closed.cancelled_owned().then(|()| sleep(LINGER));
        tokio::spawn(async move {
            futures::future::select(std::pin::pin!(task.map(drop)), std::pin::pin!(expired)).await;
        });
    }
}

impl<F: Future + Send + 'static> hyper::rt::Executor<F> for Tasks {
    fn execute(&self, task: F) {
        self.spawn(task);
    }
}

/// Sends messages as their protocol has encoded them.
struct Verbatim;

impl Encoder for Verbatim {
    type Item = Bytes;
    type Error = Status;

    fn encode(&mut self, message: Bytes, frame: &mut EncodeBuf<'_>) -> Result<(), Status> {
        frame.put_slice(&message);
        Ok(())
    }
}

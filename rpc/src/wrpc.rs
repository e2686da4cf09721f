//! The wRPC server: one WebSocket for each client, in Borsh or in JSON.
//!
//! The requests of a connection are answered one at a time and in order, while its notifications
//! keep flowing. At most one reply and one notification wait for the socket: a client that does not
//! read is not read from either, and is cut off if its notifications pile up.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use futures::stream::{SplitSink, SplitStream};
use futures::{SinkExt, StreamExt};
use ghostloom_p2p::usher::{Clue, Usher};
use ghostloom_rpc_api::Method;
use ghostloom_runtime::{Lifeline, Runtime, Workers};
use ghostloom_wrpc::{Encoding, Incoming, MAX_REQUEST_BYTES};
use hyper::StatusCode;
use hyper::header::{HeaderValue, WWW_AUTHENTICATE};
use tokio::sync::Mutex;
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::handshake::server::{Callback, ErrorResponse, Request, Response};
use tokio_tungstenite::tungstenite::protocol::frame::coding::CloseCode;
use tokio_tungstenite::tungstenite::protocol::{CloseFrame, WebSocketConfig};
use tokio_tungstenite::tungstenite::{Bytes, Error, Message};

use crate::Service;
use crate::access::{self, Grant, Tokens};
use crate::listener::{self, HANDSHAKE_TIMEOUT, Listener, Tasks};
use crate::meters::Meter;
use crate::subscriptions::{Client, Notifications};

/// Larger messages are translated away from the async threads. For smaller ones the trip costs more.
const MAX_INLINE_BYTES: usize = 32 << 10;

/// What a closing frame has room for.
const MAX_REASON_BYTES: usize = 123;

type Socket = WebSocketStream<listener::Socket>;

/// A bound port for wRPC in one encoding.
#[derive(Debug)]
pub struct WrpcServer {
    listener: Listener,
    encoding: Encoding,
}

/// What a connection's replies and its notifications share.
struct Connection<'a> {
    encoding: Encoding,
    meter: &'a Meter,
    runtime: &'a Runtime,
    background: Option<Workers>,
    usher: Option<Arc<dyn Usher>>,
    /// The lock is fair, so replies and notifications take turns.
    writer: Mutex<SplitSink<Socket, Message>>,
}

impl WrpcServer {
    /// Binds the port. Clients wait until [`WrpcServer::serve`] is called.
    ///
    /// Beyond `max_clients`, further connections are closed as they arrive.
    pub async fn bind(address: SocketAddr, encoding: Encoding, max_clients: usize) -> io::Result<Self> {
        Ok(Self { listener: Listener::bind(address, max_clients).await?, encoding })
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
        let Self { listener, encoding } = self;
        let tls = service.options.tls.as_ref().map(|tls| tls.acceptor("http/1.1"));
        let usher = listener.usher.clone();
        // Without these threads, only speed is lost.
        let background = service.node.runtime.background_workers("wrpc", None).ok();
        let serve =
            move |socket| serve_connection(socket, encoding, Arc::clone(&service), background.clone(), usher.clone());
        listener.serve(&Tasks::new(lifeline), tls, serve).await;
    }
}

async fn serve_connection(
    socket: listener::Socket,
    encoding: Encoding,
    service: Arc<Service>,
    background: Option<Workers>,
    usher: Option<Arc<dyn Usher>>,
) {
    let meter = match encoding {
        Encoding::Borsh => &service.meters.borsh,
        Encoding::Json => &service.meters.json,
    };
    meter.attempts.add(1);
    let Some((socket, grant)) = handshake(socket, service.options.tokens.as_ref()).await else {
        return meter.handshake_failures.add(1);
    };
    let _live = meter.connect();

    let (writer, reader) = socket.split();
    let runtime = &service.node.runtime;
    let connection = Connection { encoding, meter, runtime, background, usher, writer: Mutex::new(writer) };
    let (client, notifications) = service.client(grant);
    let ended = tokio::select! {
        biased;
        () = notifications.cut_off() => Ok(()),
        ended = connection.answer(reader, &client) => ended,
        ended = connection.notify(notifications) => ended,
    };
    if let Err(error) = ended {
        tracing::debug!("wRPC connection {} failed: {error}", client.serial());
    }
}

async fn handshake(socket: listener::Socket, tokens: Option<&Tokens>) -> Option<(Socket, Grant)> {
    let limit = Some(MAX_REQUEST_BYTES);
    let config = WebSocketConfig::default().max_message_size(limit).max_frame_size(limit);
    let mut grant = None;
    let upgrade =
        tokio_tungstenite::accept_hdr_async_with_config(socket, Doorman { tokens, grant: &mut grant }, Some(config));
    let socket = tokio::time::timeout(HANDSHAKE_TIMEOUT, upgrade).await.ok()?.ok()?;
    Some((socket, grant?))
}

/// Checks the token of a request to upgrade, and notes what it grants.
struct Doorman<'a> {
    tokens: Option<&'a Tokens>,
    grant: &'a mut Option<Grant>,
}

impl Callback for Doorman<'_> {
    fn on_request(self, request: &Request, response: Response) -> Result<Response, ErrorResponse> {
        match access::admit(self.tokens, request.headers(), request.uri().query()) {
            Ok(grant) => *self.grant = Some(grant),
            Err(cause) => {
                let mut refusal = ErrorResponse::new(Some(cause.message));
                *refusal.status_mut() = StatusCode::UNAUTHORIZED;
                refusal.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
                return Err(refusal);
            }
        }
        Ok(response)
    }
}

impl Connection<'_> {
    async fn answer(&self, mut reader: SplitStream<Socket>, client: &Client) -> Result<(), Error> {
        while let Some(message) = reader.next().await {
            let (frame, clue) = match message {
                Ok(Message::Binary(bytes)) => (bytes, Clue::Binary),
                Ok(Message::Text(text)) => (text.into(), Clue::Text),
                // The library queues a pong for each ping. Waiting for it keeps that queue from growing.
                Ok(_) => {
                    self.writer.lock().await.flush().await?;
                    continue;
                }
                Err(Error::Capacity(_)) => return self.close(CloseCode::Size, "the request is too large").await,
                Err(error) => return Err(error),
            };
            match self.decode(frame).await {
                Incoming::Request(ticket, request) => {
                    let method = Method::of(&request);
                    let response = client.prepare(request).await;
                    let response = response.unwrap_or_else(|error| method.error_response(error.to_string()));
                    let answer = self.encode_answer(method, response.encoded_len(), move || ticket.answer(response));
                    self.send(answer.await).await?;
                }
                Incoming::Refused(reply) => self.send(reply).await?,
                Incoming::Ignored => {}
                _ => {
                    let hint = self.usher.as_ref().and_then(|usher| usher.redirect(clue, None));
                    let reason = hint.as_deref().unwrap_or("not a wRPC request in this port's encoding");
                    return self.close(CloseCode::Invalid, reason).await;
                }
            }
        }
        Ok(())
    }

    async fn notify(&self, mut notifications: Notifications) -> Result<(), Error> {
        let encoding = self.encoding;
        while let Some(payload) = notifications.next().await {
            match self.translate(payload.encoded_len(), move || encoding.encode_notification(&payload)).await {
                Some(frame) => self.send(frame).await?,
                // Skipping it would leave a gap that the client does not know of.
                None => return self.close(CloseCode::Error, "a notification cannot be expressed in wRPC").await,
            }
        }
        Ok(())
    }

    async fn decode(&self, frame: Bytes) -> Incoming {
        self.meter.received_bytes.add(frame.len());
        let encoding = self.encoding;
        self.translate(frame.len(), move || encoding.decode(&frame)).await
    }

    /// A thread for each client's large answer would crowd out blocks, so they queue. Only a miner's does not.
    async fn encode_answer(
        &self,
        method: Method,
        bytes: usize,
        encode: impl FnOnce() -> Vec<u8> + Send + 'static,
    ) -> Vec<u8> {
        match &self.background {
            Some(workers) if bytes > MAX_INLINE_BYTES && method != Method::GetBlockTemplate => {
                workers.spawn(encode).await
            }
            _ => self.translate(bytes, encode).await,
        }
    }

    async fn translate<T: Send + 'static>(&self, bytes: usize, work: impl FnOnce() -> T + Send + 'static) -> T {
        if bytes <= MAX_INLINE_BYTES { work() } else { self.runtime.blocking(work).await }
    }

    async fn send(&self, frame: Vec<u8>) -> Result<(), Error> {
        let bytes = frame.len();
        // The SDKs refuse the other kind of message.
        let message = match self.encoding {
            Encoding::Borsh => Message::Binary(frame.into()),
            Encoding::Json => Message::Text(frame.try_into()?),
        };
        self.writer.lock().await.send(message).await?;
        self.meter.sent_bytes.add(bytes);
        Ok(())
    }

    async fn close(&self, code: CloseCode, reason: &str) -> Result<(), Error> {
        let reason = &reason[..reason.floor_char_boundary(MAX_REASON_BYTES)];
        self.writer.lock().await.send(Message::Close(Some(CloseFrame { code, reason: reason.into() }))).await
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::AsyncWriteExt;
    use tokio::time::Instant;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn an_upgrade_has_ten_seconds_and_64_kib() {
        for (padding, seconds) in [(63 << 10, 10), (64 << 10, 0)] {
            let ((mut client, socket), started) = (tokio::io::duplex(1 << 20), Instant::now());
            client.write_all(format!("GET / HTTP/1.1\r\npadding: {}", "x".repeat(padding)).as_bytes()).await.unwrap();
            assert!(handshake(Box::new(socket), None).await.is_none());
            assert_eq!(started.elapsed().as_secs(), seconds);
        }
    }
}

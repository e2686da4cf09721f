//! One HTTP connection of either version, with the limits on how long and how much a client may hold.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::response::Response;
use futures::{FutureExt, StreamExt};
use ghostloom_rpc_api::v1::ErrorCode;
use ghostloom_runtime::Pace;
use http_body_util::BodyExt;
use hyper::service::{Service, service_fn};
use hyper_util::rt::TokioIo;
use hyper_util::server::conn::auto::Builder;
use hyper_util::service::TowerToHyperService;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::watch;
use tokio::time::timeout;
use tokio_io_timeout::TimeoutWriter;

use crate::api::ApiError;
use crate::listener::Tasks;

/// How long a connection may stay with no request under way. A head that is still arriving is none yet.
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);

/// How long a request that crossed the notice of closing has to arrive.
const CLOSING_TIMEOUT: Duration = Duration::from_secs(5);

/// How long a client may leave its socket unread. Pings do not cover that: HTTP/2 would wait for ever to say goodbye.
pub(crate) const WRITE_TIMEOUT: Duration = Duration::from_secs(60);

const BODY_TIMEOUT: Duration = Duration::from_secs(30);

/// The largest request of `ghostloom.v1`. The largest transaction takes a quarter of this as hex.
pub(crate) const MAX_BODY_BYTES: usize = 2 << 20;

/// So much of a refused body is read and dropped, since many clients read no answer until they have sent it all.
const MAX_DRAINED_BYTES: usize = 16 * MAX_BODY_BYTES;

/// Past a burst, the requests of one connection wait for their turn. The node admits a tenth as many payments.
const REQUEST_INTERVAL: Duration = Duration::from_micros(10);
const REQUEST_BURST: u32 = 1000;

/// Counts as a request under way until it is dropped.
struct Busy(watch::Sender<usize>);

/// A piece of a response, which keeps a guard for as long as it is in memory.
struct Unsent<G> {
    bytes: Bytes,
    _guard: G,
}

/// The rate of one connection's requests, on any transport.
pub(crate) fn request_pace() -> Mutex<Pace> {
    Mutex::new(Pace::new(REQUEST_INTERVAL, REQUEST_BURST))
}

/// Answers requests until the client leaves, or has been idle for too long.
pub(crate) async fn serve(
    socket: impl AsyncRead + AsyncWrite + Unpin + 'static,
    mut http: Builder<Tasks>,
    routes: Router,
) {
    // Otherwise hyper may copy an answer into a buffer of its own, where `holding` loses sight of it.
    http.http1().writev(true);
    let ((counter, under_way), routes) = (watch::channel(0), TowerToHyperService::new(routes));
    let pace = request_pace();
    let service = service_fn(|request| {
        let (busy, turn, call) = (Busy::new(&counter), pace.lock().turn(), routes.call(request));
        turn.then(|()| call).map(|response| Ok::<_, Infallible>(holding(response?, busy)))
    });
    let mut socket = TimeoutWriter::new(socket);
    socket.set_timeout(Some(WRITE_TIMEOUT));
    let mut connection = pin!(http.serve_connection(TokioIo::new(Box::pin(socket)), service));
    let closing = idle(under_way.clone(), IDLE_TIMEOUT);
    let ended = tokio::select! {
        biased;
        ended = connection.as_mut() => ended,
        () = closing => {
            connection.as_mut().graceful_shutdown();
            tokio::select! {
                biased;
                ended = connection => ended,
                () = idle(under_way, CLOSING_TIMEOUT) => Ok(()),
            }
        }
    };
    if let Err(error) = ended {
        tracing::debug!("an RPC connection failed: {error}");
    }
}

/// Resolves once no request has been under way for a whole `period`.
async fn idle(mut under_way: watch::Receiver<usize>, period: Duration) {
    while under_way.wait_for(|&count| count == 0).await.is_ok() && timeout(period, under_way.changed()).await.is_ok() {}
}

/// Keeps a guard until the response has been written to the socket or given up.
///
/// hyper drops a body as soon as it has queued the last piece, however large, so the pieces share the guard.
pub(crate) fn holding(response: Response, guard: impl Send + Sync + 'static) -> Response {
    let guard = Arc::new(guard);
    holding_each(response, move || Arc::clone(&guard))
}

/// Keeps a guard for each piece of the response, until that piece has been written to the socket or given up.
pub(crate) fn holding_each<G: Send + 'static>(response: Response, guard: impl Fn() -> G + Send + 'static) -> Response {
    let hold = move |bytes| Bytes::from_owner(Unsent { bytes, _guard: guard() });
    response.map(|body| Body::new(body.map_frame(move |frame| frame.map_data(&hold))))
}

/// Reads a whole body. `charge` is told the size of each piece that is kept, and may refuse it.
pub(crate) async fn read_body(
    body: Body,
    mut charge: impl FnMut(usize) -> Result<(), ApiError>,
) -> Result<Bytes, ApiError> {
    let reading = async {
        let (mut pieces, mut kept, mut total) = (body.into_data_stream(), Vec::new(), 0);
        while total <= MAX_DRAINED_BYTES
            && let Some(piece) = pieces.next().await
        {
            let piece = piece.map_err(|_| ApiError::invalid("the body broke off; send it again"))?;
            total += piece.len();
            if total <= MAX_BODY_BYTES {
                charge(piece.len())?;
                kept.extend_from_slice(&piece);
            }
        }
        let too_large = || format!("the request is larger than the limit of {} MiB", MAX_BODY_BYTES >> 20);
        if total > MAX_BODY_BYTES { Err(ApiError::new(ErrorCode::TooLarge, too_large())) } else { Ok(kept.into()) }
    };
    let late = |_| ApiError::new(ErrorCode::Timeout, format!("the body did not arrive within {BODY_TIMEOUT:?}"));
    timeout(BODY_TIMEOUT, reading).await.map_err(late)?
}

impl Busy {
    fn new(counter: &watch::Sender<usize>) -> Self {
        counter.send_modify(|count| *count += 1);
        Self(counter.clone())
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        self.0.send_modify(|count| *count -= 1);
    }
}

impl<G> AsRef<[u8]> for Unsent<G> {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

#[cfg(test)]
mod tests {
    use axum::http::Request;
    use axum::routing::{get, post};
    use ghostloom_runtime::Lifeline;
    use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
    use tokio::time::{Instant, sleep};

    use super::*;

    /// What a server sends for these bytes, and after how many seconds it hangs up.
    async fn exchange(request: &str) -> (String, u64) {
        let slow_body =
            || Body::from_stream(sleep(IDLE_TIMEOUT * 3).map(|()| Ok::<_, Infallible>("done")).into_stream());
        let routes = Router::new()
            .route("/slow", get(async move || slow_body()))
            .route("/echo", post(async |body| read_body(body, |_| Ok(())).await));
        let (mut client, socket) = tokio::io::duplex(1 << 16);
        tokio::spawn(serve(socket, Builder::new(Tasks::new(Lifeline::default())).http1_only(), routes));
        let (started, mut answer) = (Instant::now(), String::new());
        client.write_all(request.as_bytes()).await.unwrap();
        client.read_to_string(&mut answer).await.unwrap();
        (answer, started.elapsed().as_secs())
    }

    #[tokio::test(start_paused = true)]
    async fn only_a_request_under_way_keeps_a_connection() {
        let post = |length: usize, sent| {
            format!("POST /echo HTTP/1.1\r\ncontent-length: {length}\r\n\r\n{}", "x".repeat(sent))
        };
        let cases = [
            ("silence", String::new(), "", 30),
            ("half a head", "GET /slow HT".to_owned(), "", 35),
            ("a slow answer", "GET /slow HTTP/1.1\r\n\r\n".to_owned(), "done", 120),
            ("half a body", post(2, 1), "408 Request Timeout", 30),
            ("the largest body", post(MAX_BODY_BYTES, MAX_BODY_BYTES), "200 OK", 30),
            ("a larger one", post(MAX_BODY_BYTES + 1, MAX_BODY_BYTES + 1), "413 Payload Too Large", 30),
        ];
        for (name, request, expected, seconds) in cases {
            let (answer, elapsed) = exchange(&request).await;
            assert_eq!((answer.contains(expected), elapsed), (true, seconds), "{name}: {answer:.200}");
        }
    }

    const LARGE_BYTES: usize = 300 << 10;
    const PIECE_BYTES: usize = 1 << 10;

    /// The client's end of a narrow connection to a server whose every answer is large.
    fn large_answers(http: impl FnOnce(Builder<Tasks>) -> Builder<Tasks>) -> DuplexStream {
        let routes = Router::new().route("/", get(async || vec![b'x'; LARGE_BYTES]));
        let (client, socket) = tokio::io::duplex(PIECE_BYTES);
        tokio::spawn(serve(socket, http(Builder::new(Tasks::new(Lifeline::default()))), routes));
        client
    }

    #[tokio::test(start_paused = true)]
    async fn a_slow_reader_gets_all_of_a_large_answer_over_http1() {
        let (mut client, mut answer) = (large_answers(Builder::http1_only), String::new());
        client.write_all(b"GET / HTTP/1.1\r\n\r\n").await.unwrap();
        while (&mut client).take(PIECE_BYTES as u64).read_to_string(&mut answer).await.unwrap() > 0 {
            sleep(Duration::from_secs(1)).await;
        }
        let (head, body) = answer.split_once("\r\n\r\n").unwrap();
        assert!(head.contains(&format!("content-length: {LARGE_BYTES}")), "{head}");
        assert_eq!(body.len(), LARGE_BYTES);
    }

    #[tokio::test(start_paused = true)]
    async fn a_client_that_stops_reading_its_http2_socket_loses_it() {
        let mut client = large_answers(Builder::http2_only);
        // The preface, empty settings, and the head of `GET http://…/`, which ends stream 1.
        let request = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0\0\0\x03\x01\x05\0\0\0\x01\x82\x86\x84";
        client.write_all(request).await.unwrap();
        for (wait, is_open) in [(WRITE_TIMEOUT - Duration::from_secs(1), true), (Duration::from_secs(2), false)] {
            sleep(wait).await;
            assert_eq!(client.write_all(&[0]).await.is_ok(), is_open);
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_slow_reader_gets_all_of_a_large_answer_over_http2_and_is_then_idle() {
        let handshake = h2::client::Builder::new()
            .initial_window_size(PIECE_BYTES.try_into().unwrap())
            .handshake::<_, Bytes>(large_answers(Builder::http2_only));
        let (mut client, connection) = handshake.await.unwrap();
        let connection = tokio::spawn(connection);
        let (answer, _) = client.send_request(Request::get("http://node/").body(()).unwrap(), true).unwrap();
        let (mut body, mut total) = (answer.await.unwrap().into_body(), 0);
        while let Some(piece) = body.data().await {
            let bytes = piece.unwrap().len();
            total += bytes;
            sleep(Duration::from_secs(1)).await;
            body.flow_control().release_capacity(bytes).unwrap();
        }
        assert_eq!(total, LARGE_BYTES);
        assert!(timeout(IDLE_TIMEOUT + CLOSING_TIMEOUT, connection).await.is_ok());
    }

    #[tokio::test(start_paused = true)]
    async fn http_requests_past_the_burst_are_paced() {
        let (mut client, socket) = tokio::io::duplex(1 << 20);
        tokio::spawn(serve(socket, Builder::new(Tasks::new(Lifeline::default())).http1_only(), Router::new()));
        let requests = "GET / HTTP/1.1\r\n\r\n".repeat(1499) + "GET / HTTP/1.1\r\nconnection: close\r\n\r\n";
        let (started, mut answers) = (Instant::now(), String::new());
        client.write_all(requests.as_bytes()).await.unwrap();
        client.read_to_string(&mut answers).await.unwrap();
        assert_eq!((answers.matches("404 Not Found").count(), started.elapsed().as_millis()), (1500, 5));
    }

    #[tokio::test]
    async fn an_endless_body_is_dropped_for_32_mib_and_then_left_unread() {
        let mut pieces = 0;
        let (sender, endless) = futures::channel::mpsc::unbounded();
        let mut reading = pin!(read_body(Body::from_stream(endless), |_| Ok(())));
        let refusal = loop {
            pieces += 1;
            sender.unbounded_send(Ok::<_, Infallible>(vec![0; 1 << 20])).unwrap();
            match reading.as_mut().now_or_never() {
                Some(outcome) => break outcome.unwrap_err(),
                None => assert!(pieces < 100),
            }
        };
        assert_eq!((pieces, refusal.message.contains("limit of 2 MiB")), (33, true));
    }

    #[tokio::test(start_paused = true)]
    async fn over_http1_no_answer_is_made_while_one_is_unsent() {
        let (begun, answers) = watch::channel(0);
        let answer = async move || {
            begun.send_modify(|count| *count += 1);
            vec![b'x'; LARGE_BYTES]
        };
        let (mut client, socket) = tokio::io::duplex(PIECE_BYTES);
        let http = Builder::new(Tasks::new(Lifeline::default())).http1_only();
        tokio::spawn(serve(socket, http, Router::new().fallback(answer)));
        client.write_all("GET / HTTP/1.1\r\n\r\n".repeat(20).as_bytes()).await.unwrap();
        for expected in 1..=3 {
            sleep(Duration::from_secs(1)).await;
            assert_eq!(*answers.borrow(), expected);
            client.read_exact(&mut vec![0; LARGE_BYTES]).await.unwrap();
        }
    }
}
